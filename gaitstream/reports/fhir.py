"""Walks and days as a FHIR R4 bundle of Observations.

LOINC has a code for a day's mean walking speed. It has none for one passive walk, nor for cadence,
stride length or double support, so those take codes of our own. No label is exported: a health record
would make it look like a diagnosis.
"""

from __future__ import annotations

import json
import uuid
from collections.abc import Iterable, Iterator
from datetime import date, datetime, timedelta, tzinfo
from typing import IO

from gaitstream import __version__
from gaitstream.reports.measures import is_reliable, split_name
from gaitstream.store.archive import Record
from gaitstream.store.recent_history import midnight

_SPACE = uuid.UUID("0b0c6c7e-5f0f-4f6b-8d53-6f1f1d1e7a21")
OWN_SYSTEM = _SPACE.urn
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


def _measure(name: str, value: float) -> Record:
    words, unit = split_name(name)
    quantity = {"value": value, "unit": unit.ucum, "system": "http://unitsofmeasure.org", "code": unit.ucum}
    return {
        "code": {"coding": [{"system": OWN_SYSTEM, "code": name}], "text": words},
        "valueQuantity": quantity,
    }


def _entry(key: str, resource: Record) -> Record:
    """The same thing has the same id in every export."""
    identity = uuid.uuid5(_SPACE, ascii(key))
    return {"fullUrl": identity.urn, "resource": {"id": str(identity), **resource}}


def _observation(
    values: Record, parts: Iterable[str], start: datetime, end: datetime, links: Record
) -> Record:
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
    site: str, walks: Iterable[Record], days: Iterable[Record], zone: tzinfo | None
) -> Iterator[Record]:
    """Only what is surely a resident's: an Observation is about somebody."""
    names = [{"name": f"gaitstream {__version__} (not a medical device)", "type": "model-name"}]
    yield (device := _entry(f"device/{site}", {"resourceType": "Device", "deviceName": names}))
    patients: dict[str, Record] = {}
    for kind, records in (("day", days), ("walk", walks)):
        for record in records:
            if not (name := record.get("resident")) or record["speed_m_s"] is None:
                continue
            if name not in patients:
                patients[name] = _entry(
                    f"patient/{site}/{name}", {"resourceType": "Patient", "name": [{"text": name}]}
                )
                yield patients[name]
            links = {
                "subject": {"reference": patients[name]["fullUrl"]},
                "device": {"reference": device["fullUrl"]},
            }
            if kind == "walk" and record["time"] and is_reliable(record):
                end = datetime.fromisoformat(record["time"]) - timedelta(
                    seconds=record["t_s"] - record["end_s"]
                )
                start = end - timedelta(seconds=record["end_s"] - record["start_s"])
                yield _entry(
                    record["id"], _observation(record | record["descriptors"], WALK_PARTS, start, end, links)
                )
            elif kind == "day" and record["date"][0].isdigit():
                day = date.fromisoformat(record["date"])
                found = _observation(
                    record, DAY_PARTS, midnight(day, zone), midnight(day + timedelta(1), zone), links
                )
                found["code"] = {"coding": [DAILY_SPEED], "text": "Walking speed, 24-hour mean"}
                found["note"] = [{"text": f"The mean of {record['walks']} walks that one room's sensor saw."}]
                yield _entry(f"day/{site}/{name}/{record['room']}/{day}", found)


def write_bundle(file: IO[str], found: Iterable[Record]) -> int:
    """Returns the number of Observations."""
    file.write('{"resourceType": "Bundle", "type": "collection", "entry": [\n')
    count = 0
    for place, entry in enumerate(found):
        file.write(",\n" * bool(place) + json.dumps(entry))
        count += entry["resource"]["resourceType"] == "Observation"
    file.write("\n]}\n")
    return count
