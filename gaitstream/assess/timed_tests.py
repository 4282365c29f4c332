"""The tests by name, and running one on a live room."""

import threading
import time
from collections.abc import Callable
from contextlib import ExitStack
from typing import NamedTuple

from gaitstream.assess.camera_notes import with_camera_notes
from gaitstream.assess.chair_rises import WINDOW_S, time_chair_rises
from gaitstream.assess.gait_speed import time_gait_speed
from gaitstream.assess.session import Session
from gaitstream.assess.trial import Trial
from gaitstream.assess.up_and_go import time_up_and_go
from gaitstream.errors import InputError
from gaitstream.replay.room_frames import RoomFrames

FIRST_FRAME_S = 20.0  # a sensor takes some seconds to start
LAST_RISE_S = 3.0  # to measure one that is under way when the 30 s end


class TimedTest(NamedTuple):
    """One of `assess`'s tests."""

    find_trials: Callable[[Session], list[Trial]]
    total: str  # what its `total_s` is called
    min_s: float = 0.0  # from a trial's start, before a live run may end

    def trials(self, session: Session) -> list[Trial]:
        """At least one, which may only say what is missing."""
        return [with_camera_notes(trial, session) for trial in self.find_trials(session)]


TESTS = {
    "up-and-go": TimedTest(time_up_and_go, "total"),
    "chair-rises": TimedTest(time_chair_rises, "five rises", WINDOW_S + LAST_RISE_S),
    "gait-speed": TimedTest(time_gait_speed, "timed for"),
}


def watch(
    test: TimedTest,
    session: Session,
    frames: RoomFrames,
    seconds: float,
    stopping: threading.Event,
    on_ready: Callable[[], None],
) -> None:
    """Give a session a room's frames until a trial is over, `seconds` have passed, or `stopping` is set."""
    started_s = time.monotonic()
    is_ready = False
    with ExitStack() as stack:
        for chunk in frames.start(stack):
            if len(chunk) and not is_ready:
                is_ready = True
                started_s = time.monotonic()
                on_ready()
            session.push(chunk)
            waited_s = max(time.monotonic() - started_s, session.end_s)
            startup_s = 0.0 if frames.inbox.fault else frames.source.startup_s
            limit_s = seconds if is_ready else max(startup_s, min(seconds, FIRST_FRAME_S))
            if stopping.is_set() or waited_s > limit_s or _is_over(test, session):
                break
    if not is_ready:
        raise InputError(
            f"{frames.inbox.fault or 'no frames arrived'}. If a daemon holds a local sensor, stop it first"
        )
    session.finish()


def _is_over(test: TimedTest, session: Session) -> bool:
    return any(
        (trial.total_s or trial.measures.get("rises_in_30_s"))
        and session.end_s >= trial.phases[0].start_s + test.min_s
        for trial in test.trials(session)
    )
