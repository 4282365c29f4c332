"""The installed command, as a user runs it."""

import json
import subprocess
import sys

import pytest

import gaitstream
from gaitstream.cli import progress
from tests.scenes import LIMP, NORMAL, command, in_a_row, on_treadmill, save

COMMON = {"schema", "type", "id", "room", "time", "t_s", "source", "track"}
TIMED = {"start_s", "end_s", "stride_length_m", "speed_m_s", "label"}
FIELDS = {
    "cycle": TIMED | {"side", "stride_time_s", "probabilities", "descriptors"},
    "walk": TIMED | {"cycles", "cadence_spm", "affected_side"},
    "alert": {"kind", "state", "severity", "message", "evidence"},
}


@pytest.fixture(scope="module")
def stay(tmp_path_factory):
    return save(tmp_path_factory.mktemp("stay") / "stay.csv", in_a_row([NORMAL, LIMP, LIMP, LIMP]))


def events_in(result):
    return [json.loads(line, parse_constant=pytest.fail) for line in result.stdout.splitlines()]


def test_replay_json_has_the_promised_fields_and_each_file_starts_afresh(stay):
    result = command("replay", "./stay.csv", "./stay.csv", "--json", cwd=stay.parent)
    events = events_in(result)
    assert result.returncode == 0
    assert result.stderr == ""
    for event in events:
        assert COMMON | FIELDS[event["type"]] <= set(event)
        assert event["schema"] == 1
        assert event["source"] == "./stay.csv"
        assert event["time"] is None
    assert len({event.pop("id") for event in events}) == len(events)
    assert [event["state"] for event in events if event["type"] == "alert"] == ["raised"] * 2
    assert events[: len(events) // 2 - 1] == events[len(events) // 2 : -1]
    assert list(stay.parent.iterdir()) == [stay]


def test_replay_prints_a_table_and_goes_on_after_bad_files(stay, tmp_path):
    (tmp_path / "bad.csv").write_text("hello\n")
    result = command("replay", tmp_path / "gone.csv", tmp_path / "bad.csv", stay)
    assert result.returncode == 2
    causes = [line.split(": ")[1] for line in result.stderr.splitlines()]
    assert causes == ["No such file or directory", "line 1"]
    for words in ("steps/min", "stiff_legged, left", "abnormal_gait RAISED", "walks 4, alerts 1"):
        assert words in result.stdout


def test_replay_takes_settings_and_says_why_it_found_no_walk(tmp_path):
    path = save(tmp_path / "treadmill.csv", on_treadmill())
    result = command("replay", path, "--json")
    assert result.returncode == 0
    assert result.stdout == ""
    assert "--moving-camera" in result.stderr
    (tmp_path / "c.toml").write_text("[engine]\nmax_walk_s = 6")
    events = events_in(command("replay", path, "--json", "--moving-camera", "--config", tmp_path / "c.toml"))
    assert [event["label"] for event in events if event["type"] == "walk"] == ["normal"] * 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("replay", "x.csv", "--model", "best"), "no model is named 'best'; installed: default"),
        (("run", "--config", "gone.toml"), "gone.toml: No such file"),
        (("run", "--config", "empty.toml"), "empty.toml: rooms: there is none"),
        (("run", "--config", "lost.toml"), "lost.csv: No such file"),
        (("send", "--config", "lost.toml", "--room", "attic"), "'attic' is not a room"),
    ],
)
def test_bad_input_exits_2_without_a_traceback(tmp_path, arguments, message):
    (tmp_path / "empty.toml").touch()
    (tmp_path / "lost.toml").write_text('[[rooms]]\nname = "a"\nsource = "replay"\nfiles = ["lost.csv"]')
    result = command(*arguments, cwd=tmp_path)
    assert result.returncode == 2
    assert len(result.stderr.splitlines()) == 1
    assert message in result.stderr


def test_models():
    card, *others = events_in(command("models", "--json"))
    assert card["name"] == "default"
    assert card["labels"][0] == "normal"
    assert card["labels"][-2:] == ["atypical", "uncertain"]
    assert "gist" in card["data"]
    assert any("no licence" in limit for limit in card["limits"])
    assert [line.split(":")[0] for line in command("models").stdout.splitlines()] == [
        "default",
        *(other["name"] for other in others),
    ]
    assert len(others) == 5


def test_demo_needs_no_broker_and_says_that_it_is_simulated(tmp_path):
    result = command("demo", "--seconds", 9, cwd=tmp_path)
    assert result.returncode == 0
    assert result.stderr == ""
    for words in ("SIMULATED", " cycle ", " walk ", "abnormal_gait RAISED"):
        assert words in result.stdout
    assert list(tmp_path.iterdir()) == []


def test_progress_shows_only_on_long_work(monkeypatch, capsys):
    times_s = iter([0.0, 1.0, 3.0])
    monkeypatch.setattr(progress.time, "monotonic", lambda: next(times_s))
    with progress.Progress("replaying", 8_000_000, "MB", 1e6) as bar:
        for position in (1, 2, 6_000_000):
            bar.reached(position)
    assert capsys.readouterr() == ("", "replaying: 75% of 8 MB\n")


def imported_by(code):
    code += "; import sys; print(*sys.modules)"
    return set(subprocess.check_output([sys.executable, "-c", code], text=True).split())


def test_the_product_never_imports_tensorflow_and_help_imports_nothing_heavy():
    everything = (
        "import gaitstream, importlib, pkgutil; "
        "[importlib.import_module(m.name) for m in pkgutil.walk_packages(gaitstream.__path__, 'gaitstream.') "
        "if '__main__' not in m.name]"
    )
    modules = imported_by(everything)
    assert "onnxruntime" in modules
    assert not modules & {"tensorflow", "keras", "tools"}
    assert not imported_by("import gaitstream.cli") & {"numpy", "numba", "pydantic", "paho"}


def test_the_public_names_exist():
    assert [getattr(gaitstream, name).__name__ for name in gaitstream.__all__] == gaitstream.__all__
    assert not hasattr(gaitstream, "Engine")
