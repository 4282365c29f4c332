"""A trial as lines for a person to read."""

from gaitstream.assess.trial import Trial

PHASE_WORDS = {
    "sit_to_stand": "rising",
    "walk_out": "walking out",
    "turn": "turning",
    "walk_back": "walking back",
    "turn_to_sit": "turning to sit",
    "stand_to_sit": "sitting down",
    "walk": "walking",
}
_MEASURES = {
    "speed_m_s": ("speed", "{:.2f} m/s"),
    "distance_m": ("distance", "{:.1f} m"),
    "cadence_spm": ("cadence", "{:.0f} steps/min"),
    "turn_deg": ("turn", "{:.0f} degrees"),
    "turn_steps": ("steps in the turn", "{}"),
    "rises_in_30_s": ("rises in 30 s", "{}"),
    "rises": ("rises in all", "{}"),
}


def result_rows(trial: Trial, total: str) -> list[tuple[str, str]]:
    """What was measured and what was not seen, as names and values. `total` is what its time is called."""
    rows = [(total, "not timed" if trial.total_s is None else f"{trial.total_s:.1f} s")]
    for key, (name, template) in _MEASURES.items():
        if (value := trial.measures.get(key)) is not None:
            rows.append((name, template.format(value)))
    if trial.missing:
        rows.append(("not seen", ", ".join(PHASE_WORDS.get(part, part) for part in trial.missing)))
    return rows + [("note", note) for note in trial.notes]


def trial_lines(trial: Trial, total: str) -> list[str]:
    lines = [f"  {'phase':<17} {'from s':>7} {'to s':>7} {'takes s':>8}"] if trial.phases else []
    for phase in trial.phases:
        times = f"{phase.start_s:7.1f} {phase.end_s:7.1f} {phase.duration_s:8.1f}"
        lines.append(f"  {PHASE_WORDS[phase.name]:<17} {times}")
    return lines + [f"  {name:<17} {value}" for name, value in result_rows(trial, total)]
