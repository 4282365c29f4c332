"""`gaitstream tune`, for the gait alert."""

from collections.abc import Collection, Sequence

from matplotlib.figure import Figure

from gaitstream.cli.tuning_run import TuningRun, print_labels, print_scores, toml_of
from gaitstream.config.settings import Config
from gaitstream.formats.manifest import ManifestEntry
from gaitstream.parallel.job_inputs import JobConfig, JobFile
from gaitstream.tuning import trade_off
from gaitstream.tuning.combinations import Sweep
from gaitstream.tuning.fall_cases import truth_of
from gaitstream.tuning.gait_scoring import best, changed_tables, score, split, stays_of
from gaitstream.tuning.gait_sweep import DEFAULT_SWEEP, GaitSweep, candidates_of


def tune_gait(
    config: Config, listed: Sequence[ManifestEntry], healthy: Collection[str], sweep: Sweep, run: TuningRun
) -> None:
    """Sweep the gait settings and write a proposal. `healthy` are the labels that must not alert."""
    entries = [entry for entry in listed if entry.label and truth_of(entry.label) != "fall"]
    print_labels("Must not alert", (entry.label for entry in entries if entry.label in healthy))
    print_labels("Must alert", (entry.label for entry in entries if entry.label not in healthy))
    if skipped := len(listed) - len(entries):
        print(f"Left out: {skipped} falls or recordings with no label", flush=True)
    if any(truth_of(entry.label) == "fall" for entry in listed):
        print("To tune falls instead, add --falls.", flush=True)
    split(stays_of(entries, healthy))  # refuse now, not after the sweep
    candidates = candidates_of(config, sweep or DEFAULT_SWEEP)
    current = candidates[0]

    def propose() -> tuple[str, Figure]:
        engines = tuple(dict.fromkeys(candidate.engine for candidate in candidates))
        verdicts = tuple(dict.fromkeys(candidate.verdict for candidate in candidates))
        work = GaitSweep(JobConfig.of(config), engines, verdicts)
        items = [(JobFile(str(entry.path)), entry.moving_camera) for entry in entries]
        results = run.run_all(work, entries, items, lambda item: item[0].size_bytes, len(candidates))
        stays = stays_of([entry for entry in entries if entry in results], healthy)
        halves = {
            title: {each: score(results, half, work.key_of(each), each.alerts) for each in candidates}
            for title, half in split(stays).items()
        }
        chosen, scored = halves.values()
        proposed = best(chosen, run.false_weight)
        print_scores(f"{'false alerts':<24}missed", halves, current, proposed)
        toml = run.caution(scored, current, proposed) + toml_of(changed_tables(current, proposed))
        labels = "healthy stays with a false alert (%)", "impaired stays missed (%)"
        return toml, trade_off.draw(halves, current, proposed, labels)

    run.write(propose)
