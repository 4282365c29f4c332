"""What tuning gait and tuning falls share: trying each recording, and writing the proposal."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, TypeVar

from gaitstream.cli.files import replacing
from gaitstream.cli.progress import Progress
from gaitstream.parallel.workers import Workers

if TYPE_CHECKING:
    from matplotlib.figure import Figure

K = TypeVar("K")
T = TypeVar("T")
R = TypeVar("R")
NO_BETTER = "# This did no better on the subjects that it was not chosen on. Consider keeping yours.\n"


class Proposal(NamedTuple):
    toml: str
    figure: Figure


@dataclass
class TuningRun:
    out: Path
    plot: Path
    inputs: Sequence[Path | None]
    false_weight: float
    jobs: int
    scheduler: str | None
    failed: bool = False  # a recording could not be read

    def run_all(
        self,
        work: Callable[[T], R | str],
        keys: Sequence[K],
        items: Sequence[T],
        size_bytes: Callable[[T], int],
        settings: int,
    ) -> dict[K, R]:
        """`work` gives the cause for a recording that cannot be read, which is left out."""
        outcomes = {}
        with (
            Workers(self.jobs, self.scheduler) as workers,
            Progress(f"trying {settings} settings", len(items), "recordings") as progress,
        ):
            for key, outcome in zip(keys, workers.map(work, items, size_bytes), strict=True):
                if isinstance(outcome, str):
                    progress.note(f"{outcome}; left out")
                    self.failed = True
                else:
                    outcomes[key] = outcome
                progress.add(1)
                progress.reached(0)
        return outcomes

    @contextmanager
    def writing(self) -> Iterator[Callable[[Proposal], None]]:
        """A file that cannot be written is refused before the sweep."""
        written = []
        with replacing(self.out, self.inputs) as toml_part, replacing(self.plot, self.inputs) as plot_part:

            def write(proposal: Proposal) -> None:
                toml_part.write_text(proposal.toml, encoding="utf-8")
                proposal.figure.savefig(plot_part, format=self.plot.suffix[1:].lower(), dpi=110)
                written.append(proposal.toml)

            yield write
        print(f"\n{written[0]}\nWrote {self.out} and {self.plot}.")


def of_total(count: int, total: int) -> str:
    return f"{count} of {total} ({count / total:.1%})" if total else "-"


def toml_of(tables: Mapping[str, Mapping[str, object]]) -> str:
    lines = [
        line
        for name, changed in tables.items()
        for line in (f"[{name}]", *(f"{key} = {json.dumps(value)}" for key, value in changed.items()))
    ]
    return "\n".join(lines or ["# Nothing that was tried did better than the current settings."]) + "\n"
