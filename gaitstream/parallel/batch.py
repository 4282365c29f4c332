"""The unit of work that is sent to a worker."""

import traceback
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from gaitstream.errors import InputError

Emit = Callable[[Any], None]


class WorkerError(NamedTuple):
    """An exception that a worker emits in place of a result, to be raised in the parent."""

    error: BaseException


class Batch(NamedTuple):
    """Some items and the function to run on each."""

    function: Callable[[Any, Emit], None]
    items: Sequence[Any]

    def run(self, emit: Emit) -> None:
        """Run the function on each item. The first exception is emitted, and ends the batch."""
        try:
            for item in self.items:
                self.function(item, emit)
        except (Exception, SystemExit) as error:
            if not isinstance(error, InputError | SystemExit):
                error.add_note(f"In a worker:\n{traceback.format_exc()}")
            emit(WorkerError(error))
