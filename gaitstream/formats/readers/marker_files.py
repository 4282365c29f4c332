"""Named points over time, as C3D and TRC hold them, to frames. Such a file has no sensor."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from gaitstream.config.recordings import RecordingSettings
from gaitstream.errors import InputError
from gaitstream.formats.arrays import quantile
from gaitstream.formats.inference import units
from gaitstream.formats.inference.camera_space import Origin, in_camera_space
from gaitstream.formats.joints.centres import MarkerSubject
from gaitstream.formats.joints.marker_names import subjects_of
from gaitstream.formats.names import normalise_name
from gaitstream.skeleton import JOINTS, TRACKED, Chunk, Floats, Joint
from gaitstream.textfiles import OnNote

MarkerBlock = tuple[Floats, Floats]  # times in seconds, and points as (frames, points, 3) with NaN for gaps
RATES_HZ = (1.0, 10_000.0)  # the range of plausible frame rates
_UNIT_SPELLINGS = {"m": "m", "cm": "cm", "mm": "mm"} | {
    prefix + word: unit
    for prefix, unit in (("", "m"), ("centi", "cm"), ("milli", "mm"))
    for word in ("meter", "meters", "metre", "metres")
}
_OTHER_UNITS_M = {"dm": 0.1, "in": 0.0254, "inch": 0.0254, "inches": 0.0254, "ft": 0.3048, "feet": 0.3048}


def read_markers(
    blocks: Iterator[MarkerBlock], labels: Sequence[str], unit: str, settings: RecordingSettings, note: OnNote
) -> Iterator[Chunk]:
    """Blocks of labelled points as chunks in camera space. `unit` is as the file states it."""
    subjects = {
        name or "1": MarkerSubject(roles) for name, roles in subjects_of(labels, settings.markers).items()
    }
    chunks = _chunks(blocks, subjects, normalise_name(unit), settings, note)
    return in_camera_space(chunks, Origin(from_sensor=False, length_unit="m"), settings, note)


def _chunks(
    blocks: Iterator[MarkerBlock],
    subjects: dict[str, MarkerSubject],
    unit: str,
    settings: RecordingSettings,
    note: OnNote,
) -> Iterator[Chunk]:
    """The blocks as joints in metres, still in the file's axes."""
    unit_m = math.nan
    found_body = False
    frames = 0
    names = list(subjects)
    for time_s, points in blocks:
        with np.errstate(all="ignore"):
            points[(points == 0).all(axis=2) | ~np.isfinite(points).all(axis=2)] = np.nan  # both mark a gap
            if math.isnan(unit_m):
                shanks = np.concatenate([subject.shank_lengths(points) for subject in subjects.values()])
                unit_m = _unit_m(2 * quantile(shanks), unit, settings, note)
            joints_m = np.stack([subject.joints_m(points * unit_m) for subject in subjects.values()], axis=1)
        present = np.isfinite(joints_m[:, :, Joint.SpineBase]).all(axis=2)
        if present.any() and not found_body:
            methods = max((subject.methods for subject in subjects.values()), key=len)
            note("; ".join(f"{joint}s are from {method}" for joint, method in methods.items()))
            found_body = True
        frames += len(time_s)
        yield Chunk(
            time_s,
            np.r_[0, np.cumsum(present.sum(axis=1))],
            [names[subject] for subject in np.nonzero(present)[1]],
            joints_m[present],
            np.full((present.sum(), JOINTS), TRACKED, np.uint8),
        )
    if frames and not found_body:
        raise InputError("the points of the pelvis, knees or ankles are named, but no frame holds them")


def _unit_m(leg: float, stated: str, settings: RecordingSettings, note: OnNote) -> float:
    """The file's unit in metres; NaN until a leg is measured.

    Writers often state a wrong unit, which a leg's length shows beyond doubt.
    """
    if settings.length_unit:
        return 1 / units.UNITS_PER_M[settings.length_unit]
    if math.isnan(leg):
        return math.nan
    if stated in ("px", "pixel", "pixels"):
        raise InputError("its unit is pixels, which are no lengths; save the points in metres")
    if stated in _OTHER_UNITS_M:
        return _OTHER_UNITS_M[stated]
    unit = units.length_unit_of(leg)
    if unit != _UNIT_SPELLINGS.get(stated):
        claim = f"it states {stated[:20]}" if stated else "it states no unit"
        note(f"{claim}, but lengths are in {units.UNIT_NAMES[unit]} (a leg is {leg:.3g} {unit})")
    return 1 / units.UNITS_PER_M[unit]
