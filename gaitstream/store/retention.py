"""Deleting history that has reached its age, a slice at a time."""

import math

from gaitstream.store import edit_statements
from gaitstream.store.database import DELETE_ROWS, READ_ROWS, Database

PURGE_EVERY_S = 60.0


class Retention:
    """Passes over the old events and the days. It keeps its place, as many undelivered events may stay."""

    def __init__(self, retention_s: float) -> None:
        self._retention_s = retention_s
        self._pass_at_s = -math.inf
        self._last_event: tuple[float, int] | None = None  # its `run_s` and `seq`; None once through
        self._last_day: int | None = None  # its rowid

    def purge_slice(self, database: Database, run_s: float) -> None:
        """Go on with the present pass, or begin one if it is due."""
        if self._last_event is None and self._last_day is None:
            if run_s < self._pass_at_s:
                return
            self._pass_at_s = run_s + min(PURGE_EVERY_S, self._retention_s)
            self._last_event = -math.inf, 0
            self._last_day = 0
        if not database.log_has_room():
            return
        before_s = run_s - self._retention_s
        if self._last_event is not None:
            self._last_event = _purge_events(database, before_s, self._last_event)
        if self._last_day is not None:
            self._last_day = _purge_days(database, before_s, self._last_day)


def _purge_events(database: Database, before_s: float, after: tuple[float, int]) -> tuple[float, int] | None:
    """Delete the delivered among the next old events. Returns where to go on, if there may be more."""
    query = """SELECT run_s, seq FROM events WHERE run_s < ? AND (run_s, seq) > (?, ?)
        ORDER BY run_s, seq LIMIT ?"""
    rows = database.select((query, (before_s, *after, DELETE_ROWS)))
    seqs = [seq for _, seq in rows]
    undelivered = {seq for _, _, seq in database.select(edit_statements.in_outbox(seqs))}
    if delivered := [seq for seq in seqs if seq not in undelivered]:
        database.edit(edit_statements.delete_events(delivered), {})
    return rows[-1] if len(rows) == DELETE_ROWS else None


def _purge_days(database: Database, before_s: float, after: int) -> int | None:
    """Delete the old among the next days. Returns where to go on, if there may be more."""
    query = "SELECT rowid, run_s FROM days WHERE rowid > ? ORDER BY rowid LIMIT ?"
    rows = database.select((query, (after, READ_ROWS)))
    if old := [rowid for rowid, run_s in rows if run_s < before_s]:
        database.edit([edit_statements.delete_days(old)], {})
    return rows[-1][0] if len(rows) == READ_ROWS else None
