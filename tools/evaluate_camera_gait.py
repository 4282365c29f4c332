"""How well a camera measures walks, turns and rises: simulated from skeletons, and on three real clips.

Five minutes. The truth of a simulated figure is what the engine measures in the same motion without a camera.
"""

from __future__ import annotations

import argparse
import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from gaitstream.assess.chair_rises import time_chair_rises
from gaitstream.assess.session import Session
from gaitstream.assess.timed_tests import TESTS
from gaitstream.classify.camera_gait import is_reliable_movement
from gaitstream.config.settings import Config
from gaitstream.engine.outputs import MeasuredMovement
from gaitstream.events import NORMAL, UNCERTAIN, Walk, is_flagged
from gaitstream.replay.player import Player
from gaitstream.skeleton import Chunk, Joint
from tools.evaluate_movements import KINDS, session_of
from tools.evaluation.filmed_gait import VIEWS_DEG, Setting, Take, has_steady_walk, takes
from tools.training.corpus import Recording, data_dir, load_everyone, table, whole_recording
from tools.training.folds import DEVELOPMENT

T = TypeVar("T", Walk, MeasuredMovement)

WALKS_BY_SET = {"gist": 24, "denver": 8, "vision": 12, "norms": 4}
USUAL = "4 m, 15 Hz, height and lens given"
SETTINGS = {
    USUAL: Setting(),
    "At 6.5 m": Setting(range_m=6.5),
    "At 10 Hz": Setting(rate_hz=10.0),
    "At 6 Hz": Setting(rate_hz=6.0),
    "No field of view": Setting(knows_lens=False),
    "No height": Setting(knows_height=False),
    "Neither": Setting(knows_height=False, knows_lens=False),
}
# By the markers: speed in m/s, and the time of a step in seconds.
REFERENCE_WALKS = {"walk": (1.45, 0.49), "walk_ts": (1.06, 0.65)}
PLAYER = Player(Config())


class Pair(NamedTuple):
    """What a monitor made of one take, without the camera and with it."""

    take: Take
    truth: Session
    seen: Session


def pairs_of(recordings: Sequence[Recording], setting: Setting) -> list[Pair]:
    return [
        Pair(take, session_of(take.truth, PLAYER), session_of(take.lifted, PLAYER))
        for take in takes(recordings, setting)
    ]


def chosen_walks(recordings: Sequence[Recording]) -> Iterator[Recording]:
    """Recordings with a steady walk, spread evenly over each set."""
    for name, count in WALKS_BY_SET.items():
        own = [each for each in recordings if each.set == name]
        for part in np.array_split(np.arange(len(own)), count):
            if found := next(filter(has_steady_walk, (own[index] for index in part)), None):
                yield found


def overlapping(true: T, seen: Iterable[T]) -> list[T]:
    return [each for each in seen if each.start_s < true.end_s and true.start_s < each.end_s]


def spread(errors: Sequence[float], digits: int = 0) -> list[str]:
    """The median error, and the size that nine errors in ten stay within."""
    if not errors:
        return ["-", "-"]
    return [f"{np.median(errors):+.{digits}f}", f"{np.percentile(np.abs(errors), 90):.{digits}f}"]


def walk_row(title: str, pairs: Iterable[Pair]) -> list[object]:
    count = measured = 0
    speeds: dict[bool, list[float]] = defaultdict(list)
    cadences: dict[bool, list[float]] = defaultdict(list)
    for pair in pairs:
        for true in (each for each in pair.truth.walks if each.reliable):
            same = overlapping(true, pair.seen.walks)
            count += 1
            measured += any(walk.reliable for walk in same)
            for walk in same:
                speeds[walk.reliable].append(100 * (walk.speed_m_s / true.speed_m_s - 1))
                cadences[walk.reliable].append(100 * (walk.cadence_spm / true.cadence_spm - 1))
    refused = f"{spread(speeds[False])[1]}, {spread(cadences[False])[1]}"
    return [title, count, measured, *spread(speeds[True]), spread(cadences[True])[1], refused]


def movement_row(title: str, kind: str, pairs: Iterable[Pair]) -> list[object]:
    count = found = invented = 0
    errors_s: dict[bool, list[float]] = defaultdict(list)
    for pair in pairs:
        truths, seen = ([each for each in part.movements(*KINDS) if each.kind == kind] for part in pair[1:])
        invented += sum(not overlapping(each, truths) for each in seen)
        count += len(truths)
        for true in truths:
            for same in overlapping(true, seen)[:1]:
                found += 1
                error_s = (same.end_s - same.start_s) - (true.end_s - true.start_s)
                errors_s[is_reliable_movement(same)].append(error_s)
    reliable_s = errors_s[True]
    return [
        title,
        count,
        found,
        invented,
        len(reliable_s),
        *spread(reliable_s, 1),
        spread(errors_s[False], 1)[1],
    ]


def up_and_go_line(pairs: Sequence[Pair]) -> str:
    count = 0
    errors_s: dict[bool, list[float]] = defaultdict(list)
    for pair in pairs:
        true, seen = (TESTS["up-and-go"].trials(part)[0] for part in (pair.truth, pair.seen))
        count += bool(true.total_s)
        if true.total_s and seen.total_s:
            errors_s[seen.reliable].append(seen.total_s - true.total_s)
    reliable, other = (
        f"{len(errors_s[key])}, 9 in 10 within {spread(errors_s[key], 1)[1]} s" for key in (True, False)
    )
    return f"Up-and-go totals, of {count}: reliable {reliable}; not reliable {other}"


