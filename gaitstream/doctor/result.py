"""One line of the doctor's report."""

from typing import Literal, NamedTuple


class CheckResult(NamedTuple):
    """The outcome of one check, with what to do about it. The grade "..." is only information."""

    grade: Literal["ok", "WARN", "FAIL", "..."]
    subject: str
    text: str
    advice: str = ""
