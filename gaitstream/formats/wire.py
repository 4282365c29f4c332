"""One frame as bytes, for `gaitstream send` and the `network` source. docs/sensors.md defines the form."""

from __future__ import annotations

import math
import struct
import zlib
from typing import NamedTuple

import numpy as np

from gaitstream.skeleton import JOINTS, TRACKED, Body, Floats, Frame

MAGIC = b"GS"
VERSION = 1
MAX_BYTES = 4096
MAX_BODIES = 6
MAX_ID_BYTES = 64
HAS_FLOOR = HAS_ORIENTATIONS = 1
QUATERNION_UNIT = 32767

_HEADER = struct.Struct("<2sBQIdBB")  # magic, version, run, number, time, flags, bodies
_FLOOR = struct.Struct("<4f")
_CHECK = struct.Struct("<I")
_STATE = np.dtype(np.uint8)
_POSITION = np.dtype("<f4")
_QUATERNION = np.dtype("<i2")
_STATES = bytes(range(TRACKED + 1))


class MalformedFrame(ValueError):
    def __init__(self, cause: str) -> None:
        super().__init__(cause)
        self.cause = cause


class Packet(NamedTuple):
    run: int  # random for each start of a sender or of its sensor
    number: int  # counts the run's frames, modulo 2**32
    frame: Frame


def encode(packet: Packet) -> bytes:
    frame = packet.frame
    bodies = frame.bodies[:MAX_BODIES]
    flags = HAS_FLOOR if frame.floor is not None else 0
    parts = [
        _HEADER.pack(MAGIC, VERSION, packet.run, packet.number % 2**32, frame.time_s, flags, len(bodies))
    ]
    with np.errstate(all="ignore"):  # garbage is passed on, for the engine to count
        if frame.floor is not None:
            parts.append(np.asarray(frame.floor, "<f4").tobytes())
        for body in bodies:
            name = body.id.encode(errors="replace")[:MAX_ID_BYTES].decode(errors="ignore").encode()
            states = np.full(JOINTS, TRACKED) if body.states is None else body.states
            parts += [bytes([len(name)]), name, bytes([body.orientations is not None])]
            parts += [np.asarray(states, np.uint8).tobytes(), np.asarray(body.positions_m, "<f4").tobytes()]
            if body.orientations is not None:
                scaled = np.nan_to_num(body.orientations).clip(-1, 1) * QUATERNION_UNIT
                parts.append(scaled.round().astype("<i2").tobytes())
    data = b"".join(parts)
    return data + _CHECK.pack(zlib.crc32(data))


def decode(data: bytes, unix_s: float | None = None) -> Packet:
    """Raises `MalformedFrame` and nothing else."""
    if len(data) > MAX_BYTES:
        raise MalformedFrame("oversized")
    if len(data) < _HEADER.size + _CHECK.size or not data.startswith(MAGIC):
        raise MalformedFrame("malformed")
    _, version, run, number, time_s, flags, count = _HEADER.unpack_from(data)
    if version != VERSION:
        raise MalformedFrame("unknown_version")
    content = data[: -_CHECK.size]
    if _CHECK.unpack_from(data, len(content))[0] != zlib.crc32(content):
        raise MalformedFrame("malformed")
    try:
        at = _HEADER.size
        floor = None
        bodies = []
        if flags & HAS_FLOOR:
            floor = _FLOOR.unpack_from(content, at)
            at = at + _FLOOR.size
        for _ in range(min(count, MAX_BODIES)):
            body, at = _decode_body(content, at)
            bodies.append(body)
    except (IndexError, TypeError, ValueError, struct.error) as error:
        raise MalformedFrame("malformed") from error
    if at != len(content) or count > MAX_BODIES or flags > HAS_FLOOR or not math.isfinite(time_s):
        raise MalformedFrame("malformed")
    return Packet(run, number, Frame(time_s, bodies, floor, unix_s))


def _decode_body(data: bytes, at: int) -> tuple[Body, int]:
    end = at + 1 + data[at]
    name = data[at + 1 : end].decode()
    flags = data[end]
    states = data[end + 1 : end + 1 + JOINTS]
    if data[at] > MAX_ID_BYTES or flags > HAS_ORIENTATIONS or states.translate(None, _STATES):
        raise ValueError("out of range")
    at = end + 1 + JOINTS
    positions_m: Floats = np.ndarray((JOINTS, 3), _POSITION, data, at)
    at = at + positions_m.nbytes
    orientations = None
    if flags:
        scaled: Floats = np.ndarray((JOINTS, 4), _QUATERNION, data, at)
        at = at + scaled.nbytes
        orientations = scaled / QUATERNION_UNIT
    return Body(name, positions_m, np.frombuffer(states, _STATE), orientations), at
