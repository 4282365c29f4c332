"""A simulated person who sits, rises, walks and turns at any pace, and whose true times are known."""

from dataclasses import replace

import numpy as np

from gaitstream.skeleton import OPPOSITE, Joint
from gaitstream.sources.simulator.demo_scripts import walker_at_speed
from gaitstream.sources.simulator.walker import LOWER_LEGS
from gaitstream.sources.simulator.walkway import SimulatedSensor
from tests.scenes import STANDS

RATE_HZ = 120
HIPS = [Joint.HipLeft, Joint.HipRight]
KNEES = [Joint.KneeLeft, Joint.KneeRight]
FEET = ([Joint.AnkleLeft, Joint.FootLeft], [Joint.AnkleRight, Joint.FootRight])
TRUNK = [joint for joint in Joint if joint not in LOWER_LEGS]
THIGH_M = float(np.linalg.norm(STANDS[HIPS[0]] - STANDS[KNEES[0]]))

# Degrees from the vertical, of the thighs (backwards), the trunk and the shanks (both forwards).
STANDING = (0, 0, 0)
SEATED = (85, -5, 5)
LEANING = (85, 40, 8)
LIFTED = (68, 45, 12)
HALF_UP = (45, 40, 10)
SQUATTING = (95, 35, 40)
STOOPING = (15, 85, 5)
KNEELING = (0, 0, 90)
LYING = (90, -90, 5)


def _pitched(points_m, about_m, degrees):
    sine = np.sin(np.radians(degrees))
    cosine = np.cos(np.radians(degrees))
    return (points_m - about_m) @ np.array([(1, 0, 0), (0, cosine, sine), (0, -sine, cosine)])


def _bent(thigh_deg, trunk_deg, shank_deg):
    pose_m = STANDS.copy()
    ankles_m = STANDS[[FEET[0][0], FEET[1][0]]]
    pose_m[KNEES] = ankles_m + _pitched(STANDS[KNEES], ankles_m, shank_deg)
    hips_m = pose_m[KNEES] + _pitched(STANDS[HIPS], STANDS[KNEES], -thigh_deg)
    pose_m[TRUNK] = hips_m.mean(axis=0) + _pitched(STANDS[TRUNK], STANDS[HIPS].mean(axis=0), trunk_deg)
    return pose_m


def _turned(pose_m, degrees):
    """Poses about the vertical, by one angle or one each."""
    angle = np.radians(np.reshape(degrees, (-1, 1)))
    right, up, along = np.moveaxis(pose_m, -1, 0)
    parts = right * np.cos(angle) + along * np.sin(angle), up, along * np.cos(angle) - right * np.sin(angle)
    return np.stack(np.broadcast_arrays(*parts), axis=-1)


def _eased(seconds):
    return (1 - np.cos(np.linspace(0, np.pi, round(seconds * RATE_HZ)))) / 2


