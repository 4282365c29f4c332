"""Senders and a subscriber for many rooms, on one thread and a bare socket.

paho would need more of a core to send a ward's frames than the daemon does to analyse them. The frames
are real ones in the product's own encoding, one QoS 0 message each, and the rooms are out of step.
"""

from __future__ import annotations

import json
import select
import socket
import time
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from gaitstream.formats.wire import Packet, encode
from gaitstream.mqtt.broker.embedded import LOOPBACK
from gaitstream.skeleton import Frame
from tools.training.corpus import Recording

RATE_HZ = 30
PAUSE_FRAMES = 15
SLOTS = 8  # moments within a frame's time at which some of the rooms send
SITE = "gaitstream/ward3"


def occupied(recordings: Sequence[Recording], seconds: float) -> list[Frame]:
    """Walk after walk, with half a second of empty room between them, on an even clock."""
    frames: list[Frame] = []
    while len(frames) < seconds * RATE_HZ:
        for recording in recordings:
            frames += [*recording.chunk.frames(), *[Frame(0.0)] * PAUSE_FRAMES]
    return frames


def _packet(kind: int, *parts: bytes) -> bytes:
    body = b"".join(parts)
    length = bytearray()
    size = len(body)
    while size or not length:
        size, digit = divmod(size, 128)
        length.append(digit | 128 * bool(size))
    return bytes([kind]) + length + body


def _text(text: str) -> bytes:
    return len(text).to_bytes(2, "big") + text.encode()


@dataclass
class Heard:
    kind: str
    room: str
    at_s: float
    payload: bytes


@dataclass
class Link:
    """MQTT 3.1.1, as far as this needs it."""

    port: int
    heard: list[Heard] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._socket = socket.create_connection((LOOPBACK, self.port))
        self._buffer = b""
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.send(_packet(0x10, _text("MQTT"), b"\x04\x02\x00\x00", _text("")))
        endings = ("+/cycle", "+/alert", "stats/#", "+/bare")
        self.send(_packet(0x82, b"\x00\x01", *(_text(f"{SITE}/{ending}") + b"\x00" for ending in endings)))
        self.listen(time.perf_counter() + 0.1)

    def close(self) -> None:
        self._socket.close()

    def send(self, data: bytes) -> None:
        self._socket.sendall(data)

    def listen(self, until_s: float) -> None:
        while select.select([self._socket], [], [], max(0.0, until_s - time.perf_counter()))[0]:
            data = self._buffer + self._socket.recv(1 << 20)
            at_s = time.perf_counter()
            self._buffer = data[self._take(data, at_s) :]
            if at_s > until_s:
                return

    def _take(self, data: bytes, at_s: float) -> int:
        start = 0
        while True:
            at = start + 1
            size = 0
            shift = 0
            while at < len(data) and data[at] & 128:
                size = size | (data[at] & 127) << shift
                shift = shift + 7
                at = at + 1
            if at >= len(data) or (end := at + 1 + (size | data[at] << shift)) > len(data):
                return start
            if data[start] >> 4 == 3:
                name_end = at + 3 + int.from_bytes(data[at + 1 : at + 3], "big")
                levels = data[at + 3 : name_end].decode().split("/")
                kind = "stats" if levels[2] == "stats" else levels[3]
                self.heard.append(Heard(kind, levels[2], at_s, data[name_end:end]))
            start = end


@dataclass(frozen=True)
class Outcome:
    latencies_s: dict[str, list[float]]  # by the event's type
    frames_sent: int
    stats: dict[str, Any]  # each room's last


def room_name(index: int) -> str:
    return f"room{index}"


class Senders:
    """What the rooms send. Encoding it takes longer than sending it, so each room's is kept."""

    def __init__(self, frames: Sequence[Frame], seconds: float) -> None:
        self._frames = frames
        self._count = int(seconds * RATE_HZ)
        self._rooms: list[list[bytes]] = []

    def sends(self, rooms: int) -> list[bytes]:
        """What to send at each slot of each frame's time."""
        self._rooms += map(self._messages, range(len(self._rooms), rooms))
        return [
            b"".join(messages[number] for messages in self._rooms[slot:rooms:SLOTS])
            for number in range(self._count)
            for slot in range(SLOTS)
        ]

    def _messages(self, room: int) -> list[bytes]:
        topic = _text(f"{SITE}/{room_name(room)}/frames")
        messages = []
        for number in range(self._count):
            frame = replace(self._frames[(number + 997 * room) % len(self._frames)], time_s=number / RATE_HZ)
            messages.append(_packet(0x30, topic, encode(Packet(1, number, frame))))
        return messages


def play(link: Link, sends: Sequence[bytes]) -> np.ndarray[Any, Any]:
    """Returns when each was due, so that a sender which falls behind counts against the result."""
    due_s = time.perf_counter() + 0.05 + np.arange(len(sends)) / (RATE_HZ * SLOTS)
    sent_s = due_s.copy()
    for index, (at_s, data) in enumerate(zip(due_s.tolist(), sends, strict=True)):
        if data:
            link.listen(at_s)
            if (now_s := time.perf_counter()) < at_s + 1 / (RATE_HZ * SLOTS):
                sent_s[index] = now_s
            link.send(data)
    return sent_s


def outcome(link: Link, sent_s: np.ndarray[Any, Any], rooms: int) -> Outcome:
    latencies_s: dict[str, list[float]] = {"cycle": [], "alert": []}
    stats: dict[str, Any] = {}
    for heard in link.heard:
        message = json.loads(heard.payload)
        if heard.kind == "stats":
            stats |= message["rooms"]
        elif heard.kind in latencies_s and message.get("kind") != "sensor_offline":
            index = round(message["t_s"] * RATE_HZ) * SLOTS + int(heard.room.removeprefix("room")) % SLOTS
            if index < len(sent_s) - SLOTS:  # the last frame's events wait for the silence after it
                latencies_s[heard.kind].append(heard.at_s - sent_s[index])
    return Outcome(latencies_s, rooms * len(sent_s) // SLOTS, stats)
