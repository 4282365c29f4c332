"""CSV in which no cell can become a formula."""

from __future__ import annotations

import csv
import re
from collections.abc import Callable, Iterable
from typing import IO, Any

from gaitstream.events import to_json
from gaitstream.store.archive import Record

_SKIPPED = ("schema", "curves", "opinions")
_NESTED = {"descriptors": "", "probabilities": "probability_"}
# Also after a separator: a spreadsheet that splits at semicolons would begin a cell there.
_FORMULA = re.compile(r"""(^|[;,\t\r\n])(?=[\s"\0]*[=+\-@\uff1d\uff0b\uff0d\uff20])""")


def cell(value: Any) -> Any:
    if isinstance(value, dict):
        value = to_json(value)
    return _FORMULA.sub(r"\1'", value) if isinstance(value, str) else value


def _flat(record: Record) -> Record:
    flat = {key: value for key, value in record.items() if key not in (*_SKIPPED, *_NESTED)}
    for key, prefix in _NESTED.items():
        flat |= {prefix + name: value for name, value in record.get(key, {}).items()}
    return flat


def write_csv(file: IO[str], records: Callable[[], Iterable[Record]]) -> int:
    """`records` is read twice: first for the columns. Returns the number of rows."""
    columns = list(dict.fromkeys(key for record in records() for key in _flat(record)))
    writer = csv.writer(file)
    count = 0
    writer.writerow(map(cell, columns or ["id"]))
    for count, flat in enumerate(map(_flat, records()), start=1):  # noqa: B007 (the count is returned)
        writer.writerow(cell(flat.get(column)) for column in columns)
    return count
