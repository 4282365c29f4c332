"""Real recordings. The shipped model was trained on these people, so nothing here is an accuracy figure."""

import csv
import re

import numpy as np
import pytest

from gaitstream.events import Cycle
from tools import evaluate_engine
from tools.training.corpus import events_of, load_manifest, strides_of

pytestmark = pytest.mark.heavy

FIRST_TRIALS = re.compile(r"\D[1-5]$")


@pytest.fixture(scope="module")
def replayed(data):
    """All but GIST's trials 6 to 20, which `python -m tools.evaluate_engine` replays too."""
    chosen = [
        each for each in load_manifest() if each.set != "gist" or FIRST_TRIALS.search(each.path.parent.name)
    ]
    return {recording: events_of(recording.chunk, recording.moving_camera) for recording in chosen}


@pytest.mark.long
def test_every_recording_replays_into_strict_json(replayed):
    lines = [event.to_json() for events in replayed.values() for event in events]
    assert len(lines) > 3 * len(replayed)
    assert not any("NaN" in line for line in lines)


def test_frame_by_frame_is_the_same_as_in_chunks(replayed):
    sample = [r for index, r in enumerate(replayed) if r.set != "gist" or index % 7 == 0]
    assert [r.path for r in sample if not evaluate_engine.same_frame_by_frame(r, replayed[r])] == []


def test_stride_length_against_optotrak(replayed):
    errors_m, _, _ = evaluate_engine.against_optotrak([r for r in replayed if r.set == "optotrak"])
    assert len(errors_m) >= 9
    assert np.mean(np.abs(errors_m)) < 0.04


def test_paired_sensors_agree_on_speed(replayed):
    differences_m_s, pairs = evaluate_engine.pair_differences(replayed)
    assert len(differences_m_s) > 0.97 * pairs
    assert np.median(differences_m_s) < 0.015


def test_cycles_are_released_promptly(replayed):
    assert (
        np.median([e.t_s - e.end_s for events in replayed.values() for e in events if isinstance(e, Cycle)])
        < 0.25
    )


@pytest.mark.parametrize("moving_camera", [False, True])
def test_exercises_on_the_spot_give_no_cycle(replayed, moving_camera):
    assert [strides_of(r.chunk, moving_camera) for r in replayed if r.set == "exercise"] == [[], []]


def test_kinect_v2_from_behind_gets_no_verdict(data, replayed):
    phases = csv.DictReader((data / "tst_tug" / "phases.csv").read_text().splitlines())
    spans = {data / r["file"]: (float(r["start_s"]), float(r["end_s"])) for r in phases if r["phase"] == "4"}
    labels = [
        event.label
        for recording, events in replayed.items()
        for event in events
        if recording.path in spans
        and isinstance(event, Cycle)
        and spans[recording.path][0] <= event.start_s < event.end_s <= spans[recording.path][1]
    ]
    assert len(labels) > 20
    assert set(labels) == {"uncertain"}
