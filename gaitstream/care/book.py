"""A room's open alerts, at most one of each kind.

    raised --> acknowledged --> cleared
       `---------------------------^

Acknowledging says that a carer has seen an alert. It stays open until its cause has gone.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, Literal

from gaitstream.events import Alert, AlertKind, Stamp


@dataclass(frozen=True)
class Change:
    """What a rule wants done."""

    kind: AlertKind
    state: Literal["raised", "cleared"]
    message: str
    evidence: Mapping[str, Any]


class AlertBook:
    def __init__(self) -> None:
        self._open: dict[AlertKind, Alert] = {}

    def is_open(self, kind: AlertKind) -> bool:
        return kind in self._open

    def open_alerts(self) -> list[Alert]:
        """The latest event of each."""
        return list(self._open.values())

    def apply(self, change: Change, stamp: Stamp) -> Alert:
        raised = change.state == "raised"
        alert = Alert(
            **stamp,
            alert_id=stamp["id"] if raised else self._open.pop(change.kind).alert_id,
            kind=change.kind,
            state=change.state,
            severity="warning" if raised else "info",
            message=change.message,
            evidence=change.evidence,
        )
        if raised:
            self._open[change.kind] = alert
        return alert

    def acknowledge(self, alert: Alert, by: str | None, stamp: Stamp) -> Alert:
        evidence = {**alert.evidence, "acknowledged_by": by}
        self._open[alert.kind] = replace(alert, **stamp, state="acknowledged", evidence=evidence)
        return self._open[alert.kind]

    def restore(self, events: Iterable[Mapping[str, Any]]) -> None:
        for event in events:
            self._open[event["kind"]] = Alert(**{field.name: event[field.name] for field in fields(Alert)})
