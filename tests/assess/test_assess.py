"""`gaitstream assess`."""

import json
from dataclasses import replace

import pytest

from gaitstream import Chunk, Config, Frame
from gaitstream.assess.session import Session
from gaitstream.assess.timed_tests import TESTS
from gaitstream.cli import assess
from gaitstream.replay.player import Player
from tests.actor import SEATED, Actor, up_and_go
from tests.scenes import command, invoke, save, together

BRISK = up_and_go()
TOTAL_S = BRISK.done[-1][2] - BRISK.done[0][1]
PLAYER = Player(Config())
PHASES = ["sit_to_stand", "walk_out", "turn", "walk_back", "turn_to_sit", "stand_to_sit"]


def trials(test, chunk, track=None):
    session = Session(PLAYER, track)
    session.push(chunk)
    session.finish()
    return TESTS[test].trials(session)


def without(chunk, start_s, end_s):
    """Nobody is seen between two times, and the tracker has a new id afterwards."""

    def edited(frame):
        if frame.time_s < start_s:
            return frame
        return Frame(
            frame.time_s,
            [replace(body, id="7") for body in frame.bodies if frame.time_s > end_s],
            frame.floor,
        )

    return Chunk.of([edited(frame) for frame in chunk.frames()])


def rising(times, each_s):
    person = Actor(SEATED).wait(1)
    for _ in range(times):
        person.rise(each_s / 2).sit(each_s / 2)
    return person


def test_the_command_names_every_test():
    assert list(assess.TestName) == list(TESTS)


def test_the_phases_of_a_frail_up_and_go_add_up_to_its_total():
    person = up_and_go(frail=True)
    [trial] = trials("up-and-go", person.film(back_as_front=True))
    assert trial.total_s == pytest.approx(person.done[-1][2] - person.done[0][1], abs=0.3)
    assert [phase.name for phase in trial.phases] == PHASES
    assert sum(phase.duration_s for phase in trial.phases) == pytest.approx(trial.total_s)
    assert trial.missing == []


@pytest.mark.parametrize(
    "companion",
    [
        lambda: Actor(beside_m=0.7).wait(3.2).walk(3.2, 1.1).turn(180, 1.2).walk(3).wait(7),
        lambda: Actor(beside_m=1.5).walk(3).wait(3).turn().wait(9),
    ],
    ids=["alongside", "standing by"],
)
def test_a_companion_changes_nothing(companion):
    [alone] = trials("up-and-go", together(BRISK.film()))
    [trial] = trials("up-and-go", together(companion().film(body_id="2"), BRISK.film()))
    assert (trial.track, trial.missing) == ("1", [])
    assert [each.end_s for each in trial.phases] == pytest.approx(
        [each.end_s for each in alone.phases], abs=0.1
    )


@pytest.mark.parametrize(
    ("unseen_s", "total_s", "missing"),
    [
        ((0, 4), None, ["sit_to_stand", "walk_out"]),
        ((5.5, 8.5), pytest.approx(TOTAL_S, abs=0.3), ["walk_out", "turn", "walk_back"]),
        ((10, 99), None, ["walk_back", "stand_to_sit"]),
        ((0, 99), None, ["sit_to_stand", "walk_out", "turn", "walk_back", "stand_to_sit"]),
    ],
)
def test_it_says_which_part_of_an_up_and_go_was_not_seen(unseen_s, total_s, missing):
    [trial] = trials("up-and-go", without(BRISK.film(), *unseen_s))
    assert (trial.total_s, trial.missing) == (total_s, missing)


def test_two_trials_are_two_and_rising_on_the_spot_is_none():
    twice = up_and_go().rise().walk(2.6, 0.5).turn().walk(2.6, 0.5).turn(180, 1.5, 3).sit().wait(1)
    totals_s = [trial.total_s for trial in trials("up-and-go", twice.film())]
    assert totals_s == pytest.approx([TOTAL_S, TOTAL_S + 5.2], abs=0.3)
    assert [trial.total_s for trial in trials("up-and-go", rising(3, 3).film())] == [None]


