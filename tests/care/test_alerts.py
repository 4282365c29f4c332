from dataclasses import replace

import pytest

from gaitstream import Alert, Config
from gaitstream.care.gait.abnormal_gait import GaitRule
from gaitstream.care.gait.alert_wording import describe_walks, shared_findings
from gaitstream.config.analysis import AlertSettings
from gaitstream.monitor.commands import Acknowledge
from gaitstream.monitor.room_monitor import RoomMonitor
from gaitstream.sources.simulator.walkway import crossing
from gaitstream.store.saved_rooms import parse_saved_room
from tests.scenes import LIMP, NORMAL, events_of, in_a_row, on_treadmill, walks_of
from tools.training.corpus import GIST_LABELS

LABELS = {"n": "normal", "x": "stiff_legged", "a": "atypical", "?": "uncertain"}


def changes(story, apart_s=30.0, **settings):
    """Under each walk of the story: R for raised, C for cleared."""
    (template,) = walks_of(crossing(LIMP))
    rule = GaitRule(AlertSettings(**settings))
    is_open = False
    marks = ""
    for index, letter in enumerate(story):
        change = rule.observe(replace(template, label=LABELS[letter], t_s=index * apart_s), is_open)
        is_open ^= change is not None
        marks += change.state[0].upper() if change else "."
    return marks


@pytest.mark.parametrize(
    ("story", "expected"),
    [
        ("nnnnnxxxxxxxxx", ".......R......"),
        ("nxnnnxnnnxnnxn", ".............."),
        ("xnxnx", "....R"),
        ("x??a???x", ".......R"),
        ("??????????", ".........."),
        ("xxxnnnnxnnnnxxx", "..R............"),
        ("xxxnn???nnn", "..R.......C"),
        ("xxxnnnnnxxnnnnxxx", "..R....C........R"),
    ],
)
def test_evidence_accumulates_and_clears_with_hysteresis(story, expected):
    assert changes(story) == expected


def test_old_evidence_expires_but_an_open_alert_does_not():
    assert changes("xxxxx", apart_s=50_000) == "....."
    assert changes("xxxn", apart_s=40_000) == "..R."


def test_thresholds_are_settings():
    assert changes("xnnx", raise_walks=1, clear_walks=2) == "R.CR"


def test_an_episode_from_frames_to_words():
    events = events_of(in_a_row([NORMAL] * 3 + [LIMP] * 6 + [NORMAL] * 5), room="hall")
    raised, cleared = (event for event in events if isinstance(event, Alert))
    assert raised.state == "raised"
    assert cleared.state == "cleared"
    assert cleared.alert_id == raised.id
    assert len({event.id for event in events}) == len(events)
    knees = [raised.evidence["measures"][f"{side}_knee_flexion_max_deg"] for side in ("left", "right")]
    assert knees[0] < knees[1] - 14
    assert raised.message.startswith("Someone in hall swings the left leg round with the knee straight. ")
    assert "in 3 of the last 5 walks" in raised.message
    assert f"left knee bends {knees[0]:.0f}° (usually" in raised.message
    assert raised.evidence["walk_ids"] == [event.id for event in events if event.type == "walk"][3:6]
    assert not any(label.split("_")[0] in raised.to_json().lower() for label in GIST_LABELS[1:])


def test_one_long_limp_is_evidence_enough():
    alert = events_of(on_treadmill(LIMP, seconds=40), moving_camera=True)[-1]
    assert alert.type == "alert"
    assert alert.state == "raised"
    assert "one long walk" in alert.message


def test_an_alert_names_the_findings_that_recur_or_else_what_stands_out():
    def short(value):
        return {"name": "short_steps", "value": value, "usual": [0.42, 0.77], "side": None}

    slow = {"name": "slow", "value": 0.5, "usual": [0.65, 1.5], "side": None}
    recurring = shared_findings([[short(0.12)], [short(0.14), slow], [short(0.2)]])
    assert describe_walks(recurring, {}, None) == ["steps are only 14 cm long (usually 42 or more)"]
    knees = {"left_knee_flexion_max_deg": 9, "right_knee_flexion_max_deg": 36, "trunk_sway_deg": float("nan")}
    assert describe_walks([slow], knees, "left") == [
        "left knee bends 9°, right 36°",
        "speed is 0.50 m/s (usually 0.65 or more)",
    ]


def test_rule_state_and_acknowledgement_survive_a_restart():
    def restarted(monitor):
        fresh = RoomMonitor(Config())
        assert fresh.restore(parse_saved_room(monitor.snapshot().to_json(), Config(), "room"), 0.0) == []
        return fresh

    def alerts(monitor, walkers):
        return [
            event for event in monitor.push(in_a_row(walkers)) + monitor.finish() if event.type == "alert"
        ]

    monitor = RoomMonitor(Config())
    assert alerts(monitor, [LIMP] * 2) == []
    (raised,) = alerts(monitor := restarted(monitor), [LIMP])
    monitor = restarted(monitor)
    assert monitor.command(Acknowledge("room", "another alert", "ward desk"), 0.0) == []
    (seen,) = monitor.command(Acknowledge("room", raised.alert_id, "ward desk"), 0.0)
    assert seen.state == "acknowledged"
    assert seen.alert_id == raised.id
    assert seen.evidence["acknowledged_by"] == "ward desk"
    monitor = restarted(monitor)
    assert monitor.command(Acknowledge("room", raised.alert_id, None), 0.0) == []
    assert alerts(monitor, [LIMP] * 3 + [NORMAL] * 4) == []
    assert [(alert.state, alert.alert_id) for alert in alerts(restarted(monitor), [NORMAL])] == [
        ("cleared", raised.id)
    ]
