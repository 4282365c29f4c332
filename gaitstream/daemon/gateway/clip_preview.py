"""A clip as a dashboard plays it: a few joints, a few times a second, measured along the floor."""

from collections import deque
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np

from gaitstream.engine.scene.planes import floor_coordinates_m
from gaitstream.engine.scene.saved_scene import Plane
from gaitstream.events import JsonObject, rfc3339
from gaitstream.formats.recordings import read_recording
from gaitstream.skeleton import Body, Frame, Joint

PREVIEW_S = 25.0  # from the end of the clip
RATE_HZ = 15.0
MAX_GAP_S = 1.0  # longer ones are closed up
MAX_LAG_S = 5.0  # an alert this long after the last frame is not marked in the clip
LIMIT_M = 30.0  # a joint further away is left out
_LIMBS = (
    (Joint.Head, Joint.SpineShoulder, Joint.SpineBase),
    *(
        (root, *(Joint[part + side] for part in parts))
        for side in ("Left", "Right")
        for root, parts in (
            (Joint.SpineShoulder, ("Shoulder", "Elbow", "Wrist")),
            (Joint.SpineBase, ("Hip", "Knee", "Ankle", "Foot")),
        )
    ),
)
_JOINTS = list(dict.fromkeys(joint for limb in _LIMBS for joint in limb))
_BONES = [(_JOINTS.index(a), _JOINTS.index(b)) for limb in _LIMBS for a, b in pairwise(limb)]


def clip_preview(path: Path, floor: Plane | None, alert_unix_s: float | None) -> JsonObject:
    """The end of a clip, as the reply to a `clip` query.

    `floor` is the room's present one, for a clip whose sensor reported none.
    """
    frames: deque[tuple[float, Frame]] = deque()
    for t_s, frame in _thinned_frames(path):
        frames.append((t_s, frame))
        while t_s - frames[0][0] > PREVIEW_S:
            frames.popleft()
    reported_floors = [frame.floor for _, frame in frames if frame.floor is not None and any(frame.floor[:3])]
    has_floor = floor is not None and floor.height_m is not None
    plane = np.median(reported_floors, axis=0) if reported_floors else None
    if plane is None or not np.isfinite(plane).all():
        plane = np.array([*floor.up, floor.height_m] if floor and has_floor else [0.0, 1.0, 0.0, 1.0])
    x, y, z = (plane[:3] / np.linalg.norm(plane[:3])).tolist()
    left, ahead = np.array([floor_coordinates_m((x, y, z), tuple(axis)) for axis in np.eye(3)]).T
    to_room = np.array([left, (x, y, z), ahead]).T
    start_s = frames[0][0] if frames else 0.0

    def joints_cm(body: Body) -> list[int | None]:
        """Left, up and ahead for each joint, in one flat list. None where a joint is not tracked."""
        room_m = body.positions_m[_JOINTS] @ to_room + (0.0, plane[3], 0.0)
        valid = (np.abs(room_m) < LIMIT_M).all(axis=1) & (body.states is None or body.states[_JOINTS] > 0)
        centimetres = np.rint(np.where(valid[:, None], 100 * room_m, 0)).astype(int).ravel().tolist()
        return [value if shown else None for value, shown in zip(centimetres, valid.repeat(3), strict=True)]

    before_s = [
        t_s for t_s, f in frames if alert_unix_s and f.unix_s and 0 <= alert_unix_s - f.unix_s < MAX_LAG_S
    ]
    last_seen = next((frame.unix_s for _, frame in reversed(frames) if frame.bodies), None)
    return {
        "bones": _BONES,
        "floor_known": bool(reported_floors) or has_floor,
        "alert_s": before_s[-1] - start_s if before_s else None,
        "last_seen": rfc3339(last_seen),
        "frames": [{"t_s": t_s - start_s, "bodies": list(map(joints_cm, f.bodies[:6]))} for t_s, f in frames],
    }


def _thinned_frames(path: Path) -> Iterator[tuple[float, Frame]]:
    """A clip's frames at about `RATE_HZ`, each with its time in the preview."""
    t_s = 0.0
    last_s = None
    for frame in (frame for chunk in read_recording(path) for frame in chunk.frames()):
        step_s = 0.0 if last_s is None else frame.time_s - last_s
        if last_s is None or not 0 <= step_s < 0.9 / RATE_HZ:
            t_s += step_s if 0 <= step_s <= MAX_GAP_S else MAX_GAP_S
            last_s = frame.time_s
            yield t_s, frame
