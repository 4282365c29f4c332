"""The result of one go at a test."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from gaitstream.engine.kernel.vectors import Vector
from gaitstream.events import JsonObject

SAME_SEAT_M = 0.6


class Phase(NamedTuple):
    """A part of a trial, in stream time."""

    name: str
    start_s: float
    end_s: float

    @property
    def duration_s(self) -> float:
        return self.end_s - self.start_s


@dataclass(frozen=True)
class Trial:
    """What was timed, and what was not seen. A time that rests on something unseen is None."""

    track: str | None
    total_s: float | None
    phases: list[Phase]
    measures: dict[str, float | None]  # the test's own, by name
    missing: list[str]
    seat_m: Vector | None = None
    notes: list[str] = field(default_factory=list)
    reliable: bool = True  # `total_s`

    def overlaps(self, other: "Trial") -> bool:
        """Whether two trials with phases went on at the same time."""
        return (
            self.phases[0].start_s < other.phases[-1].end_s
            and other.phases[0].start_s < self.phases[-1].end_s
        )

    def to_dict(self, test: str, source: str) -> JsonObject:
        return {
            "test": test,
            "source": source,
            "track": self.track,
            "total_s": self.total_s,
            **self.measures,
            "phases": [{**phase._asdict(), "duration_s": phase.duration_s} for phase in self.phases],
            "reliable": self.reliable and self.total_s is not None,
            "missing": self.missing,
            "notes": self.notes,
        }


def one_at_a_time(best_first: Iterable[Trial]) -> list[Trial]:
    """The trials in order of time, without those that a companion made during a better one."""
    kept: list[Trial] = []
    for trial in best_first:
        better = next((other for other in kept if other.overlaps(trial)), None)
        if better is None:
            kept.append(trial)
        elif trial.track != better.track:
            better.notes.append(f"track {trial.track} did the same at the same time, and was left out")
    return sorted(kept, key=lambda trial: trial.phases[0].start_s)
