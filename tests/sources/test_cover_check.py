"""A covered depth sensor says so, with each real package running over its fake library."""

import itertools
import threading

import numpy as np
import pytest

from gaitstream import Frame
from gaitstream.sources import cover_check
from gaitstream.sources.blindness import Blindness
from gaitstream.sources.inbox import Inbox
from gaitstream.sources.isolated_sensor import IsolatedSensor
from gaitstream.sources.sensor_source import keep_reading
from tests.sources import fake_k4a, fake_kinect20

COVERED = Blindness("covered")
PATIENCE_S = 10.0
every_kinect = pytest.mark.parametrize(
    "sdk", ["pykinect2", "github", "pykinect2024", "kinect_next"], indirect=True
)
STAMPS = itertools.count(1)


@pytest.fixture(autouse=True)
def _always_due(monkeypatch):
    """A look at the depth with each frame."""
    monkeypatch.setattr(cover_check, "REPORT_EVERY_S", 1.5)
    clock = itertools.count().__next__
    monkeypatch.setattr(cover_check.CoverCheck.__init__, "__defaults__", (clock,))


def reports(sensor, send):
    """What a sensor says with the last of a few frames, each of which must arrive."""
    said = []
    for _ in range(8):
        send(next(STAMPS))
        said.append([])
        while not isinstance(item := sensor.read(PATIENCE_S), Frame):
            assert item is not None
            said[-1].append(item)
    return {item for items in said[4:] for item in items}


@pytest.mark.parametrize(
    ("depths_mm", "expected"),
    [(2500, set()), (np.r_[[0] * 600, [4000] * 40], set()), (0, {COVERED}), (300, {COVERED})],
    ids=["a room", "a hall that is mostly out of range", "a cloth", "a box"],
)
def test_azure_tells_a_cover_from_an_empty_room(k4a, azure, depths_mm, expected):
    assert reports(azure, lambda stamp: k4a.devices[0].send(stamp, depths_mm=depths_mm)) == expected
    assert not reports(azure, k4a.devices[0].send)


def test_azure_goes_on_tracking_if_its_depth_cannot_be_read(k4a, azure, caplog, monkeypatch):
    monkeypatch.setattr(cover_check, "MAX_FAILURES", 2)
    k4a.results["k4a_image_get_buffer"] = OSError("no such function")
    assert not reports(azure, lambda stamp: k4a.devices[0].send(stamp, depths_mm=0))
    assert caplog.text.count("a cover would not be noticed") == 1


def test_a_sensor_that_tracks_someone_is_not_covered(k4a, azure):
    assert not reports(azure, lambda stamp: k4a.devices[0].send(stamp, fake_k4a.Person(1), depths_mm=0))


@every_kinect
def test_kinect2_reads_depth_only_in_an_empty_room_and_tells_a_cover(sdk, kinect):
    assert not reports(kinect, lambda stamp: sdk.send(stamp, {0: fake_kinect20.Person(1)}))
    assert sdk.streams == [fake_kinect20.BODY_STREAM]
    assert not reports(kinect, sdk.send)
    sdk.depths_mm = 0
    assert reports(kinect, sdk.send) == {COVERED}
    sdk.hooks["CopyFrameDataToArray"] = fake_kinect20.fail
    assert not reports(kinect, sdk.send)
    kinect.close()
    assert not sdk.is_open
    assert not sdk.holding("IDepthFrame", "IDepthFrameReader", "IMultiSourceFrameReader")


def test_a_report_gets_from_the_drivers_process_to_the_inbox(monkeypatch):
    inbox = Inbox(lambda: None)
    heard = []
    monkeypatch.setattr(inbox, "report", lambda blindness: (heard.append(blindness), inbox.close()))
    (timer := threading.Timer(60, inbox.close)).start()
    keep_reading("hall", inbox, lambda: IsolatedSensor("hall", "tests.sources.drivers:InTheDark", ()))
    timer.cancel()
    assert heard == [Blindness("dark")]
