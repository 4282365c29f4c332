"""The `azure` source."""

import threading

from gaitstream.config.sources import Device
from gaitstream.config.table import FilePath
from gaitstream.sources.isolated_sensor import IsolatedSensor
from gaitstream.sources.sensor import Sensor
from gaitstream.sources.sensor_source import SensorSource

OPENER = "gaitstream.sources.azure.device:open_azure"


class AzureSource(SensorSource):
    """An Azure Kinect or a Femto Bolt on this machine. Its driver runs in a child process."""

    sensor_model = "azure"

    device: Device = 0
    library: FilePath | None = None

    def check_keys(self) -> None:
        if isinstance(self.device, str):
            raise ValueError('device is a number with source = "azure"')

    def measuring_setup(self) -> str:
        return "azure"

    def open(self, room: str, closed: threading.Event | None = None) -> Sensor:
        return IsolatedSensor(room, OPENER, (self.device, self.library), closed)
