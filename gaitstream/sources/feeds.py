"""Starting a configured room's source."""

import logging
import threading
from typing import cast

from gaitstream.config.recordings import RecordingSettings
from gaitstream.config.rooms import Room, source_settings
from gaitstream.sources.inbox import Inbox
from gaitstream.sources.source import Source

log = logging.getLogger(__name__)


def source_of(room: Room) -> Source:
    """A room's source, with its settings."""
    return cast(Source, source_settings(room))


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
