"""Which alerts get a clip, and which clips go when a room has too many."""

import pytest

from gaitstream.store.clip_folders import clip_folder, clips_of
from tools.reliability.simulated_site import REMIND_S, TALL_M, Place, SimulatedSite, acted, walking


class Home(SimulatedSite):
    """One room that keeps two clips."""

    def __init__(self, folder):
        self.hall = Place("hall", ["Ada"])
        super().__init__(
            folder, [self.hall], clips={"enabled": True, "max_clips": 2, "before_s": 2, "after_s": 0}
        )

    def raised(self):
        return [each for each in self.said if each.get("state") == "raised"]

    def falls_and_rises(self):
        self.play(self.hall, acted("falling") + acted("lying") + acted("rising"))
        self.acknowledge("hall")
        self.wait(3)
        assert self.raised()[-1]["evidence"]["phase"] == "got_up"
        return self.raised()[-1]["alert_id"]

    def clips(self):
        self.site.rooms["hall"].clips.close()
        return set(clips_of(self.data_dir, "hall"))


@pytest.fixture
def home(tmp_path):
    home = Home(tmp_path)
    yield home
    home.stop()


def test_reminders_get_no_clip_also_after_a_restart(home):
    home.hall.down = True
    home.play(home.hall, acted("falling"))
    for _ in range(3):
        home.acknowledge("hall")
        home.stop()
        home.start()
        home.wait(REMIND_S + 2)
    assert len(home.raised()) >= 4
    assert home.clips() == {home.raised()[0]["alert_id"]}


def test_getting_up_has_a_clip_which_goes_before_any_falls_own(home):
    first = home.falls_and_rises()
    assert home.clips() == {first, home.raised()[-1]["id"]}
    second = home.falls_and_rises()
    assert home.clips() == {first, second}


def test_another_kind_of_alert_never_takes_a_falls_place(home):
    falls = {home.falls_and_rises(), home.falls_and_rises()}
    for _ in range(3):
        home.play(home.hall, walking(TALL_M, "limp"))
    assert home.raised()[-1]["kind"] == "abnormal_gait"
    assert home.clips() == falls


def test_of_falls_the_oldest_goes(home):
    folder = clip_folder(home.data_dir, "hall")
    folder.mkdir(parents=True)
    for name in ("20200101T000000Z-fall-oldest", "20200102T000000Z-fall-older"):
        (folder / f"{name}.csv.gz").touch()
    assert {home.falls_and_rises(), "older"} == home.clips()


def test_a_date_that_was_set_back_does_not_cost_the_new_falls_clip(home):
    folder = clip_folder(home.data_dir, "hall")
    folder.mkdir(parents=True)
    for name in ("29990101T000000Z-fall-oldest", "29990102T000000Z-fall-older"):
        (folder / f"{name}.csv.gz").touch()
    assert {home.falls_and_rises(), "older"} == home.clips()
