"""`gaitstream send`: rooms' frames to the broker, for a daemon elsewhere to analyse.

Frames go at QoS 0, with a probe at QoS 1 now and then, whose answer shows how far the broker has got. Without
a connection the last minute is kept. It is sent on, after all that was not known to have arrived, once the
daemon has had time to find the broker again too: nothing keeps frames for a daemon that is not connected.
"""

from __future__ import annotations

import logging
import math
import secrets
import threading
import time
from collections import deque
from collections.abc import Sequence

from gaitstream.config.rooms import Room
from gaitstream.config.settings import Config
from gaitstream.formats.wire import Packet, encode
from gaitstream.mqtt.broker.embedded import broker_settings
from gaitstream.mqtt.client.connection import (
    MAX_RETRY_S,
    Connected,
    Connection,
    ConnectionEvent,
    PublishId,
    PublishResult,
)
from gaitstream.mqtt.topics import Topics
from gaitstream.skeleton import Chunk, Frame
from gaitstream.sources.feeds import source_of, start_feed
from gaitstream.sources.inbox import MAX_ITEMS, Inbox, StreamMark
from gaitstream.sources.playback import EMPTY_ROOM_EVERY_S

log = logging.getLogger(__name__)

MAX_UNSENT = 300  # frames in paho's queue, which has no limit of its own
PROBE_EVERY = 30  # frames
DAEMON_S = 1.0  # to connect and subscribe
SPARE_FRAMES = 300  # besides the minute, for that wait
FRAMES_A_TURN = 64
MAX_RATE_HZ = 1500.0  # for each room: at QoS 0 nothing tells a recording at full speed to wait for the daemon


class _Stream:
    """One room's frames, numbered. A new clock is a new run."""

    def __init__(self, room: Room, topic: str, inbox: Inbox) -> None:
        self.room = room
        self.topic = topic
        self.inbox = inbox
        self.ended = False
        self.due_s = 0.0
        self.waiting: deque[Packet] = deque()
        self._doubtful: deque[Packet] = deque(maxlen=MAX_ITEMS)  # sent, and perhaps into a dead connection
        self.probe: PublishId | None = None
        self._since_probe = self._last_probed = PROBE_EVERY
        self._new_run()

    def _new_run(self) -> None:
        self._run = secrets.randbits(64)
        self._number = 0
        self._empty_at_s = -math.inf

    @property
    def wants_probe(self) -> bool:
        return self.probe is None and self._since_probe >= PROBE_EVERY

    def sent(self, probe: PublishId | None) -> None:
        self._doubtful.append(self.waiting.popleft())
        self._since_probe += 1
        if probe:
            self.probe, self._last_probed, self._since_probe = probe, self._since_probe, 0

    def probe_answered(self) -> None:
        """A broker answers before it passes on, so only what the probe before this one covered is safe."""
        self.probe = None
        while len(self._doubtful) > self._since_probe + self._last_probed:
            self._doubtful.popleft()

    def connection_lost(self) -> None:
        self.waiting.extendleft(reversed(self._doubtful))
        self._doubtful.clear()
        self.probe = None
        self._since_probe = PROBE_EVERY

    def refill(self) -> None:
        for item, _ in self.inbox.take(FRAMES_A_TURN):
            if isinstance(item, StreamMark):
                self.ended = item is StreamMark.END
                self._new_run()
                continue
            for frame in item.frames() if isinstance(item, Chunk) else (item,):
                if self._is_news(frame):
                    self.waiting.append(Packet(self._run, self._number, frame))
                    self._number += 1

    def _is_news(self, frame: Frame) -> bool:
        """An empty room only needs to show that it is still watched."""
        if not frame.bodies and 0 <= frame.time_s - self._empty_at_s < 0.95 * EMPTY_ROOM_EVERY_S:
            return False
        self._empty_at_s = -math.inf if frame.bodies else frame.time_s
        return True


