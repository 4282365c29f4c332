"""A source's own word that it cannot see, although its frames may go on.

A source repeats it for as long as it holds, and says nothing when it ends. So a report that is lost, or a
restart at either end, leaves no stale fault behind.
"""

from dataclasses import dataclass

from gaitstream.pose.picture_check import CAUSES

REPORT_EVERY_S = 0.5
REPORT_HOLDS_S = 1.75  # one may be lost, and the next be late


@dataclass(frozen=True)
class Blindness:
    """Why a source cannot see. `fault` becomes the alert's `evidence.fault`, and may be a newer sender's."""

    fault: str

    @property
    def cause(self) -> str:
        """The same in a carer's words."""
        return CAUSES.get(self.fault, f"it reports that it cannot see ({self.fault})")
