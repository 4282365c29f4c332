"""The `kinect2` source."""

import threading
from typing import Literal

from gaitstream.sources.isolated_sensor import IsolatedSensor
from gaitstream.sources.kinect2.device import require_windows
from gaitstream.sources.sensor import Sensor
from gaitstream.sources.sensor_source import SensorSource

OPENER = "gaitstream.sources.kinect2.device:open_kinect2"


class Kinect2Source(SensorSource):
    """A Kinect v2 on this Windows PC. Its driver runs in a child process."""

    sensor_model = "kinect2"
    only_one_error = 'a PC runs one Kinect v2; bring the others in with source = "network"'

    backend: Literal["auto", "pykinect2", "kinect-next"] = "auto"

    def measuring_setup(self) -> str:
        return "kinect2"

    def open(self, room: str, closed: threading.Event | None = None) -> Sensor:
        require_windows()
        return IsolatedSensor(room, OPENER, (self.backend,), closed)