def verdict_line(pairs: Sequence[Pair]) -> str:
    """What would happen if a camera's walks were judged like a depth sensor's."""
    labels = []
    knees_deg = []
    for pair in pairs:
        unmarked = session_of(replace(pair.take.lifted, from_camera=False), PLAYER)
        for true in (each for each in pair.truth.walks if each.label != UNCERTAIN):
            for walk in overlapping(true, unmarked.walks)[:1]:
                labels.append((true.label, "flagged" if is_flagged(walk.label) else walk.label))
                name = "left_knee_flexion_max_deg"
                knees_deg.append(walk.descriptors[name] - true.descriptors[name])
    normal = [label for true, label in labels if true == NORMAL]
    flagged = [label for true, label in labels if is_flagged(true)]
    return (
        f"If they were judged, {len(normal)} normal walks would give {dict(Counter(normal))}, "
        f"and {len(flagged)} flagged ones {dict(Counter(flagged))}. "
        f"9 in 10 of a knee's greatest bends are within {spread(knees_deg)[1]}°"
    )


def pace_of_clip(chunk: Chunk) -> tuple[float, float]:
    """The pelvis's speed, and the time from one passing of the ankles to the next.

    A clip that begins at a heel strike and lasts one stride may well give the engine no cycle.
    """
    time_s = np.repeat(chunk.time_s, np.diff(chunk.first_row))
    velocity_m_s = np.polyfit(time_s, chunk.positions_m[:, Joint.SpineBase], 1)[0] * (1, 0, 1)
    lead = (chunk.positions_m[:, Joint.AnkleLeft] - chunk.positions_m[:, Joint.AnkleRight]) @ velocity_m_s
    before = np.flatnonzero(np.diff(np.sign(lead)))
    passings_s = time_s[before] + np.diff(time_s)[before] * lead[before] / -np.diff(lead)[before]
    return float(np.linalg.norm(velocity_m_s)), float(np.diff(passings_s).mean())


def video_lines() -> Iterator[str]:
    folder = data_dir() / "video" / "opencap"
    for name, (true_m_s, true_s) in REFERENCE_WALKS.items():
        chunk = whole_recording(folder / f"{name}.mp4")
        speed_m_s, step_s = pace_of_clip(chunk)
        walks = session_of(chunk, PLAYER).walks
        yield (
            f"{name}: {speed_m_s:.2f} m/s, a step of {step_s:.2f} s, for {true_m_s} and {true_s} by markers; "
            f"{len(walks)} walks, {sum(walk.reliable for walk in walks)} reliable"
        )
    seen = session_of(whole_recording(folder / "sit_stand.mp4"), PLAYER)
    yield f"sit_stand: five rises in {time_chair_rises(seen)[0].total_s or math.nan:.1f} s"
    for rise in seen.movements("sit_to_stand"):
        view = f"{rise.view_deg:.0f}° from the front"
        yield f"  a rise of {rise.end_s - rise.start_s:.1f} s, {view}; reliable: {is_reliable_movement(rise)}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=("development", "confirmation", "video"))
    what = parser.parse_args().what
    if what == "video":
        print(*video_lines(), sep="\n")
        return
    recordings = [
        each for each in load_everyone() if (each.subject in DEVELOPMENT) == (what == "development")
    ]
    walks = list(chosen_walks(recordings))
    trials = [each for each in recordings if each.set == "tst_tug"]
    print(f"{len(walks)} walks of {len({each.subject for each in walks})} people, {len(trials)} trials")
    walk_rows = []
    movement_rows = []
    for title, setting in SETTINGS.items():
        walked = pairs_of(walks, setting)
        moved = pairs_of(trials, setting) if setting.knows_height == setting.knows_lens else []
        if title == USUAL:
            print(verdict_line(walked), up_and_go_line(moved), sep="\n", flush=True)
            for view in VIEWS_DEG:
                walk_rows.append(walk_row(view, (each for each in walked if each.take.view == view)))
                own = [each for each in moved if each.take.view == view]
                movement_rows += [movement_row(f"`{kind}`, {view.lower()}", kind, own) for kind in KINDS]
            walk_rows.append(walk_row("The short walks of up-and-go", moved))
        walk_rows.append(walk_row(title, walked))
        if title == "Neither":
            walk_rows.append(
                walk_row("Neither, across", (each for each in walked if each.take.view == "Across"))
            )
        movement_rows += [movement_row(f"`{kind}`: {title}", kind, moved) for kind in KINDS if moved]
    header = ["Walks", "Reliable", "Speed: median error %", "9 in 10 within %", "Cadence: 9 in 10 within %"]
    print("\n" + table(["Simulated", *header, "The same two, if not reliable"], walk_rows), end="\n\n")
    header = [
        "True",
        "Found",
        "Invented",
        "Reliable",
        "Median error s",
        "9 in 10 within s",
        "If not reliable",
    ]
    print(table(["Simulated", *header], sorted(movement_rows, key=lambda row: str(row[0]).split("`")[1])))


if __name__ == "__main__":
    main()
