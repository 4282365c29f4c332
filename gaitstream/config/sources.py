"""The registry of sources: where a room's frames can come from.

A source's keys are checked with the rest of the configuration, so the registry stands here, below
`sources/`. It names each class as an entry point does. Those files must not import `rooms` or `settings`.
"""

from typing import Annotated, ClassVar

from pydantic import Field, PlainValidator

from gaitstream.config.table import StrictModel

SOURCES = {
    "kinect2": "gaitstream.sources.kinect2.source:Kinect2Source",
    "azure": "gaitstream.sources.azure.source:AzureSource",
    "camera": "gaitstream.sources.camera.source:CameraSource",
    "network": "gaitstream.sources.network:NetworkSource",
    "replay": "gaitstream.sources.replay:ReplaySource",
    "simulator": "gaitstream.sources.simulator.source:SimulatorSource",
}


def _number_or_name(device: object) -> int | str:
    text = str(int(device) if isinstance(device, float) and device.is_integer() else device).strip()
    if text.isdecimal():
        return int(text)
    if "://" in text:
        raise ValueError("a network camera's address goes in url, url_file or url_env")
    if not isinstance(device, str) or not text or not text.isprintable() or text.startswith("-"):
        raise ValueError("should be a number from 0, or a USB camera's name in quotation marks")
    return text


Device = Annotated[
    int | str, PlainValidator(_number_or_name, json_schema_input_type=Annotated[int, Field(ge=0)] | str)
]


class CameraKeys(StrictModel):
    """The optional keys that make a camera's or a video's metres truer."""

    field_of_view_deg: float | None = Field(None, ge=20.0, le=160.0)  # across the picture's longer side
    resident_height_m: float | None = Field(None, ge=1.0, le=2.3)


class SourceSettings(StrictModel):
    """What the configuration knows of a source. Its fields are the keys that it adds to `[[rooms]]`."""

    is_recording: ClassVar[bool] = False  # its clock is the files', and its frames come to an end
    is_remote: ClassVar[bool] = False  # its frames come through the broker
    only_one_error: ClassVar[str | None] = None  # if a machine can run only one

    def check_keys(self) -> None:
        """Raise `ValueError` if the keys are not enough to open it."""

    def measuring_setup(self) -> str | None:
        """What its lengths depend on, if that is known here. When it changes, baselines start again.

        It is saved, so its wording must stay, and it holds no secret.
        """
        return None
