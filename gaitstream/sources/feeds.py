"""Starting a configured room's source."""

import logging
import threading
from collections.abc import Callable, Iterable, Mapping
from typing import cast

from gaitstream.config.recordings import RecordingSettings
from gaitstream.config.rooms import Room, source_settings
from gaitstream.sources.inbox import Inbox
from gaitstream.sources.network import FrameReceiver
from gaitstream.sources.source import Source

log = logging.getLogger(__name__)


def source_of(room: Room) -> Source:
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


def frame_handlers(rooms: Iterable[Room], inboxes: Mapping[str, Inbox]) -> dict[str, Callable[[bytes], None]]:
    """For each room with a remote source, the function that takes its frames from the broker."""
    return {
        room.name: FrameReceiver(inboxes[room.name]).receive for room in rooms if source_of(room).is_remote
    }
