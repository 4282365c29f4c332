"""The `simulator` source."""

from collections.abc import Iterator
from itertools import islice
from typing import Literal

from pydantic import Field

from gaitstream.config.recordings import RecordingSettings
from gaitstream.skeleton import Chunk, Frame
from gaitstream.sources.inbox import Inbox
from gaitstream.sources.playback import play_at_full_speed, play_in_time
from gaitstream.sources.simulator.walkway import simulate
from gaitstream.sources.source import Source

CHUNK_FRAMES = 256
Gait = Literal["normal", "antalgic", "stiff_legged", "lurching", "steppage", "trendelenburg"]


class SimulatorSource(Source):
    """A simulated walker who crosses the view without end, with each of `gaits` in turn."""

    is_live = False

    gaits: tuple[Gait, ...] = Field(("normal",), min_length=1)
    speed: float = Field(1.0, ge=0.0)

    def frames(self) -> Iterator[Frame]:
        """The frames to play. A subclass can play others."""
        return simulate(self.gaits)

    def feed(self, room: str, inbox: Inbox, recordings: RecordingSettings) -> None:
        frames = self.frames()
        if self.speed:
            play_in_time(frames, self.speed, inbox)
        else:
            play_at_full_speed(iter(lambda: Chunk.of(list(islice(frames, CHUNK_FRAMES))), None), inbox)
