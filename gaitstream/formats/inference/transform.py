"""The conversion of a file's positions and floor planes to camera space."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gaitstream.config.recordings import RecordingSettings
from gaitstream.errors import InputError
from gaitstream.formats.arrays import length
from gaitstream.formats.inference import units
from gaitstream.formats.inference.axes import DIRECTIONS, rotation_to
from gaitstream.skeleton import OPPOSITE, Chunk, Floats, Joint

SENSOR_HEIGHTS_M = (0.05, 6.0)
_AHEAD = DIRECTIONS["+z"]


@dataclass(frozen=True)
class Transform:
    """The conversion from a file's unit and axes to camera space, with the notes that explain it."""

    unit_m: float = 1.0  # the length of the file's unit
    rotation: Floats | None = None  # a signed permutation, which may also mirror
    shift_m: float = 0.0  # along z
    notes: Sequence[str] = ()
    settled: bool = False  # more frames would not change it
    is_guess: bool = False  # it may be from a ghost or someone lying, so a better body overrules it
    refusal: InputError | None = None  # why these are no bodies

    @property
    def rank(self) -> tuple[bool, bool]:
        """Of two transforms of one file, the one with the higher rank is believed."""
        return not self.refusal, not self.is_guess


def configured_transform(settings: RecordingSettings) -> Transform:
    """Only what the user has asked for."""
    up = settings.up or "+y"
    rotation = rotation_to(up, usual_ahead(up))
    if settings.flip_x or settings.handedness == "left":
        rotation[0] *= -1
    return Transform(1 / units.UNITS_PER_M[settings.length_unit or "m"], unless_identity(rotation))


def horizontal_axes(up: str) -> list[Floats]:
    return [axis for axis in DIRECTIONS.values() if not axis @ DIRECTIONS[up]]


def usual_ahead(up: str) -> Floats:
    return _AHEAD if up[1] == "y" else horizontal_axes(up)[0]


def unless_identity(rotation: Floats) -> Floats | None:
    return None if (rotation == np.eye(3)).all() else rotation


def _rotated(vectors: Floats, rotation: Floats | None) -> Floats:
    """The vectors rotated by picking columns, so that garbage in one does not spread to the others."""
    if rotation is None:
        return vectors
    return np.asarray(vectors[..., np.abs(rotation).argmax(axis=1)] * rotation.sum(axis=1))


def untransformed(chunk: Chunk, settings: RecordingSettings) -> Chunk:
    """A chunk from before any body has shown the axes.

    A floor plane whose up is not y is blanked, because it would pass for a tilted sensor's.
    """
    if (planes := chunk.floor) is not None:
        not_y_up = planes[:, 1] < np.abs(planes[:, :3]).max(axis=1)
        chunk = replace(chunk, floor=np.where(not_y_up[:, None], math.nan, planes))
    return transformed(chunk, Transform(), settings)


def transformed(chunk: Chunk, transform: Transform, settings: RecordingSettings) -> Chunk:
    with np.errstate(all="ignore"):
        positions_m = _rotated(chunk.positions_m, transform.rotation)
        if transform.unit_m != 1:
            positions_m = positions_m * transform.unit_m
        if transform.shift_m:
            present = length(positions_m) != 0  # zeros mean "not seen", and must stay zeros
            present[:, Joint.SpineBase] |= present[:, Joint.HipLeft]
            positions_m = positions_m + present[..., None] * _AHEAD * transform.shift_m
        floor = None if chunk.floor is None else _transformed_floor(chunk.floor, transform)
    orientations = chunk.orientations if transform.rotation is None else None
    if settings.swap_sides:
        chunk = replace(chunk, states=chunk.states[:, OPPOSITE])
        positions_m = positions_m[:, OPPOSITE]
        orientations = None
    return replace(chunk, positions_m=positions_m, orientations=orientations, floor=floor)


def _transformed_floor(planes: Floats, transform: Transform) -> Floats:
    """Floor planes in camera space. A height that is too great for a sensor's becomes NaN."""
    normal = np.nan_to_num(_rotated(planes[:, :3], transform.rotation), posinf=0, neginf=0)
    height = planes[:, 3]
    low, high = SENSOR_HEIGHTS_M
    scaled = height * transform.unit_m  # some recorders convert the joints and leave the plane in metres
    height = np.where((low < scaled) & (scaled < high), scaled, np.where(height < high, height, math.nan))
    return np.column_stack([normal, height - normal[:, 2] * transform.shift_m])
