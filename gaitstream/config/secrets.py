"""Secrets, which are only read by the command that needs them. No error repeats one."""

import os
from pathlib import Path

from gaitstream.config.table import LoginSettings
from gaitstream.errors import InputError
from gaitstream.textfiles import wide_encoding

MAX_SECRET_BYTES = 1 << 16


def read_secret(key: str, file: Path | None, variable: str | None) -> str | None:
    """The secret in the file or environment variable that `{key}_file` or `{key}_env` names, if any."""
    if variable is not None:
        if variable not in os.environ:
            raise InputError(f"{key}_env: no environment variable has that name")
        return os.environ[variable]
    if not file:
        return None
    # A secret that was typed in place of its file's name must not be shown either.
    prefix = f"{key}_file" if ":" in str(file)[2:] else f"{key}_file: {file}"
    try:
        with file.open("rb") as opened:
            data = opened.read(MAX_SECRET_BYTES + 1)
        if len(data) > MAX_SECRET_BYTES:
            raise InputError(f"{prefix}: larger than {MAX_SECRET_BYTES >> 10} kB, so it holds something else")
        return data.decode(wide_encoding(data) or "utf-8-sig").rstrip("\r\n")
    except OSError as error:
        raise InputError(f"{prefix}: {error.strerror}") from None
    except UnicodeDecodeError:
        raise InputError(f"{prefix}: not UTF-8 text") from None


def password_of(settings: LoginSettings, table: str) -> str | None:
    return read_secret(f"{table}.password", settings.password_file, settings.password_env or None)
