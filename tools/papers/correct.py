"""Train a correction (Guffanti et al.) from recordings that a reference system saw too.

A reference is a CSV with time_s and columns such as knee_flexion_right_deg, or a skeleton recording.
"""

from __future__ import annotations

import argparse
import hashlib
from collections.abc import Sequence
from pathlib import Path
from typing import Literal

import numpy as np

from gaitstream.classify.correction import CORRECTABLE, WINDOW, CorrectionCard, windows
from gaitstream.errors import InputError
from gaitstream.skeleton import Floats
from tools.papers import marquardt
from tools.papers.paired import Pair, read_pairs
from tools.training.corpus import write_card

Approach = Literal["signals", "descriptors"]
Rows = tuple[Floats, Floats]  # the camera's (n, width) and the reference's (n,)
VALIDATION_EVERY = 4  # trials: the paper's 60 to 20


def rows_of(pairs: Sequence[Pair], approach: Approach, name: str) -> dict[str, Rows]:
    """By trial, for those that know `name`."""
    index = CORRECTABLE[approach].index(name)
    found = {}
    for trial in dict.fromkeys(pair.trial for pair in pairs):
        own = [pair for pair in pairs if pair.trial == trial]
        if approach == "signals":
            values = np.concatenate([windows(pair.camera.signals[index]) for pair in own])
            targets = np.concatenate([pair.reference.signals[index] for pair in own])
        else:
            values = np.array([[pair.camera.descriptors[index]] for pair in own])
            targets = np.array([pair.reference.descriptors[index] for pair in own])
        if (known := np.isfinite(values.sum(axis=1) + targets)).any():
            found[trial] = values[known], targets[known]
    return found


def fit_trials(trials: Sequence[Rows]) -> marquardt.Net:
    values, targets = (np.concatenate(part) for part in zip(*trials, strict=True))
    validates = [np.full(len(rows[1]), place % VALIDATION_EVERY == 1) for place, rows in enumerate(trials)]
    return marquardt.fit(values, targets, np.concatenate(validates))


def left_out_errors(trials: Sequence[Rows], folds: int) -> tuple[float, float, int]:
    """RMSE before and after, each trial corrected by a network that never saw it, and the count."""
    before = []
    after = []
    for tested in np.array_split(np.arange(len(trials)), min(folds, len(trials))):
        net = fit_trials([rows for place, rows in enumerate(trials) if place not in tested])
        for values, targets in (trials[place] for place in tested):
            before.append(values[:, values.shape[1] // 2] - targets)
            after.append(net(values) - targets)
    rmse = [float(np.sqrt(np.mean(np.concatenate(errors) ** 2))) for errors in (before, after)]
    return rmse[0], rmse[1], sum(map(len, before))


def train(pairs: Sequence[Pair], approach: Approach, path: Path, credit: str) -> CorrectionCard:
    known = {name: list(rows_of(pairs, approach, name).values()) for name in CORRECTABLE[approach]}
    known = {name: trials for name, trials in known.items() if len(trials) >= 3}
    if not known:
        raise InputError(
            f"no {approach} are known to both systems in 3 or more recordings ({len(pairs)} cycles in all); "
            "check the reference's column names, and that its time 0 is the recording's first frame"
        )
    network = marquardt.export(
        [fit_trials(trials) for trials in known.values()], WINDOW if approach == "signals" else 1
    )
    errors = {
        name: [round(rmse, 3) for rmse in left_out_errors(trials, 9)[:2]] for name, trials in known.items()
    }
    card = CorrectionCard(
        name=path.stem,
        summary=f"Corrects a camera's {approach} towards a reference system's, after Guffanti et al.",
        method=f"For each name, 2 x 10 units, trained by Levenberg-Marquardt on {len(pairs)} cycles.",
        file=path.with_suffix(".onnx").name,
        sha256=hashlib.sha256(network).hexdigest(),
        data={"paired recordings": credit},
        limits=("It holds for the tracker, the placement and the kind of people that it was fitted on.",),
        figures={"RMSE before and after, on left-out recordings": errors},
        corrects=approach,
        names=tuple(known),
    )
    path.parent.mkdir(parents=True, exist_ok=True)
    path.with_suffix(".onnx").write_bytes(network)
    write_card(card, path)
    return card


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("approach", choices=CORRECTABLE)
    parser.add_argument(
        "recordings", type=Path, nargs="+", help="NAME.ext, each beside its NAME_reference.csv"
    )
    parser.add_argument("--out", type=Path, required=True, metavar="CARD.json")
    parser.add_argument("--moving-camera", action="store_true")
    parser.add_argument("--credit", default="not stated", help="whose recordings they are, for the card")
    given = parser.parse_args(arguments)
    if given.out.suffix != ".json":
        parser.error("--out must end in .json")
    try:
        paths = [path for path in given.recordings if not path.stem.endswith("_reference")]
        pairs = [pair for path in paths for pair in read_pairs(path, reference_of(path), given.moving_camera)]
        card = train(pairs, given.approach, given.out, given.credit)
    except InputError as error:
        parser.exit(2, f"{error}\n")
    for title, errors in card.figures.items():
        print(
            title, *(f"  {name}: {before:g}, {after:g}" for name, (before, after) in errors.items()), sep="\n"
        )
    print(f"wrote {given.out}; use it with --correction {given.out}")


def reference_of(recording: Path) -> Path:
    return recording.with_name(f"{recording.stem}_reference.csv")


if __name__ == "__main__":
    main()
