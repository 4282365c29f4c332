"""`gaitstream tune`, for falls."""

from __future__ import annotations

import textwrap
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from gaitstream.cli.event_lines import printable
from gaitstream.cli.tuning_run import NO_BETTER, Proposal, TuningRun, of_total, toml_of
from gaitstream.config.analysis import FallSettings
from gaitstream.config.settings import Config
from gaitstream.errors import InputError
from gaitstream.formats.manifest import ManifestEntry
from gaitstream.tuning import fall_scoring, fall_sweep, trade_off
from gaitstream.tuning.fall_cases import REVIEWED, FallCase, listed_cases, reviewed_cases
from gaitstream.tuning.fall_scoring import FallScore, Outcomes

MAX_NAMED = 10
FEW_SHARE = 0.1
_ONLY_ALERTS = (
    "Reviewed clips hold only what did alert. They cannot show falls that were missed, nor the false alerts "
    "that a looser setting would add."
)


def tune_falls(
    config: Config, entries: Sequence[ManifestEntry], reviewed: bool, sweep: Mapping[str, Any], run: TuningRun
) -> None:
    found = fall_sweep.candidates(config, sweep or fall_sweep.USUAL_SWEEP)
    cases = listed_cases(config, entries)
    clips, left_out = reviewed_cases(config) if reviewed else ([], Counter())
    left_out["with no label"] = len(entries) - len(cases)
    _describe(cases := cases + clips, +left_out)
    if reviewed and not clips:
        raise InputError(
            "no reviewed fall has a clip; turn on [clips], and say on the dashboard what each was"
        )
    fall_scoring.split(cases)  # refuse now, not after the sweep
    with run.writing() as write:
        work = partial(fall_sweep.outcomes_of, found)
        outcomes = run.run_all(work, cases, cases, lambda case: case.size_bytes, len(found))
        sides = {
            f"{words} {len({case.subject for case in side})} subjects": {
                candidate: fall_scoring.score(outcomes, side, place) for place, candidate in enumerate(found)
            }
            for words, side in zip(
                ("Chosen on", "Scored on"), fall_scoring.split(list(outcomes)), strict=True
            )
        }
        chosen, scored = sides.values()
        current = found[0]
        proposed = fall_scoring.best(chosen, run.false_weight)
        print(f"\n{'':<34}{'false alerts':<24}{'falls missed':<24}lying down called a fall")
        for title, scores in sides.items():
            for name, each in (("current", scores[current]), ("proposed", scores[proposed])):
                cells = (
                    (each.false, each.everyday),
                    (each.missed, each.falls),
                    (each.called_fell, each.on_purpose),
                )
                row = "".join(f"{of_total(*cell):<24}" for cell in cells)
                print(f"{title * (name == 'current'):<24}{name:<10}{row}".rstrip())
        remarks = _remarks(outcomes, chosen, proposed, scored[current], run.false_weight)
        text = _advice(current, proposed, scored, run.false_weight)
        labels = "other recordings with a false alert (%)", "falls missed (%)"
        write(Proposal(_comments(remarks) + text, trade_off.draw(sides, current, proposed, labels)))


def _describe(cases: Sequence[FallCase], left_out: Counter[str]) -> None:
    for words, truth in (
        ("Must alert", "fall"),
        ("May alert `on_floor`, but not `fell`", "on_purpose"),
        ("Must not alert", "false_alarm"),
    ):
        if counts := Counter(case.label for case in cases if case.truth == truth):
            print(printable(f"{words}: {', '.join(f'{label} ({n})' for label, n in counts.items())}"))
    if left_out:
        print(f"Left out: {', '.join(f'{count} {cause}' for cause, count in left_out.items())}", flush=True)


def _remarks(
    outcomes: Outcomes,
    chosen: Mapping[FallSettings, FallScore],
    proposed: FallSettings,
    scored: FallScore,
    false_weight: float,
) -> list[str]:
    clips = [case for case in outcomes if case.set == REVIEWED]
    remarks = [_ONLY_ALERTS] if clips else []
    if silent := [case for case in clips if case.truth == "fall" and not outcomes[case][0]]:
        remarks += [f"WARNING: the CURRENT settings raise nothing for {len(silent)} confirmed fall(s):"]
        remarks += _named(silent)
    if gone := sum(case.truth != "fall" and not outcomes[case][0] for case in clips):
        remarks += [f"{gone} other clip(s) no longer alert as the room is now set up and learnt."]
    limit = chosen[proposed].cost(false_weight)
    if passed := sum(score.cost(false_weight) < limit for score in chosen.values()):
        remarks += [f"{passed} setting(s) with a better balance were passed over, because each loses a fall."]
    found = scored.falls - scored.missed
    share = fall_scoring.unnoticed_share(found)
    if clips and share > FEW_SHARE and proposed != next(iter(chosen)):
        remarks += ["Before you use this, tune again with a manifest of acted falls beside the clips."]
    start = "Few falls prove little: a" if share > FEW_SHARE else "A"
    return [
        *remarks,
        f"{start} setting that loses up to {share:.0%} of falls could keep all {found} "
        "that it was scored on "
        "(95% confidence).",
    ]


def _advice(
    current: FallSettings,
    proposed: FallSettings,
    scored: Mapping[FallSettings, FallScore],
    false_weight: float,
) -> str:
    changed = fall_scoring.changes(current, proposed)
    text = toml_of({"falls": changed} if changed else {})
    if lost := scored[proposed].lost:
        warning = (
            f"WARNING: DO NOT USE THIS. On the subjects that it was not chosen on, it LOSES {len(lost)} "
            f"CONFIRMED FALL(S): no alert, or over {fall_scoring.LATE_S:.0f} s later. Keep your settings."
        )
        return _comments([warning, *_named(lost), *text.splitlines()])
    no_better = changed and scored[proposed].cost(false_weight) >= scored[current].cost(false_weight)
    return NO_BETTER + text if no_better else text


def _named(cases: Sequence[FallCase]) -> list[str]:
    more = [f"- and {len(cases) - MAX_NAMED} more"] if len(cases) > MAX_NAMED else []
    return [f"- {printable(case.name)}" for case in cases[:MAX_NAMED]] + more


def _comments(lines: Sequence[str]) -> str:
    parts = (
        part
        for line in lines
        for part in textwrap.wrap(line, 108, break_long_words=False, break_on_hyphens=False)
    )
    return "".join(f"# {part}\n" for part in parts)
