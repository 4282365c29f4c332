"""A validation error in words: the file, the key, the cause and what may have been meant."""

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
    if len(faults) > MAX_FAULTS:
        lines.append(f"{path}: and {len(faults) - MAX_FAULTS} more")
    return "\n".join(lines)


def _describe(fault: Mapping[str, Any], root: type[BaseModel]) -> str:
    location = fault["loc"]
    key = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in location).lstrip(".")
    cause: str = fault["msg"].removeprefix("Value error, ")
    if fault["type"] == "extra_forbidden":
        cause = "unknown key" + _key_hint(root, location)
        if location[-1] == "password":
            cause = "a password does not belong in this file; use password_file or password_env"
    elif fault["type"] == "tuple_type":
        cause = "should be a list, in square brackets"
        if location[-1] == "resting":
            cause = "write [[rooms.resting]], in double brackets"
        elif key in ("rooms", "notify"):
            cause = f"write [[{key}]], in double brackets"
    elif fault["type"] == "model_type":
        cause = "should be a table, under its name in square brackets"
    return f"{key}: {cause}" if key else cause


def _key_hint(root: type[BaseModel], location: tuple[Any, ...]) -> str:
    """A hint for an unknown key: a similar one in its table, or the same one in another.

    A key that is typed below a table's name falls into that table.
    """
    key = str(location[-1])[:64].lower().replace("-", "_")
    keys = _keys_at(root, location[:-1])
    if key not in keys:
        if key in root.model_fields:
            return "; it belongs at the top, before any table"
        tables = [name for name in root.model_fields if _keys_at(root, (name,)) != list(root.model_fields)]
        if owners := [name for name in tables if key in _keys_at(root, (name,))]:
            return f"; did you mean {' or '.join(f'{table}.{key}' for table in owners)}?"
    matches = difflib.get_close_matches(key, keys, n=1)
    return f"; did you mean {matches[0]}?" if matches else f"; the keys here are {', '.join(keys)}"


def _keys_at(table: type[BaseModel], location: tuple[int | str, ...]) -> list[str]:
    """The keys of the innermost table on the way to `location`."""
    for part in location:
        if isinstance(part, str) and part in table.model_fields:
            annotation = table.model_fields[part].annotation
            for candidate in (annotation, *get_args(annotation)):
                if isinstance(candidate, type) and issubclass(candidate, BaseModel):
                    table = candidate
    return list(table.model_fields)
