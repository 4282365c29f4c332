"""Whether someone is in a room and what they are doing, steady enough to be read off a screen.

A tracker takes a chair or a coat for a person, for hours. Such a ghost is shown, since it cannot be told
from someone who sits still. But a sign of life takes a stir that is no jitter. From someone who has
moved about, the last one counts for hours; from a shape that never has, only for a moment.
"""

import math
from dataclasses import dataclass
from typing import Literal, get_args

from pydantic import BaseModel

from gaitstream.care.resting_places import RestingPlaces
from gaitstream.engine.kernel.vectors import Vector
from gaitstream.engine.posture.observation import Observation, ObservedPerson, Posture
from gaitstream.events import rfc3339

WALKING_M = 0.2
WALKING_S = 1.5  # whoever has gone that far within this time is walking
STIR_S = 10.0  # for how long a stir counts, from a shape that has never moved
MAX_STILL_S = 43_200.0  # nobody keeps still for as long; a skeleton that they left behind does
MIN_VISIT_S = 0.9  # anyone seen for less is not displayed
DEBOUNCE_S = 2.0  # a change is displayed once it has lasted this long
EMPTY_S = 10.0  # with nobody in view, before the room is displayed as empty
SILENT_SENSOR_S = 3.0  # without an observation, before a sensor's view is dropped

Doing = Literal["on_floor", "walking", "standing", "seated", "in_bed", "present", "nobody"]
_RANKS = {doing: rank for rank, doing in enumerate(get_args(Doing))}
_DOING_BY_POSTURE: dict[Posture, Doing] = {
    "unknown": "present",
    "upright": "standing",
    "seated": "seated",
    "lying": "in_bed",
    "on_floor": "on_floor",
}


class DisplayedPresence(BaseModel, frozen=True, extra="forbid"):
    """A room's presence as carers see it. In an empty room, `last` is what was last seen there."""

    doing: Doing = "nobody"
    since: str | None = None
    people: int = 0
    place: str | None = None
    last: Doing | None = None


@dataclass(slots=True)
class _PersonState:
    """One person in one sensor's view."""

    person: ObservedPerson
    stepped_m: Vector  # where their last `WALKING_M` took them,
    stepped_s: float = -math.inf  # and when
    doing: Doing = "present"

    def update(self, person: ObservedPerson, now_s: float) -> None:
        if math.dist(self.stepped_m, person.place_m) > WALKING_M:
            self.stepped_m = person.place_m
            self.stepped_s = now_s
        is_walking = person.posture in ("upright", "unknown") and now_s - self.stepped_s < WALKING_S
        self.person = person
        self.doing = "walking" if is_walking else _DOING_BY_POSTURE[person.posture]

    @property
    def shows_life(self) -> bool:
        return self.person.still_s < (MAX_STILL_S if self.person.has_moved else STIR_S)


class PresenceTracker:
    """Follows who is in view of a room's sensors, for the display and for the activity rules."""

    def __init__(self, resting: RestingPlaces) -> None:
        self._resting = resting
        # By sensor: the time of its last observation, and who was in view.
        self._views: dict[str, tuple[float, dict[int, _PersonState]]] = {}
        self._current: tuple[Doing, int, str | None] = "nobody", 0, None  # doing, people, place
        self._arrived_s = math.inf
        self._seen_s = -math.inf
        self._differs_since_s = math.inf
        self._seen_unix_s: float | None = None
        self.displayed = DisplayedPresence()
        self.sign_of_life = False  # someone who has moved is in view
        self.in_bed = 0  # how many people are
        self.now_s = 0.0  # stream time, which never runs backwards, whichever sensor gives it
        self.step_s = 0.0  # by which the last observation moved it on
        self.offline_sensors: set[str] = set()

    def set_offline(self, sensor: str, offline: bool) -> None:
        """Note whether a sensor is offline. When one goes offline, all who were in view are forgotten."""
        if not offline:
            self.offline_sensors.discard(sensor)
        elif sensor not in self.offline_sensors:
            self.offline_sensors.add(sensor)
            self.clear()

    def observe(self, observation: Observation) -> None:
        self.step_s = max(0.0, observation.t_s - self.now_s)
        self.now_s += self.step_s
        now_s = observation.t_s
        if now_s - self._seen_s >= EMPTY_S and self._current[1]:
            self.clear()
        if not (observation.people or self._views):
            return
        self._update_view(observation)
        views = [states.values() for _, states in self._views.values()]
        self.sign_of_life = any(state.shows_life for view in views for state in view)
        self.in_bed = max((sum(state.doing == "in_bed" for state in view) for view in views), default=0)
        if views:
            foremost = min((state for view in views for state in view), key=_rank)
            self._update_current(observation, foremost, max(map(len, views)))
        if self._seen_s - self._arrived_s >= MIN_VISIT_S:
            self._update_displayed(now_s, observation.unix_s)

    def _update_view(self, observation: Observation) -> None:
        now_s = observation.t_s
        states = {}
        previous = self._views.pop(observation.sensor, (now_s, {}))[1]
        for person in observation.people:
            if not person.in_view:
                continue
            state = previous.get(person.serial) or _PersonState(person, person.place_m)
            state.update(person, now_s)
            states[person.serial] = state
        self._views = {name: view for name, view in self._views.items() if now_s - view[0] < SILENT_SENSOR_S}
        if states:
            self._views[observation.sensor] = now_s, states

    def _update_current(self, observation: Observation, state: _PersonState, people: int) -> None:
        if not self._current[1]:
            self._arrived_s = self._differs_since_s = observation.t_s
        resting = state.doing in ("in_bed", "seated")
        place = self._resting.place_of(observation.up, state.person) if observation.up and resting else None
        self._current = state.doing, people, place.name if place else None
        self._seen_s = observation.t_s
        self._seen_unix_s = observation.unix_s

    def _update_displayed(self, now_s: float, unix_s: float | None) -> None:
        displayed = self.displayed
        doing, people, place = self._current
        if (displayed.doing, displayed.people, displayed.place) == self._current:
            self._differs_since_s = math.inf
            return
        self._differs_since_s = min(self._differs_since_s, now_s)
        if now_s - self._differs_since_s >= DEBOUNCE_S or (not displayed.people and not self._views):
            began = None if unix_s is None else rfc3339(unix_s - (now_s - self._differs_since_s))
            since = displayed.since if doing == displayed.doing else began
            self.displayed = DisplayedPresence(doing=doing, since=since, people=people, place=place)
            self._differs_since_s = math.inf

    def displayed_when_empty(self) -> DisplayedPresence:
        """The presence to display if nobody is seen from here on."""
        if not self.displayed.people:
            return self.displayed
        return DisplayedPresence(since=rfc3339(self._seen_unix_s), last=self.displayed.doing)

    def clear(self) -> None:
        """Forget those who were there: they have gone, or can no longer be seen."""
        self.displayed = self.displayed_when_empty()
        self._views = {}
        self._current = "nobody", 0, None
        self._arrived_s = math.inf
        self.sign_of_life = False
        self.in_bed = 0


def _rank(state: _PersonState) -> int:
    return _RANKS[state.doing]
