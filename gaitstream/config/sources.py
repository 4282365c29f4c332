"""The registry of sources: where a room's frames can come from.

A source's keys are checked with the rest of the configuration, so the registry stands here, below
`sources/`. It names each class as an entry point does. Those files must not import `rooms` or `settings`.
"""

from typing import ClassVar

from gaitstream.config.table import StrictModel

SOURCES = {
    "kinect2": "gaitstream.sources.kinect2.source:Kinect2Source",
    "azure": "gaitstream.sources.azure.source:AzureSource",
    "network": "gaitstream.sources.network:NetworkSource",
    "replay": "gaitstream.sources.replay:ReplaySource",
    "simulator": "gaitstream.sources.simulator.source:SimulatorSource",
}


class SourceSettings(StrictModel):
    """What the configuration knows of a source. Its fields are the keys that it adds to `[[rooms]]`."""

    is_recording: ClassVar[bool] = False  # its clock is the files', and its frames come to an end
    is_remote: ClassVar[bool] = False  # its frames come through the broker
    only_one_error: ClassVar[str | None] = None  # if a machine can run only one

    def check_keys(self) -> None:
        """Raise `ValueError` if the keys are not enough to open it."""
