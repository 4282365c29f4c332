"""A room's care as the first release saved it: lists in the order of the configured names."""

import math
import uuid
from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import Any

from gaitstream.care.residents.resident import ANYONE, SavedCare
from gaitstream.events import Alert, JsonObject

_ID_SPACE = uuid.UUID("0d5c7a52-3f0b-4f5e-8a41-6f1f2b9c8e07")


def alert_from_first_format(event: Mapping[str, Any]) -> Alert:
    """An alert event as the first release saved it, which may have no `resident`."""
    values: JsonObject = {"resident": None, **event}
    return Alert(**{field.name: values[field.name] for field in fields(Alert)})


def care_from_first_format(saved: Mapping[str, Any], listed: Sequence[str]) -> SavedCare:
    """The first release's state as `SavedCare`.

    The oldest states name nobody, and go to the first of those `listed` now.
    """
    household = saved.get("household", {"names": listed[:1], "figures": [], "numbered": 0})
    profiles = [(each["name"], _profile_from_first_format(each)) for each in household["figures"]]
    rules = [saved["gait_rule"], *saved.get("other_gait_rules", [])]
    recent = dict(saved.get("recent", []))
    residents = []
    for slot, name in enumerate(household["names"] or [ANYONE]):
        profile = next((profile for owner, profile in profiles if owner == name), None)
        walks = recent.get(profile["number"], []) if profile else []
        alerts = [alert for alert in saved["alerts"] if alert.get("slot", 0) == slot]
        residents.append(
            {
                "id": str(uuid.uuid5(_ID_SPACE, name)),  # one name is one person, in all their rooms
                "name": name,
                "alerts": [
                    alert_from_first_format(each)
                    for each in alerts
                    if each["kind"] in ("abnormal_gait", "decline")
                ],
                "figure": profile,
                "rule": rules[slot],
                "accepted": saved["accepted"][slot] if "accepted" in saved else [],
                "speeds_m_s": [_none_as_nan(walk["speed_m_s"]) for walk in walks],
                "last_walk": walks[-1] if walks else None,
                "diary_figure": profile and profile["number"],
            }
        )
    unnamed = [profile for owner, profile in profiles if owner is None]
    return SavedCare.model_validate(
        {
            "residents": residents,
            "strangers": [{"among": sorted(each["id"] for each in residents), "figures": unnamed}],
            "numbered": household["numbered"],
            "alerts": [
                alert_from_first_format(each) for each in saved["alerts"] if each["kind"] == "sensor_offline"
            ],
        }
    )


def _none_as_nan(value: float | None) -> float:
    return math.nan if value is None else value


def _profile_from_first_format(old: Mapping[str, Any]) -> JsonObject:
    days = old["baseline"]["days"]
    return {
        **{key: value for key, value in old.items() if key != "name"},
        "limbs_m": [_none_as_nan(length_m) for length_m in old["limbs_m"]],
        "baseline": {**old["baseline"], "days": [{**day, "counted": day is not days[-1]} for day in days]},
    }
