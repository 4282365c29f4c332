"""How well two ways of measuring an angle agree, and how much a correction helps."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import product

import numpy as np
from scipy.stats import f as fisher

from gaitstream.classify.correction import CORRECTABLE, windows
from gaitstream.engine.kinematics.angles import limb_angles
from gaitstream.events import SIDES
from gaitstream.skeleton import Floats
from tools.papers import correct
from tools.papers.jobs import recordings
from tools.papers.paired import read_pairs
from tools.papers.samples import samples_of
from tools.training.corpus import data_dir, table

MOTIONS = ("flexion", "abduction", "rotation")
LIMBS = list(product(("knee", "hip"), SIDES))
TABLE_2 = ((0.69, -0.12, 0.35), (0.73, -0.37, 0.05), (0.85, -0.18, 0.45), (0.76, 0.14, 0.32))
PAPER_RMSE = {
    "knee_flexion_deg": "6.89, 5.94",
    "hip_flexion_deg": "11.38, 4.52",
    "hip_abduction_deg": "4.79, 2.59",
    "stride_length_m": "0.13, 0.05",
    "knee_flexion_contact_deg": "7.43, 4.91",
    "knee_flexion_toe_off_deg": "9.85, 3.29",
    "knee_flexion_loading_max_deg": "4.10, 4.52",
    "knee_flexion_swing_max_deg": "4.06, 3.39",
    "knee_flexion_terminal_min_deg": "5.76, 4.81",
}


def icc_consistency(ratings: Floats) -> tuple[float, float, float]:
    """ICC(C,1) of (targets, raters), and its 95% interval (McGraw and Wong 1996)."""
    n, k = ratings.shape
    rows = ratings.mean(axis=1, keepdims=True)
    residuals = ratings - rows - ratings.mean(axis=0) + ratings.mean()
    degrees = n - 1, (n - 1) * (k - 1)
    ratio = k * rows.var(ddof=1) / (np.sum(residuals**2) / degrees[1] + 1e-300)
    ratios = ratio, ratio / fisher.ppf(0.975, *degrees), ratio * fisher.ppf(0.975, *degrees[::-1])
    value, low, high = (float((each - 1) / (each + k - 1)) for each in ratios)
    return value, low, high


def dijon_angles(joint: str, side: str, motion: str) -> list[Floats]:
    """Each cycle's (samples, 2): Kinect's and Vicon's.

    The file's names for Kinect's hip flexion and abduction are exchanged: its "flexion" spans 2 degrees.
    """
    rows = np.genfromtxt(data_dir() / "dijon" / "paired_angles.csv", delimiter=",", names=True)
    named = {"flexion": "abduction", "abduction": "flexion"}.get(motion, motion) if joint == "hip" else motion
    both = np.c_[rows[f"kinect_{joint}_{side}_{named}"], rows[f"vicon_{joint}_{side}_{motion}"]]
    return [both[rows["cycle"] == cycle] for cycle in np.unique(rows["cycle"])]


def against_vicon() -> str:
    rows = []
    for (joint, side), papers in zip(LIMBS, TABLE_2, strict=True):
        found = [icc_consistency(np.concatenate(dijon_angles(joint, side, motion))) for motion in MOTIONS]
        cells = (
            f"{v:.2f} ({low:.2f} to {high:.2f}); {paper:.2f}"
            for (v, low, high), paper in zip(found, papers, strict=True)
        )
        rows.append((f"{side} {joint}".capitalize(), *cells))
    return table(("ICC(C,1): ours (95%); the paper's", *(motion.capitalize() for motion in MOTIONS)), rows)


def quaternions_against_positions() -> str:
    rows = []
    for name in ("dai", "dijon"):
        strides = [sample.walk[-1] for recording in recordings(name) for sample in samples_of(recording)]
        both = np.array([(s.limb_deg, limb_angles(s.pose_m)) for s in strides if s.limb_deg is not None])
        for joint, joint_name in enumerate(("hip", "knee")):
            cells = []
            for motion in range(len(MOTIONS)):
                ratings = both[..., joint, motion].swapaxes(0, 1).reshape(2, -1).T.astype(np.float64)
                cells.append(
                    f"{icc_consistency(ratings)[0]:.2f}; {np.sqrt(np.mean(np.diff(ratings) ** 2)):.1f}°"
                )
            rows.append((f"{name}, {len(both)} of {len(strides)} cycles", joint_name, *cells))
    return table(("ICC(C,1); RMS difference", "Joint", *(motion.capitalize() for motion in MOTIONS)), rows)


def _correction_rows() -> Iterator[tuple[str, str, tuple[float, float, int]]]:
    paths = [recording.path for recording in recordings("optotrak")]
    pairs = [pair for path in paths for pair in read_pairs(path, correct.reference_of(path))]
    approaches: tuple[correct.Approach, ...] = ("signals", "descriptors")
    for approach in approaches:
        for name in filter(PAPER_RMSE.__contains__, CORRECTABLE[approach]):
            if trials := list(correct.rows_of(pairs, approach, name).values()):
                yield f"optotrak, {approach}", name, correct.left_out_errors(trials, len(trials))
    for joint, motion in (("knee", "flexion"), ("hip", "flexion"), ("hip", "abduction")):
        sides = [dijon_angles(joint, side, motion) for side in SIDES]
        name = f"{joint}_{motion}_deg"
        yield "dijon, signals", name, _pooled([[(windows(c[:, 0]), c[:, 1]) for c in side] for side in sides])
        if motion == "flexion":
            peaks = [[(c[:, :1].max(axis=0)[None], c[:, 1:].max(axis=0)) for c in side] for side in sides]
            yield "dijon, descriptors", name.replace("_deg", "_max_deg"), _pooled(peaks)


def _pooled(sides: list[list[correct.Rows]]) -> tuple[float, float, int]:
    """Each side has its own network, because the file's signs and offsets differ between them."""
    found = np.array([correct.left_out_errors(trials, 4) for trials in sides])
    before, after = np.sqrt(np.mean(found[:, :2] ** 2, axis=0))
    return before, after, int(found[:, 2].sum())


def corrections() -> str:
    rows = [
        (data, f"`{name}`", count, f"{before:.3g}", f"{after:.3g}", PAPER_RMSE.get(name, ""))
        for data, name, (before, after, count) in _correction_rows()
    ]
    return table(("Data, network", "Measure", "Values", "RMSE before", "After", "The paper's"), rows)
