"""A resident's record through edits of the configuration and steps of the clock."""

import json
import math

import pytest

from gaitstream import Config
from gaitstream.monitor.saved_room import SavedRoom
from gaitstream.store.saved_rooms import parse_saved_room
from tests.care.gait.test_baseline import ADA, BEN, NURSE, Home


def listing(*names):
    return Home(names).config


def open_alerts(home):
    return {(alert.kind, alert.alert_id) for alert in home.care.roster.alerts.latest_events()}


def test_a_mistyped_name_costs_nothing_and_its_alerts_come_back():
    home = Home().live(15, (ADA, 1.0, 0)).live(5, (ADA, 0.7, 0))
    before = json.dumps(home.residents())
    alerts = open_alerts(home)
    home.restart(listing("Adda"))
    assert home.alerts[-1][1].evidence == {"closed": "resident_unlisted"}
    home.live(2, (ADA, 0.7, 0)).restart(listing("Adda")).restart()
    assert json.dumps(home.residents()) == before
    assert open_alerts(home) == alerts
    assert home.story() == [("decline", "raised"), ("decline", "cleared"), ("decline", "raised")]


def test_a_mistyped_name_costs_nothing_before_anyone_has_been_recognised():
    home = Home().live(4, (ADA, 1.0, 0), (NURSE, 1.3, 0))
    assert home.residents()[0]["status"] == "unknown"
    home.restart(listing("Adda")).restart().live(3, (ADA, 1.0, 0))
    assert home.residents()[0]["days_learnt"] == 6


@pytest.mark.parametrize("names", [("Ada",), ("Ada", "Ben"), ("Eve", "Ben", "Ada")])
def test_her_place_in_the_list_means_nothing_once_she_is_known(names):
    home = Home(("Ben", "Ada")).live(16, (ADA, 0.8, 0), (BEN, 1.1, 0)).live(5, (ADA, 0.6, 0), (BEN, 1.1, 0))
    ada = home.residents()[1]
    alerts = open_alerts(home)
    home.restart(listing(*names))
    assert home.residents()[names.index("Ada")]["id"] == ada["id"]
    assert open_alerts(home) == alerts
    assert home.live(12, (ADA, 0.8, 0)).story() == [("decline", "raised"), ("decline", "cleared")]


def test_a_corridors_alert_is_cleared_when_it_gets_a_resident():
    home = Home(()).live(1, (ADA, 0.7, 1)).restart(listing("Ada"))
    assert home.story() == [("abnormal_gait", "raised"), ("abnormal_gait", "cleared")]


@pytest.mark.parametrize("days_off", [-20_513, -200, -1, 1, 4000])
def test_one_walk_with_a_wrong_date_neither_cuts_a_day_nor_counts_it_twice(days_off):
    home = Home().live(5, (ADA, 1.0, 0))
    for turn in range(14):
        home.walk(ADA, 1.0, False, 8 + (24 * days_off if turn == 10 else turn / 2))
    home.day += 1
    (ada,) = home.live(1, (ADA, 1.0, 0)).residents()
    assert [day["walks"] for day in ada["days"] if day["date"] == "2026-03-06"] == [13]
    assert ada["days_learnt"] == 6


def test_a_clock_that_stays_wrong_is_followed_from_its_second_day():
    home = Home().live(5, (ADA, 1.0, 0))
    home.day = -20_513
    assert home.live(5, (ADA, 1.0, 0)).residents()[0]["days_learnt"] == 8


def test_a_limb_that_was_never_seen_is_saved_as_unknown():
    home = Home().live(1, (ADA * [1, 1, 1, math.nan, 1, 1, 1, 1], 1.0, 0)).restart()
    assert math.isnan(home.care.roster.identifier.profiles[0].limbs_m[3])


def test_a_part_that_cannot_be_read_is_kept_aside_and_costs_no_other():
    saved = json.loads(
        SavedRoom(care=Home().live(2, (ADA, 1.0, 0)).care.roster.snapshot(0.0), last_walk={}).to_json()
    )
    saved["care"]["residents"][0]["figure"]["baseline"]["from_a_later_version"] = 1
    read = parse_saved_room(json.dumps(saved), Config(), "hall")
    assert read.last_walk == {}
    assert read.care.residents == []
    again = parse_saved_room(read.to_json(), Config(), "hall")
    assert json.dumps(again.unreadable) == json.dumps([{"care": saved["care"]}])
