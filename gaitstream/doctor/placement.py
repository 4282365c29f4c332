"""Whether a sensor stands where it can see whole strides."""

import math
from collections import Counter, deque
from collections.abc import Iterator
from itertools import count

import numpy as np

from gaitstream.config.rooms import Room
from gaitstream.config.settings import Config
from gaitstream.doctor.result import CheckResult
from gaitstream.engine.gait_records import ANKLE, LEG_JOINTS, SHOULDER
from gaitstream.engine.kernel.vectors import Vector
from gaitstream.engine.posture.observation import Observation
from gaitstream.engine.scene.saved_scene import Scene
from gaitstream.events import UNCERTAIN, Cycle, Event, Walk
from gaitstream.monitor.room_monitor import Observer, RoomMonitor
from gaitstream.pose.camera_view import CameraView
from gaitstream.skeleton import TRACKED, Chunk, Floats
from gaitstream.sources.feeds import source_of

MIN_RATE_HZ = 14.0
MIN_CAMERA_RATE_HZ = 9.5
MAX_CAMERA_TILT_DEG = 45.0  # the networks were made for people who are seen from the side
MAX_TILT_DEG = 25.0
MAX_ROLL_DEG = 10.0
MIN_WALKWAY_M = 1.8  # from the first heel strike to the last: two overlapping cycles
MIN_TRACKED_SHARE = 0.8
MIN_JUDGED_SHARE = 0.3
MAX_SAMPLES = 20_000
MIN_STANDING_M = 1.0  # ankles to shoulders

_ADVICE_BY_REASON = {
    "walking_away": "Put the sensor where people walk towards it.",
    "edge_of_range": "Move the sensor so that the walkway is 1.5 to 4.5 m from it.",
    "turning": "Aim it along a straight stretch, such as a hall.",
    "starting_or_stopping": "Aim it at the middle of a longer way, not at a chair or a door.",
}
_RATE_ADVICE = "15 Hz is the least. Give the sensor its own USB 3 controller, and the tracker a faster GPU."
_CAMERA_RATE_ADVICE = (
    "Set the camera to 15 pictures a second at about 640 by 480, or run fewer on this machine."
)
_CLEAR_VIEW = (
    "Clear furniture from the view of the legs, face the walkway, and keep sunlight and mirrors out of it."
)


class _PathRecorder(Observer):
    """Keeps the paths that people take, as far as the last `MAX_SAMPLES` places on them."""

    def __init__(self) -> None:
        """`saved` is the scene that the daemon has learnt. It is built on here, and never written back."""
        self.places: deque[tuple[int, Vector]] = deque(maxlen=MAX_SAMPLES)  # each with its path's number
        self._paths: dict[int, int] = {}  # of the people in view
        self._numbers = count()

    def on_observation(self, observation: Observation) -> None:
        if observation.sensor_moved:
            self.places.clear()
        people = [person for person in observation.people if person.in_view]
        self._paths = {each.serial: self._paths.get(each.serial, next(self._numbers)) for each in people}
        self.places.extend((self._paths[each.serial], each.place_m) for each in people)


