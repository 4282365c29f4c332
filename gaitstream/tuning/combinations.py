"""The combinations of settings that a sweep tries."""

import math
from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

from pydantic import BaseModel, ValidationError

from gaitstream.config.explain import explain_validation_error
from gaitstream.config.settings import Config
from gaitstream.errors import InputError

MAX_CANDIDATES = 5000

Sweep = Mapping[str, Sequence[Any]]  # the values to try, by `table.key`


def combinations(tables: Mapping[str, BaseModel], sweep: Sweep) -> list[tuple[Any, ...]]:
    """The configuration's tables as they are, and then with every other valid combination of values."""
    choices = {name: _choices(name, table, sweep) for name, table in tables.items()}
    if math.prod(len(values) for table in choices.values() for values in table.values()) > MAX_CANDIDATES:
        raise InputError(f"--sweep: more combinations than the limit of {MAX_CANDIDATES:,}")
    return list(product(*(_variants(name, table, choices[name]) for name, table in tables.items())))


def _choices(name: str, table: BaseModel, sweep: Sweep) -> Sweep:
    """The distinct values to try for each swept key of one table, its current value first."""
    choices = {}
    for path, values in sweep.items():
        table_name, _, key = path.partition(".")
        if table_name == name:
            distinct = {repr(value): value for value in (getattr(table, key, values[0]), *values)}
            choices[key] = list(distinct.values())
    return choices


def _variants(name: str, table: BaseModel, choices: Sweep) -> list[Any]:
    """One table with each combination of `choices`. A bad value is an error; a contradiction is left out."""
    valid = []
    for combination in product(*choices.values()):
        try:
            changed = table.model_dump() | dict(zip(choices, combination, strict=True))
            valid.append(getattr(Config.model_validate({name: changed}), name))
        except ValidationError as error:
            if any(len(detail["loc"]) > 1 for detail in error.errors()):
                raise InputError(explain_validation_error("--sweep", error, Config)) from error
    return list(dict.fromkeys(valid))
