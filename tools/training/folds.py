"""Who is left out of which training run.

Features, augmentation, network, calibration and thresholds were chosen by scoring the development
subjects alone. The others, the confirmation subjects, are only scored by the final evaluation.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from tools.training.corpus import GIST_LABELS, WORK_DIR, Recording

SUBJECT_FOLDS = 8
DEVELOPMENT = frozenset(
    f"{name}-{subject}"
    for name, subjects in {
        "gist": (1, 3, 6, 8),
        "denver": ("02", "05", "08", "11"),
        "dai": (1, 3, 5, 7),
        "sphere": (1, 3, 5, 7, 8, 10),
        "tst_tug": ("fold1", "fold3"),
        "tst_fall": (1, 4, 6, 11),
        "dijon": (1, 2),
        "exercise": (1,),
        "uncut": (1, 4, 8, 10),
        "laban": (1,),
        "smartfall_young": (29, 32, 36, 43, 46),
        "smartfall_old": (4, 5, 8, 10, 13, 16, 19, 22),
        "utkinect": (1, 3, 7),
        "msr_daily": (1, 4, 7, 10),
        "msr_action": (1, 2, 5, 8),
        "nucla": (1, 2, 5, 8),
        "cad60": (1, 3),
        "sbu": (12, 17, 23, 27, 34, 36, 43),
        "hdm05": (1, 3),
        "kinect_gait": range(1, 41, 2),
        "sofamehack": range(1, 82, 4),
        "norms": range(1, 18, 4),
        "vision": range(1, 34, 4),
        "elders": range(1, 45, 3),
        "uner": (29, 44),
    }.items()
    for subject in subjects
)
# Sets that share a laboratory, and perhaps people, are left out together.
LABORATORY = {
    "optotrak": "denver",
    "tst_tug": "tst",
    "tst_fall": "tst",
    "smartfall_young": "smartfall",
    "smartfall_old": "smartfall",
    "laban": "uncut",
    "msr_daily": "msr",
    "msr_action": "msr",
}
# Every one is left out. Small ones that have little in common go together, which is only harder.
LEFT_OUT_TOGETHER = (
    *((name,) for name in ("denver", "tst", "sphere", "gist")),
    ("dai", "elders", "knee", "uner"),
    ("smartfall", "norms", "hdm05"),
    ("uncut", "sofamehack", "sbu", "cad60"),
    ("nucla", "vision", "bmclab"),
    ("kinect_gait", "utkinect", "msr", "antwerp"),
)


@dataclass(frozen=True)
class Fold:
    name: str
    trains_on: Callable[[Recording], bool]
    scores: Callable[[Recording], bool]

    @property
    def leaves_out(self) -> str:
        return self.name.partition("-")[0]

    @property
    def card(self) -> Path:
        return WORK_DIR / f"{self.name}.json"


def laboratory_of(recording: Recording) -> str:
    return LABORATORY.get(recording.set, recording.set)


def _leaving_out(name: str, left_out: Callable[[Recording], bool]) -> Fold:
    return Fold(name, lambda recording: not left_out(recording), left_out)


def subject_folds(recordings: Sequence[Recording]) -> list[Fold]:
    """One GIST subject each, and a share of every other set. The development subjects come first."""
    half = SUBJECT_FOLDS // 2
    fold_of: dict[str, int] = {}
    for name in {recording.set for recording in recordings}:
        subjects = sorted({recording.subject for recording in recordings if recording.set == name})
        for first, development in ((0, True), (half, False)):
            group = [subject for subject in subjects if (subject in DEVELOPMENT) == development]
            fold_of |= {subject: first + index % half for index, subject in enumerate(group)}

    def fold(index: int) -> Fold:
        return _leaving_out(f"subjects-{index}", lambda recording: fold_of[recording.subject] == index)

    return [fold(index) for index in range(SUBJECT_FOLDS)]


def laboratory_folds() -> list[Fold]:
    def fold(names: Sequence[str]) -> Fold:
        return _leaving_out(f"lab-{names[0]}", lambda recording: laboratory_of(recording) in names)

    return [fold(names) for names in LEFT_OUT_TOGETHER]


def class_folds() -> list[Fold]:
    """A gait that was never trained on, acted by people who were never trained on."""

    def fold(label: str, development: bool) -> Fold:
        def tested(recording: Recording) -> bool:
            return recording.set == "gist" and (recording.subject in DEVELOPMENT) == development

        return Fold(
            f"class-{label}-{'development' if development else 'confirmation'}",
            lambda recording: recording.label != label and not tested(recording),
            lambda recording: recording.label == label and tested(recording),
        )

    return [fold(label, development) for development in (True, False) for label in GIST_LABELS[1:]]


EVERYONE = Fold("everyone", lambda _: True, lambda _: False)


def all_folds(recordings: Sequence[Recording]) -> list[Fold]:
    return [EVERYONE, *subject_folds(recordings), *laboratory_folds(), *class_folds()]
