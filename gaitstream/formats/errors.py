"""The errors that readers share."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from gaitstream.errors import InputError


class NoRecording(InputError):
    """The file is in no known recording format, as opposed to being a damaged recording."""


@contextmanager
def library_errors(what: str, advice: str = "") -> Iterator[None]:
    """Silence a third-party parser's warnings, and turn its exceptions into `InputError`.

    Such a library warns of every optional part, and raises whatever a damaged file happens to cause.
    """
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"the {what} is damaged ({str(error)[:100]}){advice}") from error
