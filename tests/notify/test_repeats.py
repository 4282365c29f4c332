"""An unanswered alert is sent again, and its answer is passed on."""

import pytest

from gaitstream.monitor.commands import Acknowledge
from gaitstream.store.backup import copy_database, restore
from gaitstream.store.data_folder import FILE_NAME
from tools.reliability.simulated_phones import ScriptedAlerts

HOUR_S = 3600


def minutes(site, name="desk"):
    return [round(each.at_s / 60) for each in site.phones.messages[name]]


def titles(site, name="desk"):
    return [each.title for each in site.phones.messages[name]]


@pytest.mark.parametrize("restarts", [False, True])
def test_repeats_double_up_to_half_an_hour_and_say_for_how_long(tmp_path, restarts):
    site = ScriptedAlerts(tmp_path, desk={}, never={"repeat_s": 0}, son={"after_s": 600, "repeat_s": 900})
    site.fall("room 1")
    for _ in range(20):
        site.wait(9 * 60)
        if restarts:
            site.restart()
    assert minutes(site) == [0, 2, 6, 14, 30, 60, 90, 120, 150, 180]
    assert minutes(site, "never") == [0]
    assert minutes(site, "son") == [10, 25, 55, 85, 115, 145, 175]
    last = site.phones.messages["desk"][-1]
    assert (last.title, last.severity) == ("Fall: room 1", "critical")
    assert "Nobody has acknowledged this for 3 hours." in last.body


@pytest.mark.parametrize("date_error_s", [0, -1e9, 1e8])
def test_downtime_gives_one_repeat_at_once_even_if_the_date_is_wrong(tmp_path, date_error_s):
    site = ScriptedAlerts(tmp_path, desk={})
    site.fall("room 1")
    site.unix_s += date_error_s
    site.restart(after_s=5 * HOUR_S)
    site.wait(60)
    assert minutes(site) == [0, 300]


def test_an_alert_that_is_raised_unchanged_every_minute_is_left_to_the_repeats(tmp_path):
    site = ScriptedAlerts(tmp_path, desk={})
    fall = site.fall("room 1")
    for _ in range(120):
        site.wait(60)
        fall = site.change(fall, message="They are still on the floor.")
    site.get_up(fall)
    site.wait(5)
    assert minutes(site) == [0, 1, 2, 3, 5, 9, 17, 33, 63, 93, 120]
    assert "They got up." in site.phones.messages["desk"][-1].body


def test_a_repeat_for_a_wrong_date_does_not_put_off_the_next(tmp_path):
    site = ScriptedAlerts(tmp_path, desk={})
    site.fall("room 1")
    site.unix_s -= 1e9
    site.restart()
    site.wait(130)
    assert minutes(site) == [0, 0, 2]


def test_repeats_go_on_after_a_restore_sets_the_running_time_back(tmp_path):
    site = ScriptedAlerts(tmp_path, desk={})
    site.store.maintain()
    site.restart()
    copy_database(site.config.data_dir / FILE_NAME, tmp_path / "backup")
    site.wait(30 * 24 * HOUR_S, step_s=24 * HOUR_S)
    site.fall("room 1")
    site.wait(72 * HOUR_S, step_s=600)
    site.stop()
    restore(site.config, tmp_path / "backup")
    site.phones.messages.clear()
    site.start()
    site.wait(HOUR_S)
    assert len(titles(site)) == 2
    assert "for 73 hours" in site.phones.messages["desk"][-1].body


def test_once_the_person_is_up_there_are_three_more(tmp_path):
    site = ScriptedAlerts(tmp_path, desk={})
    site.get_up(site.fall("room 1"))
    for _ in range(6):
        site.wait(300)
        site.restart()
    site.wait(5 * HOUR_S, step_s=60)
    assert titles(site) == ["Fall: room 1", *["Up after a fall: room 1"] * 4]


def test_a_warning_is_repeated_only_once_it_is_critical(tmp_path):
    site = ScriptedAlerts(tmp_path, desk={})
    quiet = site.begin("no_activity", "room 1", "Nobody has moved.")
    site.wait(HOUR_S)
    site.change(quiet, severity="critical")
    site.wait(400)
    assert minutes(site) == [0, 60, 62, 66]


