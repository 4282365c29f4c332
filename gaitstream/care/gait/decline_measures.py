"""The measures of a day that a baseline watches: what change in each matters, and the words for it."""

from dataclasses import dataclass

from gaitstream.config.analysis import BaselineSettings

# For the deviation and the movements, which are ten measures and together must add next to no false alerts.
LIMIT_FACTOR = 2.0
ALLOWANCE_SPREADS = 1.5


@dataclass(frozen=True)
class DeclineMeasure:
    """How one daily measure is watched for decline, and how its change is described."""

    worse_sign: int  # the sign of a change for the worse
    meaningful_change: float
    min_spread: float  # from day to day: a few days can look steadier than anyone is
    template: str
    scale: float = 1.0  # gives the template's unit
    limit_factor: float = 1.0  # times the limit: one stumble or tracking fault moves some measures far
    allowance_spreads: float = 0.9  # the least by which a day must be worse to count
    relative: bool = False  # above a usual value of 1, the change and the spread are shares of it
    group: str | None = None  # measures that change together, of which only the first is news

    def in_units(self, amount: float, usual: float) -> float:
        """`meaningful_change` or `min_spread`, for someone with this usual value."""
        return amount * max(1.0, usual) if self.relative else amount


def _deviation(change: float, words: str) -> DeclineMeasure:
    return DeclineMeasure(
        1, change, 0.3 * change, words, 1.0, LIMIT_FACTOR, ALLOWANCE_SPREADS, group="deviation"
    )


def _movement(words: str, group: str) -> DeclineMeasure:
    return DeclineMeasure(
        1, 0.4, 0.14, words, 1.0, LIMIT_FACTOR, ALLOWANCE_SPREADS, relative=True, group=group
    )


DECLINE_MEASURES = {
    "speed_m_s": DeclineMeasure(-1, 0.1, 0.03, "speed has fallen from {:.2f} to {:.2f} m/s"),
    "stride_length_m": DeclineMeasure(
        -1, 0.12, 0.035, "strides have shortened from {:.0f} to {:.0f} cm", 100, 1.5
    ),
    "stride_time_cv": DeclineMeasure(
        1, 0.025, 0.007, "strides vary in time by {1:.1f}%, up from {0:.1f}%", 100, 4.0
    ),
    "step_length_symmetry": DeclineMeasure(
        -1, 0.1, 0.03, "the shorter step has gone from {:.0f}% to {:.0f}% of the longer", 100, 2.5
    ),
    "flagged_share": DeclineMeasure(
        1, 0.35, 0.1, "{1:.0f}% of walks look unusual, up from {0:.0f}%", 100, 1.5
    ),
    "deviation_pace": _deviation(1.2, "the pace is further from a healthy one"),
    "deviation_rhythm": _deviation(1.2, "the rhythm of the steps has changed"),
    "deviation_asymmetry": _deviation(1.2, "the two legs move less alike"),
    "deviation_posture": _deviation(1.2, "the posture is less upright or less steady"),
    "deviation_curves": _deviation(1.2, "the legs swing and bend differently"),
    "deviation": _deviation(0.8, "the deviation from healthy walking has risen from {:.1f} to {:.1f}"),
    "rise_time_s": _movement("rising from a seat takes {1:.1f} s, up from {0:.1f} s", "seat"),
    "sit_down_time_s": _movement("sitting down takes {1:.1f} s, up from {0:.1f} s", "seat"),
    "turn_time_s": _movement("turning round takes {1:.1f} s, up from {0:.1f} s", "turn"),
    "turn_steps": _movement("turning round takes {1:.1f} steps, up from {0:.1f}", "turn"),
}


def meaningful_change(measure: str, usual: float, settings: BaselineSettings) -> float:
    """The least change that matters, for someone with this usual value."""
    if measure == "speed_m_s":
        return settings.speed_drop_m_s
    definition = DECLINE_MEASURES[measure]
    return definition.in_units(definition.meaningful_change, usual)
