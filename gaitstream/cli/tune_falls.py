"""`gaitstream tune`, for falls."""

import textwrap
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import partial

from matplotlib.figure import Figure

from gaitstream.cli.event_lines import printable
from gaitstream.cli.tuning_run import TuningRun, print_labels, print_scores, toml_of
from gaitstream.config.analysis import FallSettings
from gaitstream.config.settings import Config
from gaitstream.errors import InputError
from gaitstream.formats.manifest import ManifestEntry
from gaitstream.tuning import trade_off
from gaitstream.tuning.combinations import Sweep
from gaitstream.tuning.fall_cases import REVIEWED_SET, FallCase, listed_cases, reviewed_cases
from gaitstream.tuning.fall_scoring import (
    MAX_DELAY_S,
    FallScore,
    Outcomes,
    best,
    max_lost_share,
    score,
    split,
)
from gaitstream.tuning.fall_sweep import DEFAULT_SWEEP, candidates_of, first_alerts_of
from gaitstream.tuning.scoring import changed_values

MAX_NAMED = 10
FEW_SHARE = 0.1  # with a bound on lost falls above this, there were too few falls
_TITLES = {
    "fall": "Must alert",
    "on_purpose": "May alert `on_floor`, but not `fell`",
    "false_alarm": "Must not alert",
}
_CLIPS_CAVEAT = (
    "Reviewed clips hold only what did alert. They cannot show falls that were missed, nor the false alerts "
    "that a looser setting would add."
)


def tune_falls(
    config: Config, entries: Sequence[ManifestEntry], reviewed: bool, sweep: Sweep, run: TuningRun
) -> None:
    """Sweep the fall settings and write a proposal. `reviewed` adds the clips that carers reviewed."""
    candidates = candidates_of(config, sweep or DEFAULT_SWEEP)
    cases = listed_cases(config, entries)
    clips, left_out = reviewed_cases(config) if reviewed else ([], Counter())
    left_out["with no label"] = len(entries) - len(cases)
    cases += clips
    for truth, title in _TITLES.items():
        if labels := [case.label for case in cases if case.truth == truth]:
            print_labels(title, labels)
    if counts := [f"{count} {cause}" for cause, count in left_out.items() if count]:
        print(f"Left out: {', '.join(counts)}", flush=True)
    if reviewed and not clips:
        raise InputError(
            "no reviewed fall has a clip; turn on [clips], and say on the dashboard what each was"
        )
    split(cases)  # refuse now, not after the sweep
    current = candidates[0]

    def propose() -> tuple[str, Figure]:
        work = partial(first_alerts_of, candidates)
        outcomes = run.run_all(work, cases, cases, lambda case: case.size_bytes, len(candidates))
        halves = {
            title: {candidate: score(outcomes, half, index) for index, candidate in enumerate(candidates)}
            for title, half in split(list(outcomes)).items()
        }
        chosen, scored = halves.values()
        proposed = best(chosen, run.false_weight)
        header = f"{'false alerts':<24}{'falls missed':<24}lying down called a fall"
        print_scores(header, halves, current, proposed)
        toml = toml_of({"falls": changed_values(current, proposed)})
        if lost := scored[proposed].lost:
            warning = (
                f"WARNING: DO NOT USE THIS. On the subjects that it was not chosen on, it LOSES {len(lost)} "
                f"CONFIRMED FALL(S): no alert, or over {MAX_DELAY_S:.0f} s later. Keep your settings."
            )
            toml = _comments([warning, *_bullets(lost), *toml.splitlines()])
        else:
            toml = run.caution(scored, current, proposed) + toml
        remarks = _remarks(outcomes, chosen, proposed, scored[current], run.false_weight)
        labels = "other recordings with a false alert (%)", "falls missed (%)"
        return _comments(remarks) + toml, trade_off.draw(halves, current, proposed, labels)

    run.write(propose)


def _remarks(
    outcomes: Outcomes,
    chosen: Mapping[FallSettings, FallScore],
    proposed: FallSettings,
    scored: FallScore,
    false_weight: float,
) -> list[str]:
    """Warnings on how far the proposal can be trusted. `scored` is the current settings' score."""
    clips = [case for case in outcomes if case.set == REVIEWED_SET]
    remarks = [_CLIPS_CAVEAT] if clips else []
    if silent := [case for case in clips if case.truth == "fall" and not outcomes[case][0]]:
        remarks += [f"WARNING: the CURRENT settings raise nothing for {len(silent)} confirmed fall(s):"]
        remarks += _bullets(silent)
    if quiet := sum(case.truth != "fall" and not outcomes[case][0] for case in clips):
        remarks += [f"{quiet} other clip(s) no longer alert as the room is now set up and learnt."]
    limit = chosen[proposed].cost(false_weight)
    if cheaper := sum(other.cost(false_weight) < limit for other in chosen.values()):
        remarks += [
            f"{cheaper} setting(s) with a better balance were passed over, because each loses a fall."
        ]
    detected = scored.positives - scored.missed
    share = max_lost_share(detected)
    if clips and share > FEW_SHARE and proposed != next(iter(chosen)):
        remarks += ["Before you use this, tune again with a manifest of acted falls beside the clips."]
    start = "Few falls prove little: a" if share > FEW_SHARE else "A"
    return [
        *remarks,
        f"{start} setting that loses up to {share:.0%} of falls could keep all {detected} "
        "that it was scored on (95% confidence).",
    ]


def _bullets(cases: Sequence[FallCase]) -> list[str]:
    """The names of the first cases, as the lines of a list."""
    more = [f"- and {len(cases) - MAX_NAMED} more"] if len(cases) > MAX_NAMED else []
    return [f"- {printable(case.name)}" for case in cases[:MAX_NAMED]] + more


def _comments(lines: Sequence[str]) -> str:
    """The lines as wrapped TOML comments."""
    wrapper = textwrap.TextWrapper(108, break_long_words=False, break_on_hyphens=False)
    return "".join(f"# {part}\n" for line in lines for part in wrapper.wrap(line))
