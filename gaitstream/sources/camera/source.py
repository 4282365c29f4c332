"""The `camera` source."""

from contextlib import nullcontext
from pathlib import Path
from typing import Self

from pydantic import SecretStr

from gaitstream.config.recordings import RecordingSettings
from gaitstream.config.secrets import read_secret
from gaitstream.config.sources import CameraKeys, Device
from gaitstream.config.table import FilePath
from gaitstream.pose.camera_view import CameraSettings
from gaitstream.pose.model_files import check_pose_model
from gaitstream.sources.camera.address import CameraAddress, checked_url
from gaitstream.sources.camera.mounting_file import mounting_file, private_copy
from gaitstream.sources.inbox import Inbox
from gaitstream.sources.isolated_sensor import IsolatedSensor
from gaitstream.sources.sensor_source import keep_reading
from gaitstream.sources.source import Source

OPENER = "gaitstream.sources.camera.device:open_camera"
_PLACE_KEYS = ("url", "url_file", "url_env", "device")


class CameraSource(Source, CameraKeys):
    """An IP camera or a USB camera. Its pictures stay in a child process, which hands on joints."""

    is_camera = True
    startup_s = 30.0
    no_frames_advice = "See docs/cameras.md. Stop a daemon or sender that holds a USB camera first."

    url: SecretStr | None = None
    url_file: FilePath | None = None
    url_env: str | None = None
    device: Device = 0

    _data_dir: Path | None = None
    _saves: bool = False

    def check_keys(self) -> None:
        given = [
            key for key in _PLACE_KEYS if key in self.model_fields_set and getattr(self, key) is not None
        ]
        if len(given) != 1:
            raise ValueError('source = "camera" needs one of url, url_file, url_env and device')

    def measuring_setup(self) -> str:
        return f"camera {self.field_of_view_deg} {self.resident_height_m}"

    def using_data_dir(self, data_dir: Path, *, saves: bool) -> Self:
        source = self.model_copy()
        source._data_dir = data_dir
        source._saves = saves
        return source

    def check(self, recordings: RecordingSettings) -> None:
        self._address()
        check_pose_model(recordings.pose_model)

    def feed(self, room: str, inbox: Inbox, recordings: RecordingSettings) -> None:
        settings = CameraSettings(recordings.pose_model, self.field_of_view_deg, self.resident_height_m)
        address = self._address()
        saved = self._data_dir and mounting_file(self._data_dir, room)
        with nullcontext(saved) if self._saves or not saved else private_copy(saved) as saved_in:
            keep_reading(
                room,
                inbox,
                lambda: IsolatedSensor(room, OPENER, (address, settings, saved_in), inbox.closed),
            )

    def _address(self) -> CameraAddress:
        if self.url is not None:
            return CameraAddress(checked_url(self.url.get_secret_value(), "url"))
        if (text := read_secret("url", self.url_file, self.url_env)) is not None:
            return CameraAddress(checked_url(text, "url_file" if self.url_file else "url_env"))
        return CameraAddress(device=self.device)
