"""What `replay` says of each recording. A worker says the same, and this process repeats it in turn."""

from __future__ import annotations

import io
import logging
import os
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Literal

from gaitstream.cli.event_lines import HEADER, event_line, printable, why_no_walk
from gaitstream.cli.files import FoundFile, replacing
from gaitstream.cli.progress import Progress
from gaitstream.cli.serving import start_logging
from gaitstream.config.settings import Config
from gaitstream.errors import InputError
from gaitstream.events import Event
from gaitstream.formats.recordings import NoRecording
from gaitstream.parallel.batch import Emit
from gaitstream.parallel.job_inputs import MAX_FILE_BYTES, JobConfig, JobFile
from gaitstream.parallel.workers import Workers
from gaitstream.replay.player import Player
from gaitstream.replay.summary import ReplaySummary

ReportKind = Literal["line", "note", "picture", "played", "skipped", "failed"]
ENDINGS = ("played", "skipped", "failed")  # one of these is the last that is said of a recording
Report = Callable[[ReportKind, Any], None]


class Console:
    def __init__(self, progress: Progress, plot: Path | None, numbered: bool) -> None:
        self.progress = progress
        self._plot = plot
        self._numbered = numbered
        self.played = 0
        self.failed = False
        self._undrawn = False

    def report(self, kind: ReportKind, content: Any) -> None:
        if kind == "line":
            self.progress.print(content)
        elif kind == "picture":
            self._draw(*content)
        elif kind == "played":
            self.played = self.played + (not self._undrawn)
            self._undrawn = False
        else:
            self.progress.note(content)
            self.failed |= kind == "failed"

    def _draw(self, source: str, picture: bytes) -> None:
        assert self._plot
        path = self._plot.with_stem(self._plot.stem + f"-{self.played + 1}" * self._numbered)
        try:
            with replacing(path, [source]) as part:
                part.write_bytes(picture)
            self.progress.note(f"drew {path}")
        except InputError as error:
            self.report("failed", str(error))
            self._undrawn = True


@dataclass(frozen=True)
class Job:
    number: int
    files: Sequence[JobFile]
    in_folder: bool
    size_bytes: int


@dataclass(frozen=True)
class ReplayOptions:
    as_json: bool
    publish: bool
    plot_format: str | None
    plot_from_s: float | None

    def play(self, player: Player, job: Job, say: Report) -> None:
        source = printable(" + ".join(map(str, job.files)))
        totals: Counter[str] = Counter()

        def show(event: Event) -> None:
            if not (totals or self.as_json):
                say("line", f"{source}\n{HEADER}")
            totals[event.type] += 1
            say("line", event.to_json() if self.as_json else event_line(event.to_dict()))

        try:
            if self.publish:
                from gaitstream.replay.rehearsal import rehearse

                start_logging(logging.ERROR)
                rehearse(player, job.files[0].name, show)
            else:
                self._at_full_speed(player, job, show, totals, say)
        except InputError as error:
            if isinstance(error, NoRecording) and job.in_folder:
                say("skipped", f"{job.files[0]}: skipped: not a recording")
            else:
                say("failed", str(error))
        else:
            say("played", None)

    def _at_full_speed(
        self, player: Player, job: Job, show: Callable[[Event], None], totals: Counter[str], say: Report
    ) -> None:
        run = player.open([file.path for file in job.files], job.number)
        outline = ReplaySummary()
        for event in run.events:
            show(event)
            if self.plot_format:
                outline.add(event)
        monitor = run.monitor
        cause = None
        if not self.as_json:
            found = ", ".join(f"{kind}s {totals[kind]}" for kind in ("cycle", "walk", "alert"))
            dropped = (
                ", ".join(f"{why} {count}" for why, count in monitor.sensors.dropped().items()) or "nothing"
            )
            frames = monitor.sensors.counts()["frames"]
            say("line", f"{printable(run.source)}: frames {frames}, {found}; dropped: {dropped}\n")
        if move := monitor.moves.get(player.room):
            say("note", f"{run.source}: the sensor was found to have been moved at {move.t_s:.1f} s")
        if not (self.as_json or player.moving_camera) and (hindrance := monitor.not_ready_cause()):
            say("note", f"{run.source}: a fall might not have been seen: {hindrance}")
        if not totals["cycle"]:
            cause = f"no walk found: {why_no_walk(monitor.sensors.counts(), monitor.sensors.dropped(), player.moving_camera)}"
            say("note", f"{run.source}: {cause}")
        if self.plot_format:
            from gaitstream.replay.plot import draw

            figure = draw(player, job.files[0].path, outline, self.plot_from_s, cause)
            figure.savefig(picture := io.BytesIO(), format=self.plot_format, dpi=110)
            say("picture", (run.source, picture.getvalue()))


def play_all(
    how: ReplayOptions,
    player: Player,
    groups: Sequence[Sequence[FoundFile]],
    console: Console,
    processes: int,
    scheduler: str | None,
) -> None:
    jobs = [
        Job(
            number,
            [JobFile(each.path) for each in group],
            group[0].in_folder,
            sum(e.size_bytes for e in group),
        )
        for number, group in enumerate(groups)
        if group
    ]
    parallel = scheduler is not None or min(processes, len(jobs)) > 1
    away = [job for job in jobs if parallel and _can_travel(job, remote=scheduler is not None)]
    if scheduler is None and len(away) == 1:
        away = []
    with Workers(processes, scheduler) as workers:
        room = player.room if player.sensors else None
        config: Config = player.config.model_copy(update={"rooms": tuple(player.sensors)})
        work = partial(_in_worker, how, JobConfig.of(config, room, dated=True), room, player.moving_camera)
        said = workers.stream(work, away, lambda job: job.size_bytes)
        numbers = {job.number for job in away}
        for job in jobs:
            if job.number in numbers:
                for kind, content in said:
                    console.report(kind, content)
                    if kind in ENDINGS:
                        break
                console.progress.reached(job.size_bytes)
            else:
                how.play(player, job, console.report)
            console.progress.add(job.size_bytes)


def _can_travel(job: Job, remote: bool) -> bool:
    """A pipe, or a name like /dev/stdin, means something only to this process."""
    return all(
        os.path.isfile(file)
        and not os.path.abspath(file).startswith(("/dev/std", "/dev/fd/", "/proc/"))
        and not (remote and file.size_bytes > MAX_FILE_BYTES)
        for file in job.files
    )


def _in_worker(
    how: ReplayOptions, setup: JobConfig, room: str | None, moving_camera: bool, job: Job, emit: Emit
) -> None:
    player = Player(setup.config, room, moving_camera, on_note=lambda note: emit(("note", note)))
    how.play(player, job, lambda kind, content: emit((kind, content)))
