"""The base class of all sources. config/sources.py lists them."""

from pathlib import Path
from typing import ClassVar, Self

from gaitstream.config.recordings import RecordingSettings
from gaitstream.config.sources import SourceSettings
from gaitstream.sources.inbox import Inbox


class Source(SourceSettings):
    """One kind of source: its keys, how it is read, and what `doctor` says of it."""

    is_live: ClassVar[bool] = True  # its frames come at real speed, also from an empty room
    is_camera: ClassVar[bool] = False  # its frames are `from_camera`
    startup_s: ClassVar[float] = 0.0  # how long a timed command waits for its first frame, before it counts
    sensor_model: ClassVar[str | None] = None  # a key of `OPTICS`, for drawing what it sees
    no_frames_advice: ClassVar[str] = (
        "See docs/sensors.md. Stop a daemon or sender that holds the sensor first."
    )

    def using_data_dir(self, data_dir: Path, *, saves: bool) -> Self:
        """The source, starting from what it has learnt in this folder. Only `run` and `send` let it save."""
        return self

    def check(self, recordings: RecordingSettings) -> None:
        """Raise `InputError` if it can never work. `doctor` and the daemon ask before they start it."""

    def feed(self, room: str, inbox: Inbox, recordings: RecordingSettings) -> None:
        """Fill the inbox until that is closed, in a thread of its own. A remote source does nothing."""

    def silence_cause(self, broker_fault: str | None) -> str:
        """Why no frames come, if the source has not said so in `Inbox.fault`."""
        return "it sends no frames"
