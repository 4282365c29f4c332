"""Flaps, outages of many rooms, the budget and backlogs: few messages, which hide nothing."""

import random
from datetime import UTC

import pytest

from gaitstream.daemon.unwatched import Gap, gap_alerts
from gaitstream.store.edit_statements import delete_notifications
from tools.reliability.simulated_phones import ScriptedAlerts

HOUR_S = 3600


@pytest.fixture
def site(tmp_path):
    site = ScriptedAlerts(tmp_path, desk={}, keen={"follow_up": True})
    yield site
    site.stop()


def told(site, name="desk"):
    return site.phones.messages[name]


def limp(site, resident="Ada", room="room 1"):
    return site.begin("abnormal_gait", room, f"{resident} limps.", resident=resident)


def spend_the_budget(site):
    for _ in range(20):
        limp(site, "Bo")
    assert len(told(site)) == 20
    site.phones.messages.clear()


def monitor_was_down(site, for_s):
    gap = Gap(site.unix_s - for_s, site.unix_s)
    for room in site.rooms:
        raised, _ = gap_alerts(gap, room, "script", 0.0, site.unix_s, UTC)
        site.clear(site.change(raised))


def test_ten_flaps_say_so_and_an_outage_that_then_lasts_is_told(site):
    site.flap("room 1", 10, down_s=1.5, up_s=1.5)
    site.lose_sensor("room 1")
    site.wait(70)
    for name in ("desk", "keen"):
        assert len(told(site, name)) <= 4
        assert "keeps going offline" in told(site, name)[1].body
        assert told(site, name)[-1].title == "Not monitored: room 1"
        assert told(site, name)[-1].at_s >= 60


