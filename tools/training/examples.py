"""Training examples: cycles from the streaming engine, varied anew for each epoch.

A fold's test subjects are taken out of the pool before anything is mixed or derived from it.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gaitstream.classify.features import features, own_side_pose, step_share
from gaitstream.classify.findings import MARKED_STEP_LEGS
from gaitstream.classify.quality_gates import worst_failure
from gaitstream.classify.walk_validity import validate_walk
from gaitstream.engine.outputs import Stride
from gaitstream.events import ATYPICAL, NORMAL
from gaitstream.skeleton import Chunk, Floats
from tools.training import faults, pose_edits
from tools.training import invented_gaits as invented
from tools.training.corpus import GIST_LABELS, WIDER_WALKS, Recording, walks_in
from tools.training.pose_edits import Rng

# The network's outputs: a label, and whether it is the cycle's own leg or the other that has it.
OUTPUTS: tuple[tuple[str, str | None], ...] = (
    (NORMAL, None),
    *((label, leg) for label in (*GIST_LABELS[1:], ATYPICAL) for leg in ("own", "other")),
    (ATYPICAL, None),
)

ROOMS = 4  # passes of a large set through the engine, the first one unchanged
SMALL_SET_ROOMS = 16
SMALL_SET = 1000  # recordings
# Cycles an epoch from each set, by (small, healthy). A laboratory counts for more than its size.
PER_EPOCH = {(False, False): 14_000, (False, True): 4_000, (True, False): 900, (True, True): 900}
MAX_EXCESS = (
    1.6  # over the limits in classify/quality_gates.py: the network should know slightly flawed cycles
)
MAX_REPEATS = 2  # of a small set's cycles in an epoch
# Dancing, sport and sneaking are no one's usual walk. The two adult patients are only ever scored,
# and so are the wider walks.
UNTAUGHT_SETS = ("laban", "hdm05", "msr_action", *WIDER_WALKS)
PATIENTS = ("parkinson", "stroke")


LEG_M = 0.8  # every body is scaled to this, so that bodies can be mixed
STRENGTH = (0.6, 1.2)  # of a departure from the usual cycle; see Epochs._mixed
OTHER_BODY_CHANCE = 0.5
BLEND_CHANCE = 0.4
MIN_USUAL_CYCLES = 20


@dataclass(frozen=True)
class Cycles:
    pose_m: Floats  # (n, steps, 8, 3)
    step_share: Floats
    fixed_camera: NDArray[np.bool_]
    allowed: NDArray[np.bool_]  # (n, outputs): the outputs that would be right
    origin: NDArray[np.int64]  # index of the recording

    def __getitem__(self, rows: NDArray[Any]) -> Cycles:
        return Cycles(*(column[rows] for column in vars(self).values()))

    def __len__(self) -> int:
        return len(self.origin)

    @property
    def healthy(self) -> NDArray[np.bool_]:
        return self.allowed[:, 0]


def allowed_outputs(labels: Sequence[str], leg: str | None) -> list[bool]:
    """With no leg given, any leg will do."""
    return [label in labels and leg in (None, its_leg) for label, its_leg in OUTPUTS]


_NO_LEG = [output == (ATYPICAL, None) for output in OUTPUTS]
# Cycles an epoch, the edit, and the outputs that would be right.
INVENTED: tuple[tuple[int, Callable[[Floats, Rng], Floats], list[bool]], ...] = (
    (600, invented.shuffling, _NO_LEG),
    (700, invented.dwindled, _NO_LEG),
    (700, invented.landing_bent, _NO_LEG),
    (400, invented.waddling, allowed_outputs((ATYPICAL, "trendelenburg"), None)),
    (900, invented.crouched, _NO_LEG),
    (300, invented.stooped, _NO_LEG),
    (450, invented.straight_kneed, _NO_LEG),
    (450, invented.staggering, _NO_LEG),
    (800, invented.hobbling, _NO_LEG),
    (3000, invented.anything_odd, _NO_LEG),
    *(
        (450, partial(edit, leg=index), allowed_outputs((ATYPICAL, "stiff_legged"), leg))
        for edit in (invented.guarded_knee, invented.trailing_leg)
        for index, leg in enumerate(("own", "other"))
    ),
)


def labels_of(recording: Recording) -> tuple[str, ...]:
    if recording.set in UNTAUGHT_SETS or (recording.folder == "clinic" and recording.label in PATIENTS):
        return ()
    if recording.healthy:
        return (NORMAL,)
    if recording.label == "cerebral_palsy" and recording.impaired:  # it may resemble any of them
        return (*GIST_LABELS[1:], ATYPICAL)
    if recording.label in GIST_LABELS:
        return (recording.label,)
    if recording.label == "knee_injury":  # acted with a straight knee, so either name fits
        return ATYPICAL, "stiff_legged"
    return (ATYPICAL,) if recording.impaired else ()


def _is_small(recordings: Sequence[Recording]) -> dict[str, bool]:
    names, counts = np.unique([recording.set for recording in recordings], return_counts=True)
    return dict(zip(names.tolist(), (counts < SMALL_SET).tolist(), strict=True))


def gather(recordings: Sequence[Recording], seed: int = 0) -> Cycles:
    """Run every labelled recording through the engine, as it is and as other rooms would show it."""
    rng = np.random.default_rng(seed)
    small = _is_small(recordings)
    rows = []
    for index, recording in enumerate(recordings):
        if not (labels := labels_of(recording)):
            continue
        for room in range(SMALL_SET_ROOMS if small[recording.set] else ROOMS):
            chunk = faults.any_room(recording.chunk, labels == (NORMAL,), rng) if room else recording.chunk
            moving = recording.moving_camera or (room > 0 and rng.random() < 0.2)
            strides = _fit_to_learn_from(recording, chunk, moving)
            if not (strides or room) and recording.folder == "homes":
                break  # nobody walked
            for stride in strides:
                leg = ("own" if stride.side == recording.side else "other") if recording.side else None
                pose_m = own_side_pose(stride) * (LEG_M / stride.leg_length_m)
                rows.append((pose_m, step_share(stride), not moving, allowed_outputs(labels, leg), index))
    return Cycles(*(np.array(column) for column in zip(*rows, strict=True)))


def _fit_to_learn_from(recording: Recording, chunk: Chunk, moving_camera: bool) -> list[Stride]:
    """In a room only real walking is, or a shuffle round a table would be taught as normal."""
    strides = []
    for walk in walks_in(chunk, moving_camera):
        walking = validate_walk(walk)
        in_stride = [s for s in walking.steady if s.stride_length_m > 2 * MARKED_STEP_LEGS * s.leg_length_m]
        strides += in_stride * walking.reliable if recording.folder == "homes" else walk
    limits = recording.limits
    return [
        stride
        for stride in strides
        if not (flaw := worst_failure(stride, limits)) or flaw.excess < MAX_EXCESS
    ]


class Epochs:
    """Draws one epoch's examples after another from the cycles of the training subjects."""

    def __init__(self, pool: Cycles, recordings: Sequence[Recording], seed: int, scale: float = 1.0) -> None:
        self._pool = pool
        self._scale = scale
        self._rng = np.random.default_rng(seed)
        self._small = _is_small(recordings)
        self._set = np.array([recording.set for recording in recordings])[pool.origin]
        subjects = np.array([recording.subject for recording in recordings])[pool.origin]
        self._subject = np.unique(subjects, return_inverse=True)[1]
        self._kind = np.unique(np.c_[pool.allowed, pool.fixed_camera], axis=0, return_inverse=True)[1]
        # Each person's own healthy cycle, where there is enough to know it.
        self._usual_m = np.full((self._subject.max() + 1, *pool.pose_m.shape[1:]), np.nan, np.float32)
        self._usual_fixed = np.zeros(len(self._usual_m), bool)
        for subject in range(len(self._usual_m)):
            own = (self._subject == subject) & pool.healthy
            self._usual_fixed[subject] = (own & pool.fixed_camera).any()
            if (own := own & (pool.fixed_camera == self._usual_fixed[subject])).sum() >= MIN_USUAL_CYCLES:
                self._usual_m[subject] = np.ma.masked_invalid(pool.pose_m[own]).mean(axis=0).filled(np.nan)
        self._known = np.asarray(~np.isnan(self._usual_m).any(axis=(1, 2, 3)))

    def draw(self) -> tuple[Floats, NDArray[np.bool_]]:
        """The network's inputs, and for each the outputs that would be right."""
        rng = self._rng
        real = self._mixed(self._pick())
        parts = [replace(real, pose_m=pose_edits.other_person(real.pose_m, real.healthy, rng))]
        for count, edit, allowed in INVENTED:
            rows = np.flatnonzero(real.healthy & (real.fixed_camera | (edit is not invented.hobbling)))
            if len(rows):
                source = real[rng.choice(rows, round(count * self._scale))]
                parts.append(
                    replace(
                        source, pose_m=edit(source.pose_m, rng), allowed=np.tile(allowed, (len(source), 1))
                    )
                )
        columns = zip(*(vars(part).values() for part in parts), strict=True)
        cycles = Cycles(*(np.concatenate(column) for column in columns))
        pose_m = pose_edits.other_tracker(pose_edits.unsteady(cycles.pose_m.astype(np.float32), rng), rng)
        each = zip(
            pose_m.astype(np.float32), cycles.step_share.tolist(), cycles.fixed_camera.tolist(), strict=True
        )
        return np.array([features(*row) for row in each]), cycles.allowed

    def _pick(self) -> NDArray[np.int64]:
        picks = []
        for name, small in self._small.items():
            for healthy in (False, True):
                if len(members := np.flatnonzero((self._set == name) & (self._pool.healthy == healthy))):
                    count = round(PER_EPOCH[small, healthy] * self._scale)
                    count = min(count, MAX_REPEATS * len(members)) if len(self._small) > 1 else count
                    picks.append(self._rng.choice(members, count, replace=count > len(members)))
        return np.concatenate(picks)

    def _mixed(self, rows: NDArray[np.int64]) -> Cycles:
        """A cycle is a person's usual one plus a departure from it.

        Departures are weakened, blended within a label, and put on people from other laboratories, so
        that no tracker's look stands for a label.
        """
        rng = self._rng
        cycles = self._pool[rows]
        subject = self._subject[rows]
        if not self._known.any():
            return cycles
        known = self._known[subject]
        count = len(rows)
        departure_m = cycles.pose_m - self._usual_m[subject]
        timing = cycles.step_share - 0.5
        kind = np.where(known, self._kind[rows], -1)
        partner = np.empty(count, int)
        partner[np.argsort(kind, kind="stable")] = np.lexsort((rng.random(count), kind))
        blend = rng.uniform(0, 0.5, count) * (rng.random(count) < BLEND_CHANCE)
        departure_m += blend[:, None, None, None] * (departure_m[partner] - departure_m)
        timing += blend * (timing[partner] - timing)
        strength = rng.uniform(*STRENGTH, count)
        body = np.where(
            rng.random(count) < OTHER_BODY_CHANCE, rng.choice(np.flatnonzero(self._known), count), subject
        )
        pose_m = self._usual_m[body] + strength[:, None, None, None].astype(np.float32) * departure_m
        return replace(
            cycles,
            pose_m=np.where(known[:, None, None, None], pose_m, cycles.pose_m),
            step_share=np.where(known, 0.5 + strength * timing, cycles.step_share),
            fixed_camera=cycles.fixed_camera & (self._usual_fixed[body] | ~known),
        )
