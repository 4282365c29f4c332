"""Which leg a finding and an alert name, and in what words. The walks are simulated."""

import json
import re
from dataclasses import replace
from pathlib import Path

import pytest

from gaitstream.care.gait.abnormal_gait import GaitRule
from gaitstream.care.gait.alert_wording import describe_walks
from gaitstream.classify.findings import findings_of, usual_ranges, without_doubtful_side
from gaitstream.config.analysis import AlertSettings
from gaitstream.events import SIDES, is_flagged
from gaitstream.sources.simulator.walker import Walker
from gaitstream.sources.simulator.walkway import crossing
from gaitstream.wording import describe_finding, describe_gait, most_common_remarks
from tests.scenes import LIMP, walks_of
from tools.training.corpus import GIST_LABELS


def finding(name, side=None):
    return {"name": name, "value": 20, "usual": [36, 70], "side": side}


def message_of(walks):
    rule = GaitRule(AlertSettings())
    return [rule.observe(walk, False) for walk in walks][-1].message


@pytest.mark.parametrize("side", SIDES)
@pytest.mark.parametrize("gait", GIST_LABELS[1:])
def test_the_affected_leg_leads_and_the_sound_one_is_not_blamed(gait, side):
    (walk,) = walks_of(crossing(Walker.usual(gait, side)))
    assert {each["side"] for each in walk.findings} <= {side, None}
    lead = message_of([walk] * 3).partition(". ")[0]
    assert lead == f"Someone in room {describe_gait(gait, side)}"
    assert re.findall("left|right", lead) == [side]
    if gait == "steppage":
        assert lead.endswith(f"lifts the {side} knee high")
        assert (walk.findings[0]["name"], walk.findings[0]["side"]) == ("high_knee", side)


@pytest.mark.parametrize(
    ("left_deg", "right_deg", "expected"),
    [
        (45, 70, [("uneven_knees", None)]),
        (20, 50, [("stiff_knee", "left")]),
        (33, 15, [("stiff_knee", "right")]),
        (25, 30, [("stiff_knee", None)]),
        (34, 40, []),
    ],
)
def test_a_knee_is_named_only_if_it_is_outside_its_own_range(left_deg, right_deg, expected):
    descriptors = {"left_knee_flexion_max_deg": left_deg, "right_knee_flexion_max_deg": right_deg}
    less, more = sorted(descriptors.values())
    measured = {"stiff_knee": (less, SIDES[right_deg < left_deg]), "uneven_knees": (less / more, None)}
    found = findings_of(measured, descriptors | {"leg_length_m": 0.8})
    assert [(each["name"], each["side"]) for each in found] == expected


@pytest.mark.parametrize(
    ("step_m", "affected_side", "expected"),
    [(0.3, None, "left"), (0.3, "left", "left"), (0.3, "right", None), (0.5, None, None)],
)
def test_a_shorter_step_is_named_only_if_it_is_short_and_not_the_sound_legs(step_m, affected_side, expected):
    found = findings_of({"uneven_steps": (0.6, "left")}, {"leg_length_m": 0.8, "left_step_length_m": step_m})
    assert [each["side"] for each in without_doubtful_side(found, affected_side)] == [expected]


def test_beside_a_limp_the_other_knee_is_named_only_if_it_is_far_under_its_range():
    far = finding("stiff_knee", "left")
    near = far | {"value": 34}
    assert without_doubtful_side([near, far], "right") == [far]
    assert without_doubtful_side([near], "left") == without_doubtful_side([near], None) == [near]


def test_every_models_labels_have_words_with_and_without_a_side():
    cards = (Path(__file__).parents[2] / "models").glob("*.json")
    labels = {label for card in cards for label in json.loads(card.read_bytes()).get("labels", ())}
    assert "steppage" in labels
    for label in filter(is_flagged, labels | {"parkinsonian"}):
        for side in (*SIDES, None):
            words = describe_gait(label, side)
            assert re.findall("left|right", words) == [side] * bool(side)
            assert label.split("_")[0] not in words


def test_every_finding_has_words_and_tells_a_gait_that_has_no_pattern():
    for name in [*usual_ranges(), "uneven_knees"]:
        assert re.search(r"\d", describe_finding(finding(name)))
    found = [finding("slow"), finding("short_steps"), finding("stiff_knee", "left"), finding("stooped")]
    assert describe_gait("atypical", None, found) == "takes short steps and bends the left knee little"
    assert describe_gait("atypical", "left", found) == "bends the left knee little"
    assert describe_gait("atypical", "right", found) == "moves the right leg in an unusual way"


def test_figures_of_the_sound_leg_are_only_given_beside_the_others():
    steps = {"left_step_length_m": 0.3, "right_step_length_m": 0.6}
    sound = finding("stiff_knee", "left")
    assert describe_walks([sound], steps, "right") == ["right step is 60 cm, left 30 cm"]
    (phrase,) = describe_walks([sound, finding("crouched", "right")], steps, "right")
    assert phrase.startswith("right knee")


def test_walks_that_disagree_name_no_pattern_or_no_side():
    (walk,) = walks_of(crossing(LIMP))
    walks = [replace(walk, label=label) for label in ("steppage", "antalgic", "lurching")]
    assert message_of(walks).startswith("Someone in room bends the left knee little. ")
    walks = [replace(walk, label="steppage", affected_side=side, findings=[]) for side in (*SIDES, None)]
    assert message_of(walks).startswith("Someone in room lifts one knee high. ")


def test_patterns_are_listed_before_findings():
    high = {"label": "steppage", "affected_side": "right", "findings": [finding("stooped")]}
    assert most_common_remarks([high, {"label": "normal", "findings": [finding("stooped")]}]) == [
        ("lifts the right knee high", 1),
        ("upper body leans 20° forward", 2),
    ]
