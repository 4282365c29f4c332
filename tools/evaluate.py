"""Print the default model's accuracy tables from the folds that tools/train.py left behind."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from gaitstream.classify.cards import ModelCard, find_card, read_card
from gaitstream.config.settings import DEFAULT_MODEL
from gaitstream.events import ATYPICAL, NORMAL, UNCERTAIN, is_flagged
from tools.evaluation.real_rows import real_rows
from tools.evaluation.results import Results, Row, called_normal, rate
from tools.evaluation.spread import everyone, parser_of, workers_of
from tools.evaluation.trials import CONDITIONS, Trial
from tools.training.calibration import calibration_error
from tools.training.corpus import GIST_LABELS, table, write_card
from tools.training.folds import DEVELOPMENT, class_folds, laboratory_folds, subject_folds

HEALTHY_SETS = ("denver", "tst_tug", "optotrak", "dai", "sphere")


def _walks_flagged(chosen: Iterable[Trial]) -> str:
    return rate(is_flagged(walk.label) for trial in chosen for walk in trial.walks)


def flag_rows(results: Results) -> list[Row]:
    results = results.where(lambda recording: not recording.folder)
    pick = results.pick
    abnormal = [
        (1 - walk.probabilities[NORMAL], trial.recording.impaired)
        for trial in pick(*HEALTHY_SETS)
        for walk in trial.walks
        if walk.cycles_judged
    ]
    return [
        ("Healthy walks flagged, five sets", _walks_flagged(pick(*HEALTHY_SETS, healthy=True))),
        *((f"- {name}", _walks_flagged(pick(name, healthy=True))) for name in HEALTHY_SETS),
        ("Healthy recordings called `normal`", called_normal(pick("denver", "tst_tug"))),
        *((f"- {name}", called_normal(pick(name))) for name in ("denver", "tst_tug")),
        (
            "Impaired recordings flagged",
            rate(t.flagged for t in pick("dai", "sphere", healthy=False)),
        ),
        *((f"- {name}", rate(t.flagged for t in pick(name, healthy=False))) for name in ("dai", "sphere")),
        (
            "tst_fall recordings with a walk flagged",
            rate(trial.flagged for trial in pick("tst_fall")),
        ),
        (
            "GIST impaired recordings flagged",
            rate(trial.flagged for trial in pick("gist", healthy=False)),
        ),
        ("GIST normal walks flagged", _walks_flagged(pick("gist", healthy=True))),
        ("- slowed 1.6 times", _walks_flagged(pick("gist", condition="slowed"))),
        (
            "Healthy stays with a gait alert",
            rate(bool(s.raised_at) for s in results.stays if not s.onset),
        ),
        ("Onsets alerted once, within 5 walks", rate(s.caught_once for s in results.stays if s.onset)),
        ("Calibration error of normal against abnormal, five sets", f"{calibration_error(abnormal):.3f}"),
    ]


def class_rows(results: Results) -> list[Row]:
    gist = results.pick("gist")
    sides = [
        trial.main_walk is not None and trial.main_walk.affected_side == side
        for condition, side in (("as recorded", "right"), ("mirrored", "left"))
        for trial in results.pick("gist", healthy=False, condition=condition)
    ]
    claims = [
        (
            max(walk.probabilities.values()),
            max(walk.probabilities, key=walk.probabilities.__getitem__) == t.recording.label,
        )
        for t in gist
        for walk in t.walks
        if walk.cycles_judged
    ]
    cycles = [(cycle.label, trial.recording.label) for trial in gist for cycle in trial.cycles]
    return [
        (
            "GIST six classes, per recording",
            rate(trial.label == trial.recording.label for trial in gist),
        ),
        *(
            (
                f"- {name}",
                rate(t.label == t.recording.label for t in results.pick("gist", condition=name)),
            )
            for name in CONDITIONS
            if name not in ("as recorded", "slowed")
        ),
        ("GIST six classes, per cycle", rate(said == true for said, true in cycles)),
        ("- of the cycles not refused", rate(said == true for said, true in cycles if said != UNCERTAIN)),
        ("`affected_side`, GIST and its mirror", rate(sides)),
        ("Calibration error of the likeliest label, GIST walks", f"{calibration_error(claims):.3f}"),
    ]


def unseen_gait_rows(results: Results) -> list[Row]:
    gist = results.pick("gist")
    rows = [("Flagged", rate(trial.flagged for trial in gist))]
    rows += [(f"- {x}", rate(t.flagged for t in gist if t.recording.label == x)) for x in GIST_LABELS[1:]]
    rows += [("Called `atypical`", rate(trial.label == ATYPICAL for trial in gist))]
    return [
        *rows,
        ("Onsets alerted once, within 5 walks", rate(stay.caught_once for stay in results.stays)),
    ]


def report(title: str, results: Results, *makers: Callable[[Results], list[Row]]) -> dict[str, str]:
    rows = [row for make in makers for row in make(results)]
    confirmation = results.where(lambda recording: recording.subject not in DEVELOPMENT)
    print(f"## {title}\n")
    if confirmation.trials:
        again = [row[1] for make in makers for row in make(confirmation)]
        header = ("Measure", "All subjects", "Confirmation subjects")
        print(table(header, [(*row, result) for row, result in zip(rows, again, strict=True)]))
    else:
        print(table(("Measure", "Development subjects"), rows))
    return {measure: result for measure, result in rows if not measure.startswith("-")}


def print_gist_details(gist: Sequence[Trial]) -> None:
    print("## GIST by subject and by class\n")
    rows = []
    for subject in sorted({trial.recording.subject for trial in gist}, key=lambda name: (len(name), name)):
        own = [trial for trial in gist if trial.recording.subject == subject]
        recordings = rate(trial.label == trial.recording.label for trial in own)
        cycles = rate(cycle.label == trial.recording.label for trial in own for cycle in trial.cycles)
        rows.append(
            (subject, "development" if subject in DEVELOPMENT else "confirmation", recordings, cycles)
        )
    print(table(("Subject", "Group", "Recordings right", "Cycles right"), rows), end="\n\n")
    said = (*GIST_LABELS, ATYPICAL, UNCERTAIN)
    counts = Counter((trial.recording.label, trial.label) for trial in gist)
    confusion = [(true, *(counts[true, label] for label in said)) for true in GIST_LABELS]
    print(table(("Acted \\ said", *said), confusion))


def main() -> None:
    parser = parser_of(__doc__)
    parser.add_argument(
        "--development", action="store_true", help="score only the subjects that tuning may see"
    )
    parser.add_argument("--update-card", action="store_true", help="write the figures into the model's card")
    options = parser.parse_args()
    with workers_of(options) as workers:
        subjects, laboratories, classes = (
            Results.of(folds, options.development, workers)
            for folds in (subject_folds(everyone()), laboratory_folds(), class_folds())
        )
    figures: dict[str, Any] = {"form": "share (count/total; 95% Wilson interval)"}
    for title, results, makers in (
        ("Subjects left out", subjects, (real_rows, flag_rows, class_rows)),
        ("Whole laboratories left out", laboratories, (real_rows, flag_rows)),
        ("A whole gait and its actors left out", classes, (unseen_gait_rows,)),
    ):
        figures[title] = report(title, results, *makers)
    print_gist_details(subjects.pick("gist"))
    if options.update_card:
        path = find_card(DEFAULT_MODEL)
        write_card(read_card(path, ModelCard).model_copy(update={"figures": figures}), path)


if __name__ == "__main__":
    main()
