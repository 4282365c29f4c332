"""The orders in which trackers list their joints, by the names that `columns.py` knows."""

from gaitstream.skeleton import Joint

_V2 = tuple(joint.name.lower() for joint in Joint)
_ARM = ("clavicle", "shoulder", "elbow", "wrist", "hand", "handtip", "thumb")
_AZURE = (
    *("pelvis", "spinenavel", "spinechest", "neck"),
    *(part + side for side in ("left", "right") for part in _ARM),
    *_V2[Joint.HipLeft : Joint.SpineShoulder],
    *("head", "nose", "eyeleft", "earleft", "eyeright", "earright"),
)
ORDERS = {
    "Kinect v2": _V2,
    "Kinect v1": ("hipcenter", "spine", "shouldercenter", *_V2[Joint.Head : Joint.SpineShoulder]),
    "Azure Kinect": _AZURE,
}
TRACKER_WITH = {len(order): tracker for tracker, order in ORDERS.items()}
