"""The files of the two pose networks: which they are, and where they are kept."""

import hashlib
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

from gaitstream.errors import InputError
from gaitstream.textfiles import read_at_most

DOWNLOAD_COMMAND = "gaitstream models --download pose"
_EXTRA_MODULES = ("av", "ai_edge_litert", "platformdirs")
_MAX_FILE_BYTES = 16 << 20


@dataclass(frozen=True, slots=True)
class ModelFile:
    """One of BlazePose's networks. No other file will do: the tracker's thresholds are this one's."""

    name: str
    sha256: str

    def matches(self, content: bytes) -> bool:
        return hashlib.sha256(content).hexdigest() == self.sha256

    def read(self, folder: Path | None) -> bytes:
        """The file's content, from `folder` or else the default one. An error says what to run."""
        path = (folder or default_folder()) / self.name
        command = f"{DOWNLOAD_COMMAND} --config FILE" if folder else DOWNLOAD_COMMAND
        damaged = f"damaged, or not the makers' pose network; run: {command}"
        try:
            path.stat()
        except (FileNotFoundError, NotADirectoryError):
            raise InputError(f"{path}: the pose model is missing; run: {command}") from None
        except OSError as error:
            raise InputError(
                f"{path}: {error.strerror}; set pose_model to a folder that can be read"
            ) from None
        content = read_at_most(path, _MAX_FILE_BYTES, damaged)
        if not self.matches(content):
            raise InputError(f"{path}: {damaged}")
        return content


DETECTOR = ModelFile(
    "pose_detection.tflite", "9ba9dd3d42efaaba86b4ff0122b06f29c4122e756b329d89dca1e297fd8f866c"
)
LANDMARK_NETWORK = ModelFile(
    "pose_landmark_full.tflite", "e9a5c5cb17f736fafd4c2ec1da3b3d331d6edbe8a0d32395855aeb2cdfd64b9f"
)
MODEL_FILES = (DETECTOR, LANDMARK_NETWORK)


def require_camera_extra() -> None:
    """Raise `InputError` unless the libraries for cameras and video files are installed."""
    if missing := [name for name in _EXTRA_MODULES if find_spec(name) is None]:
        raise InputError(
            f"Cameras and video files need the camera extra ({', '.join(missing)} not installed). "
            f'In gaitstream\'s folder, run: pip install ".[camera]" and then: {DOWNLOAD_COMMAND}'
        )


def default_folder() -> Path:
    """Where the networks are kept when `pose_model` is not set: in this user's data folder."""
    require_camera_extra()
    import platformdirs

    return platformdirs.user_data_path("gaitstream", appauthor=False) / "pose"


def check_pose_model(folder: Path | None = None) -> None:
    """Raise `InputError`, with what to run, unless the libraries and both networks are there."""
    require_camera_extra()
    for file in MODEL_FILES:
        file.read(folder)
