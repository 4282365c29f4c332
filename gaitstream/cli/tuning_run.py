"""What tuning gait and tuning falls share: trying each recording, and writing the proposal."""

import json
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from matplotlib.figure import Figure

from gaitstream.cli.event_lines import printable
from gaitstream.cli.files import PLOT_DPI, replacing
from gaitstream.cli.progress import Progress
from gaitstream.parallel.workers import Workers
from gaitstream.tuning.scoring import Score

K = TypeVar("K")
T = TypeVar("T")
R = TypeVar("R")


@dataclass
class TuningRun:
    """One run of `tune`: where it writes, how it weighs errors, and the workers that it uses."""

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
        candidate_count: int,
    ) -> dict[K, R]:
        """The result of `work` for each item, under its key.

        `work` returns a cause for a recording that cannot be read, which is left out.
        """
        outcomes = {}
        with (
            Workers(self.jobs, self.scheduler) as workers,
            Progress(f"trying {candidate_count} settings", len(items), "recordings") as progress,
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

    def caution(self, scored: Mapping[K, Score], current: K, proposed: K) -> str:
        """A TOML comment if the proposal does no better on the subjects that it was scored on."""
        weight = self.false_weight
        if proposed == current or scored[proposed].cost(weight) < scored[current].cost(weight):
            return ""
        return "# This did no better on the subjects that it was not chosen on. Consider keeping yours.\n"

    def write(self, propose: Callable[[], tuple[str, Figure]]) -> None:
        """Save and print the TOML that `propose` returns, and save its plot.

        A file that cannot be written is refused before `propose` runs the sweep.
        """
        with replacing(self.out, self.inputs) as toml_part, replacing(self.plot, self.inputs) as plot_part:
            toml, figure = propose()
            toml_part.write_text(toml, encoding="utf-8")
            figure.savefig(plot_part, dpi=PLOT_DPI)
        print(f"\n{toml}\nWrote {self.out} and {self.plot}.")


def print_labels(title: str, labels: Iterable[str]) -> None:
    """Print a line with each label and how often it occurs."""
    print(printable(f"{title}: {', '.join(f'{label} ({n})' for label, n in Counter(labels).items())}"))


def print_scores(header: str, halves: Mapping[str, Mapping[K, Score]], current: K, proposed: K) -> None:
    """Print a table of the current and the proposed settings' errors on each half of the subjects."""
    print(f"\n{'':<34}{header}")
    for title, scores in halves.items():
        print(f"{title:<24}{'current':<10}{_cells(scores[current])}")
        print(f"{'':<24}{'proposed':<10}{_cells(scores[proposed])}")


def _cells(score: Score) -> str:
    cells = (f"{count} of {total} ({count / total:.1%})" if total else "-" for count, total in score.errors())
    return "".join(cell.ljust(24) for cell in cells).rstrip()


def toml_of(tables: Mapping[str, Mapping[str, object]]) -> str:
    """The changed settings as TOML, or a comment that there are none."""
    text = ""
    for name, changed in tables.items():
        if changed:
            text += f"[{name}]\n"
        for key, value in changed.items():
            text += f"{key} = {json.dumps(value)}\n"
    return text or "# Nothing that was tried did better than the current settings.\n"
