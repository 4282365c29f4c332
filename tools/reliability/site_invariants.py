"""What must stay true in a site's life, whatever happens.

The invariants know only what was done to the site, what it published or sent, and what is in its database.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from itertools import takewhile
from typing import Any

from tools.reliability.simulated_phones import Message
from tools.reliability.simulated_site import (
    OFFLINE_S,
    ON_FLOOR_S,
    REMIND_S,
    Place,
)
from tools.reliability.site_life import RECIPIENTS, SLACK_S, SiteLife
from tools.reliability.stored_records import Stored

NOTICED_S = 3 * OFFLINE_S + 2  # gaps take the longest to add up
NEEDS_A_BODY = ("millimetres", "slow")  # an empty room's frames do not show these
LONGEST_INTERVAL_S = 1800.0
OTHERS_A_DAY = 54  # as the manual promises
URGENT = ("critical", "emergency")

Invariant = Callable[[SiteLife], None]
INVARIANTS: list[Invariant] = []


def invariant(check: Invariant) -> Invariant:
    INVARIANTS.append(check)
    return check


def _steady(life: SiteLife, least_s: float) -> Iterator[tuple[Place, dict[str, Any]]]:
    for place, since_s in zip(life.site.places, life.since_s, strict=True):
        if place.configured and life.site.now_s - since_s >= least_s:
            yield place, life.site.states[place.name]


@invariant
def someone_who_is_down_has_an_alert_once_any_timer_has_run_out(life: SiteLife) -> None:
    for place, _ in _steady(life, max(ON_FLOOR_S, REMIND_S) + SLACK_S):
        if place.down and not place.trouble:
            life.seen["someone down"] += 1
            assert life.site.open_alerts(place.name, "fall")


@invariant
def every_raised_alert_is_open_or_was_cleared_by_an_event(life: SiteLife) -> None:
    life.seen["steps"] += 1
    last = {event["alert_id"]: event for event in life.site.said if event["type"] == "alert"}
    for event in last.values():
        if event["kind"] == "fall" and event["state"] == "cleared":
            said = event["evidence"]
            assert "acknowledged_by" in said or "closed" in said or said["phase"] == "got_up"
    raised = {alert_id for alert_id, event in last.items() if event["state"] != "cleared"}
    rooms = life.site.site.rooms
    shown = [alert["alert_id"] for room in rooms for alert in life.site.open_alerts(room)]
    if life.site.disk != "away":  # until then, nothing can know of the past
        assert sorted(shown) == sorted(raised)


@invariant
def a_room_that_looks_watched_is(life: SiteLife) -> None:
    if life.site.broker_up and life.site.disk != "away":
        assert life.site.states.keys() == life.site.site.rooms.keys()
    for place, state in _steady(life, NOTICED_S):
        told = (state["sensor"]["status"], bool(life.site.open_alerts(place.name, "sensor_offline")))
        if place.trouble and (place.down or place.trouble not in NEEDS_A_BODY):
            life.seen[f"a sensor's trouble: {place.trouble}"] += 1
            assert told == ("offline", True)
        elif place.down:
            assert told == ("online", False)


@invariant
def nothing_stored_vanishes(life: SiteLife) -> None:
    if not life.is_sound():
        return
    site = life.site
    before = life.stored
    now = Stored.of(life.path)
    said = {event["id"] for event in site.said} - life.gone
    assert (before.events.keys() | said) - now.events.keys() == set()
    assert not site.broker_up or said <= site.delivered
    assert [key for key, walks in before.days.items() if now.days.get(key, 0) < walks] == []
    for key, (resident_id, walks) in before.learnt.items():
        assert now.learnt[key][0] == resident_id
        assert now.learnt[key][1] >= walks
    life.stored = now
    life.safe = len(site.said)


def _raised_at_s(life: SiteLife, alert_id: str) -> float:
    """When an open alert was raised, or raised again after an answer."""
    events = (each for each in reversed(life.site.said) if each.get("alert_id") == alert_id)
    *_, first = takewhile(lambda each: each["state"] == "raised", events)
    return life.site.said_at_s[first["id"]]


@invariant
def an_unanswered_fall_keeps_calling(life: SiteLife) -> None:
    """Intervals that double from `repeat_s` are each that much longer than all before them together."""
    site = life.site
    falls = [(room, alert) for room in site.site.rooms for alert in site.open_alerts(room, "fall")]
    for room, alert in falls:
        rooms = life.rooms_of[alert["alert_id"]]
        rooms |= {room, alert["room"]}
        if alert["severity"] not in URGENT or not life.phones.service_up:
            continue
        raised_s = _raised_at_s(life, alert["alert_id"])
        for recipient in RECIPIENTS:
            messages = reversed(life.phones.messages[recipient["name"]])
            last = next((each for each in messages if _calls_to(each, rooms)), None)
            due_s = raised_s + recipient.get("after_s", 0)
            if last and last.at_s >= raised_s:
                interval_s = min(LONGEST_INTERVAL_S, recipient["repeat_s"] + last.at_s - raised_s)
                if any(raised_s <= each <= life.started_s for each in life.date_steps_s):
                    interval_s = min(LONGEST_INTERVAL_S, 2 * interval_s)  # it passed for downtime
                hides_downtime = last.at_s <= life.date_set_back_s <= life.started_s
                due_s = max(due_s, (life.started_s if hides_downtime else last.at_s) + interval_s)
                life.seen["a fall unanswered for an hour"] += site.now_s - raised_s > 3600
            assert site.now_s <= due_s + SLACK_S


@invariant
def other_messages_stay_within_the_budget(life: SiteLife) -> None:
    for messages in life.phones.messages.values():
        times_s = [each.at_s for each in messages if not _is_of_a_fall(each)]
        for first_s, one_too_many_s in zip(times_s, times_s[OTHERS_A_DAY:], strict=False):
            new_date = any(first_s <= each <= one_too_many_s for each in life.date_steps_s)
            assert new_date or one_too_many_s - first_s >= 86_400


def _calls_to(message: Message, rooms: Iterable[str]) -> bool:
    return message.severity in URGENT and any(room in message.body for room in rooms)


def _is_of_a_fall(message: Message) -> bool:
    return message.severity in URGENT or message.title.startswith("Fall")
