"""One walk as the camera saw it and as a reference system did, cycle by cycle."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gaitstream.engine.gait_records import PHASES
from gaitstream.engine.kinematics.angles import SIGNALS, joint_signals
from gaitstream.engine.kinematics.descriptors import LEG_MEASURES, cycle_kinematics, leg_timing
from gaitstream.engine.kinematics.landmarks import LANDMARKS, landmarks
from gaitstream.engine.outputs import Stride
from gaitstream.errors import InputError
from gaitstream.events import SIDES
from gaitstream.formats.names import normalise_name
from gaitstream.formats.tabular.named_columns import number_in, read_table
from gaitstream.skeleton import Floats
from tools.training.corpus import strides_of, whole_recording

MATCH_S = 0.25
MAX_GAP_S = 0.1


@dataclass(frozen=True, eq=False)
class Measured:
    """One leg in one cycle. NaN for what a system does not give."""

    signals: Floats  # (10, phases)
    descriptors: Floats  # `LEG_MEASURES`


@dataclass(frozen=True, eq=False)
class Pair:
    trial: str  # cycles of one trial are never split between training and validation
    camera: Measured
    reference: Measured


def _measured(stride: Stride) -> Measured:
    side = SIDES.index(stride.side)
    return Measured(joint_signals(stride.pose_m)[side], cycle_kinematics(stride).legs[side])


def read_pairs(recording: Path, reference: Path, moving_camera: bool = False) -> list[Pair]:
    """The reference is a table of angles or a skeleton recording, with time 0 at the first frame."""
    strides = strides_of(whole_recording(recording), moving_camera)
    try:
        chunk = whole_recording(reference)
    except InputError:
        found = list(_from_table(strides, reference))
    else:
        truths = strides_of(chunk, moving_camera)
        found = [
            (stride, _measured(truth))
            for stride in strides
            for truth in truths
            if truth.side == stride.side and abs(truth.end_s + chunk.time_s[0] - stride.end_s) < MATCH_S
        ]
    return [Pair(str(recording), _measured(stride), truth) for stride, truth in found]


def _from_table(strides: list[Stride], path: Path) -> Iterator[tuple[Stride, Measured]]:
    rows = list(read_table(path, ["time_s"]))

    def column(*spellings: str) -> Floats:
        name = next((name for name in spellings if rows and normalise_name(name) in rows[0][1]), None)
        return np.array([number_in(path, *row, name) if name else np.nan for row in rows])

    time_s = column("time_s")
    for side in SIDES:
        angles = [column(name.replace("_deg", f"_{side}_deg"), f"{side}_{name}") for name in SIGNALS]
        ankle_m = [column(f"Ankle{side}_{axis}") for axis in "xyz"]
        for stride in (stride for stride in strides if stride.side == side):
            at_s = np.linspace(stride.start_s, stride.end_s, PHASES)
            signals = np.array([_sampled(time_s, values, at_s) for values in angles])
            descriptors = np.full(len(LEG_MEASURES), np.nan)
            descriptors[-len(LANDMARKS) :] = landmarks(signals, *leg_timing(stride, True))
            ends_m = np.array([_sampled(time_s, values, at_s[[0, -1]]) for values in ankle_m])
            descriptors[LEG_MEASURES.index("stride_length_m")] = np.linalg.norm(ends_m[:, 1] - ends_m[:, 0])
            yield stride, Measured(signals, descriptors)


def _sampled(time_s: Floats, values: Floats, at_s: Floats) -> Floats:
    seen = np.isfinite(time_s + values)
    if not seen.any():
        return np.full(len(at_s), np.nan)
    near = np.abs(at_s[:, None] - time_s[seen]).min(axis=1) <= MAX_GAP_S / 2
    return np.where(near, np.interp(at_s, time_s[seen], values[seen]), np.nan)
