"""What the configuration's tables are made of."""

import re
import unicodedata
from pathlib import Path
from typing import Annotated, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationInfo, model_validator

DAY_MINUTES = 1440
_HOURS = re.compile(r"\s*(\d\d?)(?:[:.]([0-5]\d))?\s*(?:[-\u2013\u2014]|to)\s*(\d\d?)(?:[:.]([0-5]\d))?\s*")


def _check_topic_level(name: str) -> str:
    for character in name:
        if character in "/+#" or unicodedata.category(character) in ("Cc", "Cs", "Cn"):
            raise ValueError(f"{character!r} cannot be part of a name, which is one level of an MQTT topic")
    return name


def relative_to_config(path: Path, info: ValidationInfo) -> Path:
    """A path from the configuration, resolved against the folder of its file."""
    if "\0" in str(path):
        raise ValueError("a path cannot hold a null character")
    folder: Path = (info.context or {}).get("folder", Path())
    return folder / path


def _parse_hours(hours: str) -> tuple[int, int]:
    """The start of a span of hours, from midnight, and its length; both in minutes."""
    if match := _HOURS.fullmatch(hours):
        start, end = (60 * int(match[group]) + int(match[group + 1] or 0) for group in (1, 3))
        if max(start, end) <= DAY_MINUTES and start != end:
            return start, (end - start) % DAY_MINUTES or DAY_MINUTES
    raise ValueError('should be two different times of a 24-hour clock, like "22:00-06:30"')


def _check_hours(hours: str) -> str:
    _parse_hours(hours)
    return hours


def is_within_hours(hours: str, day_s: float) -> bool:
    """Whether a time of day, in seconds from midnight, lies in these `Hours`."""
    start, length = _parse_hours(hours)
    return (day_s / 60 - start) % DAY_MINUTES < length


Name = Annotated[str, Field(min_length=1, max_length=64), AfterValidator(_check_topic_level)]
FilePath = Annotated[Path, AfterValidator(relative_to_config)]
Hours = Annotated[str, Field(max_length=32), AfterValidator(_check_hours)]


class StrictModel(BaseModel):
    """The base class of the tables: frozen, with no unknown keys and only finite numbers."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class LoginSettings(StrictModel):
    """A table with a username, and a password that is kept outside the file."""

    username: str | None = None
    password_file: FilePath | None = None
    password_env: str | None = None

    @model_validator(mode="after")
    def _one_password(self) -> Self:
        if self.password_file and self.password_env:
            raise ValueError("give password_file or password_env, not both")
        if (self.password_file or self.password_env) and self.username is None:
            raise ValueError("a password needs a username")
        return self
