"""The `replay` source."""

import logging
from collections.abc import Iterable, Iterator
from contextlib import closing
from itertools import groupby
from pathlib import Path

from pydantic import Field

from gaitstream.config.recordings import RecordingSettings
from gaitstream.config.sources import CameraKeys
from gaitstream.config.table import FilePath
from gaitstream.errors import InputError
from gaitstream.formats.recordings import read_recording
from gaitstream.skeleton import Chunk
from gaitstream.sources.inbox import Inbox, StreamMark
from gaitstream.sources.playback import play_at_full_speed, play_in_time
from gaitstream.sources.source import Source

log = logging.getLogger(__name__)


class ReplaySource(Source, CameraKeys):
    """Recordings, one after another. A `speed` of 0 is as fast as they are analysed."""

    is_live = False
    is_recording = True
    startup_s = 30.0  # for a video

    clock_offset_s: float = 0.0
    files: tuple[FilePath, ...] = ()
    speed: float = Field(1.0, ge=0.0)

    def check_keys(self) -> None:
        if not self.files:
            raise ValueError('source = "replay" needs files = [...]')

    def check(self, recordings: RecordingSettings) -> None:
        for path in dict.fromkeys(self.files):
            with closing(read_recording(path, settings=recordings)) as chunks:
                next(chunks, None)

    def feed(self, room: str, inbox: Inbox, recordings: RecordingSettings) -> None:
        for path in self.files:
            try:
                self._play(self.read(path, recordings), inbox)
            except InputError as error:
                log.error("room %s: %s; going on to the next file", room, error)
            if inbox.closed.is_set():
                return
            inbox.put(StreamMark.END_OF_FILE, wait=True)
        inbox.put(StreamMark.END, wait=True)

    def read(self, path: Path, recordings: RecordingSettings) -> Iterator[Chunk]:
        """A recording's chunks. What had to be inferred goes to the log."""
        settings = recordings.filmed_in(self)
        return read_recording(path, settings=settings, on_note=lambda note: log.info("%s", note))

    def _play(self, chunks: Iterable[Chunk], inbox: Inbox) -> None:
        """Play one recording, with a mark wherever its clock starts afresh."""
        for ends_clock, part in groupby(chunks, key=lambda chunk: chunk.ends_clock):
            if ends_clock:
                inbox.put(StreamMark.NEW_CLOCK, wait=True)
            elif self.speed:
                play_in_time((frame for chunk in part for frame in chunk.frames()), self.speed, inbox)
            else:
                play_at_full_speed(part, inbox)
            if inbox.closed.is_set():
                return
