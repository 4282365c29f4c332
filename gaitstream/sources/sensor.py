"""What the daemon asks of a live sensor."""

from dataclasses import dataclass
from typing import Protocol

from gaitstream.pose.camera_view import CameraView
from gaitstream.skeleton import Frame
from gaitstream.sources.blindness import Blindness


class SensorError(Exception):
    """A sensor cannot be opened or has failed. The text says why, and what to do where that is known."""


@dataclass(frozen=True)
class Outage:
    """Why a sensor that reconnects by itself has no frames now. It says so at each read."""

    cause: str


Reading = Frame | Blindness | Outage | CameraView | None  # None: the sensor is open, and had no frame


def cause_of(error: BaseException) -> str:
    """The text to show for any error from a driver."""
    return str(error) if isinstance(error, SensorError) else f"its driver has failed ({error!r})"


class Sensor(Protocol):
    """An open sensor, used from one thread. After a `SensorError` it is closed and a new one is opened."""

    def read(self, timeout_s: float) -> Reading:
        """The next frame, never the same one twice; None if none came in time.

        An empty room is a frame with no bodies. The arrays are the caller's to keep. A sensor that knows that
        it cannot see says so between its frames, each `REPORT_EVERY_S`.
        """

    def close(self) -> None:
        """Release the device. Never raises."""
