"""A validation error in words: the file, the key, the cause and what may have been meant."""

from __future__ import annotations

import difflib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

MAX_FAULTS = 20


def explain_validation_error(path: str | Path, error: ValidationError, root: type[BaseModel]) -> str:
    """One line for each fault: the file, the key and the cause."""
    # A list whose only item is bad is also reported as too short.
    faults = [fault for fault in error.errors() if fault["type"] != "too_short"] or error.errors()
    lines = [f"{path}: {_describe(fault, root)}"[:1000] for fault in faults[:MAX_FAULTS]]
    return "\n".join(lines + [f"{path}: and {len(faults) - MAX_FAULTS} more"] * (len(faults) > MAX_FAULTS))


def _describe(fault: Mapping[str, Any], root: type[BaseModel]) -> str:
    location = fault["loc"]
    key = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in location).lstrip(".")
    cause: str = fault["msg"].removeprefix("Value error, ")
    if fault["type"] == "extra_forbidden":
        cause = "unknown key" + _nearest_key(root, location)
        if location[-1] == "password":
            cause = "a password does not belong in this file; use password_file or password_env"
    elif fault["type"] == "tuple_type":
        cause = (
            f"write [[{'rooms.' * (location[-1] == 'resting')}{location[-1]}]], in double brackets"
            if key in ("rooms", "notify") or location[-1] == "resting"
            else "should be a list, in square brackets"
        )
    elif fault["type"] == "model_type":
        cause = "should be a table, under its name in square brackets"
    return f"{key}: {cause}" if key else cause


def _nearest_key(root: type[BaseModel], location: tuple[Any, ...]) -> str:
    """In its own table; or the very key in another, since one typed below a table's name falls into it."""
    key = str(location[-1])[:64].lower().replace("-", "_")
    own = _keys_at(root, location[:-1])
    if key not in own:
        if key in root.model_fields:
            return "; it belongs at the top, before any table"
        tables = [name for name in root.model_fields if _keys_at(root, (name,)) != list(root.model_fields)]
        if homes := [name for name in tables if key in _keys_at(root, (name,))]:
            return f"; did you mean {' or '.join(f'{home}.{key}' for home in homes)}?"
    near = difflib.get_close_matches(key, own, n=1)
    return f"; did you mean {near[0]}?" if near else f"; the keys here are {', '.join(own)}"


def _keys_at(table: type[BaseModel], location: tuple[int | str, ...]) -> list[str]:
    for part in location:
        if isinstance(part, str) and part in table.model_fields:
            kind = table.model_fields[part].annotation
            for candidate in (kind, *get_args(kind)):
                if isinstance(candidate, type) and issubclass(candidate, BaseModel):
                    table = candidate
    return list(table.model_fields)
