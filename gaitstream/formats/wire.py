"""A frame, or a report of blindness, as bytes for `gaitstream send` and the `network` source.

docs/sensors.md defines both.
"""

import math
import re
import struct
import zlib
from typing import NamedTuple

import numpy as np

from gaitstream.skeleton import JOINTS, TRACKED, Body, Floats, Frame

MAGIC = b"GS"
REPORT_MAGIC = b"GB"  # a message of its own, which a daemon that predates it counts and passes over
VERSION = 1
# Only for a camera's frames. A daemon that predates it refuses them, and says so, rather than judge them.
CAMERA_VERSION = 2
MAX_BYTES = 4096
MAX_BODIES = 6
MAX_ID_BYTES = 64
HAS_FLOOR = HAS_ORIENTATIONS = 1  # in a frame's flags, and in a body's
FROM_CAMERA = 2  # in a frame's flags
QUATERNION_SCALE = 32767  # 1.0 as an int16

_HEADER = struct.Struct("<2sBQIdBB")  # magic, version, run, number, time, flags, bodies
_FLOOR = struct.Struct("<4f")
_CRC = struct.Struct("<I")
_STATE = np.dtype(np.uint8)
_POSITION = np.dtype("<f4")
_QUATERNION = np.dtype("<i2")
_FAULT = re.compile(rb"[a-z_]{1,32}")
_VALID_STATES = bytes(range(TRACKED + 1))


class MalformedFrame(ValueError):
    """Bytes that are no valid frame. `cause` is `oversized`, `unknown_version` or `malformed`."""

    def __init__(self, cause: str) -> None:
        super().__init__(cause)
        self.cause = cause


class Packet(NamedTuple):
    """A frame with its place in the sender's stream."""

    run: int  # random for each start of a sender or of its sensor
    number: int  # counts the run's frames, modulo 2**32
    frame: Frame


def encode(packet: Packet) -> bytes:
    """A packet as bytes, with a CRC-32. Bodies past `MAX_BODIES` are dropped, and long ids are cut."""
    frame = packet.frame
    bodies = frame.bodies[:MAX_BODIES]
    flags = HAS_FLOOR if frame.floor is not None else 0
    version = VERSION
    if frame.from_camera:
        flags |= FROM_CAMERA
        version = CAMERA_VERSION
    number = packet.number % 2**32
    parts = [_HEADER.pack(MAGIC, version, packet.run, number, frame.time_s, flags, len(bodies))]
    with np.errstate(all="ignore"):  # garbage is passed on, for the engine to count
        if frame.floor is not None:
            parts.append(np.asarray(frame.floor, "<f4").tobytes())
        for body in bodies:
            body_id = body.id.encode(errors="replace")[:MAX_ID_BYTES].decode(errors="ignore").encode()
            states = np.full(JOINTS, TRACKED) if body.states is None else body.states
            parts += [bytes([len(body_id)]), body_id, bytes([body.orientations is not None])]
            parts += [np.asarray(states, np.uint8).tobytes(), np.asarray(body.positions_m, "<f4").tobytes()]
            if body.orientations is not None:
                scaled = np.nan_to_num(body.orientations).clip(-1, 1) * QUATERNION_SCALE
                parts.append(scaled.round().astype("<i2").tobytes())
    data = b"".join(parts)
    return data + _CRC.pack(zlib.crc32(data))


def decode(data: bytes, unix_s: float | None = None) -> Packet:
    """The packet in `data`, its frame dated `unix_s`. Raises `MalformedFrame` and nothing else."""
    if len(data) > MAX_BYTES:
        raise MalformedFrame("oversized")
    if len(data) < _HEADER.size + _CRC.size or not data.startswith(MAGIC):
        raise MalformedFrame("malformed")
    _, version, run, number, time_s, flags, body_count = _HEADER.unpack_from(data)
    from_camera = version == CAMERA_VERSION and bool(flags & FROM_CAMERA)
    if from_camera:
        flags &= ~FROM_CAMERA
    elif version != VERSION:
        raise MalformedFrame("unknown_version")
    content = data[: -_CRC.size]
    if _CRC.unpack_from(data, len(content))[0] != zlib.crc32(content):
        raise MalformedFrame("malformed")
    try:
        offset = _HEADER.size
        floor = None
        bodies = []
        if flags & HAS_FLOOR:
            floor = _FLOOR.unpack_from(content, offset)
            offset += _FLOOR.size
        for _ in range(min(body_count, MAX_BODIES)):
            body, offset = _decode_body(content, offset)
            bodies.append(body)
    except (IndexError, TypeError, ValueError, struct.error) as error:
        raise MalformedFrame("malformed") from error
    if offset != len(content) or body_count > MAX_BODIES or flags > HAS_FLOOR or not math.isfinite(time_s):
        raise MalformedFrame("malformed")
    return Packet(run, number, Frame(time_s, bodies, floor, unix_s, from_camera))


def encode_report(fault: str) -> bytes:
    """The message that a sensor cannot see, for the reason that `fault` names."""
    data = REPORT_MAGIC + fault.encode()
    return data + _CRC.pack(zlib.crc32(data))


def decode_report(data: bytes) -> str | None:
    """The fault that a message reports; None if it is no valid report."""
    fault = data[len(REPORT_MAGIC) : -_CRC.size]
    return fault.decode() if _FAULT.fullmatch(fault) and data == encode_report(fault.decode()) else None


def _decode_body(data: bytes, offset: int) -> tuple[Body, int]:
    """The body that starts at `offset`, and the offset after it."""
    id_end = offset + 1 + data[offset]
    body_id = data[offset + 1 : id_end].decode()
    flags = data[id_end]
    states = data[id_end + 1 : id_end + 1 + JOINTS]
    if data[offset] > MAX_ID_BYTES or flags > HAS_ORIENTATIONS or states.translate(None, _VALID_STATES):
        raise ValueError("out of range")
    offset = id_end + 1 + JOINTS
    positions_m: Floats = np.ndarray((JOINTS, 3), _POSITION, data, offset)
    offset += positions_m.nbytes
    orientations = None
    if flags:
        scaled: Floats = np.ndarray((JOINTS, 4), _QUATERNION, data, offset)
        offset += scaled.nbytes
        orientations = scaled / QUATERNION_SCALE
    return Body(body_id, positions_m, np.frombuffer(states, _STATE), orientations), offset
