"""Chunks in a file's own unit and axes, as Kinect v2 camera space.

The first bodies are held back until they show how, so one choice holds for the whole file.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from gaitstream.config.recordings import RecordingSettings
from gaitstream.errors import InputError
from gaitstream.formats.inference import body_shape, units
from gaitstream.formats.inference.axes import DIRECTIONS, Stances, Up, turn_to
from gaitstream.formats.inference.sample import BodySample, length
from gaitstream.skeleton import OPPOSITE, Chunk, Floats, Joint
from gaitstream.textfiles import OnNote

MAX_HELD_ROWS = 16_384  # nine minutes at 30 Hz, in 25 MB at most
MIN_BODIES = 10  # before an impossible size or shape is the file's, and not that of a few garbage frames
SENSOR_HEIGHTS_M = (0.05, 6.0)
# The engine takes a body at negative z to mean that the origin is no sensor, and applies no range limit.
BEHIND_M = 20.0
_AHEAD = DIRECTIONS["+z"]


@dataclass(frozen=True)
class Origin:
    """What a format knows of its positions."""

    from_sensor: bool = True
    length_unit: str | None = None
    listed: Sequence[Joint | None] = ()  # what each of the file's joints was read as, in the file's order


@dataclass(frozen=True)
class _Placing:
    metres: float = 1.0  # in the file's unit
    turn: Floats | None = None
    shift_m: float = 0.0  # along z
    notes: list[str] = field(default_factory=list)
    settled: bool = False


def in_camera_space(
    chunks: Iterator[Chunk], origin: Origin, settings: RecordingSettings, note: OnNote
) -> Iterator[Chunk]:
    held: list[Chunk] = []
    placing = None
    fault = None
    rows = 0
    due = 1
    try:
        for chunk in chunks:
            if not (held or chunk.body_ids):  # an empty room may last for hours
                yield _unplaced(chunk, settings)
                continue
            held.append(chunk)
            placing = None
            rows = rows + max(len(chunk), len(chunk.body_ids), 1)
            if rows < due:
                continue
            due = min(4 * rows, MAX_HELD_ROWS)
            try:
                placing = _find(held, origin, settings)
            except InputError:  # perhaps a chair was tracked before anyone came
                if rows < MAX_HELD_ROWS:
                    continue
                break
            if placing and (placing.settled or rows >= MAX_HELD_ROWS):
                break
            if rows >= MAX_HELD_ROWS:  # nothing but garbage so far
                yield from (_unplaced(each, settings) for each in held)
                held = []
                rows = 0
                due = 1
    except InputError as error:
        fault = error  # what came before a bad line still counts
    placing = placing or (_find(held, origin, settings) if held else None) or _Placing()
    for words in placing.notes:
        note(words)
    while held:
        yield _placed(held.pop(0), placing, settings)
    if fault:
        raise fault
    for chunk in chunks:
        yield _placed(chunk, placing, settings)


def _find(held: Sequence[Chunk], origin: Origin, settings: RecordingSettings) -> _Placing | None:
    """None if there is no body to go by."""
    with np.errstate(all="ignore"):  # garbage is passed on, for the engine to count
        seen = BodySample.of(held)
        bodies = sum(len(chunk.body_ids) for chunk in held)
        leg, legs = units.leg_length(seen.positions)
        if math.isnan(leg):
            return None
        notes = []
        enough = legs >= body_shape.MIN_ROWS and bodies >= MIN_BODIES
        given = settings.length_unit
        named = origin.length_unit
        if enough and not (given and origin.from_sensor):
            body_shape.check_not_image(seen, leg)
        if enough and (warning := body_shape.check_order(seen, origin.listed)):
            notes.append(warning)
        try:
            unit = (origin.from_sensor and given) or units.length_unit_of(
                leg, [named] if named else list(units.UNITS_A_METRE)
            )
        except InputError as error:
            if bodies >= MIN_BODIES:
                raise InputError(f"{notes[0]}; and {error}" if notes else error) from None
            return None
        if unit != "m" and not (given or named):
            notes.append(f"lengths are in {units.WORDS[unit]} (a leg is {leg:.0f} {unit})")
        metres = 1 / units.UNITS_A_METRE[unit]
        placing = _oriented(Stances(seen, leg, metres), _floor_normal(held), origin, settings)
    return replace(placing, metres=metres, notes=notes + placing.notes)


def _oriented(
    stances: Stances, floor: Floats | None, origin: Origin, settings: RecordingSettings
) -> _Placing:
    up = Up(settings.up, sure=True) if settings.up else stances.up(floor, origin.from_sensor)
    notes = []
    from_sensor = origin.from_sensor
    level = [way for way in DIRECTIONS.values() if not way @ DIRECTIONS[up.direction]]
    ahead = _AHEAD if up.direction[1] == "y" else level[0]
    if from_sensor and up.direction[1] != "y":
        sighted = [way for way in level if stances.is_in_view(way)]
        ahead = max(sighted or level, key=stances.reach_m)
        from_sensor = bool(sighted)
    turn = turn_to(up.direction, ahead)
    if up.evidence and (up.direction != "+y" or not from_sensor):
        found = "y points down" if up.direction == "-y" else f"{up.direction.lstrip('+')} is up"
        notes.append(f"{found}, by {up.evidence}; if not, set recordings.up")
    elif not (up.evidence or up.sure or from_sensor):
        notes.append("nobody stands or walks, so y is taken to be up; if not, set recordings.up")
    told = settings.handedness or settings.flip_x or settings.swap_sides
    mirrored = settings.flip_x or settings.handedness == "left"
    hand = None if told else stances.handedness(from_sensor)
    if hand == "doubtful":
        notes.append(
            "people seem to walk backwards; if the axes are left-handed, set recordings.handedness=left"
        )
    if hand == "left":
        notes.append(
            "the axes are left-handed, by where the body's front is, and were mirrored; if instead the "
            "names of left and right are exchanged, set recordings.swap_sides; if neither, "
            "recordings.handedness=right"
        )
    if mirrored or hand == "left":
        turn[0] *= -1
    shift_m = 0.0
    if not from_sensor:
        shift_m = -stances.reach_m(ahead) - BEHIND_M
        notes.append("the origin is no sensor, so range limits do not apply")
    settled = up.sure and (bool(told) or hand == "right")  # a mirror waits for all the evidence
    return _Placing(1.0, None if (turn == np.eye(3)).all() else turn, shift_m, notes, settled)


def _floor_normal(held: Sequence[Chunk]) -> Floats | None:
    normals = [chunk.floor[:, :3] for chunk in held if chunk.floor is not None]
    if not normals:
        return None
    known = np.concatenate(normals)
    known = known[np.abs(length(known) - 1) < 0.1]
    return known.mean(axis=0) if len(known) else None


def _turned(vectors: Floats, turn: Floats | None) -> Floats:
    """By picking columns, so that garbage in one does not spread to the others."""
    return vectors if turn is None else vectors[..., np.abs(turn).argmax(axis=1)] * turn.sum(axis=1)


def _unplaced(chunk: Chunk, settings: RecordingSettings) -> Chunk:
    """Before any body has shown the axes. A plane with another up than y would pass for a tilted sensor's."""
    if (planes := chunk.floor) is not None:
        elsewhere = planes[:, 1] < np.abs(planes[:, :3]).max(axis=1)
        chunk = replace(chunk, floor=np.where(elsewhere[:, None], math.nan, planes))
    return _placed(chunk, _Placing(), settings)


