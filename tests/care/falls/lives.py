"""A room's generated life, with the truth about who is on the floor kept apart from the monitor."""

import math
from collections import Counter
from dataclasses import dataclass, field

import numpy as np
from scipy.spatial.transform import Rotation

from gaitstream import Body, Chunk, Config, Frame, Joint
from gaitstream.monitor.commands import Acknowledge, Pause, Review
from gaitstream.monitor.room_monitor import RoomMonitor
from gaitstream.store.saved_rooms import parse_saved_room
from tests.scenes import LIES, SITS, STANDS

ON_FLOOR_S = 5.0
REMIND_S = 20.0
TOLD_S = ON_FLOOR_S + 5
ABSENT_S = 35.0
RATE_HZ = 6
DATE_S = 1.8e9
FLOOR = (0.0, 1.0, 0.0, 1.0)
BED = {"name": "bed", "left_m": 0.9, "right_m": 0.9, "near_m": 2.0, "far_m": 3.6, "height_m": 0.5}
CONFIG = Config(
    falls={"on_floor_s": ON_FLOOR_S, "stay_down_s": 6, "remind_s": REMIND_S},
    rooms=[{"name": "room", "source": "network", "resting": [BED]}],
)
TRUNK = [Joint.SpineBase, Joint.SpineShoulder]


def placed(pose_m, left_m, ahead_m, heading_deg=0.0, size=1.0):
    """A pose with its trunk over that spot, in the space of a level sensor that is 1 m high."""
    pose_m = size * (pose_m - pose_m[TRUNK].mean(axis=0) * (1, 0, 1))
    return Rotation.from_euler("y", heading_deg, degrees=True).apply(pose_m) + np.array((left_m, -1, ahead_m))


@dataclass
class Lie:
    """One spell on the floor, from getting down to getting up, seen or not."""

    pose_m: np.ndarray
    alert_ids: set[str] = field(default_factory=set)  # that may be about it
    excused: bool = False
    answered_s: float = -math.inf


