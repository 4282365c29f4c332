"""`gaitstream tune`, for the gait alert."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from gaitstream.cli.event_lines import printable
from gaitstream.cli.tuning_run import NO_BETTER, Proposal, TuningRun, of_total, toml_of
from gaitstream.config.settings import Config
from gaitstream.formats.manifest import ManifestEntry
from gaitstream.parallel.job_inputs import JobConfig, JobFile
from gaitstream.tuning import gait_scoring, trade_off
from gaitstream.tuning.fall_cases import truth_of
from gaitstream.tuning.gait_sweep import USUAL_SWEEP, GaitSweep, candidates


def tune_gait(
    config: Config,
    listed: Sequence[ManifestEntry],
    healthy: Collection[str],
    sweep: Mapping[str, Any],
    run: TuningRun,
) -> None:
    entries = [entry for entry in listed if entry.label and truth_of(entry.label) != "fall"]
    _describe(Counter(entry.label for entry in entries), healthy, len(listed) - len(entries))
    if any(truth_of(entry.label) == "fall" for entry in listed):
        print("To tune falls instead, add --falls.", flush=True)
    gait_scoring.split(gait_scoring.stays_of(entries, healthy))  # refuse now, not after the sweep
    found = candidates(config, sweep or USUAL_SWEEP)
    with run.writing() as write:
        work = GaitSweep(JobConfig.of(config), *gait_scoring.distinct(found))
        items = [(JobFile(str(entry.path)), entry.moving_camera) for entry in entries]
        outcomes = run.run_all(work, entries, items, lambda item: item[0].size_bytes, len(found))
        score = gait_scoring.scorer(found, outcomes)
        sides = {}
        stays = gait_scoring.stays_of([entry for entry in entries if entry in outcomes], healthy)
        for words, side in zip(("Chosen on", "Scored on"), gait_scoring.split(stays), strict=True):
            title = f"{words} {len({stay.subject for stay in side})} subjects"
            sides[title] = {candidate: score(candidate, side) for candidate in found}
        chosen, scored = sides.values()
        current = found[0]
        proposed = gait_scoring.best(chosen, run.false_weight)
        print(f"\n{'':<34}{'false alerts':<24}missed")
        for title, scores in sides.items():
            for name, each in (("current", scores[current]), ("proposed", scores[proposed])):
                cells = f"{of_total(each.false, each.healthy):<24}{of_total(each.missed, each.impaired)}"
                print(f"{title * (name == 'current'):<24}{name:<10}{cells}")
        text = toml_of(gait_scoring.changes(current, proposed))
        both = {each: scored[each] for each in (current, proposed)}
        if proposed != current and gait_scoring.best(both, run.false_weight) == current:
            text = NO_BETTER + text
        labels = "healthy stays with a false alert (%)", "impaired stays missed (%)"
        write(Proposal(text, trade_off.draw(sides, current, proposed, labels)))


def _describe(counts: Counter[str], healthy: Collection[str], skipped: int) -> None:
    for words, wanted in (("Must not alert", True), ("Must alert", False)):
        labels = ", ".join(f"{label} ({n})" for label, n in counts.items() if (label in healthy) == wanted)
        print(printable(f"{words}: {labels}"))
    if skipped:
        print(f"Left out: {skipped} falls or recordings with no label", flush=True)
