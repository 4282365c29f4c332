"""The last state of each room of a site, and whether it is still current.

A retained state says nothing about now. A room is current only while the broker is connected, its
daemon's status is `online`, and statistics that name the room keep arriving: two daemons may
share a status by mistake, and a room may have left the configuration.
"""

import math
import threading
import time
from collections.abc import Callable, Iterable

from gaitstream.dashboard.messages import Stats, parse_message
from gaitstream.dashboard.tiles import Tile, natural_sort_key
from gaitstream.monitor.state import RoomState
from gaitstream.mqtt.topics import Topics

MAX_STATE_BYTES = 1 << 18
MAX_ROOMS = 10_000
MISSED_STATS = 2.5  # intervals without statistics, after which a daemon counts as silent
MIN_TIMEOUT_S = 3.0
FIRST_STATS_WAIT_S = 15.0  # after a broker's restart the daemon has to find it again, too
_WAITING = "Waiting to hear from the monitor."
_NO_STATE = "Nothing has been heard from this room."


class Board:
    """The rooms of one site, kept up to date from MQTT messages. Any thread may use it."""

    def __init__(self, site: str, rooms: Iterable[str], clock: Callable[[], float] = time.monotonic) -> None:
        """`rooms` get a tile even if nothing is ever heard of them."""
        self._prefix = Topics(site).status.removesuffix("status")
        self._clock = clock
        self._lock = threading.Lock()
        self._rooms: dict[str, RoomState | str] = dict.fromkeys(rooms, _NO_STATE)  # or why there is none
        self._configured = set(self._rooms)
        self._online: dict[str, bool] = {}  # by status topic
        self._alive_until_s: dict[tuple[str, str | None], float] = {}  # by status topic and room
        self._stats: dict[str, Stats] = {}  # the last, by status topic
        self._stats_at_s: dict[str, float] = {}  # when they came
        self._connected_s = clock()
        self.connected = False

    @property
    def filters(self) -> list[str]:
        """The topic filters whose messages `on_message` takes."""
        return [self._prefix + ending for ending in ("status/#", "stats/#", "+/state")]

    def set_connected(self, connected: bool) -> None:
        with self._lock:
            self.connected = connected
            self._connected_s = self._clock()
            self._online.clear()
            self._alive_until_s.clear()

    def on_message(self, topic: str, payload: bytes, retained: bool) -> None:
        level, _, rest = topic.removeprefix(self._prefix).partition("/")
        with self._lock:
            if level == "status":
                self._online[topic] = payload == b"online"
                if payload != b"online":
                    self._alive_until_s = {
                        key: s for key, s in self._alive_until_s.items() if key[0] != topic
                    }
            elif level == "stats":
                if not retained:
                    self._on_stats(
                        f"{self._prefix}status/{rest}" if rest else f"{self._prefix}status", payload
                    )
            elif not payload:
                self._rooms.pop(level, None)
                if level in self._configured:
                    self._rooms[level] = "This room is no longer monitored."
            elif level in self._rooms or len(self._rooms) < MAX_ROOMS:
                self._rooms[level] = (
                    parse_message(RoomState, payload[:MAX_STATE_BYTES])
                    or "What this room has sent cannot be read."
                )

    def _on_stats(self, status_topic: str, payload: bytes) -> None:
        if not (stats := parse_message(Stats, payload)):
            return
        now_s = self._clock()
        if len(self._alive_until_s) > 2 * MAX_ROOMS:
            self._alive_until_s = {key: s for key, s in self._alive_until_s.items() if s > now_s}
            self._stats.clear()
            self._stats_at_s.clear()
        until_s = now_s + max(MIN_TIMEOUT_S, MISSED_STATS * min(stats.every_s, 3600.0))
        for room in (None, *(self._rooms if stats.rooms is None else stats.rooms)):
            self._alive_until_s[status_topic, room] = until_s
        self._stats[status_topic] = stats
        self._stats_at_s[status_topic] = now_s
        self._online[status_topic] = True  # only a daemon that runs sends these, whoever last wrote there

    def running_stats(self) -> list[Stats]:
        """The last statistics of each daemon that is running."""
        with self._lock:
            return [
                stats
                for topic, stats in self._stats.items()
                if self._clock() <= self._alive_until_s.get((topic, None), -math.inf)
            ]

    def unix_s_at(self, tile: Tile) -> float | None:
        """The time by the clock of the room's daemon, which may differ from this machine's."""
        topic = tile.state.status_topic if tile.state else ""
        with self._lock:
            if (stats := self._stats.get(topic)) and stats.time and stats.time.tzinfo:
                return stats.time.timestamp() + self._clock() - self._stats_at_s[topic]
        return None

    def tile(self, room: str) -> Tile | None:
        """A known room's tile, or None.

        Only a room that the broker or the configuration has named can become part of a topic.
        """
        with self._lock:
            return self._tile(room) if room in self._rooms else None

    def tiles(self) -> list[Tile]:
        """Every room's tile, the most urgent first."""
        with self._lock:
            tiles = [self._tile(room) for room in self._rooms]
        # A rehearsal that was killed must not leave an emergency that nobody can acknowledge.
        tiles = [tile for tile in tiles if not (tile.stale_cause and tile.state and tile.state.rehearsal)]
        return sorted(tiles, key=lambda tile: (tile.urgency.rank, natural_sort_key(tile.room)))

    def _tile(self, room: str) -> Tile:
        state = self._rooms[room]
        starting = self._clock() - self._connected_s < FIRST_STATS_WAIT_S
        if isinstance(state, str):
            return Tile(room, None, state, starting and state == _NO_STATE)
        cause = self._stale_cause(room, state)
        return Tile(room, state, cause, starting and cause == _WAITING)

    def _stale_cause(self, room: str, state: RoomState) -> str | None:
        """Why the room's state is not current, or None if it is."""
        if not self.connected:
            return "The broker is out of reach."
        if self._online.get(state.status_topic) is False:
            return "The monitor is not running."
        if (daemon_s := self._alive_until_s.get((state.status_topic, None))) is None:
            return _WAITING
        if self._clock() > daemon_s:
            return "The monitor has gone silent."
        if self._clock() > self._alive_until_s.get((state.status_topic, room), -math.inf):
            return "No running monitor watches this room."
        return None