class PlacementCheck:
    """Runs one sensor's frames through a monitor, and reports on tilt, rate, tracking and walkway."""

    def __init__(self, config: Config, room: Room, saved: Scene | None = None) -> None:
        """`saved` is what the daemon has learnt. It is built on here, and never written back."""
        self.room = room
        self.from_camera = source_of(room).is_camera
        self.camera_view: CameraView | None = None
        self._has_saved_floor = bool(saved and saved.floor)
        self._paths = _PathRecorder()
        alone = config.model_copy(update={"rooms": ()})
        self._monitor = RoomMonitor(alone, room.name, moving_camera=room.moving_camera, observer=self._paths)
        self._monitor.restore_scenes({room.name: saved} if saved else {})
        self._steps_s: deque[float] = deque(maxlen=MAX_SAMPLES)
        self._body_axes: deque[Floats] = deque(maxlen=MAX_SAMPLES)
        self._floor_up: Floats | None = None
        self._last_s = math.nan
        self._last_had_body = False
        self._leg_joints = self._tracked_joints = self.frames = 0
        self._longest_m = 0.0
        self._reasons: Counter[str | None] = Counter()

    @property
    def scene(self) -> Scene:
        return self._monitor.sensors.engine().room.scene

    @property
    def not_ready_cause(self) -> str | None:
        """Why this sensor would not show a fall yet, or None."""
        return self._monitor.not_ready_cause()

    @property
    def paths_m(self) -> list[list[Vector]]:
        paths: dict[int, list[Vector]] = {}
        for number, place_m in self._paths.places:
            paths.setdefault(number, []).append(place_m)
        return list(paths.values())

    @property
    def scene_origin(self) -> str:
        """A sentence that says what `scene` was learnt from."""
        if self._monitor.moves:
            return "It was found to have been moved, so only what it saw after that is drawn."
        if self._has_saved_floor:
            return f"From what the daemon has learnt{', and this check' if self.frames else ' alone'}."
        return "From this check alone." if self.frames else "No frames arrived."

    def add(self, chunk: Chunk) -> None:
        self.frames += len(chunk)
        self.from_camera |= chunk.from_camera
        occupied = np.r_[self._last_had_body, np.diff(chunk.first_row) > 0]
        with np.errstate(all="ignore"):
            # A sender thins out the frames of an empty room, so only occupied ones tell the rate.
            steps_s = np.diff(np.r_[self._last_s, chunk.time_s])[occupied[1:] & occupied[:-1]]
            self._steps_s.extend(steps_s[steps_s > 0].tolist())
            axes = chunk.positions_m[:, SHOULDER].mean(axis=1) - chunk.positions_m[:, ANKLE].mean(axis=1)
            self._body_axes.extend(axes[np.linalg.norm(axes, axis=1) > MIN_STANDING_M])
        self._last_s = chunk.time_s[-1]
        self._last_had_body = occupied[-1]
        if chunk.floor is not None and chunk.floor[-1, :3].any():
            self._floor_up = chunk.floor[-1, :3]
        tracked = (chunk.states[:, LEG_JOINTS] == TRACKED) & np.isfinite(chunk.positions_m[:, LEG_JOINTS, 0])
        self._leg_joints += tracked.size
        self._tracked_joints += int(tracked.sum())
        self._count_events(self._monitor.push(chunk))

    def end_walks(self) -> None:
        """End the walks in progress, at a break in the frames."""
        self._last_had_body = False
        self._count_events(self._monitor.finish())

    def _count_events(self, events: list[Event]) -> None:
        for event in events:
            if isinstance(event, Walk):
                self._longest_m = max(self._longest_m, event.speed_m_s * (event.end_s - event.start_s))
            elif isinstance(event, Cycle):
                self._reasons[event.reason if event.label == UNCERTAIN else None] += 1

    def results(self) -> Iterator[CheckResult]:
        self.end_walks()
        yield from self._check_camera_mounting() if self.from_camera else self._check_tilt()
        if not self._steps_s:
            advice = "Run this again, and walk towards the sensor meanwhile."
            yield self._result(False, "placement", "nobody was seen", advice)
            return
        rate_hz = 1 / float(np.median(self._steps_s))
        share = self._tracked_joints / self._leg_joints
        yield self._result(
            rate_hz >= (MIN_CAMERA_RATE_HZ if self.from_camera else MIN_RATE_HZ),
            "frame rate",
            f"{rate_hz:.0f} Hz",
            _CAMERA_RATE_ADVICE if self.from_camera else _RATE_ADVICE,
        )
        yield self._result(
            share >= MIN_TRACKED_SHARE, "tracking", f"{share:.0%} of leg joints tracked", _CLEAR_VIEW
        )
        yield self._result(
            self._longest_m >= MIN_WALKWAY_M,
            "walkway",
            f"the longest walk was {self._longest_m:.1f} m from first step to last",
            "Aim the sensor along 3 m or more of clear floor, and walk all of it.",
        )
        if (total := self._reasons.total()) and not self.from_camera:  # whose cycles get no verdict
            judged = self._reasons.pop(None, 0)
            reason = str(max(self._reasons, key=self._reasons.__getitem__, default=""))
            text = f"{judged} of {total} cycles could be judged"
            if reason:
                text += f"; most others: {reason}"
            yield self._result(
                judged >= MIN_JUDGED_SHARE * total, "cycles", text, _ADVICE_BY_REASON.get(reason, _CLEAR_VIEW)
            )

    def _check_camera_mounting(self) -> Iterator[CheckResult]:
        """A camera's frames are level however it hangs, so only its own process can tell."""
        if (view := self.camera_view) and view.height_m is not None:
            aim = f"{abs(view.tilt_deg):.0f}° {'down' if view.tilt_deg >= 0 else 'up'}"
            text = f"about {aim}, {abs(view.roll_deg):.0f}° sideways and {view.height_m:.1f} m high"
            level = abs(view.tilt_deg) <= MAX_CAMERA_TILT_DEG and abs(view.roll_deg) <= MAX_ROLL_DEG
            yield self._result(
                level, "tilt", text, "Mount it upright, and so that it sees people from the side."
            )

    def _check_tilt(self) -> Iterator[CheckResult]:
        if self._floor_up is None and not self._body_axes:
            return
        x, y, z = np.median(self._body_axes, axis=0) if self._floor_up is None else self._floor_up
        tilt_deg = math.degrees(math.atan2(-z, math.hypot(x, y)))
        roll_deg = abs(math.degrees(math.atan2(x, y)))
        text = f"{abs(tilt_deg):.0f}° {'down' if tilt_deg >= 0 else 'up'}, {roll_deg:.0f}° sideways"
        if self._floor_up is None:
            text += " (from posture; no floor is reported)"
        level = abs(tilt_deg) <= MAX_TILT_DEG and roll_deg <= MAX_ROLL_DEG
        advice = "Mount the sensor level, about 1 m above the floor, so that it sees feet and shoulders."
        yield self._result(level, "tilt", text, advice)

    def _result(self, good: bool, subject: str, text: str, advice: str) -> CheckResult:
        return CheckResult(
            "ok" if good else "WARN", f"{self.room.name} {subject}", text, "" if good else advice
        )
