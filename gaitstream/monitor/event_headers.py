"""The fields that all of a monitor's events share."""

import hashlib
import uuid

from gaitstream.events import EventHeader, rfc3339

_ID_SPACE = uuid.UUID("6b1f6f0e-5d0c-4d0b-9f59-3a4f0c7d2e11").bytes


class EventHeaders:
    """Numbers a room's events. Their ids derive from `stream_id`, which is random unless given."""

    def __init__(self, room: str, source: str, stream_id: str | None) -> None:
        self._room = room
        self._source = source
        self._stream_id = uuid.uuid4().hex if stream_id is None else stream_id
        self._count = 0

    def series(self, name: str) -> "EventHeaders":
        """Headers that are numbered apart, so that optional events change no other event's id."""
        return EventHeaders(self._room, self._source, f"{self._stream_id}/{name}")

    def next(self, t_s: float, unix_s: float | None, track: str | None = None) -> EventHeader:
        """The header of the room's next event."""
        self._count += 1
        return {
            "id": _event_id(f"{self._stream_id!a}/{self._count}"),
            "room": self._room,
            "time": rfc3339(unix_s),
            "t_s": t_s,
            "source": self._source,
            "track": track,
        }


def _event_id(name: str) -> str:
    """`uuid.uuid5`, in a fifth of its time."""
    digits = hashlib.sha1(_ID_SPACE + name.encode(), usedforsecurity=False).hexdigest()
    variant = "89ab"[int(digits[16], 16) % 4]
    return f"{digits[:8]}-{digits[8:12]}-5{digits[13:16]}-{variant}{digits[17:20]}-{digits[20:32]}"
