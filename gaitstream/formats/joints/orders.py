"""Joints by lower-case name, and the orders in which trackers list theirs."""

from gaitstream.skeleton import Joint

JOINT_BY_NAME = {joint.name.lower(): joint for joint in Joint}
_V2 = tuple(JOINT_BY_NAME)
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
TRACKER_BY_JOINT_COUNT = {len(order): tracker for tracker, order in ORDERS.items()}


def display_name(name: str) -> str:
    """Kinect v2's spelling of a lower-case joint name. Another tracker's joint stays as it is."""
    return JOINT_BY_NAME[name].name if name in JOINT_BY_NAME else name
