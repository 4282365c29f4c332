"""What the page sounds for, and the one line that sums up the site."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from typing import Any, Literal, TypedDict

from gaitstream.alert_kinds import alert_kind
from gaitstream.dashboard.tiles import NEEDS_ATTENTION, Tile, is_urgent, natural_sort_key, precedence
from gaitstream.monitor.state import AlertMessage

Sound = Literal["emergency", "fall", "lost", "chime"]
ROOMS_NAMED = 3


class Alarm(TypedDict):
    key: str  # the same for as long as its cause lasts
    sound: Sound
    local: bool  # one browser may silence it, as an acknowledgement cannot be relied on to


def sound_of(alert: AlertMessage) -> Sound | None:
    """How someone walks can wait until a carer looks at the page."""
    if alert.state != "raised":
        return None
    if is_urgent(alert):
        return "emergency" if alert.severity == "emergency" else "fall"
    return alert_kind(alert.kind).sound


def open_alerts(tiles: Sequence[Tile]) -> list[tuple[Tile, AlertMessage]]:
    """The most urgent first; of equals, the one that has waited longest."""

    def place(pair: tuple[Tile, AlertMessage]) -> tuple[Any, ...]:
        tile, alert = pair
        dated = alert.time and alert.time.tzinfo
        return (
            precedence(alert),
            alert.time.timestamp() if alert.time and dated else math.inf,
            natural_sort_key(tile.room),
        )

    return sorted(((tile, alert) for tile in tiles for alert in tile.alerts), key=place)


def alarms(tiles: Sequence[Tile], connected: bool, unheard: Collection[tuple[str, str]]) -> list[Alarm]:
    """`unheard` are the rooms and ids of alerts whose acknowledgement has had no effect."""
    found = [
        Alarm(
            key=f"alert/{tile.room}/{alert.alert_id}/{alert.severity}",
            sound=sound,
            local=sound == "lost" or bool(tile.stale_cause) or (tile.room, alert.alert_id) in unheard,
        )
        for tile in tiles
        for alert in tile.alerts
        if (sound := sound_of(alert))
    ]
    if not connected:
        lost = ["broker"]
    elif tiles:
        lost = [f"room/{tile.room}" for tile in tiles if tile.stale_cause and not tile.just_connected]
    else:
        lost = ["monitor"]
    return found + [Alarm(key=key, sound="lost", local=True) for key in lost]


def summary(tiles: Sequence[Tile], faults: bool) -> dict[str, Any]:
    """The worst that is so, where, and how many other rooms need attention. `tiles` come worst first."""
    urgent = [tile for tile in tiles if tile.urgency[0] <= NEEDS_ATTENTION]
    named: list[str] = []
    if not urgent and tiles:
        tone, words = ("check", "See the notice below") if faults else ("calm", "No room needs attention")
    elif all(tile.stale_cause and tile.urgency[1] == "blind" for tile in tiles):
        tone = "blind"
        words = "Not current"
    else:
        first = urgent[0]
        _, tone, words = first.urgency
        named = [tile.room for tile in urgent if tile.urgency[2] == words][:ROOMS_NAMED]
        words += " (not current)" * bool(first.stale_cause and tone == "fall")
    more = len(urgent) - len(named) if named else 0
    return {"tone": tone, "words": words, "rooms": named, "more": more, "count": len(urgent)}
