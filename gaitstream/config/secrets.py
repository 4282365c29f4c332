"""Secrets, which are only read by the command that needs them. No error repeats one."""

from __future__ import annotations

import os
from pathlib import Path

from gaitstream.config.table import LoginSettings
from gaitstream.errors import InputError
from gaitstream.textfiles import wide_encoding

MAX_SECRET_BYTES = 1 << 16


def read_secret(key: str, file: Path | None, variable: str | None) -> str | None:
    """From what the keys `{key}_file` and `{key}_env` name."""
    if variable is not None:
        if variable not in os.environ:
            raise InputError(f"{key}_env: no environment variable has that name")
        return os.environ[variable]
    if not file:
        return None
    # A secret that was typed in place of its file's name must not be shown either.
    place = f"{key}_file" if ":" in str(file)[2:] else f"{key}_file: {file}"
    try:
        with file.open("rb") as opened:
            data = opened.read(MAX_SECRET_BYTES + 1)
        if len(data) > MAX_SECRET_BYTES:
            raise InputError(f"{place}: larger than {MAX_SECRET_BYTES >> 10} kB, so it holds something else")
        return data.decode(wide_encoding(data) or "utf-8-sig").rstrip("\r\n")
    except OSError as error:
        raise InputError(f"{place}: {error.strerror}") from None
    except UnicodeDecodeError:
        raise InputError(f"{place}: not UTF-8 text") from None


def password_of(settings: LoginSettings, table: str) -> str | None:
    return read_secret(f"{table}.password", settings.password_file, settings.password_env or None)
