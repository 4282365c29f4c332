"""Whether someone is in a room and what they are doing, steady enough to be read off a screen.

A tracker takes a chair or a coat for a person, for hours. Such a ghost is shown, since it cannot be told
from someone who sits still. But only those who have stirred are a sign of life.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal, get_args

from pydantic import BaseModel

from gaitstream.care.resting_places import RestingPlaces
from gaitstream.engine.kernel.vectors import Vector
from gaitstream.engine.posture.observation import Observation, ObservedPerson, Posture
from gaitstream.events import rfc3339

GHOST_M = 0.2  # a chair that is taken for someone never moves this far
WALKING_S = 1.5  # to go as far
MOVEMENT_M = 0.04  # above a tracker's noise; most who sit or stand at a task go further within a minute
STILL_S = 43_200.0  # nobody keeps still for as long; a skeleton that they left behind does
MIN_VISIT_S = 0.9
STEADY_S = 2.0
EMPTY_S = 10.0
SILENT_SENSOR_S = 3.0

Doing = Literal["on_floor", "walking", "standing", "seated", "in_bed", "present", "nobody"]
_RANKS = {doing: rank for rank, doing in enumerate(get_args(Doing))}
_OF_POSTURE: dict[Posture, Doing] = {
    "unknown": "present",
    "upright": "standing",
    "seated": "seated",
    "lying": "in_bed",
    "on_floor": "on_floor",
}


class DisplayedPresence(BaseModel, frozen=True, extra="forbid"):
    doing: Doing = "nobody"
    since: str | None = None
    people: int = 0
    place: str | None = None
    last: Doing | None = None


@dataclass(slots=True)
class _Motion:
    """When they last got some way from where they were."""

    way_m: float
    from_m: Vector
    at_s: float = -math.inf

    def note(self, seen: ObservedPerson, now_s: float) -> None:
        unnoticed = self.at_s == -math.inf and seen.roamed_m > self.way_m
        if unnoticed or math.dist(self.from_m, seen.place_m) > self.way_m:
            self.from_m = seen.place_m
            self.at_s = now_s


@dataclass(slots=True)
class _Body:
    stirred: _Motion
    stepped: _Motion
    seen: ObservedPerson
    doing: Doing = "present"


class PresenceTracker:
    def __init__(self, resting: RestingPlaces) -> None:
        self._resting = resting
        self._views: dict[str, tuple[float, dict[int, _Body]]] = {}  # by sensor: when it last glanced
        self._now: tuple[Doing, int, str | None] = "nobody", 0, None
        self._came_s = math.inf
        self._seen_s = -math.inf
        self._differs_s = math.inf
        self._seen_unix_s: float | None = None
        self.displayed = DisplayedPresence()
        self.sign_of_life = False  # someone who has stirred is in view
        self.in_bed = 0
        self.now_s = 0.0  # stream time, which never runs backwards, whichever sensor gives it
        self.step_s = 0.0  # by which the last observation moved it on
        self.offline_sensors: set[str] = set()

    def set_offline(self, sensor: str, offline: bool) -> None:
        """Whoever was in view of a sensor that goes offline is forgotten."""
        if not offline:
            self.offline_sensors.discard(sensor)
        elif sensor not in self.offline_sensors:
            self.offline_sensors.add(sensor)
            self.clear()

    def observe(self, glance: Observation) -> None:
        self.step_s = max(0.0, glance.t_s - self.now_s)
        self.now_s += self.step_s
        now_s = glance.t_s
        if now_s - self._seen_s >= EMPTY_S and self._now[1]:
            self.clear()
        if not (glance.people or self._views):
            return
        self._follow(glance)
        views = [bodies.values() for _, bodies in self._views.values()]
        self.sign_of_life = any(now_s - body.stirred.at_s < STILL_S for view in views for body in view)
        self.in_bed = max((sum(body.doing == "in_bed" for body in view) for view in views), default=0)
        if views:
            self._note(glance, min((b for view in views for b in view), key=_rank), max(map(len, views)))
        if self._seen_s - self._came_s >= MIN_VISIT_S:
            self._show(now_s, glance.unix_s)

    def _follow(self, glance: Observation) -> None:
        now_s = glance.t_s
        bodies = {}
        before = self._views.pop(glance.sensor, (now_s, {}))[1]
        for seen in glance.people:
            if not seen.in_view:
                continue
            body = before.get(seen.serial) or _Body(
                _Motion(MOVEMENT_M, seen.place_m), _Motion(GHOST_M, seen.place_m), seen
            )
            body.stirred.note(seen, now_s)
            body.stepped.note(seen, now_s)
            walks = seen.posture in ("upright", "unknown") and now_s - body.stepped.at_s < WALKING_S
            body.seen = seen
            body.doing = "walking" if walks else _OF_POSTURE[seen.posture]
            bodies[seen.serial] = body
        self._views = {name: view for name, view in self._views.items() if now_s - view[0] < SILENT_SENSOR_S}
        if bodies:
            self._views[glance.sensor] = now_s, bodies

    def _note(self, glance: Observation, body: _Body, people: int) -> None:
        if not self._now[1]:
            self._came_s = self._differs_s = glance.t_s
        resting = body.doing in ("in_bed", "seated")
        place = self._resting.place_of(glance.up, body.seen) if glance.up and resting else None
        self._now = body.doing, people, place.name if place else None
        self._seen_s = glance.t_s
        self._seen_unix_s = glance.unix_s

    def _show(self, now_s: float, unix_s: float | None) -> None:
        shown = self.displayed
        (doing, people, place) = self._now
        if (shown.doing, shown.people, shown.place) == self._now:
            self._differs_s = math.inf
            return
        self._differs_s = min(self._differs_s, now_s)
        if now_s - self._differs_s >= STEADY_S or (not shown.people and not self._views):
            began = None if unix_s is None else rfc3339(unix_s - (now_s - self._differs_s))
            since = shown.since if doing == shown.doing else began
            self.displayed = DisplayedPresence(doing=doing, since=since, people=people, place=place)
            self._differs_s = math.inf

    def displayed_when_empty(self) -> DisplayedPresence:
        """What is known if nobody is seen from here on."""
        if not self.displayed.people:
            return self.displayed
        return DisplayedPresence(since=rfc3339(self._seen_unix_s), last=self.displayed.doing)

    def clear(self) -> None:
        """Those who were there have gone, or can no longer be seen."""
        self.displayed = self.displayed_when_empty()
        self._views = {}
        self._now = ("nobody", 0, None)
        self._came_s = math.inf
        self.sign_of_life = False
        self.in_bed = 0


def _rank(body: _Body) -> int:
    return _RANKS[body.doing]
