"""Long measurements as many small jobs, in parallel. Each finished job is a checkpoint."""

from __future__ import annotations

import hashlib
import json
import os
import sys
from collections.abc import Sequence
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

from gaitstream.parallel.workers import Workers
from tools.papers.train import one_thread
from tools.training.corpus import WORK_DIR, Recording, load_manifest

RESULTS = WORK_DIR / "papers"
Job = tuple[Any, ...]  # "module.function", then its arguments, all plain JSON


@cache
def recordings(*sets: str) -> list[Recording]:
    """A worker reads each recording once."""
    return [recording for recording in recordings() if recording.set in sets] if sets else load_manifest()


def subject_groups(count: int) -> list[list[str]]:
    """GIST's subjects in so many folds."""
    subjects = sorted({recording.subject for recording in recordings("gist")})
    return [subjects[first::count] for first in range(count)]


def path_of(job: Job) -> Path:
    return RESULTS / f"{job[0]}-{hashlib.sha256(json.dumps(job).encode()).hexdigest()[:12]}.result"


def _work(job: Job) -> None:
    module, function = job[0].split(".")
    result = getattr(import_module(f"tools.papers.{module}"), function)(*job[1:])
    (part := path_of(job).with_suffix(".part")).write_text(json.dumps(result), encoding="utf-8")
    part.replace(path_of(job))


def results(jobs: Sequence[Job], workers: int) -> list[Any]:
    RESULTS.mkdir(parents=True, exist_ok=True)
    if waiting := [job for job in jobs if not path_of(job).exists()]:
        one_thread()
        os.environ["OPENBLAS_NUM_THREADS"] = "1"
        with Workers(workers) as pool:
            for done, _ in enumerate(pool.map(_work, waiting)):
                print(f"{done + 1}/{len(waiting)} {waiting[done][1:]}", file=sys.stderr, flush=True)
    return [json.loads(path_of(job).read_text(encoding="utf-8")) for job in jobs]