class Life:
    """Each public method is something that may happen. `check` runs after every second."""

    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)
        self.monitor = RoomMonitor(CONFIG, judges_walks=False)
        self.now_s = 0.0
        self.date_error_s = 0.0
        self.seen = Counter()
        self.bystanders = {}  # poses by id
        self.lie = self.last_lie = self.hidden = None
        self.lies = self.ids = 0
        self.seen_since_s = self.lost_s = self.blind_until_s = self.paused_until_s = -math.inf
        self.must_tell = False
        self._raised_s = -math.inf
        self.alert_ids = []
        self.backups = []

    def step(self):
        actions = [self.waits, self.answer, self.answer, self.restart, self.back_up, self.restore, self.pause]
        actions += [self.pet_comes, self.ghost_comes, self.carer_passes]
        if self.lie:
            actions += [self.gets_up, self.is_lost, self.is_lost, self.leaves_unseen, self.leaves_unseen]
        else:
            actions += [self.falls, self.lies_down, self.is_found, self.is_found, self.sleeps] * 2
        actions[self.rng.integers(len(actions))]()

    # The resident

    def falls(self):
        lying_m, standing_m = self._new_poses()
        self._move(standing_m, standing_m, 2)
        self._move(standing_m, lying_m, 0.7)
        self._begin(lying_m, told=True)
        self._play(3)
        assert not self.must_tell, "a drop that was seen has not been told"
        self.seen["drop while paused"] += self.now_s < self.paused_until_s

    def lies_down(self):
        lying_m, standing_m = self._new_poses()
        self._move(standing_m, standing_m, 2)
        self._move(standing_m, lying_m, 8)
        self._begin(lying_m, told=True)
        self.waits()

    def is_found(self):
        self._begin(self._new_poses()[0], told=self.now_s - self.lost_s > ABSENT_S)
        if self.last_lie and not self.must_tell:  # it cannot be told from the last
            self.lie.alert_ids |= self.last_lie.alert_ids
            self.lie.answered_s = self.last_lie.answered_s
        self.seen["found beside an open alert"] += bool(self.monitor.open_alerts())
        self.waits()

    def gets_up(self):
        lying_m = self.lie.pose_m
        standing_m = placed(STANDS, *lying_m[TRUNK].mean(axis=0)[::2])
        self.lie = self.last_lie = None
        self._move(lying_m, standing_m, 2)
        self._move(standing_m, standing_m, 3)
        self._pass(15)

    def is_lost(self):
        self.hidden, self.lie = self.lie, None
        lost_s = self.rng.choice([2, 20, 60, 900])
        self._pass(lost_s)
        self.lie, self.hidden = self.hidden, None
        self.ids += 1
        self._sight_again(lost_s)
        self.waits()

    def leaves_unseen(self):
        self.last_lie, self.lie = self.lie, None
        self.lost_s = self.now_s
        self._pass(self.rng.choice([15, 60, 3000, 90_000]))

    def sleeps(self):
        lying_m = placed(LIES, 0, 2.8) + np.array((0, 0.5, 0))
        self.ids += 1
        self._move(lying_m, lying_m, 8)
        self._pass(15)

    def waits(self):
        self._play(self.rng.choice([2, 12, 30]))

    # Others

    def pet_comes(self):
        name = f"pet {self.now_s}"
        self.bystanders = {}
        for ahead_m in np.linspace(4.6, 2.2, 3 * RATE_HZ):
            self.bystanders[name] = placed(LIES, 0.9, ahead_m, 90, 0.5) + np.array((0, 0.1, 0))
            self._play(1 / RATE_HZ)

    def ghost_comes(self):
        self.bystanders = {f"ghost {self.now_s}": placed(SITS, -0.9, 2.6)}

    def carer_passes(self):
        for left_m in np.linspace(-1.5, 1.5, 3 * RATE_HZ):
            self.bystanders["carer"] = placed(STANDS, left_m, 4.0)
            self._play(1 / RATE_HZ)
        del self.bystanders["carer"]

    def answer(self):
        if not self.alert_ids:
            return
        alert_id = self.rng.choice(self.alert_ids[-3:])
        outcome = [None, "fall", "on_purpose", "false_alarm"][self.rng.integers(4)]
        command = (
            Review("room", alert_id, "Jo", outcome, None) if outcome else Acknowledge("room", alert_id, "Jo")
        )
        self._keep(self.monitor.command(command, self._unix_s))
        for lie in filter(None, (self.lie, self.last_lie)):
            if alert_id in lie.alert_ids:
                lie.answered_s = self.now_s
                lie.excused |= outcome in ("on_purpose", "false_alarm") and lie is (self.lie or self.last_lie)

    def pause(self):
        seconds = self.rng.choice([0, 20, 60])
        self.monitor.command(Pause("room", seconds, "Jo"), self._unix_s)
        self.paused_until_s = self.now_s + seconds

    # The daemon

    def restart(self):
        saved = self.monitor.snapshot().to_json()
        down_s = self.rng.choice([1, 100, 5000, 200_000])
        self.now_s += down_s
        self.date_error_s += self.rng.choice([0, 0, 0, -1e6])
        self._start(saved)
        self._sight_again(down_s)

    def back_up(self):
        self.backups.append((self.monitor.snapshot().to_json(), self.paused_until_s))

    def restore(self):
        if self.backups:
            saved, self.paused_until_s = self.backups[self.rng.integers(len(self.backups))]
            self.now_s += 60
            self._start(saved)
            self._sight_again(60)
            self.seen["restored while down"] += bool(self.lie)

    def _start(self, saved):
        self.monitor = RoomMonitor(CONFIG, judges_walks=False)
        state = parse_saved_room(saved, CONFIG, "room")
        assert not state.unreadable
        self._keep(self.monitor.restore(state, self._unix_s))
        self.blind_until_s = self.now_s + 4
        self.bystanders = {}

    # The property

    def check(self):
        lie = self.lie
        held_back_s = max(self.blind_until_s, self.paused_until_s + 1)
        if not lie or self.now_s < max(self.seen_since_s + TOLD_S, held_back_s):
            return
        if lie.excused:
            self.seen["excused"] += 1
            return
        assert not self.must_tell, "someone who is found down after an absence has not been told of"
        is_open = any(alert.alert_id in lie.alert_ids for alert in self.monitor.open_alerts())
        assert is_open or self.now_s - lie.answered_s <= REMIND_S + 1, "someone is down under a calm tile"
        self.seen["open" if is_open else "answered"] += 1

    # Frames

    @property
    def _unix_s(self):
        return DATE_S + self.now_s + self.date_error_s

    def _new_poses(self):
        """Lying and standing on nearly the same spot as ever. No two lies of a life look the same."""
        self.lies += 1
        self.ids += 1
        spot_m = self.rng.uniform(-0.3, 0.3), self.rng.uniform(2.6, 3.2)
        return placed(LIES, *spot_m, 137.5 * self.lies), placed(STANDS, *spot_m)

    def _begin(self, pose_m, told):
        self.lie = Lie(pose_m)
        self.seen_since_s = self.now_s
        self.must_tell = told
        if told and self._raised_s > self.now_s - 6:  # on the way down
            self.lie.alert_ids.add(self.alert_ids[-1])
            self.must_tell = False

    def _sight_again(self, unseen_s):
        self.seen_since_s = self.now_s if unseen_s > 1 else self.seen_since_s
        self.must_tell |= unseen_s > ABSENT_S

    def _move(self, first_m, last_m, seconds):
        self._push(np.linspace(first_m, last_m, round(seconds * RATE_HZ)))

    def _play(self, seconds):
        for left_s in np.arange(seconds, 0, -1.0):
            self._push([self.lie and self.lie.pose_m] * round(min(left_s, 1) * RATE_HZ))
            self.check()

    def _pass(self, seconds):
        """Time without the resident. Most of a long one is an empty room."""
        self._play(min(seconds, 2))
        if seconds > 2:
            self.bystanders = {}
            self.now_s += seconds - 2
            self._push([None])

    def _push(self, poses_m):
        frames = []
        for pose_m in poses_m:
            self.now_s += 1 / RATE_HZ
            shown = self.bystanders | ({} if pose_m is None else {str(self.ids): pose_m})
            bodies = [
                Body(name, each_m + self.rng.normal(0, 0.015 if "ghost" in name else 0.004, each_m.shape))
                for name, each_m in shown.items()
            ]
            frames.append(Frame(self.now_s, bodies, floor=FLOOR, unix_s=self._unix_s))
        self._keep(self.monitor.push(Chunk.of(frames)))

    def _keep(self, events):
        for event in events:
            if (event.kind, event.state) != ("fall", "raised") or event.evidence["phase"] == "got_up":
                continue
            self.alert_ids.append(event.alert_id)
            self._raised_s = self.now_s
            lie = self.lie or self.hidden or self.last_lie
            if lie and "not been seen to get up" not in event.message:
                lie.alert_ids.add(event.alert_id)
                self.must_tell = False
