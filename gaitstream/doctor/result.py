"""One line of the doctor's report."""

from typing import Literal, NamedTuple


class CheckResult(NamedTuple):
    grade: Literal["ok", "WARN", "FAIL", "..."]
    subject: str
    text: str
    advice: str = ""
