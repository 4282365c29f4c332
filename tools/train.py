"""Train the default model, and one like it for each fold that tools/evaluate.py scores.

Each finished fold is a checkpoint: run it again to resume, or with --fresh after changing the method.
"""

from __future__ import annotations

import argparse
import hashlib
import os
import shutil
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from gaitstream.classify.cards import MODELS_DIR, ModelCard, ModelOutput
from gaitstream.classify.features import LAYOUT_NAME, POSE_JOINTS
from gaitstream.config.settings import DEFAULT_MODEL
from gaitstream.events import ATYPICAL, UNCERTAIN
from gaitstream.skeleton import Joint
from tools.training import calibration
from tools.training.corpus import CREDITS, GIST_LABELS, LIMITS, WORK_DIR, Recording, load_everyone, write_card
from tools.training.examples import OUTPUTS, Cycles, Epochs, gather, labels_of
from tools.training.folds import EVERYONE, Fold, all_folds

EPOCHS = 14
FLAG_PROBABILITY = 0.7
NORMAL_PROBABILITY = 0.4
CYCLES_FILE = WORK_DIR / "cycles.npz"


def card_for(network: Path, sets: Sequence[str]) -> ModelCard:
    return ModelCard(
        name=DEFAULT_MODEL,
        summary="A bidirectional LSTM, beside a dense branch, on the legs and trunk of each gait cycle.",
        method=(
            "Trained with TensorFlow by tools/train.py on cycles from the streaming engine, with "
            "simulated sensor faults and edited poses, and exported with tf2onnx. Calibrated on left-out "
            "subjects, laboratories and gaits, with healthy and impaired walks weighted equally."
        ),
        file=network.name,
        sha256=hashlib.sha256(network.read_bytes()).hexdigest(),
        features=LAYOUT_NAME,
        joints=tuple(Joint(joint).name for joint in POSE_JOINTS),
        labels=(*GIST_LABELS, ATYPICAL, UNCERTAIN),
        outputs=tuple(ModelOutput.model_validate({"label": label, "leg": leg}) for label, leg in OUTPUTS),
        flag_probability=FLAG_PROBABILITY,
        normal_probability=NORMAL_PROBABILITY,
        data={name: CREDITS.get(name, "not stated") for name in sets},
        limits=LIMITS,
    )


def _train(names: Sequence[str], epochs: int) -> None:
    """One worker's folds, on one thread: these small matrices gain nothing from more."""
    os.environ.update(TF_NUM_INTRAOP_THREADS="1", TF_NUM_INTEROP_THREADS="1")
    from tools.training import network

    recordings = load_everyone()
    trainer = network.Trainer()
    with np.load(CYCLES_FILE) as columns:
        pool = Cycles(**columns)
    folds = {fold.name: fold for fold in all_folds(recordings)}
    for name in names:
        usable = np.array([folds[name].trains_on(recording) for recording in recordings])
        model = trainer.fit(Epochs(pool[usable[pool.origin]], recordings, seed=0), epochs, seed=0)
        network.export(model, WORK_DIR / f"{name}.part")
        (WORK_DIR / f"{name}.part").replace(WORK_DIR / f"{name}.onnx")
        print(f"trained {name}", flush=True)


def _calibrate(folds: Sequence[Fold], recordings: Sequence[Recording], sets: Sequence[str]) -> None:
    cards = {fold: card_for(fold.card.with_suffix(".onnx"), sets) for fold in folds}
    unseen = []
    for fold, card in cards.items():
        write_card(card, fold.card)
        unseen += calibration.unseen_walks(fold.card, fold, recordings)
    for fold, card in cards.items():
        walks = [walk for walk in unseen if fold.trains_on(walk.recording)]  # never its own test subjects
        scalings = {
            "abnormal_scaling": calibration.abnormal_scaling(walks),
            "class_scaling": calibration.class_scaling(walks),
        }
        write_card(card.model_copy(update=scalings), fold.card)


def _install() -> None:
    card = ModelCard.model_validate_json(EVERYONE.card.read_bytes()).model_copy(
        update={"file": f"{DEFAULT_MODEL}.onnx"}
    )
    shutil.copyfile(EVERYONE.card.with_suffix(".onnx"), MODELS_DIR / card.file)
    write_card(card, MODELS_DIR / f"{DEFAULT_MODEL}.json")
    print(f"wrote {MODELS_DIR / card.file}; python -m tools.evaluate --update-card adds its figures")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fresh", action="store_true", help="discard the checkpoints")
    parser.add_argument("--epochs", type=int, default=EPOCHS)
    parser.add_argument("--jobs", type=int, default=min(8, os.cpu_count() or 1))
    options = parser.parse_args()
    recordings = load_everyone()
    folds = all_folds(recordings)
    WORK_DIR.mkdir(parents=True, exist_ok=True)
    if options.fresh:
        for path in (CYCLES_FILE, *(fold.card.with_suffix(".onnx") for fold in folds)):
            path.unlink(missing_ok=True)
    if not CYCLES_FILE.exists():
        np.savez(WORK_DIR / "cycles.part.npz", **vars(gather(recordings)))
        (WORK_DIR / "cycles.part.npz").replace(CYCLES_FILE)
    waiting = [fold.name for fold in folds if not fold.card.with_suffix(".onnx").exists()]
    shares = [share for job in range(options.jobs) if (share := waiting[job :: options.jobs])]
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    with ProcessPoolExecutor(options.jobs, get_context("spawn")) as workers:
        list(workers.map(_train, shares, [options.epochs] * len(shares)))
    _calibrate(folds, recordings, sorted({r.set for r in recordings if labels_of(r)}))
    _install()


if __name__ == "__main__":
    main()
