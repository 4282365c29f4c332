"""The tracker's decisions, on drawn rooms and with stand-ins for the networks, which are told what to see."""

import math
from dataclasses import dataclass, replace

import numpy as np
import pytest

pytest.importorskip("av")
pytest.importorskip("ai_edge_litert")

from gaitstream.pose.picture import Picture
from gaitstream.pose.tracking import finder
from gaitstream.pose.tracking.crop import Crop
from gaitstream.pose.tracking.detector import Detection
from gaitstream.pose.tracking.fit import Fit
from gaitstream.pose.tracking.tracker import PoseTracker

WIDTH = 320
HEIGHT = 240
RATE_HZ = 10
ROOM = np.random.default_rng(0).integers(130, 200, (30, 40), np.uint8).repeat(8, 0).repeat(8, 1)
# Each landmark's place in a body's crop: the head, shoulders, arms, hips, knees and feet.
DOWN = np.repeat([0.17, 0.27, 0.4, 0.5, 0.67, 0.83], [11, 2, 10, 2, 2, 6])
FIGURE = np.stack([0.5 + 0.04 * (-1) ** np.arange(33), DOWN], axis=1)
CLEAR = 0.7
POOR = 0.35


@dataclass(frozen=True)
class Shape:
    """Something that the networks take for a body, with this heat and this score of the detector's."""

    x: float
    y: float = 120
    quarters: float = 0
    heat: float = CLEAR
    score: float = 0.9
    presence: float = 1.0
    drawn: bool = True  # or it is part of the room

    @property
    def crop(self):
        return Crop(self.x, self.y, 150).turned(self.quarters)

    def draw(self, grey):
        corners = self.crop.to_picture(np.array([[0.4, 0.12], [0.6, 0.88]]))
        (left, top), (right, bottom) = np.sort(corners, axis=0).clip(0).astype(int)
        grey[top:bottom, left:right] = 40


def lying(x, **fields):
    return Shape(x, 190, quarters=1, **fields)


class Networks:
    """The detector finds upright shapes in its view, and the landmark network the nearest in its crop."""

    def __init__(self):
        self.shapes = []
        self.network = self
        self.runs = 0

    def detect(self, picture, view):
        self.runs += 1
        return [
            Detection(shape.score, shape.crop.to_picture(FIGURE[0]), shape.crop)
            for shape in self.shapes
            if shape.score
            and view.holds_centre_of(shape.crop)
            and math.cos(view.angle_rad - shape.crop.angle_rad) > 0.7
        ]

    def fit(self, picture, crop):
        self.runs += 1
        near = [shape for shape in self.shapes if crop.holds_centre_of(shape.crop)]
        nothing = Shape(crop.x, crop.y, heat=0, presence=0)
        shape = min(near, key=lambda shape: math.hypot(shape.x - crop.x, shape.y - crop.y), default=nothing)
        pixels = shape.crop.to_picture(FIGURE)
        return Fit(
            pixels, np.zeros((33, 3)), np.ones(33), shape.presence, shape.heat, shape.crop, (WIDTH, HEIGHT)
        )


class Camera:
    def __init__(self, networks):
        self.networks = networks
        self.tracker = PoseTracker()
        self.pictures = 0

    def show(self, *shapes, seconds=1 / RATE_HZ, light=1.0):
        """Each picture's people, as the x of their hips by their id."""
        self.networks.shapes = shapes
        grey = ROOM.copy()
        for shape in shapes:
            if shape.drawn:
                shape.draw(grey)
        picture = Picture.from_rgb(0, (grey * light).astype(np.uint8)[..., None].repeat(3, axis=2))
        seen = []
        for _ in range(round(seconds * RATE_HZ)):
            picture.time_s = self.pictures / RATE_HZ
            self.pictures += 1
            people = self.tracker.push(picture).people
            seen.append({person.id: round(person.pixels[23:25, 0].mean()) for person in people})
        return seen

    def walk(self, start, end, *others, **fields):
        steps = range(start, end, 10 if end > start else -10)
        return [self.show(Shape(x, **fields), *others)[0] for x in (*steps, end)]


@pytest.fixture
def camera(monkeypatch):
    networks = Networks()
    monkeypatch.setattr(finder, "Detector", lambda folder: networks)
    monkeypatch.setattr(finder, "Landmarker", lambda folder: networks)
    return Camera(networks)


