"""One subject's markers as joint centres.

A centre that the file holds is taken as it is. Otherwise a hip comes from the pelvis's width and depth
(Harrington et al. 2007, J Biomech 40:595), and a knee or an ankle lies midway between its outer and inner
markers. With only the outer one, it is half a usual joint's width further in.
"""

from __future__ import annotations

import numpy as np

from gaitstream.formats.inference.sample import dot, length, unit
from gaitstream.formats.joints.marker_names import Roles, has_pelvis
from gaitstream.skeleton import JOINTS, Floats, Joint

# From the marker's middle to the centre, in shank lengths: 58 and 41 mm for an adult's 0.41 m.
HALF_WIDTHS = {"knee": 0.14, "ankle": 0.1}
TROCHANTERS_TO_HIPS = 0.5  # of their distance apart
_SIDES = (("left", -1.0), ("right", 1.0))
_PLAIN = ("shoulder", "elbow", "wrist", "hand", "handtip", "thumb", "foot")
_JOINT = {joint.name.lower(): joint for joint in Joint}


def _either(first: Floats, second: Floats) -> Floats:
    return np.where(np.isnan(first).any(axis=-1, keepdims=True), second, first)


class MarkerSubject:
    def __init__(self, roles: Roles) -> None:
        self._roles = roles
        self._on_skin = "left asis" in roles
        self._points: Floats = np.empty((0, 0, 3))
        self._has_hips = False
        self._upright = 0.0  # positive while the axes are right-handed
        self.methods: dict[str, str] = {}  # how each of hip, knee and ankle was first found

    def shanks(self, points: Floats) -> Floats:
        """Their rough lengths, in the points' unit."""
        self._points = points
        return np.concatenate(
            [length(self._any(side, "knee") - self._any(side, "ankle")) for side, _ in _SIDES]
        )

    def joints_m(self, points_m: Floats) -> Floats:
        """(frames, points, 3) to (frames, 25, 3). A gap stays NaN."""
        self._points = points_m
        joints_m = np.full((len(points_m), JOINTS, 3), np.nan)
        hips_m = self._hips_m()
        right = unit(hips_m[1] - hips_m[0])
        for (side, outwards), hip_m in zip(_SIDES, hips_m, strict=True):
            joints_m[:, _JOINT[f"hip{side}"]] = hip_m
            shank_m = length(self._any(side, "knee") - self._any(side, "ankle"))[:, None]
            for name, half_width in HALF_WIDTHS.items():
                inwards_m = -outwards * right * half_width * shank_m
                joints_m[:, _JOINT[name + side]] = self._centre_m(side, name, inwards_m)
            for name in _PLAIN:
                joints_m[:, _JOINT[name + side]] = self._at(f"{side} {name}")
        base_m = (hips_m[0] + hips_m[1]) / 2
        top_m = (joints_m[:, Joint.ShoulderLeft] + joints_m[:, Joint.ShoulderRight]) / 2
        for name, between_m in (
            ("spinebase", base_m),
            ("spinemid", (base_m + top_m) / 2),
            ("spineshoulder", top_m),
        ):
            joints_m[:, _JOINT[name]] = _either(self._at(name), between_m)
        joints_m[:, Joint.Neck] = self._at("neck")
        joints_m[:, Joint.Head] = self._at("head")
        return joints_m

    def _at(self, *roles: str) -> Floats:
        """In each frame, the first of these that was seen."""
        found = np.full((len(self._points), 3), np.nan)
        for role in roles:
            for place in self._roles.get(role, ()):
                found = _either(found, self._points[:, place])
        return found

    def _any(self, side: str, name: str) -> Floats:
        return self._at(f"{side} {name} outer", f"{side} {name}", f"{side} {name} centre")

    def _best(self, name: str, ways: dict[str, Floats]) -> Floats:
        found = np.full((len(self._points), 3), np.nan)
        for method, centre_m in ways.items():
            if np.isfinite(centre_m).any():
                self.methods.setdefault(name, method)
                found = _either(found, centre_m)
        return found

    def _centre_m(self, side: str, name: str, inwards_m: Floats) -> Floats:
        role = f"{side} {name}"
        is_marker = (self._on_skin or f"{role} inner" in self._roles) and f"{role} outer" not in self._roles
        outer_m = self._at(role if is_marker else f"{role} outer")
        ways = {
            "the file's centres": self._at(f"{role} centre"),
            "outer and inner markers": (outer_m + self._at(f"{role} inner")) / 2,
            "the file's points": self._at() if is_marker else self._at(role),
            "outer markers and a usual width": outer_m + inwards_m,
        }
        return self._best(name, ways)

    def _hips_m(self) -> list[Floats]:
        ways = {"the file's centres": [self._at(f"{side} hip centre") for side, _ in _SIDES]}
        if has_pelvis(self._roles):
            ways["the pelvis markers (Harrington 2007)"] = self._harrington_m()
        hips_m = [self._best("hip", {way: pair[k] for way, pair in ways.items()}) for k in (0, 1)]
        self._has_hips |= bool(np.isfinite(hips_m[0]).any())
        if self._has_hips:  # what follows lies centimetres from these, so it must not fill their gaps
            return hips_m
        if "left hip" in self._roles and not self._on_skin:
            return [self._best("hip", {"the file's points": self._at(f"{side} hip")}) for side, _ in _SIDES]
        left_m, right_m = (self._at(f"{side} trochanter", f"{side} hip") for side, _ in _SIDES)
        middle_m = (left_m + right_m) / 2
        half_m = TROCHANTERS_TO_HIPS * (right_m - left_m) / 2
        return [self._best("hip", {"trochanter markers": middle_m + way * half_m}) for _, way in _SIDES]

    def _harrington_m(self) -> list[Floats]:
        left_m = self._at("left asis")
        right_m = self._at("right asis")
        behind_m = _either((self._at("left psis") + self._at("right psis")) / 2, self._at("sacrum"))
        front_m = (left_m + right_m) / 2
        right = unit(right_m - left_m)
        width_m = length(right_m - left_m)[:, None]
        depth_m = length(front_m - behind_m)[:, None]
        up = unit(np.cross(right, front_m - behind_m))
        forward = np.cross(up, right)
        # In left-handed axes that `up` points down. The feet are below the pelvis.
        self._upright += float(np.nansum(dot(up, unit(front_m - self._any("left", "ankle")))))
        up = up if self._upright >= 0 else -up
        between_m = front_m - (0.24 * depth_m + 0.0099) * forward - (0.30 * width_m + 0.0109) * up
        return [between_m + outwards * (0.33 * width_m + 0.0073) * right for _, outwards in _SIDES]
