"""Some items and the function to run on them, as a worker gets them."""

from __future__ import annotations

import traceback
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from gaitstream.errors import InputError

Emit = Callable[[Any], None]


class Failure(NamedTuple):
    error: BaseException


class Batch(NamedTuple):
    function: Callable[[Any, Emit], None]
    items: Sequence[Any]

    def run(self, emit: Emit) -> None:
        try:
            for item in self.items:
                self.function(item, emit)
        except (Exception, SystemExit) as error:
            if not isinstance(error, InputError | SystemExit):
                error.add_note(f"In a worker:\n{traceback.format_exc()}")
            emit(Failure(error))
