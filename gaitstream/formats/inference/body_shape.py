"""Whether positions are those of a human body in space. Proportions need no unit and no axes."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from gaitstream.errors import InputError
from gaitstream.formats.inference.sample import BodySample, length, quantile
from gaitstream.formats.joints.orders import ORDERS
from gaitstream.skeleton import Floats, Joint

# The least and the most, in metres for an adult. Trackers put the hips and the spine in different places.
_SIDED_M = {
    ("Hip", "Knee"): (0.28, 0.62),
    ("Knee", "Ankle"): (0.27, 0.58),
    ("Hip", "Ankle"): (0.4, 1.15),
    ("Hip", "Shoulder"): (0.33, 0.75),
    ("Shoulder", "Knee"): (0.45, 1.3),
    ("Shoulder", "Elbow"): (0.18, 0.42),
    ("Elbow", "Wrist"): (0.15, 0.38),
    ("Ankle", "Foot"): (0.0, 0.28),
    ("Wrist", "Hand"): (0.0, 0.2),
    ("Hand", "HandTip"): (0.0, 0.2),
    ("Hand", "Thumb"): (0.0, 0.2),
}
_BONES_M = {
    (Joint[first + side], Joint[second + side]): span_m
    for (first, second), span_m in _SIDED_M.items()
    for side in ("Left", "Right")
} | {
    (Joint.HipLeft, Joint.HipRight): (0.08, 0.4),
    (Joint.ShoulderLeft, Joint.ShoulderRight): (0.16, 0.55),
    (Joint.Head, Joint.ShoulderLeft): (0.14, 0.48),
    (Joint.Head, Joint.ShoulderRight): (0.14, 0.48),
    (Joint.SpineBase, Joint.HipLeft): (0.0, 0.28),
    (Joint.SpineBase, Joint.HipRight): (0.0, 0.28),
    (Joint.Neck, Joint.Head): (0.0, 0.36),
}
_FROM, _TO = np.array(list(_BONES_M)).T
_LEAST_M, _MOST_M = np.array(list(_BONES_M.values())).T
SUSPECT = 0.12
POOR = 0.3
NO_BODY = 0.4  # shares of the bones; the worst real tracking reaches 0.29
FLAT_LEGS = 0.004
MIN_ROWS = 4


def misfit(positions: Floats) -> float:
    """The share of bones that are out of proportion with the others."""
    bones = np.sort(length(positions[:, _FROM] - positions[:, _TO]), axis=0)
    seen = np.isfinite(bones).sum(axis=0)
    # A tracker's garbage mostly lengthens a bone, so a low quantile is the bone itself.
    bones = bones[seen // 4, np.arange(len(seen))]
    known = seen >= MIN_ROWS
    bones = bones[known]
    least = _LEAST_M[known]
    most = _MOST_M[known]
    # The size that suits most bones is one at which some bone is at its longest.
    sizes = (bones / most)[:, None] * (1 + 1e-9)
    fitting = (least * sizes <= bones) & (bones <= most * sizes)
    return 1 - float(fitting.mean(axis=1).max()) if known.any() else 0.0


def check_order(seen: BodySample, listed: Sequence[Joint | None]) -> str | None:
    """Refuse joints that are no body, or far more of one in another order. Returns a warning if in doubt.

    `listed` is what each of the file's joints was read as, in the file's order.
    """
    wrong = misfit(seen.positions)
    if wrong < SUSPECT:
        return None
    words = f"the joints do not form a body: {wrong:.0%} of the bones are out of proportion"
    for tracker, order in ORDERS.items():
        if len(order) == len(listed) and _misfit_as(seen.positions, listed, order) < wrong / 3:
            raise InputError(
                f"{words}. They would in {tracker}'s order, whatever their names say; correct the names"
            )
    words += "; they may be named in the wrong order, or be very poorly tracked"
    if wrong >= NO_BODY:
        raise InputError(words)
    return words if wrong >= POOR else None


def _misfit_as(positions: Floats, listed: Sequence[Joint | None], order: Sequence[str]) -> float:
    named = {joint.name.lower(): joint for joint in Joint}
    moved = np.full_like(positions, np.nan)
    for was, name in zip(listed, order, strict=True):
        if was is not None and name in named:
            moved[:, named[name]] = positions[:, was]
    return misfit(moved) if np.isfinite(moved[:, Joint.KneeLeft]).any() else 1.0


def check_not_image(seen: BodySample, leg: float) -> None:
    """Pose estimators save places in the picture, with y down, which are no lengths."""
    advice = "save the tracker's 3D or world coordinates instead"
    depths = seen.positions[..., 2]
    if quantile(np.fmax.reduce(depths, axis=1) - np.fmin.reduce(depths, axis=1)) < FLAT_LEGS * leg:
        raise InputError(f"the bodies are flat in z, as in a picture's coordinates; {advice}")
    # Trunk and shanks, because the thighs of someone seated may point along y in any axes.
    drops = (seen.pelvis - seen.shoulders, seen.ankles - seen.knees)
    known = [drop for each in drops if np.isfinite(drop := quantile(each[:, 1]))]
    if not known or min(known) < 0.25 * leg:
        return
    low, high = (quantile(seen.pelvis[:, :2], share) for share in (0.02, 0.98))
    depth = abs(quantile(seen.pelvis[:, 2]))
    in_frame = quantile(np.abs(seen.positions[..., :2] - 0.5), 0.95) < 0.55
    if low > 0 and high < 1 and leg < 0.9 and (in_frame or depth < 0.1):
        raise InputError(f"x and y lie between 0 and 1, y down: fractions of an image, not metres; {advice}")
    if low > 0 and leg > 10 and high < 8192 and (depth > 15 * leg or depth < 0.1 * leg):
        raise InputError(f"x and y look like pixels: all positive, y down, z on another scale; {advice}")