def _placed(chunk: Chunk, placing: _Placing, settings: RecordingSettings) -> Chunk:
    with np.errstate(all="ignore"):
        positions_m = _turned(chunk.positions_m, placing.turn)
        if placing.metres != 1:
            positions_m = positions_m * placing.metres
        if placing.shift_m:
            there = length(positions_m) != 0  # zeros mean "not seen", and must stay zeros
            there[:, Joint.SpineBase] |= there[:, Joint.HipLeft]
            positions_m = positions_m + there[..., None] * _AHEAD * placing.shift_m
        floor = None if chunk.floor is None else _floor(chunk.floor, placing)
    orientations = chunk.orientations if placing.turn is None else None
    if settings.swap_sides:
        chunk = replace(chunk, states=chunk.states[:, OPPOSITE])
        positions_m = positions_m[:, OPPOSITE]
        orientations = None
    return replace(chunk, positions_m=positions_m, orientations=orientations, floor=floor)


def _floor(planes: Floats, placing: _Placing) -> Floats:
    normal = np.nan_to_num(_turned(planes[:, :3], placing.turn), posinf=0, neginf=0)
    height = planes[:, 3]
    (low, high) = SENSOR_HEIGHTS_M
    scaled = height * placing.metres  # some recorders convert the joints and leave the plane in metres
    height = np.where((low < scaled) & (scaled < high), scaled, np.where(height < high, height, math.nan))
    return np.column_stack([normal, height - normal[:, 2] * placing.shift_m])
