"""Which of the tracker's bodies is an incident's person. Its bodies come and go, and its ids mean nothing.

An incident takes over someone who is found down on its spot, and never one who was seen to come there. So a
carer, a ghost or an exchanged id cannot get up for the fallen person. But it does so only while this can be
the same lie. Later, whoever is found there is an incident of their own, however the old one stands.
"""

import math
from collections.abc import Mapping, Sequence, Set

from gaitstream.care.falls.harmless_shapes import has_shape
from gaitstream.care.falls.incident import Incident
from gaitstream.engine.kernel.vectors import ZERO, Vector, dot, flatten, norm, sub
from gaitstream.engine.posture.observation import Observation, ObservedPerson

SAME_SPOT_M = 1.2  # someone who is found down this near an incident is its person
BED_ABOVE_M = 0.3  # unless they lie this much higher
SAME_PERSON_M = 0.7  # as `SAME_SPOT_M`, for someone whom a second sensor sees go down
SAME_FALL_S = 5.0  # and how soon that must be
ABSENCE_S = 30.0  # unseen for longer, they may have got up
SAME_LIE_S = 600.0  # and after this long, they are taken to have
MAX_FINDINGS = 3  # unless this shape has been found so often, and nobody has answered
REAPPEAR_M = 0.75  # someone who appears upright this near a suspected drop disproves it
APPROACH_M = 1.5  # the same, for someone who was only found on the floor
UPRIGHT_CHEST_M = 0.7  # above the floor
OFF_FLOOR_S = 3.0  # in other postures, before a suspicion can be dropped
MAX_BODIES = 8  # that an incident remembers as its person

InView = Mapping[str, Set[int]]  # people's serials, by sensor


def view_count(incident: Incident, in_view: InView) -> int:
    """How many sensors have an incident's person in view."""
    return len({sensor for sensor, serial in incident.bodies if serial in in_view.get(sensor, ())})


def incident_of(
    incidents: Sequence[Incident],
    person: ObservedPerson,
    observation: Observation,
    in_view: InView,
    now_s: float,
) -> Incident | None:
    """The incident that a person belongs to, or the nearest that now takes them over."""
    body = observation.sensor, person.serial
    known = next((each for each in incidents if body in each.bodies), None)
    if known or not (person.down or person.transition):
        return known
    candidates = [each for each in incidents if _is_same_person(each, person, observation, in_view, now_s)]
    nearest = min(candidates, key=lambda each: math.dist(each.place_m, person.place_m), default=None)
    if nearest:
        newest = sorted(nearest.bodies, key=lambda each: each[1])[1 - MAX_BODIES :]
        nearest.bodies = {*newest, body}
    return nearest


def precedes(earlier: Incident, later: Incident) -> bool:
    """Whether an incident's person was long out of sight when another began on its spot."""
    same_spot = math.dist(earlier.place_m, later.place_m) < SAME_SPOT_M
    return same_spot and later.since_s - earlier.seen_s > ABSENCE_S


def _is_same_person(
    incident: Incident, person: ObservedPerson, observation: Observation, in_view: InView, now_s: float
) -> bool:
    """Whether someone new to an incident is its person, found again or by another sensor."""
    serials = {serial for sensor, serial in incident.bodies if sensor == observation.sensor}
    if incident.phase == "got_up" or serials & in_view[observation.sensor]:
        return False
    distance_m = floor_distance_m(incident.place_m, person.place_m, observation)
    if person.found_down:
        higher_m = dot(sub(person.place_m, incident.place_m), observation.up or ZERO)
        in_bed = person.posture == "lying" and higher_m > BED_ABOVE_M and incident.phase != "suspected"
        return distance_m < SAME_SPOT_M and not in_bed and _is_same_lie(incident, person, in_view, now_s)
    together = bool(incident.bodies) and now_s - incident.since_s < SAME_FALL_S
    return together and not serials and distance_m < (SAME_PERSON_M if person.in_view else SAME_SPOT_M)


def _is_same_lie(incident: Incident, person: ObservedPerson, in_view: InView, now_s: float) -> bool:
    # A carer's word is about the person whom they saw.
    if incident.excused and not (view_count(incident, in_view) or has_shape(person, incident.shape_m)):
        return False
    unseen_s = now_s - incident.seen_s
    # A new alert for each finding of one shape would use up the phones' daily quota.
    flickers = incident.findings >= MAX_FINDINGS and has_shape(person, incident.shape_m)
    if unseen_s <= ABSENCE_S or flickers:
        return True
    return unseen_s < SAME_LIE_S and person.posture == "on_floor" and not incident.newcomer_walked


def disproves(
    incident: Incident, person: ObservedPerson, observation: Observation, in_view: InView, now_s: float
) -> bool:
    """Whether a person disproves a suspected incident. After an alert, only a rise ends it."""
    up = (
        person.in_view
        and person.posture not in ("unknown", "on_floor")
        and person.chest_height_m > UPRIGHT_CHEST_M
    )
    if (observation.sensor, person.serial) in incident.bodies:
        if incident.dropped:
            return up and not incident.landed
        return incident.other_s > max(OFF_FLOOR_S, incident.floor_s)
    appeared_s = now_s - person.age_s
    if not up or view_count(incident, in_view) or appeared_s > (incident.due_s or 0.0):
        return False
    distance_m = floor_distance_m(incident.place_m, person.first_chest_m, observation)
    if incident.dropped:
        other_view = bool(incident.bodies) and all(each != observation.sensor for each, _ in incident.bodies)
        new = appeared_s > incident.since_s - 0.1 or other_view
        return distance_m < REAPPEAR_M and new and not incident.landed
    # Either it is them, or it is someone who can see for themselves. A ghost does not move.
    return distance_m < APPROACH_M and appeared_s > incident.since_s and person.has_moved


def floor_distance_m(a: Vector, b: Vector, observation: Observation) -> float:
    """The distance along the floor, or in space if the floor is not known."""
    return norm(flatten(sub(a, b), observation.up)) if observation.up else math.dist(a, b)
