"""An evaluation's work, over this machine's cores or a Dask cluster.

A worker reads its own copy of the data, from its own GAITSTREAM_DATA: many jobs need the same recordings.
"""

from __future__ import annotations

import argparse
import hashlib
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache, partial
from typing import Any, TypeVar

from gaitstream.errors import InputError
from gaitstream.parallel.workers import Workers
from tools.training.corpus import Recording, data_dir, load_everyone

R = TypeVar("R")

everyone = cache(load_everyone)


def parser_of(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--jobs", type=int, default=os.cpu_count() or 1, help="processes")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster instead")
    return parser


@contextmanager
def workers_of(options: argparse.Namespace) -> Iterator[Workers]:
    try:
        with Workers(options.jobs, options.scheduler, packages=["tools"]) as workers:
            yield workers
    except InputError as error:
        print(error, file=sys.stderr)
        raise SystemExit(2) from error


def over(
    workers: Workers, function: Callable[..., R], recordings: Sequence[Recording], *more: Sequence[Any]
) -> list[R]:
    """As the built-in `map`, for some of `everyone`."""
    places = {recording: place for place, recording in enumerate(everyone())}
    items = list(zip((places[recording] for recording in recordings), *more, strict=True))
    return list(workers.map(partial(_on_recording, function, data_digest()), items))


def _on_recording(function: Callable[..., R], digest: str, item: tuple[Any, ...]) -> R:
    check_data(digest)
    return function(everyone()[item[0]], *item[1:])


@cache
def data_digest() -> str:
    """Of the manifests, and each recording's size."""
    rows = [
        (
            os.path.relpath(each.path, data_dir()).replace(os.sep, "/"),
            each.path.stat().st_size if each.path.exists() else None,
            *(value for name, value in vars(each).items() if name not in ("path", "chunk")),
        )
        for each in everyone()
    ]
    return hashlib.sha256(repr(rows).encode()).hexdigest()


def check_data(digest: str) -> None:
    if "GAITSTREAM_DATA" not in os.environ or data_digest() != digest:
        raise InputError("--scheduler: a worker's GAITSTREAM_DATA is not set, or holds other recordings")
