"""Starting a configured room's source."""

import logging
import threading
from collections.abc import Mapping
from typing import cast

from gaitstream.config.recordings import RecordingSettings
from gaitstream.config.rooms import Room, source_settings
from gaitstream.errors import InputError
from gaitstream.sources.inbox import Inbox
from gaitstream.sources.source import Source

log = logging.getLogger(__name__)


def source_of(room: Room) -> Source:
    """A room's source, with its settings."""
    return cast(Source, source_settings(room))


def check_sources(sources: Mapping[str, Source], recordings: RecordingSettings) -> None:
    """Raise `InputError`, with the room's name, for the first source that can never work."""
    for room, source in sources.items():
        try:
            source.check(recordings)
        except InputError as error:
            raise InputError(f"room {room}: {error}") from error


def start_feed(source: Source, room: str, inbox: Inbox, recordings: RecordingSettings) -> threading.Thread:
    """Run a source in a thread. One that fails leaves the room silent, which raises `sensor_offline`."""

    def feed() -> None:
        try:
            source.feed(room, inbox, recordings)
        except Exception as error:
            log.exception("room %s: the source has failed", room)
            inbox.fault = f"the source has failed ({error})"

    thread = threading.Thread(target=feed, name=f"room {room}", daemon=True)
    thread.start()
    return thread
