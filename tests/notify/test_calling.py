"""Repeats and summaries, through the installed command."""

from tests.notify.servers import Web
from tests.notify.test_sending import configured
from tools.reliability.harness import gaitstream, wait_for, write_config


def test_a_fall_is_repeated_also_after_a_kill(tmp_path, broker):
    with Web() as web:
        config = configured(tmp_path, broker.port, {"url": web.url("desk"), "repeat_s": 0.5})

        def repeats():
            return [
                each for each in web.taken("desk") if "Nobody has acknowledged this for" in each["message"]
            ]

        with gaitstream("run", config) as daemon:
            wait_for(lambda: len(repeats()) >= 2, "two repeats")
            daemon.kill()
        before = len(repeats())
        recording = tmp_path / "f.csv"
        recording.write_text("".join(recording.read_text().splitlines(True)[:20]))
        with gaitstream("run", config) as daemon:
            wait_for(lambda: len(repeats()) > before, "another")
            assert daemon.stop() == 0
        assert {each["title"] for each in repeats()} == {"Fall: Room 2"}


def test_twenty_silent_rooms_are_at_most_two_messages(tmp_path, broker):
    rooms = [{"name": f"Bed {number}", "source": "network", "offline_after_s": 1} for number in range(20)]
    config = write_config(tmp_path / "ward.toml", broker.port, rooms)
    with Web() as web:
        with config.open("a", encoding="utf-8") as file:
            file.write(f'[[notify]]\nurl = "{web.url("desk")}"\n')
        with gaitstream("run", config) as daemon:
            wait_for(
                lambda: "Not monitored: 20 rooms" in [each["title"] for each in web.taken("desk")], "all"
            )
            assert daemon.stop() == 0
        assert len(web.taken("desk")) <= 2