def test_repeats_keep_to_hours_kinds_and_rooms(tmp_path):
    site = ScriptedAlerts(
        tmp_path, day={"hours": "07:00-08:10"}, other={"rooms": ["room 2"]}, physio={"kinds": ["decline"]}
    )
    site.fall("room 1")
    site.fall("room 2")
    site.wait(23 * HOUR_S + 60, step_s=60)
    assert minutes(site, "day") == [0, 0, 2, 6, 23 * 60]
    assert not any("room 1" in each.body for each in site.phones.messages["other"])
    assert titles(site, "physio") == []


def test_many_alerts_share_their_repeats(tmp_path):
    site = ScriptedAlerts(tmp_path, desk={})
    for room in site.rooms:
        site.fall(room)
        site.wait(70)
    site.wait(24 * HOUR_S, step_s=60)
    assert len(titles(site)) < 20 + 70
    last = site.phones.messages["desk"][-1]
    assert last.title == "Fall: room 20 (and 19 more)"
    assert all(f"{room}," in last.body for room in site.rooms)


def test_repeats_slow_down_before_they_use_up_a_quota(tmp_path):
    site = ScriptedAlerts(tmp_path, desk={"repeat_s": 10})
    for _ in range(48):
        site.fall("room 1")
        site.wait(1800, step_s=30)
    repeats = [each for each in site.phones.messages["desk"] if "Nobody has" in each.body]
    assert 100 <= len(repeats) <= 148


def test_only_the_latest_repeat_waits_and_an_answer_takes_its_alert_out(tmp_path):
    site = ScriptedAlerts(tmp_path, desk={})
    site.fall("room 1")
    second = site.fall("room 2")
    site.phones.service_up = False
    site.wait(3 * HOUR_S)
    assert len(site.escalations.queues["desk"]) == 1
    site.acknowledge(second)
    site.phones.service_up = True
    site.wait(10)
    assert titles(site)[2:] == ["Fall, acknowledged: room 2", "Fall: room 1"]
    assert "for 3 hours" in site.phones.messages["desk"][-1].body


def test_a_token_is_one_recipients_for_one_unanswered_alert(tmp_path):
    site = ScriptedAlerts(tmp_path, son={"acknowledge": True}, niece={"acknowledge": True}, desk={})
    fall = site.fall("room 1")
    site.restart(after_s=130)
    first, repeat = site.phones.messages["son"]
    assert first.token == repeat.token
    assert site.phones.messages["desk"][0].token is None
    redeem = site.escalations.redeem
    assert redeem("son", first.token) == Acknowledge("room 1", fall.alert_id, "son")
    assert [redeem(name, first.token) for name in ("niece", "desk", "nobody")] == [None] * 3
    assert [redeem("son", each) for each in ("", first.token[:-1], "é\ud800")] == [None] * 3
    site.acknowledge(fall, "son")
    assert site.phones.messages["son"][-1].token is None
    assert redeem("son", first.token) is None
    site.change(fall)  # a reminder
    assert redeem("son", first.token) is None
    assert redeem("son", site.phones.messages["son"][-1].token)


def test_with_a_button_everyone_who_was_told_hears_who_answered(tmp_path):
    site = ScriptedAlerts(tmp_path, son={"acknowledge": True}, desk={}, late={"after_s": 600})
    site.acknowledge(site.fall("room 1"), "son")
    site.wait(HOUR_S)
    assert titles(site, "late") == []
    for name in ("son", "desk"):
        _, answer = site.phones.messages[name]
        assert answer.body.startswith("son has acknowledged this")
        assert answer.severity == "info"


def test_without_one_those_hear_who_follow_up_or_had_a_repeat(tmp_path):
    site = ScriptedAlerts(tmp_path, once={}, rung={"repeat_s": 10}, keen={"follow_up": True})
    fall = site.fall("room 1")
    site.wait(20)
    site.acknowledge(fall)
    heard = [name for name in site.config.recipients if "Fall, acknowledged: room 1" in titles(site, name)]
    assert heard == ["rung", "keen"]


@pytest.mark.parametrize("room", ["Mum's room", "Bed <3> & co.", "still_down", "Küche (1)"])
def test_a_title_names_any_room(tmp_path, room):
    site = ScriptedAlerts(tmp_path, desk={})
    site.fall(room)
    assert titles(site) == [f"Fall: {room}"]
