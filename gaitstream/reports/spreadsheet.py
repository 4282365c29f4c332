"""CSV in which no cell can become a formula."""

import csv
import re
from collections.abc import Callable, Iterable
from typing import IO, Any

from gaitstream.care.gait.daily_summary import (
    DEVIATION_MEASURES,
    MOVEMENT_COUNTS,
    MOVEMENT_MEASURES,
    deviation_parts,
)
from gaitstream.events import JsonObject, to_json

_SKIPPED = ("schema", "curves", "opinions", "deviations")
_NESTED = {"descriptors": "", "probabilities": "probability_"}
# A spreadsheet that was built on a release's export finds the earlier columns in their places.
_LAST = (*DEVIATION_MEASURES, *MOVEMENT_COUNTS.values(), *MOVEMENT_MEASURES)
# Also after a separator: a spreadsheet that splits at semicolons would begin a cell there.
_FORMULA = re.compile(r"""(^|[;,\t\r\n])(?=[\s"\0]*[=+\-@\uff1d\uff0b\uff0d\uff20])""")


def _safe_cell(value: Any) -> Any:
    """The value for a cell, with an apostrophe before whatever a spreadsheet would take for a formula."""
    if isinstance(value, dict):
        value = to_json(value)
    return _FORMULA.sub(r"\1'", value) if isinstance(value, str) else value


def _flatten(record: JsonObject) -> JsonObject:
    flat = {key: value for key, value in record.items() if key not in (*_SKIPPED, *_NESTED)}
    for key, prefix in _NESTED.items():
        flat |= {prefix + name: value for name, value in record.get(key, {}).items()}
    return flat | (deviation_parts(record["deviations"]) if "deviations" in record else {})


def write_csv(file: IO[str], records: Callable[[], Iterable[JsonObject]]) -> int:
    """Write the records, and return how many there are. `records` is called twice, first for the columns."""
    keys = dict.fromkeys(key for record in records() for key in _flatten(record))
    columns = sorted(keys, key=lambda key: key in _LAST)
    writer = csv.writer(file)
    writer.writerow(map(_safe_cell, columns or ["id"]))
    count = 0
    for flat in map(_flatten, records()):
        count += 1
        writer.writerow(_safe_cell(flat.get(column)) for column in columns)
    return count
