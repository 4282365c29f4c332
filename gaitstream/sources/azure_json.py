"""The JSON of Microsoft's `offline_processor` for Azure Kinect, read as a stream."""

from __future__ import annotations

from collections.abc import Iterator
from typing import IO, Any

import ijson
import numpy as np

from gaitstream.errors import InputError
from gaitstream.skeleton import Body, Chunk, Frame
from gaitstream.sources.azure_joints import AZURE_JOINTS, to_camera_space
from gaitstream.sources.text import body_id, parsed


class _Utf8:
    """The parser wants UTF-8 bytes, and the file may be in anything."""

    def __init__(self, text: IO[str]) -> None:
        self._text = text

    def read(self, size: int) -> bytes:
        return self._text.read(size).encode()


def read(text: IO[str]) -> Iterator[Chunk]:
    return parsed(_frames(text), Chunk.of)


def _frames(text: IO[str]) -> Iterator[Frame]:
    count = 0
    try:
        for item in ijson.items(_Utf8(text), "frames.item", use_float=True):
            yield _frame(item, f"frames[{count}]")
            count += 1
    except ijson.JSONError as error:
        cause = str(error).splitlines()[0]
        raise InputError(f"frames[{count}]: not valid JSON ({cause})") from error
    if not count:
        raise InputError('this JSON has no "frames", so it is not from Azure Kinect\'s offline_processor')


def _frame(item: Any, place: str) -> Frame:
    try:
        bodies = []
        for body in item["bodies"] or ():
            positions_mm = np.array(body["joint_positions"], np.float64)
            if positions_mm.shape != (AZURE_JOINTS, 3):
                raise ValueError(f"joint_positions has shape {positions_mm.shape}, expected (32, 3)")
            bodies.append(Body(body_id(str(body["body_id"])), to_camera_space(positions_mm)))
        return Frame(float(item["timestamp_usec"]) / 1e6, bodies)
    except KeyError as error:
        raise InputError(f"{place}: no {error}") from error
    except (TypeError, ValueError) as error:
        raise InputError(f"{place}: {error}") from error
