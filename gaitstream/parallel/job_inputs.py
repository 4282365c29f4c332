"""What work takes along to a worker: its files, and no more of the configuration than it needs."""

from __future__ import annotations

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

MAX_FILE_BYTES = 256 << 20
# No broker, recipient or login is among them.
_ANALYSIS = (
    *("time_zone", "model", "other_models", "correction", "rooms", "recordings"),
    *("engine", "verdict", "alerts", "falls", "activity", "baseline"),
)


@dataclass(frozen=True)
class JobFile:
    """It goes by the name that the user gave. On a cluster it opens as a copy, or fails as it did at home."""

    name: str
    beside: str | None = None  # a file in the same folder that goes with it
    copy: str | tuple[int | None, str | None] | None = None

    def __str__(self) -> str:
        return self.name

    def __fspath__(self) -> str:
        if isinstance(self.copy, tuple):
            raise OSError(*self.copy)
        return self.copy or self.name

    @property
    def path(self) -> Path:
        """For the readers, which only open a path and print it."""
        return cast(Path, self)

    @property
    def size_bytes(self) -> int:
        return os.path.getsize(self) if os.path.isfile(self) else 0


def card_file(path: str | Path, correction: bool = False) -> JobFile:
    card = read_card(Path(path), CorrectionCard) if correction else read_card(Path(path), ModelCard)
    return JobFile(str(path), card.file)


@dataclass(frozen=True)
class JobConfig:
    _config: Config
    _cards: dict[str, JobFile]  # of models that are not installed
    _offsets_s: tuple[int, int] | None

    @classmethod
    def of(cls, config: Config, room: str | None = None, dated: bool = False) -> Self:
        """Of the rooms only `room` is kept. `dated`: the result depends on the time of day."""
        kept = {name: getattr(config, name) for name in _ANALYSIS}
        kept["rooms"] = tuple(config.sensors_of(room)) if room else ()
        cards = {name: card_file(name) for name in (config.model, *config.other_models) if _is_path(name)}
        if config.correction and _is_path(config.correction):
            cards[config.correction] = card_file(config.correction, correction=True)
        offsets_s = (time.timezone, time.altzone) if dated and not config.time_zone else None
        return cls(Config().model_copy(update=kept), cards, offsets_s)

    @property
    def config(self) -> Config:
        if self._offsets_s not in (None, (time.timezone, time.altzone)):
            raise InputError(
                "--scheduler: a worker is in another time zone; set time_zone, like Europe/Paris"
            )

        def here(model: Any) -> Any:
            return os.fspath(self._cards.get(model, model)) if model else model

        config = self._config
        models = {"model": here(config.model), "other_models": tuple(map(here, config.other_models))}
        return config.model_copy(update={**models, "correction": here(config.correction)})


def _is_path(model: str) -> bool:
    return model.endswith(".json")


def pack(work: object) -> bytes:
    """With the content of each `JobFile` in it."""
    _Packer(packed := io.BytesIO()).dump(work)
    return packed.getvalue()


def unpack(packed: bytes, folder: Path) -> Any:
    """Its files are put in `folder`."""
    return _Unpacker(packed, folder).load()


class _Packer(pickle.Pickler):
    def persistent_id(self, thing: object) -> object:
        if not isinstance(thing, JobFile):
            return None
        if thing.beside and (Path(thing.beside).name != thing.beside or thing.beside == ".."):
            raise InputError(f"{thing}: file: for a cluster, it must be in the card's own folder")
        try:
            beside = _read(Path(thing.name).with_name(thing.beside)) if thing.beside else b""
            return thing.name, _read(Path(thing.name)), thing.beside, beside
        except OSError as error:
            return thing.name, (error.errno, error.strerror), None, b""

    def reducer_override(self, thing: object) -> Any:
        """A worker knows the module that `python -m` runs by its real name only."""
        if isinstance(thing, FunctionType) and thing.__module__ == "__main__":
            return resolve_name, (f"{vars(sys.modules['__main__'])['__spec__'].name}:{thing.__qualname__}",)
        return NotImplemented


def _read(path: Path) -> bytes:
    with path.open("rb") as file:
        if os.fstat(file.fileno()).st_size <= MAX_FILE_BYTES:
            return file.read(MAX_FILE_BYTES)
    raise OSError(errno.EFBIG, f"larger than the limit of {MAX_FILE_BYTES >> 20} MB for a cluster")


class _Unpacker(pickle.Unpickler):
    def __init__(self, packed: bytes, folder: Path) -> None:
        super().__init__(io.BytesIO(packed))
        self._folder = folder
        self._files = 0

    def persistent_load(self, packed: Any) -> JobFile:
        name, content, beside, beside_content = packed
        if isinstance(content, tuple):
            return JobFile(name, copy=content)
        self._files += 1
        (own := self._folder / str(self._files)).mkdir()
        (copy := own / ("card.json" if beside else "recording")).write_bytes(content)
        if beside:
            (own / Path(beside).name).write_bytes(beside_content)
        return JobFile(name, beside, str(copy))
