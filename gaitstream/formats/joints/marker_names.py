"""What gait laboratories and video tools call their points, as roles such as `left knee outer`."""

import re
from collections.abc import Iterator, Sequence

from gaitstream.errors import InputError
from gaitstream.formats.names import normalise_name

Roles = dict[str, list[int]]  # for each role, the indices of the points that may fill it, the best first

# Plug-in Gait and CGM2, Helen Hayes, IOR and CAST, the Human Body Model, OpenSim's models, OpenCap.
# A plain `knee` is a centre to a video tool, but a skin marker in a laboratory.
_SIDED_NAMES = {
    "asis": "asi asis ias asisstudy fwt",
    "psis": "psi psis ips psisstudy bwt",
    "hip centre": "hjc hjcstudy hipjc hipjointcenter hipjointcentre hipcenter hipcentre fep",
    "hip": "hip",
    "trochanter": "gtr gt gtro tro troc troch trochanter ftc grtro greatertrochanter",
    "knee centre": "kjc kneejc kneejointcenter kneejointcentre kneecenter kneecentre feo",
    "knee": "knee",
    "knee outer": "kne knl fle lek lfc lfe lep lepi le lk lkn lkne lknee kneelat latknee kneelateral "
    "lateralknee kneeout kneestudy",
    "knee inner": "knm kne2 fme mek mfc mfe mep mepi me mk mkn mkne kmd mknee kneemed medknee kneemedial "
    "medialknee kneein mkneestudy",
    "ankle centre": "ajc anklejc anklejointcenter anklejointcentre anklecenter anklecentre tio",
    "ankle": "ankle",
    "ankle outer": "ank anl fal lm lma lmal lml lank lankle anklelat latankle anklelateral lateralankle "
    "latmal ankleout anklestudy",
    "ankle inner": "med anm tam mm mma mmal mml mank mankle anklemed medankle anklemedial medialankle medmal "
    "anklein manklestudy",
    "foot": "toestudy toe fm2 mt2 smh foot bigtoe footindex toetip toes fm1 mt1",
    "shoulder": "sjc shoulderjc hup shoulder sho shoulderstudy acr acro acromion acromium ac sae sat sap",
    "elbow": "ejc elbowjc huo elbow elb hle lel lee lelbow lelbowstudy",
    "wrist": "wjc wristjc rao wrist wra wrb rsp usp lw wristlat lwrist lwriststudy",
    "hand": "hand fin hm2",
    "handtip": "handtip",
    "thumb": "thumb",
}
_MIDLINE_NAMES = {
    "sacrum": "sacr sacrum sacral vsacral vsacr sac midpsis",
    "spinebase": "spinebase",
    "spinemid": "spinemid",
    "spineshoulder": "spineshoulder shouldercenter",
    "neck": "neck c7 cv7 c7study",
    "head": "head tophead headtop thead nose",
}
# Each normalised name's role, and its rank among that role's names.
_ROLE_OF_NAME = {
    form.format(name=name, mark=mark): (f"{side} {role}", rank)
    for form in ("{name}{mark}", "v{mark}{name}", "{mark}{name}")  # where two clash, the last form wins
    for side, marks in (("left", ("l", "lt", "left")), ("right", ("r", "rt", "right")))
    for mark in marks
    for role, names in _SIDED_NAMES.items()
    for rank, name in enumerate(names.split())
} | {name: (role, rank) for role, names in _MIDLINE_NAMES.items() for rank, name in enumerate(names.split())}
_REQUIRED_ROLES = {
    "hip": ("hip centre", "hip", "trochanter"),
    "knee": ("knee centre", "knee", "knee outer"),
    "ankle": ("ankle centre", "ankle", "ankle outer"),
}
MAX_SUBJECTS = 64


def has_pelvis(roles: Roles) -> bool:
    """Whether there are the markers from which hip centres can be worked out."""
    behind = "sacrum" in roles or {"left psis", "right psis"} <= set(roles)
    return behind and {"left asis", "right asis"} <= set(roles)


def _missing_joints(roles: Roles) -> list[str]:
    """The hips, knees and ankles that these roles cannot give."""
    return [
        f"{side} {joint}"
        for joint, choices in _REQUIRED_ROLES.items()
        for side in ("left", "right")
        if not any(f"{side} {role}" in roles for role in choices)
        and not (joint == "hip" and has_pelvis(roles))
    ]


def _role_of_key(key: str) -> str:
    """The role of a key of `recordings.markers`: a Kinect joint (a centre) or a Plug-in Gait marker."""
    role = _ROLE_OF_NAME[normalise_name(key)][0]
    return f"{role} centre" if role.split()[-1] in _REQUIRED_ROLES else role


def _splits(label: str, loose: bool) -> Iterator[tuple[str, str]]:
    """The ways to split a label into a subject's prefix and a name: at a colon, or if `loose` any gap."""
    prefix, _, name = label.rpartition(":")
    yield prefix.strip(), name
    if loose:
        for gap in re.finditer(r"[_ .-]", label):
            yield label[: gap.start()], label[gap.end() :]


def _roles_by_prefix(
    labels: Sequence[str], configured: dict[str, list[str]], loose: bool
) -> dict[str, Roles]:
    """The roles found under each prefix. `configured` has the roles of labels that the user mapped."""
    candidates: dict[str, dict[str, list[tuple[int, int]]]] = {}
    for index, label in enumerate(labels):
        for prefix, name in _splits(label[:100], loose):
            mapped = configured.get(name.strip().casefold()) or configured.get(label.casefold())
            ranked_roles = [(role, -1) for role in mapped or ()]
            if not mapped and (known := _ROLE_OF_NAME.get(normalise_name(name))):
                ranked_roles = [known]
            for role, rank in ranked_roles:
                # Of two with one name the later is the better: tools append the points that they compute.
                candidates.setdefault(prefix, {}).setdefault(role, []).append((rank, -index))
    return {
        prefix: {
            role: [-index for rank, index in sorted(points) if rank == min(points)[0]]
            for role, points in roles.items()
        }
        for prefix, roles in candidates.items()
    }


def subjects_of(labels: Sequence[str], mapping: Sequence[tuple[str, str]]) -> dict[str, Roles]:
    """The roles of each subject with hips, knees and ankles, by prefix. `mapping` is `recordings.markers`."""
    configured: dict[str, list[str]] = {}
    for key, label in mapping:
        configured.setdefault(label.strip().casefold(), []).append(_role_of_key(key))
    for loose in (False, True):
        subjects = _roles_by_prefix(labels, configured, loose)
        if complete := {prefix: roles for prefix, roles in subjects.items() if not _missing_joints(roles)}:
            if len(complete) > MAX_SUBJECTS:
                raise InputError(f"more subjects than the limit of {MAX_SUBJECTS}")
            return complete
    missing = min(map(_missing_joints, [{}, *subjects.values()]), key=len)
    label_list = ", ".join(label[:30] for label in labels[:60])
    if len(labels) > 60:
        label_list += ", ..."
    raise InputError(
        f"no known point gives the {', '.join(missing)}. Say which do in [recordings.markers], like "
        f'LKNE = "its name". The file has: {label_list or "no points"}'
    )
