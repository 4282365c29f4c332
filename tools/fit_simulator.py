"""Fit the simulator's gaits: class-average harmonics of the development subjects' GIST cycles."""

from __future__ import annotations

import json

import numpy as np

from gaitstream.classify.features import step_share
from gaitstream.classify.quality_gates import worst_failure
from gaitstream.config.analysis import VerdictSettings
from gaitstream.engine.gait_records import ANKLE, HIP, PHASES
from gaitstream.engine.outputs import Stride
from gaitstream.events import NORMAL
from gaitstream.skeleton import OPPOSITE, Floats
from gaitstream.sources.simulator.walker import GAITS_FILE, harmonic_basis
from tools.training.corpus import CREDITS, GIST_LABELS, load_manifest, strides_of
from tools.training.folds import DEVELOPMENT

STEADY = VerdictSettings(max_speed_change=0.2, max_jitter_m=0.025, max_turn_deg=8)
ANKLE_HEIGHT_LEGS = 0.1
PHASE = np.linspace(0, 1, PHASES)


def periodic_pose(stride: Stride, mean_step_share: float) -> Floats:
    """In leg lengths, less the steady travel, with the other foot's strike moved to its mean phase."""
    pose = stride.pose_m / stride.leg_length_m
    pelvis = pose[:, HIP].mean(axis=1)
    pose = pose - (PHASE[:, None] * (pelvis[-1] - pelvis[0]))[:, None]
    pose -= pose[:, HIP].mean(axis=(0, 1))
    at = np.interp(PHASE, (0, mean_step_share, 1), (0, step_share(stride), 1))
    return np.apply_along_axis(lambda curve: np.interp(at, PHASE, curve), 0, pose)


def fit(label: str, strides: list[Stride]) -> dict[str, object]:
    share = 0.5 if label == NORMAL else float(np.mean([step_share(stride) for stride in strides]))
    pose = np.nanmean([periodic_pose(stride, share) for stride in strides], axis=0)[:-1]
    if label == NORMAL:
        pose = (pose + np.roll(pose[:, OPPOSITE] * (-1, 1, 1), len(pose) // 2, axis=0)) / 2
    pose[..., 1] += ANKLE_HEIGHT_LEGS - pose[:, ANKLE, 1].min()
    weights = np.linalg.lstsq(harmonic_basis(PHASE[:-1]), pose.reshape(len(pose), -1), rcond=None)[0]
    return {
        "cycles": len(strides),
        "stride_time_s": round(float(np.mean([stride.stride_time_s for stride in strides])), 2),
        "stride_legs": round(float(np.mean([s.stride_length_m / s.leg_length_m for s in strides])), 2),
        "harmonics": (weights.T.reshape(*pose.shape[1:], -1).round(4) + 0.0).tolist(),
    }


def main() -> None:
    recordings = [r for r in load_manifest() if r.set == "gist" and r.subject in DEVELOPMENT]
    gaits = {}
    for label in GIST_LABELS:
        strides = [s for r in recordings if r.label == label for s in strides_of(r.chunk, False)]
        gaits[label] = fit(label, [s for s in strides if s.side == "right" and not worst_failure(s, STEADY)])
        print(label, gaits[label]["cycles"], "cycles")
    credit = f"Class averages of acted gaits recorded by {CREDITS['gist']}. The recordings grant no licence."
    GAITS_FILE.write_text(json.dumps({"credit": credit, "gaits": gaits}, separators=(",", ":")) + "\n")


if __name__ == "__main__":
    main()
