"""What gait laboratories and video tools call their points, as roles such as `left knee outer`."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

from gaitstream.errors import InputError
from gaitstream.formats.tabular.text import normalise_name

Roles = dict[str, list[int]]  # the points that may stand for each, the best first

# Plug-in Gait and CGM2, Helen Hayes, IOR and CAST, the Human Body Model, OpenSim's models, OpenCap.
# A plain `knee` is a centre to a video tool, but a skin marker in a laboratory.
_SIDED = {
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
_SINGLE = {
    "sacrum": "sacr sacrum sacral vsacral vsacr sac midpsis",
    "spinebase": "spinebase",
    "spinemid": "spinemid",
    "spineshoulder": "spineshoulder shouldercenter",
    "neck": "neck c7 cv7 c7study",
    "head": "head tophead headtop thead nose",
}
_SPELLINGS = {
    spelt: (f"{side} {role}", rank)
    for form in ("{name}{mark}", "v{mark}{name}", "{mark}{name}")  # where two clash, the last form wins
    for side, marks in (("left", ("l", "lt", "left")), ("right", ("r", "rt", "right")))
    for mark in marks
    for role, names in _SIDED.items()
    for rank, name in enumerate(names.split())
    if (spelt := form.format(name=name, mark=mark))
} | {name: (role, rank) for role, names in _SINGLE.items() for rank, name in enumerate(names.split())}
_NEEDED = {
    "hip": ("hip centre", "hip", "trochanter"),
    "knee": ("knee centre", "knee", "knee outer"),
    "ankle": ("ankle centre", "ankle", "ankle outer"),
}
MAX_SUBJECTS = 64


def has_pelvis(roles: Roles) -> bool:
    """Whether there are the markers from which hip centres can be worked out."""
    behind = "sacrum" in roles or {"left psis", "right psis"} <= set(roles)
    return behind and {"left asis", "right asis"} <= set(roles)


def _lacking(roles: Roles) -> list[str]:
    return [
        f"{side} {joint}"
        for joint, choices in _NEEDED.items()
        for side in ("left", "right")
        if not any(f"{side} {role}" in roles for role in choices)
        and not (joint == "hip" and has_pelvis(roles))
    ]


def _role_of_key(key: str) -> str:
    """A configuration's key: a Kinect joint is a centre, and the others are Plug-in Gait's markers."""
    role = _SPELLINGS[normalise_name(key)][0]
    return f"{role} centre" if role.split()[-1] in _NEEDED else role


def _splits(label: str, loosely: bool) -> Iterator[tuple[str, str]]:
    """The ways to part a subject's prefix from a name."""
    prefix, _, name = label.rpartition(":")
    yield prefix.strip(), name
    for gap in re.finditer(r"[_ .-]", label) if loosely else ():
        yield label[: gap.start()], label[gap.end() :]


def _subjects(labels: Sequence[str], given: dict[str, list[str]], loosely: bool) -> dict[str, Roles]:
    found: dict[str, dict[str, list[tuple[int, int]]]] = {}
    for place, label in enumerate(labels):
        for prefix, name in _splits(label[:100], loosely):
            own = given.get(name.strip().casefold()) or given.get(label.casefold())
            known = [_SPELLINGS[normalise_name(name)]] if normalise_name(name) in _SPELLINGS else []
            for role, rank in [(role, -1) for role in own] if own else known:
                # Of two with one name the later is the better: tools append what they work out.
                found.setdefault(prefix, {}).setdefault(role, []).append((rank, -place))
    return {
        prefix: {
            role: [-place for rank, place in sorted(points) if rank == min(points)[0]]
            for role, points in roles.items()
        }
        for prefix, roles in found.items()
    }


def subjects_of(labels: Sequence[str], mapping: Sequence[tuple[str, str]]) -> dict[str, Roles]:
    """Everyone with hips, knees and ankles, by their prefix. `mapping` is `recordings.markers`."""
    given: dict[str, list[str]] = {}
    for key, label in mapping:
        given.setdefault(label.strip().casefold(), []).append(_role_of_key(key))
    for loosely in (False, True):
        subjects = _subjects(labels, given, loosely)
        if whole := {prefix: roles for prefix, roles in subjects.items() if not _lacking(roles)}:
            if len(whole) > MAX_SUBJECTS:
                raise InputError(f"more subjects than the limit of {MAX_SUBJECTS}")
            return whole
    lacking = min(map(_lacking, [{}, *subjects.values()]), key=len)
    listed = ", ".join(label[:30] for label in labels[:60]) + ", ..." * (len(labels) > 60)
    raise InputError(
        f"no known point gives the {', '.join(lacking)}. Say which do in [recordings.markers], like "
        f'LKNE = "its name". The file has: {listed or "no points"}'
    )
