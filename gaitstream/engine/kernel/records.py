"""NumPy records: the kernels' state, in named fields."""

import math
from collections.abc import Sequence
from struct import Struct
from typing import Any

import numpy as np
from numpy.typing import NDArray

Record = Any  # one element of an array of such a type
_STRUCT_CODES = {"bool": "?", "int64": "q", "float64": "d"}


def record(fields: list[tuple[Any, ...]]) -> np.dtype[Any]:
    # np.record keeps attribute access working when numba is switched off.
    return np.dtype((np.record, np.dtype(fields, align=True)))


def unpacker(kind: np.dtype[Any], without: Sequence[str] = ()) -> Struct:
    """Reads a record's numbers as one flat tuple, several times faster than NumPy does."""
    codes = []
    at = 0
    for name, (field, offset, *_) in (kind.fields or {}).items():
        if name not in without:
            codes.append(f"{offset - at}x{math.prod(field.shape)}{_STRUCT_CODES[field.base.name]}")
            at = offset + field.itemsize
    return Struct(f"={''.join(codes)}{kind.itemsize - at}x")


# NumPy's own `empty`, `zeros` and `copy` go through a record field by field, and take far longer.
def uninitialised(count: int, kind: np.dtype[Any]) -> NDArray[Any]:
    return np.frombuffer(np.empty(count * kind.itemsize, np.uint8), kind)


def zeroed(count: int, kind: np.dtype[Any]) -> NDArray[Any]:
    return np.frombuffer(bytearray(count * kind.itemsize), kind)


def from_bytes(data: bytes, kind: np.dtype[Any]) -> NDArray[Any]:
    return np.frombuffer(bytearray(data), kind)
