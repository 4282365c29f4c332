"""Dark, covered and frozen pictures, and the working cameras that resemble them."""

from itertools import groupby

import numpy as np
import pytest

from gaitstream.pose.picture_check import PictureCheck

RATE_HZ = 5
ROOM = np.random.default_rng(0).integers(40, 220, (12, 16)).repeat(5, axis=0).repeat(5, axis=1)
SHADING = np.linspace(70, 150, 80) + np.linspace(0, 30, 60)[:, None]


def noisy(scene, number):
    return scene + np.random.default_rng(number).normal(0, 0.4, scene.shape)


def with_clock(scene):
    """A camera prints the time, in white, whatever is before its lens."""
    printed = scene.copy()
    printed[2:4, 3:33:2] = 255
    return printed


def entering(number):
    picture = ROOM.copy()
    picture[20:50, : 1 + number] = 10
    return picture


def faults(check, *stretches, has_people=False):
    """The faults in turn, for stretches of (seconds, the picture of each number, or None for an outage)."""
    found = []
    time_s = 0.0
    for seconds, picture_of in stretches:
        for number in range(round(seconds * RATE_HZ)):
            time_s += 1 / RATE_HZ
            if picture_of:
                check.push(time_s, picture_of(number).round().clip(0, 255).astype(np.uint8), has_people)
                found.append(check.fault)
    return [fault for fault, _ in groupby(found)]


@pytest.mark.parametrize(
    ("picture_of", "expected"),
    [
        pytest.param(lambda n: noisy(ROOM, n), [None], id="a still room"),
        pytest.param(lambda n: noisy(ROOM / 3, n), [None], id="in poor light"),
        pytest.param(lambda n: noisy(ROOM, n // 75), [None], id="new only at key frames, 15 s apart"),
        pytest.param(lambda n: noisy(ROOM, n % 20), [None], id="a film that loops"),
        pytest.param(lambda n: ROOM, [None, "frozen"], id="the same picture"),
        pytest.param(lambda n: noisy(ROOM, n % 4), [None, "frozen"], id="an encoder's few versions of it"),
        pytest.param(lambda n: with_clock(noisy(ROOM / 25, n)), ["dark"], id="night"),
        pytest.param(lambda n: 0 * ROOM, ["dark"], id="black"),
        pytest.param(lambda n: with_clock(noisy(SHADING, n)), ["covered"], id="a cloth"),
        pytest.param(lambda n: 0 * ROOM + 255, ["covered"], id="white"),
    ],
)
def test_each_fault_is_told_from_a_room(picture_of, expected):
    assert faults(PictureCheck(), (45, picture_of)) == expected


def test_someone_before_a_bare_wall_is_no_cover():
    assert faults(PictureCheck(), (2, lambda n: noisy(SHADING, n)), has_people=True) == [None]


def test_a_flickering_dusk_is_reported_once():
    def dusk(number):
        return noisy(ROOM * (0.4 - number / 1200) * (1.05 if number % 4 < 2 else 0.95), number)

    assert faults(PictureCheck(), (60, dusk)) == [None, "dark"]


def test_a_room_with_no_noise_is_taken_for_frozen_only_until_someone_has_come_in():
    visits = [(25, lambda n: ROOM), (8, entering), (300, lambda n: ROOM), (8, entering)]
    assert faults(PictureCheck(), *visits) == [None, "frozen", None]


@pytest.mark.parametrize(
    "ending",
    [[(2, lambda n: noisy(entering(30), n))], [(5, None), (2, lambda n: noisy(ROOM, n))]],
    ids=["with a jump", "with a restart"],
)
def test_a_real_freeze_does_not_hide_the_next(ending):
    freeze = (25, lambda n: ROOM)
    assert faults(PictureCheck(), freeze, *ending, freeze) == [None, "frozen", None, "frozen"]


def test_a_black_night_teaches_nothing_and_an_outage_is_no_freeze():
    night = [(60, lambda n: 0 * ROOM), (5, lambda n: ROOM), (60, None), (5, lambda n: ROOM)]
    assert faults(PictureCheck(), *night) == ["dark", None]
    assert faults(PictureCheck(), *night, (15, lambda n: ROOM)) == ["dark", None, "frozen"]