@pytest.mark.parametrize(("down_s", "up_s"), [(20, 100), (400, 400), (10, 2400), (3700, 60), (2000, 4000)])
def test_a_night_of_flapping_with_restarts_is_ten_messages_at_most(site, down_s, up_s):
    while site.now_s < 10 * HOUR_S:
        site.flap("room 1", 1 + 1800 // (down_s + up_s), down_s, up_s)
        site.restart()
    assert 2 <= len(told(site)) <= 10
    assert 2 <= len(told(site, "keen")) <= 10


@pytest.mark.parametrize("seed", range(5))
def test_the_last_word_on_an_unwatched_room_is_never_that_it_is_watched(site, seed):
    rng = random.Random(seed)
    while site.now_s < 11 * HOUR_S:
        outage = site.lose_sensor("room 1")
        site.wait(40)
        last = told(site, "keen")[-1]
        assert last.title == "Not monitored: room 1" or "keeps going offline" in last.body
        site.wait(rng.choice([0, 100, 2000]), step_s=60)
        site.clear(outage)
        site.wait(rng.choice([2, 100, 2000]), step_s=60)
    assert len(told(site, "keen")) <= 10
    site.wait(12 * HOUR_S, step_s=600)
    assert told(site, "keen")[-1].title == "Not monitored, over: room 1"


def test_one_outage_is_told_at_once_and_so_is_the_next_days(site):
    for _ in range(3):
        site.flap("room 1", 1, down_s=300, up_s=0)
        site.wait(24 * HOUR_S - 300, step_s=HOUR_S)
    assert [each.at_s for each in told(site)] == [0, 24 * HOUR_S, 48 * HOUR_S]
    assert not any("keeps going" in each.body for each in told(site))
    assert len(told(site, "keen")) == 6


@pytest.mark.parametrize("apart_s", [0, 0.25, 1])
def test_twenty_rooms_that_go_down_are_two_messages(site, apart_s):
    outages = []
    for room in site.rooms:
        outages.append(site.lose_sensor(room))
        site.wait(apart_s)
    site.restart()
    site.wait(600)
    _, summary = told(site)
    assert summary.title == "Not monitored: 20 rooms"
    assert f"Still not monitored: {', '.join(site.rooms)}." in summary.body
    assert "no frames arrive" in summary.body
    for outage in outages[1:]:
        site.clear(outage)
    site.wait(600)
    assert len(told(site, "keen")) == 4
    assert told(site, "keen")[-1].body.startswith("Still not monitored: room 1.")


def test_past_the_budget_warnings_are_summed_up_and_a_fall_is_not(site):
    spend_the_budget(site)
    site.restart()
    for room in ("room 2", "room 2", "room 3"):
        site.clear(limp(site, room=room))
    limp(site, room="room 4")
    site.acknowledge(site.fall("room 5"))
    assert [each.title for each in told(site)] == ["Fall: room 5"]
    site.restart()
    site.wait(HOUR_S + 10)
    _, summary = told(site)
    assert "Unusual walking, unanswered: room 4" in summary.body
    assert "Unusual walking, over: room 2 (2 times" in summary.body
    site.wait(24 * HOUR_S, step_s=HOUR_S)
    limp(site)
    assert told(site)[-1].body.startswith("Ada limps.")


def test_a_flood_of_warnings_stays_within_54_a_day(site):
    for number in range(2 * 144):
        room = site.rooms[number % 20]
        site.clear(limp(site, room=room))
        outage = site.lose_sensor(room)
        site.wait(600, step_s=100)
        site.clear(outage)
    times_s = [each.at_s for each in told(site, "keen")]
    assert len(times_s) > 54
    assert all(late - early >= 24 * HOUR_S for early, late in zip(times_s, times_s[54:], strict=False))


def test_past_the_budget_an_unwatched_room_is_told_at_once_and_in_each_summary(site):
    spend_the_budget(site)
    outage = site.lose_sensor("room 7")
    assert [each.title for each in told(site)] == ["Not monitored: room 7"]
    site.acknowledge(outage)
    limp(site)
    limp(site, room="room 2")
    site.restart(after_s=2 * HOUR_S)
    assert told(site)[-1].body.startswith("Still not monitored: room 7.")


@pytest.mark.parametrize("warnings", [1, 3])
def test_erasing_takes_the_name_out_of_what_is_held(site, warnings):
    spend_the_budget(site)
    for _ in range(warnings):
        del site.open[limp(site).alert_id]
    assert site.store.edit([delete_notifications("Ada")], {})
    site.wait(10)
    assert "Ada" not in str(site.store.notifications)
    site.wait(2 * HOUR_S)
    assert not any("Ada" in each.body or "unanswered" in each.body for each in told(site))


def test_an_overtaken_backlog_is_one_summary_beside_what_is_unanswered(site):
    site.phones.service_up = False
    for room in site.rooms[:5]:
        site.acknowledge(site.get_up(site.fall(room)), "Kim")
        site.flap(room, 3, down_s=100, up_s=100)
        site.restart()
    site.lose_sensor("room 9")
    site.fall("room 8")
    site.wait(60)
    site.phones.service_up = True
    site.wait(10)
    for name in ("desk", "keen"):
        fall, outage, summary = sorted(told(site, name), key=lambda each: each.title)
        assert {fall.title, outage.title} == {"Fall: room 8", "Not monitored: room 9"}
        assert summary.body.startswith("Still not monitored: room 9.")
        assert "acknowledged by Kim: room 1" in summary.body


def test_an_outage_is_not_given_up_when_the_service_is_down_for_days(site):
    site.phones.service_up = False
    site.lose_sensor("room 1")
    limp(site)
    site.wait(72 * HOUR_S, step_s=HOUR_S)
    site.phones.service_up = True
    site.wait(10)
    (summary,) = told(site)
    assert summary.body.startswith("Still not monitored: room 1.")


def test_the_monitors_downtime_is_told_once_for_the_site_each_time(site):
    monitor_was_down(site, 5 * HOUR_S)
    site.wait(10)
    site.restart(after_s=300)
    monitor_was_down(site, 300)
    site.wait(600)
    for name in ("desk", "keen"):
        first, second = told(site, name)
        assert first.title == "Not monitored for a time: home"
        assert "from Fri 15 Jan 03:00 to Fri 15 Jan 08:00" in first.body
        assert "from Fri 15 Jan 08:00 to Fri 15 Jan 08:05" in second.body


def test_the_monitors_downtime_keeps_its_times_in_a_backlog(site):
    site.phones.service_up = False
    site.clear(limp(site))
    monitor_was_down(site, 5 * HOUR_S)
    site.restart()
    site.phones.service_up = True
    site.wait(10)
    (summary,) = told(site)
    assert summary.body.count("from Fri 15 Jan 03:00 to Fri 15 Jan 08:00") == 1


def test_the_monitors_downtime_waits_for_hours_and_spares_a_second_line(tmp_path):
    site = ScriptedAlerts(tmp_path, desk={"hours": "09:00-17:00"}, son={"after_s": 60})
    monitor_was_down(site, 5 * HOUR_S)
    site.wait(2 * HOUR_S)
    assert [each.at_s for each in told(site)] == [HOUR_S]
    assert told(site, "son") == []


def test_summaries_do_not_use_up_what_is_kept_for_unwatched_rooms(site):
    spend_the_budget(site)
    for _ in range(12):
        limp(site)
        site.wait(HOUR_S + 60, step_s=60)
    site.phones.messages.clear()
    for room in site.rooms[:12]:
        site.lose_sensor(room)
        site.restart(after_s=150)
    assert [each.title for each in told(site)] == [f"Not monitored: {room}" for room in site.rooms[:10]]
