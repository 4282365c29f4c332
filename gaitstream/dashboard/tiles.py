"""A room in a few words: how urgent it is, who is there, and what its alerts are called."""

from __future__ import annotations

import re
from dataclasses import dataclass

from gaitstream.alert_kinds import ALERT_KINDS, alert_kind
from gaitstream.care.episodes import severity_rank
from gaitstream.monitor.state import AlertMessage, PresenceState, RoomState

NEEDS_ATTENTION = 3  # the last rank of `Tile.urgency` that does
DOING_WORDS = {
    "nobody": "Nobody",
    "walking": "Walking",
    "standing": "Standing",
    "seated": "Seated",
    "in_bed": "In bed",
    "on_floor": "On the floor",
    "present": "Someone there",
}


def natural_sort_key(name: str) -> tuple[list[tuple[int, str]], str]:
    """A key that puts "Room 2" before "Room 10"."""
    parts = re.split(r"(\d+)", name.casefold())
    return [
        (len(part.lstrip("0")), part.lstrip("0")) if index % 2 else (0, part.strip())
        for index, part in enumerate(parts)
    ], name


def title_of(alert: AlertMessage) -> str:
    kind = alert_kind(alert.kind)
    return kind.phase_titles.get(str(alert.evidence.get("phase")), kind.title)


def is_urgent(alert: AlertMessage) -> bool:
    """Someone who has got up again may still be hurt."""
    return alert.kind == "fall" or severity_rank(alert.severity) >= severity_rank("critical")


def _is_still_down(alert: AlertMessage) -> bool:
    return alert.kind == "fall" and alert.evidence.get("phase") != "got_up"


def precedence(alert: AlertMessage) -> tuple[bool, int, int]:
    kind = [*ALERT_KINDS, alert.kind].index(alert.kind)
    return alert.state != "raised", -severity_rank(alert.severity), kind


@dataclass(frozen=True)
class Tile:
    room: str
    state: RoomState | None
    stale_cause: str | None  # why it is not current
    just_connected: bool = False  # the doubt is only that the page has just connected

    @property
    def alerts(self) -> list[AlertMessage]:
        return sorted(self.state.alerts if self.state else [], key=precedence)

    @property
    def watched(self) -> bool:
        return not self.stale_cause and self.state is not None and self.state.sensor.status == "online"

    @property
    def presence(self) -> PresenceState | None:
        """None unless it is current."""
        return self.state.presence if self.state and self.watched else None

    @property
    def urgency(self) -> tuple[int, str, str]:
        """A rank, a style, and the words for it."""
        raised = [alert for alert in self.alerts if alert.state == "raised"]
        if raised and is_urgent(raised[0]):
            return int(raised[0].severity != "emergency"), "fall", title_of(raised[0])
        if self.stale_cause or not self.state:
            return 2, "blind", "Not current"
        if not self.watched:
            return 2, "blind", "Not monitored"
        if self.presence and self.presence.doing == "on_floor":
            return 3, "check", "Someone is down"
        if raised:
            return 3, "check", title_of(raised[0])
        if not self.state.falls.ready:
            return 3, "check", "Falls not watched"
        return (4, "seen", "Acknowledged") if self.alerts else (5, "calm", "No alerts")

    @property
    def doing(self) -> tuple[str, str]:
        """An icon's name, and the word for it."""
        if self.stale_cause or not self.state:
            return "unknown", "Not current"
        if not self.watched:
            return "offline", "Not monitored"
        if not self.presence:
            return "sensor", "Second sensor" if self.state.part_of else "Monitored"
        doing = self.presence.doing if self.presence.doing in DOING_WORDS else "present"
        if doing == "nobody" and len(self.state.away) >= max(1, len(self.state.residents)):
            return "away", "Away"
        if doing == "in_bed" and any(map(_is_still_down, self.alerts)):
            return doing, "Lying"  # a body that has fallen can be drawn as high as a low bed
        return doing, DOING_WORDS[doing]
