"""How soon a failed call to a service is tried again, and when its failure is shown."""

from typing import NamedTuple

from gaitstream.notify.failures import Refusal

FAILING_TRIES = 3  # failures in a row before an outage is shown


class BackOff(NamedTuple):
    """Waits that double with each failure."""

    first_s: float
    longest_s: float

    def wait_s(self, failures: int) -> float:
        return min(self.longest_s, self.first_s * 2.0 ** min(failures - 1, 16))


AFTER_OUTAGE = BackOff(1.0, 60.0)
AFTER_URGENT_REFUSAL = BackOff(30.0, 300.0)
AFTER_REFUSAL = BackOff(300.0, 3600.0)


def is_fault(cause: str | None, failures: int) -> bool:
    """Whether a failure is to be shown: a refusal at once, and an outage once it has lasted."""
    return isinstance(cause, Refusal) or failures >= FAILING_TRIES
