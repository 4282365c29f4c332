"""Walks and days as a FHIR R4 bundle of Observations.

LOINC has a code for a day's mean walking speed. It has none for one passive walk, nor for cadence,
stride length or double support, so those take codes of our own, as do the deviation, turns and rises.
No label is exported: a health record would make it look like a diagnosis.
"""

import json
import uuid
from collections.abc import Callable, Iterable, Iterator
from datetime import date, datetime, timedelta, tzinfo
from itertools import chain
from typing import IO

from gaitstream import __version__
from gaitstream.care.gait.daily_summary import DEVIATION_MEASURES, deviation_parts
from gaitstream.events import JsonObject
from gaitstream.reports.measures import is_reliable, split_name
from gaitstream.store.recent_history import midnight

_NAMESPACE = uuid.UUID("0b0c6c7e-5f0f-4f6b-8d53-6f1f1d1e7a21")
OWN_SYSTEM = _NAMESPACE.urn
DAILY_SPEED = {"system": "http://loinc.org", "code": "41957-2"}
_ACTIVITY = {"system": "http://terminology.hl7.org/CodeSystem/observation-category", "code": "activity"}
WALK_PARTS = (
    "stride_length_m",
    "cadence_spm",
    "double_support_share",
    "step_length_symmetry",
    "stride_time_cv",
    *DEVIATION_MEASURES,
)
DAY_PARTS = ("stride_length_m", "step_length_symmetry", "stride_time_cv", *DEVIATION_MEASURES)
MOVEMENT_PARTS = {
    "turn_time_s": ("turns", "turn_steps"),
    "rise_time_s": ("rises",),
    "sit_down_time_s": ("sit_downs",),
}


def _measure(name: str, value: float) -> JsonObject:
    title, unit = split_name(name)
    quantity = {"value": value, "unit": unit.ucum, "system": "http://unitsofmeasure.org", "code": unit.ucum}
    return {
        "code": {"coding": [{"system": OWN_SYSTEM, "code": name}], "text": title},
        "valueQuantity": quantity,
    }


def _entry(key: str, resource: JsonObject) -> JsonObject:
    """A bundle's entry. Its id derives from `key`, so it is the same in every export."""
    identity = uuid.uuid5(_NAMESPACE, ascii(key))
    return {"fullUrl": identity.urn, "resource": {"id": str(identity), **resource}}


def _observation(
    values: JsonObject, measure: str, parts: Iterable[str], start: datetime, end: datetime
) -> JsonObject:
    """An Observation of one measure, with the measures `parts` as its components."""
    components = [_measure(name, values[name]) for name in parts if values.get(name) is not None]
    return {
        "resourceType": "Observation",
        "status": "final",
        "category": [{"coding": [_ACTIVITY]}],
        **_measure(measure, values[measure]),
        "effectivePeriod": {
            "start": start.isoformat(timespec="seconds"),
            "end": end.isoformat(timespec="seconds"),
        },
        **({"component": components} if components else {}),
    }


def _of_walk(walk: JsonObject) -> Iterator[tuple[str, JsonObject]]:
    """A reliable walk's Observation, with its key."""
    if walk["speed_m_s"] is not None and walk["time"] and is_reliable(walk):
        published = datetime.fromisoformat(walk["time"])
        end = published - timedelta(seconds=walk["t_s"] - walk["end_s"])
        start = end - timedelta(seconds=walk["end_s"] - walk["start_s"])
        values = walk | walk["descriptors"] | deviation_parts(walk.get("deviations"))
        yield walk["id"], _observation(values, "speed_m_s", WALK_PARTS, start, end)


def _of_day(values: JsonObject, site: str, zone: tzinfo | None) -> Iterator[tuple[str, JsonObject]]:
    """A dated day's Observations, with their keys: one of its walks, and one of each kind of movement."""
    if not values["date"][0].isdigit():
        return
    day = date.fromisoformat(values["date"])
    period = midnight(day, zone), midnight(day + timedelta(1), zone)
    key = f"day/{site}/{values['resident']}/{values['room']}/{day}"
    if values["speed_m_s"] is not None:
        daily = _observation(values, "speed_m_s", DAY_PARTS, *period)
        daily["code"] = {"coding": [DAILY_SPEED], "text": "Walking speed, 24-hour mean"}
        daily["note"] = [{"text": f"The mean of {values['walks']} walks that one room's sensor saw."}]
        yield key, daily
    for measure, parts in MOVEMENT_PARTS.items():
        if values.get(measure) is not None:
            daily = _observation(values, measure, parts, *period)
            daily["code"]["text"] += ", 24-hour mean"
            yield f"{key}/{measure}", daily


def entries(
    site: str,
    walks: Iterable[JsonObject],
    days: Iterable[JsonObject],
    zone: tzinfo | None,
    rooms_of: Callable[[str], list[str]] = lambda _name: [],
) -> Iterator[JsonObject]:
    """The bundle's entries: the device, the patients, and their days and reliable walks.

    What is not surely a resident's is left out, since an Observation is about somebody. `rooms_of`
    gives the rooms that tell a resident from a namesake, who must be another patient.
    """
    names = [{"name": f"gaitstream {__version__} (not a medical device)", "type": "model-name"}]
    device = _entry(f"device/{site}", {"resourceType": "Device", "deviceName": names})
    yield device
    patients: dict[str, JsonObject] = {}
    for name, observations in chain(
        ((day["resident"], _of_day(day, site, zone)) for day in days),
        ((walk["resident"], _of_walk(walk)) for walk in walks if walk.get("resident")),
    ):
        for key, observation in observations:
            if name not in patients:
                patient = "/".join(["patient", site, name, *rooms_of(name)])
                patients[name] = _entry(patient, {"resourceType": "Patient", "name": [{"text": name}]})
                yield patients[name]
            observation["subject"] = {"reference": patients[name]["fullUrl"]}
            observation["device"] = {"reference": device["fullUrl"]}
            yield _entry(key, observation)


def write_bundle(file: IO[str], bundle: Iterable[JsonObject]) -> int:
    """Write the entries as a bundle, and return the number of Observations."""
    file.write('{"resourceType": "Bundle", "type": "collection", "entry": [\n')
    count = 0
    separator = ""
    for entry in bundle:
        file.write(separator + json.dumps(entry))
        separator = ",\n"
        count += entry["resource"]["resourceType"] == "Observation"
    file.write("\n]}\n")
    return count
