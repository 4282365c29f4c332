"""A room's open alerts: at most one of each kind for each resident. Falls are in incidents.py instead.

    raised --> acknowledged --> cleared
       `---------------------------^

Acknowledging says that a carer has seen an alert. It stays open until its cause has gone. News about an
open alert raises it again, under the same `alert_id`, so that it is seen again.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

from gaitstream.alert_kinds import ALERT_KINDS, alert_kind
from gaitstream.events import Alert, EventHeader, Severity


@dataclass(frozen=True)
class AlertChange:
    """What a rule wants done."""

    kind: str
    state: Literal["raised", "cleared"]
    message: str
    evidence: Mapping[str, Any]
    severity: Severity | None = None  # by default, its kind's first
    owner: str | None = None  # the id of the resident whom it is filed under; else it is the room's
    resident: str | None = None  # whom it names


class OpenAlerts:
    def __init__(self) -> None:
        self._open: dict[tuple[str, str | None], Alert] = {}
        self._closed: dict[tuple[str, str | None], str] = {}

    def is_open(self, kind: str, owner: str | None = None) -> bool:
        return (kind, owner) in self._open

    def room_alert(self, kind: str) -> Alert | None:
        """The room's own, if it is open."""
        return self._open.get((kind, None))

    def latest_events(self) -> list[Alert]:
        """The latest event of each."""
        return list(self._open.values())

    def owner_of(self, alert: Alert) -> str | None:
        return next(owner for (_, owner), found in self._open.items() if found.alert_id == alert.alert_id)

    def apply(self, change: AlertChange, stamp: EventHeader) -> Alert:
        """Clearing what is already closed adds a last word to that episode."""
        key = (change.kind, change.owner)
        raised = change.state == "raised"
        before = self._open.pop(key, None)
        episode = before.alert_id if before else None if raised else self._closed.get(key)
        kind = ALERT_KINDS[change.kind]
        resident = change.resident or (before.resident if before else None)
        alert = Alert(
            **stamp,
            alert_id=episode or stamp["id"],
            resident=resident if kind.names_resident else None,
            kind=change.kind,
            state=change.state,
            severity=(change.severity or kind.severities[0]) if raised else "info",
            message=change.message,
            evidence=change.evidence,
        )
        if raised:
            self._open[key] = alert
        else:
            self._closed[key] = alert.alert_id
        return alert

    def acknowledge(
        self, alert: Alert, by: str | None, header: Callable[[str | None], EventHeader]
    ) -> list[Alert]:
        """Mark an alert as seen, which also closes a kind that is `closed_by` that."""
        owner = self.owner_of(alert)
        evidence = {**alert.evidence, "acknowledged_by": by}
        seen = replace(alert, **header(alert.track), state="acknowledged", evidence=evidence)
        self._open[alert.kind, owner] = seen
        if alert_kind(alert.kind).closed_by != "acknowledgement":
            return [seen]
        change = AlertChange(
            alert.kind, "cleared", f"The alert in {alert.room} was acknowledged.", evidence, owner=owner
        )
        return [seen, self.apply(change, header(alert.track))]

    def alerts_of(self, owner: str | None) -> list[Alert]:
        return [alert for (_, found), alert in self._open.items() if found == owner]

    def clear(self) -> None:
        self._open.clear()
        self._closed.clear()

    def restore(self, alerts: Iterable[Alert], owner: str | None) -> None:
        self._open.update({(alert.kind, owner): alert for alert in alerts})


def closing_event(alert: Alert, message: str, reason: str, stamp: EventHeader) -> Alert:
    """The end of an alert whose cause is not known to have gone."""
    return replace(
        alert, **stamp, state="cleared", severity="info", message=message, evidence={"closed": reason}
    )
