"""The inputs that a job sends to a worker: its files, and no more of the configuration than it needs."""

import errno
import io
import os
import pickle
import sys
import time
from dataclasses import dataclass
from pathlib import Path
from pkgutil import resolve_name
from types import FunctionType
from typing import Any, Self, cast

from gaitstream.classify.cards import ModelCard, read_card
from gaitstream.classify.correction import CorrectionCard
from gaitstream.config.settings import Config
from gaitstream.errors import InputError
from gaitstream.formats.readers.video import is_video

MAX_FILE_BYTES = 256 << 20
# No broker, recipient or login is among them.
_ANALYSIS_KEYS = (
    *("time_zone", "model", "other_models", "correction", "rooms", "recordings"),
    *("engine", "verdict", "alerts", "falls", "activity", "baseline"),
)
_NO_URL = dict.fromkeys(("url", "url_file", "url_env"))  # a camera's


@dataclass(frozen=True)
class JobFile:
    """A file that a job reads. It prints as the name that the user gave.

    On a cluster it opens as a copy, or fails with the error that reading the original gave.
    """

    name: str
    companion: str | None = None  # a file in the same folder that goes with it
    copy: str | tuple[int | None, str | None] | None = None  # on a worker: a path, or an OSError's arguments

    def __str__(self) -> str:
        return self.name

    def __fspath__(self) -> str:
        if isinstance(self.copy, tuple):
            raise OSError(*self.copy)
        return self.copy or self.name

    @property
    def path(self) -> Path:
        """This object typed as a `Path`, for the readers, which only open a path and print it."""
        return cast(Path, self)

    @property
    def size_bytes(self) -> int:
        return os.path.getsize(self) if os.path.isfile(self) else 0


def card_file(path: str | Path, correction: bool = False) -> JobFile:
    """A model's or a correction's card as a job's file, with its ONNX file as the companion."""
    card = read_card(Path(path), CorrectionCard if correction else ModelCard)
    return JobFile(str(path), card.file)


@dataclass(frozen=True)
class JobConfig:
    """The part of a configuration that analysis needs, with the cards that it names by path."""

    _config: Config
    _cards: dict[str, JobFile]  # of models that are not installed
    _utc_offsets_s: tuple[int, int] | None  # standard and summer time, if the worker's must match

    @classmethod
    def of(cls, config: Config, room: str | None = None, uses_local_time: bool = False) -> Self:
        """Reduce a configuration, keeping of the rooms only `room`.

        `uses_local_time` says that the result depends on the time of day.
        """
        kept = {name: getattr(config, name) for name in _ANALYSIS_KEYS}
        kept["rooms"] = (
            tuple(each.model_copy(update=_NO_URL) for each in config.sensors_of(room)) if room else ()
        )
        cards = {name: card_file(name) for name in (config.model, *config.other_models) if _is_path(name)}
        if config.correction and _is_path(config.correction):
            cards[config.correction] = card_file(config.correction, correction=True)
        utc_offsets_s = (time.timezone, time.altzone) if uses_local_time and not config.time_zone else None
        return cls(Config().model_copy(update=kept), cards, utc_offsets_s)

    @property
    def config(self) -> Config:
        """The configuration for this worker, with each card's path replaced by that of its copy."""
        if self._utc_offsets_s not in (None, (time.timezone, time.altzone)):
            raise InputError(
                "--scheduler: a worker is in another time zone; set time_zone, like Europe/Paris"
            )

        def local(model: Any) -> Any:
            return os.fspath(self._cards.get(model, model)) if model else model

        config = self._config
        models = {"model": local(config.model), "other_models": tuple(map(local, config.other_models))}
        return config.model_copy(update={**models, "correction": local(config.correction)})


def _is_path(model: str) -> bool:
    return model.endswith(".json")


def pack(work: object) -> bytes:
    """Pickle some work, with the content of each `JobFile` in it."""
    packed = io.BytesIO()
    _Packer(packed).dump(work)
    return packed.getvalue()


def unpack(packed: bytes, folder: Path) -> Any:
    """Unpickle what `pack` made, and write its files into `folder`."""
    return _Unpacker(packed, folder).load()


class _Packer(pickle.Pickler):
    """A pickler that stores each `JobFile` with its content."""

    def persistent_id(self, value: object) -> object:
        if not isinstance(value, JobFile):
            return None
        if value.companion and (Path(value.companion).name != value.companion or value.companion == ".."):
            raise InputError(f"{value}: file: for a cluster, it must be in the card's own folder")
        try:
            companion = _read(Path(value.name).with_name(value.companion)) if value.companion else b""
            return value.name, _read(Path(value.name)), value.companion, companion
        except OSError as error:
            return value.name, (error.errno, error.strerror), None, b""

    def reducer_override(self, value: object) -> Any:
        """Pickle a function of `__main__` by its module's real name, the only one that a worker knows."""
        if isinstance(value, FunctionType) and value.__module__ == "__main__":
            return resolve_name, (f"{vars(sys.modules['__main__'])['__spec__'].name}:{value.__qualname__}",)
        return NotImplemented


def _read(path: Path) -> bytes:
    if is_video(path):
        raise OSError(
            errno.EPERM, "a video is never sent to a cluster; use --jobs, or convert it with `record`"
        )
    with path.open("rb") as file:
        if os.fstat(file.fileno()).st_size <= MAX_FILE_BYTES:
            return file.read(MAX_FILE_BYTES)
    raise OSError(errno.EFBIG, f"larger than the limit of {MAX_FILE_BYTES >> 20} MB for a cluster")


class _Unpacker(pickle.Unpickler):
    """An unpickler that writes each `JobFile`'s content into a folder of its own."""

    def __init__(self, packed: bytes, folder: Path) -> None:
        super().__init__(io.BytesIO(packed))
        self._folder = folder
        self._file_count = 0

    def persistent_load(self, packed: Any) -> JobFile:
        name, content, companion, companion_content = packed
        if isinstance(content, tuple):
            return JobFile(name, copy=content)
        self._file_count += 1
        folder = self._folder / str(self._file_count)
        folder.mkdir()
        copy = folder / ("card.json" if companion else "recording")
        copy.write_bytes(content)
        if companion:
            (folder / Path(companion).name).write_bytes(companion_content)
        return JobFile(name, companion, str(copy))
