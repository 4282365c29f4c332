from dataclasses import replace

import numpy as np
import pytest

from gaitstream.skeleton import INFERRED, Joint
from tests.engine.scene.test_scene import watched
from tests.scenes import LIES, SITS, STANDS, fall, posed, together
from tools.evaluation.splicing import another

BED = np.array((0, 0.55, 0))


def last_seen(*parts):
    return watched(*parts)[1][-1].people


@pytest.mark.parametrize(
    ("pose_m", "posture"),
    [
        (STANDS, "upright"),
        (SITS, "seated"),
        (LIES + BED, "lying"),
        (LIES, "on_floor"),
        (np.maximum(SITS - (0, 0.4, 0), (-9, 0.08, -9)), "on_floor"),
    ],
)
def test_each_posture_with_its_confidence(pose_m, posture):
    (seen,) = last_seen(posed((pose_m, 3)))
    assert seen.posture == posture
    assert seen.confidence > 0.95


def test_a_body_that_the_tracker_has_shrunk_is_still_on_the_floor():
    (seen,) = last_seen(posed((LIES * 0.4, 3)))
    assert seen.posture == "on_floor"


def test_guessed_joints_do_not_veto_tracked_ones():
    chunk = posed((LIES, 3))
    guessed = [Joint.SpineBase, Joint.HipLeft, Joint.HipRight, Joint.ShoulderLeft]
    chunk.positions_m[:, guessed, 1] += 0.55
    chunk.states[:, guessed] = INFERRED
    assert last_seen(chunk)[0].posture == "on_floor"


def test_a_low_sofa_that_was_sat_on_is_not_the_floor():
    sofa = SITS - np.array((0, 0.12, 0)) * (SITS[:, 1:2] > 0.3)
    lying = LIES - LIES[Joint.SpineBase] + sofa[Joint.SpineBase] * (1, 0, 1) + (0, 0.27, 0)
    assert last_seen(posed((lying, 3)))[0].posture == "on_floor"
    assert last_seen(posed((sofa, 3)), 20.0, posed((lying, 3)))[0].posture == "lying"


def test_people_are_told_apart_by_place_when_their_ids_are_exchanged():
    both = together(fall(), another(posed((STANDS, 7)), "2", (-0.8, 0, 0)))
    ids = [{"1": "2", "2": "1"}[name] if row > 160 else name for row, name in enumerate(both.body_ids)]
    postures = {seen.track: seen.posture for seen in last_seen(replace(both, body_ids=ids))}
    assert postures == {"1": "on_floor", "2": "upright"}
