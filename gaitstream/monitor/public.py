"""The monitor as Python programs use it."""

from gaitstream.config.settings import Config
from gaitstream.events import Event
from gaitstream.monitor.room_monitor import RoomMonitor
from gaitstream.skeleton import Chunk, Frame


class Monitor:
    """Follows up to six people in each of a room's sensors' views.

    The same frames give the same events however they are chunked. Event ids derive from `stream_id`,
    which is random unless given. Not thread-safe: use one monitor for each room.
    """

    def __init__(
        self,
        config: Config | None = None,
        *,
        room: str = "room",
        source: str = "python",
        moving_camera: bool = False,
        stream_id: str | None = None,
    ) -> None:
        self._monitor = RoomMonitor(config, room, source, moving_camera, stream_id)

    def push(self, frames: Frame | Chunk, sensor: str | None = None) -> list[Event]:
        """The events that these frames release. A frame with no bodies lets time pass in an empty room.

        `sensor` names a configured room that is `part_of` this one. Push several sensors in order of time.
        """
        return self._monitor.push(frames, sensor)

    def finish(self, sensor: str | None = None) -> list[Event]:
        """End the walks in progress, as at the end of a recording. Later frames may be on a new clock.

        Someone who was lost while dropping is alerted now, without the usual wait.
        """
        return self._monitor.finish(sensor)

    def counts(self) -> dict[str, int]:
        """How many frames, tracks, id changes, steps and cycles there have been, over all sensors."""
        return self._monitor.sensors.counts()

    def dropped(self) -> dict[str, int]:
        """How many frames, bodies, joints and strides have been dropped, by cause."""
        return self._monitor.sensors.dropped()