class FrameSender:
    def __init__(self, config: Config, rooms: Sequence[Room]) -> None:
        self._wake = threading.Event()
        self._stopping = False
        self._recordings = config.recordings
        self._news: deque[ConnectionEvent] = deque()
        self._unsent: dict[PublishId, _Stream] = {}
        self._refused: set[str] = set()
        self._connection = Connection(
            broker_settings(config), f"gaitstream-s{secrets.token_hex(5)}", self._on_news
        )
        topics = Topics(config.site)
        self._streams = [
            _Stream(room, topics.of_room(room.name, "frames"), Inbox(self._wake.set, spare=SPARE_FRAMES))
            for room in rooms
        ]
        self.sent = 0
        self._was_away = False
        self._resume_s = math.inf

    def stop(self) -> None:
        self._stopping = True

    def _on_news(self, news: ConnectionEvent) -> None:
        self._news.append(news)
        self._wake.set()

    def run(self) -> None:
        """Until stopped, or until every recording has ended."""
        for stream in self._streams:
            source_of(stream.room).check(self._recordings)
        self._connection.start()
        feeds = [
            start_feed(source_of(stream.room), stream.room.name, stream.inbox, self._recordings)
            for stream in self._streams
        ]
        while not (self._connection.connected or self._stopping):
            self._was_away |= bool(self._connection.fault)
            time.sleep(0.02)
        log.info("ready: sending %s", ", ".join(stream.topic for stream in self._streams))
        while not self._stopping:
            self._wake.clear()
            self._read_news()
            if not self._unsent and all(stream.ended and not stream.waiting for stream in self._streams):
                break
            self._wake.wait(self._send())
        for stream, feed in zip(self._streams, feeds, strict=True):
            stream.inbox.close()
            feed.join(1.0)
        self._connection.stop()
        dropped = sum(stream.inbox.dropped().get("queue_full", 0) for stream in self._streams)
        log.info("sent %d frames; %d were dropped without a connection", self.sent, dropped)

    def _send(self) -> float:
        """Returns how long to wait. A backlog stays in the inboxes, which hold a recording back."""
        if not self._connection.connected or time.monotonic() < self._resume_s:
            return 0.05
        ready = [s for s in self._streams if (s.inbox or s.waiting) and len(self._unsent) < MAX_UNSENT]
        for stream in ready:
            if stream.due_s <= time.monotonic():
                if not stream.waiting:
                    stream.refill()
                count = min(len(stream.waiting), MAX_UNSENT)
                stream.due_s = time.monotonic() + count / MAX_RATE_HZ
                for _ in range(count):
                    if not self._publish(stream):
                        break
        return min((stream.due_s - time.monotonic() for stream in ready), default=0.25)

    def _publish(self, stream: _Stream) -> bool:
        probes = stream.wants_probe
        if ticket := self._connection.publish(stream.topic, encode(stream.waiting[0]), qos=int(probes)):
            self._unsent[ticket] = stream
            self.sent += 1
            stream.sent(ticket if probes else None)
        return bool(ticket)

    def _read_news(self) -> None:
        while self._news:
            news = self._news.popleft()
            now_s = time.monotonic()
            if isinstance(news, PublishResult):
                self._answered(news)
            elif isinstance(news, Connected):
                self._resume_s = now_s + (MAX_RETRY_S + DAEMON_S) * self._was_away
            else:
                self._was_away = True
                self._resume_s = math.inf
                self._unsent.clear()
                self._refused.clear()
                for stream in self._streams:
                    stream.connection_lost()

    def _answered(self, answer: PublishResult) -> None:
        if not (stream := self._unsent.pop(answer.publish_id, None)):
            return
        if answer.publish_id == stream.probe:
            stream.probe_answered()
        if answer.refusal and stream.topic not in self._refused:
            self._refused.add(stream.topic)
            log.error("the broker refused %s: %s", stream.topic, answer.refusal)