@pytest.fixture
def occupied(camera):
    """Someone has walked into the middle of an empty room."""
    camera.show(seconds=1)
    assert camera.walk(20, 160)[-1] == {"1": 160}
    return camera


def test_an_empty_room_hardly_runs_a_network_and_a_change_wakes_it(camera):
    camera.show(seconds=30)
    assert 5 < camera.networks.runs < 20
    assert camera.walk(20, 50)[-1] == {"1": 50}


def test_one_person_costs_little_more_than_one_run_a_picture(occupied):
    occupied.networks.runs = 0
    assert occupied.show(Shape(160), seconds=10) == [{"1": 160}] * 100
    assert occupied.networks.runs < 110


def test_someone_whom_the_detector_misses_is_found_by_moving(camera):
    camera.show(seconds=1)
    assert camera.walk(20, 80, score=0)[-1] == {"1": 80}


def test_someone_who_lies_there_from_the_start_is_found_and_kept(camera):
    seen = camera.show(lying(160, heat=0.45, score=0.6), seconds=20)
    assert seen[4:] == [{"1": 160}] * 196


def test_someone_whom_the_first_look_missed_is_found_without_moving(camera):
    assert not any(camera.show(lying(160, score=0), seconds=2))
    assert camera.show(lying(160), seconds=60)[-1] == {"1": 160}


def test_a_coat_is_nobody(camera):
    assert not any(camera.show(Shape(100, heat=0.4, score=0.5), seconds=30))


def test_a_coat_that_passed_for_someone_is_given_up(camera):
    assert camera.show(Shape(100, heat=0.42, score=0.7))[0]
    assert not camera.show(Shape(100, heat=POOR, score=0), seconds=10)[-1]


def test_a_still_person_is_kept_when_the_network_loses_them(occupied):
    occupied.show(lying(160, heat=POOR, score=0), seconds=1)
    assert occupied.show(lying(160, heat=0, score=0, presence=0), seconds=30) == [{"1": 160}] * 300


def test_someone_lost_in_a_fall_is_found_as_a_heap(occupied):
    occupied.show(Shape(160, 150, quarters=0.8))
    assert not any(occupied.show(lying(170, heat=0, score=0, presence=0), seconds=3))
    assert occupied.show(lying(170, heat=0.25, score=0, presence=0.1), seconds=3)[-1] == {"1": 170}


def test_a_chair_that_someone_moved_before_vanishing_is_no_heap(occupied):
    occupied.show(lying(170, heat=0, score=0, presence=0), seconds=3)
    assert not any(occupied.show(lying(170, heat=POOR, score=0), seconds=5))


def test_a_track_does_not_stay_on_a_table(occupied):
    table = Shape(200, heat=POOR, score=0.4, drawn=False)
    assert not any(occupied.show(table, seconds=5))


def test_the_shadow_of_someone_who_walked_out_is_nobody(occupied):
    occupied.walk(160, 320)
    occupied.show(seconds=0.2)
    assert not any(occupied.show(lying(280, heat=POOR, score=0.4), seconds=1))


def test_three_people_keep_their_ids_and_a_fourth_waits(camera):
    seen = camera.show(*(Shape(x) for x in (40, 120, 200, 280)), seconds=15)
    assert len(seen[-1]) == 3
    assert all(people.items() <= seen[-1].items() for people in seen)


def test_a_body_has_one_track_and_whoever_it_hid_keeps_their_id(occupied):
    stayer = Shape(160)
    seen = occupied.walk(310, 170, stayer) + occupied.show(stayer) + occupied.walk(150, 40, stayer)
    assert all(len(set(people.values())) == len(people) for people in seen)
    assert seen[-1] == {"1": 160, "2": 40}


def test_a_fallen_person_is_kept_through_other_light_and_darkness(occupied):
    fallen = lying(160, heat=POOR, score=0)
    occupied.show(fallen, seconds=1)
    assert all(occupied.show(fallen, seconds=2, light=np.linspace(0.15, 1, WIDTH)))
    assert not any(occupied.show(seconds=20, light=0))
    assert occupied.show(fallen, seconds=1)[-1] == {"1": 160}


def test_pictures_of_another_size_start_afresh(occupied):
    occupied.networks.shapes = [replace(Shape(60), y=100)]
    pose = occupied.tracker.push(Picture.from_rgb(100, ROOM[:200, :120, None].repeat(3, axis=2)))
    assert (pose.width, pose.height, [person.id for person in pose.people]) == (120, 200, ["2"])