def test_chair_rises_are_timed_and_counted():
    [trial] = trials("chair-rises", rising(13, 2.6).film())
    assert trial.total_s == pytest.approx(4.5 * 2.6, abs=0.3)
    assert (trial.measures, trial.missing) == ({"rises": 13, "rises_in_30_s": 12}, [])


def test_chair_rises_that_were_not_all_seen_are_not_timed():
    [few] = trials("chair-rises", rising(3, 3).film())
    assert (few.total_s, few.measures["rises_in_30_s"]) == (None, None)
    assert few.missing == ["2 of the 5 rises", "the last 21 s of the 30 s"]
    [tired] = trials("chair-rises", rising(3, 3).wait(25).film())
    assert (tired.total_s, tired.measures["rises_in_30_s"]) == (None, 3)
    [hidden] = trials("chair-rises", without(rising(12, 3).film(), 6.9, 9.9))
    assert (hidden.total_s, hidden.measures["rises_in_30_s"]) == (None, None)
    assert hidden.missing[0].startswith("the person at the chair from")


def test_gait_speed_is_that_of_the_slower_of_two_unless_one_is_named():
    passing = Actor(beside_m=0.8).wait(1).walk(3.3, 1.2).wait(3).film(body_id="2")
    chunk = together(passing, Actor().walk(3.3, 0.6).film())
    [trial] = trials("gait-speed", chunk)
    assert trial.measures["speed_m_s"] == pytest.approx(0.6, abs=0.03)
    assert "track 2" in trial.notes[0]
    assert trials("gait-speed", chunk, track="2")[0].measures["speed_m_s"] == pytest.approx(1.2, abs=0.06)
    assert trials("gait-speed", Actor().wait(2).film())[0].missing == ["a walk of a whole stride"]


def test_a_bad_file_is_reported_and_the_others_are_timed(tmp_path):
    save(tmp_path / "good.csv", BRISK.film())
    (tmp_path / "bad.csv").write_text("no, recording\n")
    result = invoke("assess", "up-and-go", "bad.csv", "good.csv", "--json", cwd=tmp_path)
    [line] = map(json.loads, result.stdout.splitlines())
    assert (result.returncode, line["source"]) == (2, "good.csv")
    assert line["total_s"] == pytest.approx(TOTAL_S, abs=0.3)
    assert [phase["name"] for phase in line["phases"]] == PHASES
    assert "bad.csv" in result.stderr
    assert "give recordings" in invoke("assess", "up-and-go").stderr


def test_the_table_and_the_plot_name_the_phases_and_what_is_missing(tmp_path):
    path = save(tmp_path / "cut.csv", without(BRISK.film(), 10, 99))
    table = invoke("assess", "up-and-go", path, "--plot", tmp_path / "phases.svg").stdout
    for text in (table, (tmp_path / "phases.svg").read_text()):
        assert all(words in text for words in ("walking out", "not timed", "walking back, sitting down"))


def test_a_live_room_is_watched_until_the_trial_is_over(tmp_path):
    (tmp_path / "c.toml").write_text('[[rooms]]\nname = "hall"\nsource = "simulator"\nspeed = 20')
    result = command("assess", "gait-speed", "--config", tmp_path / "c.toml", "--json")
    line = json.loads(result.stdout.splitlines()[0])
    assert (result.returncode, line["source"]) == (0, "hall")
    assert 0.8 < line["speed_m_s"] < 1.3
    assert "begin the test" in result.stderr


def test_a_real_up_and_go(data):
    line = json.loads(invoke("assess", "up-and-go", data / "tst_tug" / "trial19.csv", "--json").stdout)
    assert line["total_s"] == pytest.approx(11.8 - 2.167, abs=0.3)
