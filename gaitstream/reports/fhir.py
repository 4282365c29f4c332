"""Walks and days as a FHIR R4 bundle of Observations.

LOINC has a code for a day's mean walking speed. It has none for one passive walk, nor for cadence,
stride length or double support, so those take codes of our own. No label is exported: a health record
would make it look like a diagnosis.
"""

import json
import uuid
from collections.abc import Callable, Iterable, Iterator
from datetime import date, datetime, timedelta, tzinfo
from typing import IO

from gaitstream import __version__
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
)
DAY_PARTS = ("stride_length_m", "step_length_symmetry", "stride_time_cv")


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
    values: JsonObject, parts: Iterable[str], start: datetime, end: datetime, links: JsonObject
) -> JsonObject:
    """An Observation of walking speed, with the measures `parts` as its components."""
    components = [_measure(name, values[name]) for name in parts if values.get(name) is not None]
    return {
        "resourceType": "Observation",
        "status": "final",
        "category": [{"coding": [_ACTIVITY]}],
        **_measure("speed_m_s", values["speed_m_s"]),
        **links,
        "effectivePeriod": {
            "start": start.isoformat(timespec="seconds"),
            "end": end.isoformat(timespec="seconds"),
        },
        **({"component": components} if components else {}),
    }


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
    for kind, records in (("day", days), ("walk", walks)):
        for record in records:
            if not (name := record.get("resident")) or record["speed_m_s"] is None:
                continue
            if name not in patients:
                key = "/".join(["patient", site, name, *rooms_of(name)])
                patients[name] = _entry(key, {"resourceType": "Patient", "name": [{"text": name}]})
                yield patients[name]
            links = {
                "subject": {"reference": patients[name]["fullUrl"]},
                "device": {"reference": device["fullUrl"]},
            }
            if kind == "walk" and record["time"] and is_reliable(record):
                published = datetime.fromisoformat(record["time"])
                end = published - timedelta(seconds=record["t_s"] - record["end_s"])
                start = end - timedelta(seconds=record["end_s"] - record["start_s"])
                values = record | record["descriptors"]
                yield _entry(record["id"], _observation(values, WALK_PARTS, start, end, links))
            elif kind == "day" and record["date"][0].isdigit():
                day = date.fromisoformat(record["date"])
                daily = _observation(
                    record, DAY_PARTS, midnight(day, zone), midnight(day + timedelta(1), zone), links
                )
                daily["code"] = {"coding": [DAILY_SPEED], "text": "Walking speed, 24-hour mean"}
                daily["note"] = [{"text": f"The mean of {record['walks']} walks that one room's sensor saw."}]
                yield _entry(f"day/{site}/{name}/{record['room']}/{day}", daily)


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