class Actor:
    """Each method adds an action and returns the actor. `done` has each movement's kind, start and end."""

    def __init__(self, angles=STANDING, beside_m=0.0):
        self.done = []
        self._angles = np.array(angles, float)
        self._place_m = np.array([beside_m, 0.0, 0.0])
        self._heading_deg = 0.0
        self._poses_m = []

    @property
    def now_s(self):
        return sum(map(len, self._poses_m)) / RATE_HZ

    def _add(self, poses_m):
        self._poses_m.append(_turned(poses_m, self._heading_deg) + self._place_m)
        return self

    def wait(self, seconds):
        return self._add(np.tile(_bent(*self._angles), (round(seconds * RATE_HZ), 1, 1)))

    def bend(self, seconds, *postures):
        """Go through these postures at an even pace, starting and stopping gently."""
        knots = np.array([self._angles, *postures], float)
        self._angles = knots[-1]
        share = (_eased(seconds) + np.linspace(0, 1, round(seconds * RATE_HZ))) / 2
        angles = np.array([np.interp(share, np.linspace(0, 1, len(knots)), each) for each in knots.T]).T
        return self._add(np.array([_bent(*each) for each in angles]))

    def rise(self, seconds=1.5, failed_attempt_s=0.0):
        self.done.append(("sit_to_stand", self.now_s, self.now_s + failed_attempt_s + seconds))
        if failed_attempt_s:
            self.bend(failed_attempt_s, LEANING, LIFTED, LEANING, SEATED)
        return self.bend(seconds, LEANING, HALF_UP, STANDING)

    def sit(self, seconds=1.5):
        self.done.append(("stand_to_sit", self.now_s, self.now_s + seconds))
        return self.bend(seconds, HALF_UP, LEANING, SEATED)

    def walk(self, distance_m, speed_m_s=1.0, curve_deg=0.0):
        time_s = np.arange(0, distance_m / abs(speed_m_s), 1 / RATE_HZ)
        poses_m = walker_at_speed(abs(speed_m_s)).pose_m(np.sign(speed_m_s) * time_s)
        poses_m[..., 2] -= poses_m[:, :1, 2]
        stride_share = np.clip(np.minimum(time_s, time_s[-1] - time_s) / 0.3, 0, 1)[:, None, None]
        degrees = np.linspace(0, curve_deg, len(time_s))
        path_m = _turned(np.array([[[0, 0, speed_m_s / RATE_HZ]]]), degrees).cumsum(axis=0)
        self._add(_turned(STANDS + stride_share * (poses_m - STANDS), degrees) + path_m)
        self._place_m = self._place_m + _turned(path_m[-1:], self._heading_deg)[0, 0]
        self._heading_deg += curve_deg
        return self

    def turn(self, degrees=180.0, seconds=2.0, steps=4):
        """On the spot. With no steps, the feet stay and the rest twists."""
        self.done.append(("turn", self.now_s, self.now_s + seconds))
        share = np.linspace(0, 1, round(seconds * RATE_HZ))
        pose_m = _bent(*self._angles)[None]
        poses_m = _turned(pose_m, degrees * share)
        for foot, joints in enumerate(FEET):
            own = range(foot, steps, 2)
            stepped = sum((np.clip(share * steps - step, 0, 1) / len(own) for step in own), 0 * share)
            poses_m[:, joints] = _turned(pose_m[:, joints] * (1.5, 1, 1), degrees * stepped)
        self._add(poses_m)
        self._heading_deg += degrees
        return self

    def film(self, rate_hz=30, back_as_front=False, body_id="1", follows=False, **sensor):
        """The frames. `back_as_front` labels the sides as Kinect v2 does; `follows` stops the pelvis."""
        poses_m = np.concatenate(self._poses_m)[:: RATE_HZ // rate_hz]
        if back_as_front:
            poses_m = _facing_the_sensor(poses_m)
        if follows:
            poses_m = poses_m - poses_m[:, :1]
        time_s = np.arange(len(poses_m)) / rate_hz
        camera = replace(SimulatedSensor(start_m=4.5), **sensor)
        return camera.film(time_s, poses_m, np.random.default_rng(0), body_id)


def _facing_the_sensor(poses_m):
    """From behind the sides are exchanged, and from the side the trunk is drawn less turned than it is."""
    across_m = poses_m[:, HIPS[1]] - poses_m[:, HIPS[0]]
    poses_m = np.where(across_m[:, None, :1] < 0, poses_m[:, OPPOSITE], poses_m)
    turned_deg = np.degrees(np.arctan2(-across_m[:, 2] * np.sign(across_m[:, 0]), np.abs(across_m[:, 0])))
    centre_m = poses_m[:, :1] * (1, 0, 1)
    poses_m[:, TRUNK] = (
        _turned(poses_m[:, TRUNK] - centre_m, np.clip(turned_deg, -55, 55) - turned_deg) + centre_m
    )
    return poses_m


def up_and_go(frail=False, beside_m=0.0):
    actor = Actor(SEATED, beside_m).wait(2)
    if frail:
        actor.rise(3, failed_attempt_s=2).wait(1).walk(2.6, 0.35).turn(180, 6, 8)
        return actor.walk(2.6, 0.35).turn(180, 5, 8).sit(3.5).wait(3)
    return actor.rise().walk(2.6).turn().walk(2.6).turn(180, 1.5, 3).sit().wait(3)
