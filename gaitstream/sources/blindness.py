"""A source's own word that it cannot see, although its frames may go on.

A source repeats it for as long as it holds, and says nothing when it ends. So a report that is lost, or a
restart at either end, leaves no stale fault behind.
"""

from dataclasses import dataclass

REPORT_EVERY_S = 0.5
REPORT_HOLDS_S = 1.75  # one may be lost, and the next be late

_CAUSES = {
    "covered": "something covers it, or stands right in front of it",
    "dark": "it is too dark for it to see",
    "frozen": "it sends the same picture again and again",
}


@dataclass(frozen=True)
class Blindness:
    """Why a source cannot see. `fault` becomes the alert's `evidence.fault`, and may be a newer sender's."""

    fault: str

    @property
    def cause(self) -> str:
        """The same in a carer's words."""
        return _CAUSES.get(self.fault, f"it reports that it cannot see ({self.fault})")
