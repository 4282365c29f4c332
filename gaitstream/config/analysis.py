"""The configuration's tables for the engine, the verdict on a walk, and the alert rules."""

from typing import Literal, Self

from pydantic import Field, model_validator

from gaitstream.config.table import StrictModel

Segmentation = Literal["heel_strike", "hip_flexion"]
Triple = tuple[float, float, float]


class WorkingArea(StrictModel):
    """A rectangle on the floor, measured from below the sensor along the way it faces."""

    left_m: float = 100.0
    right_m: float = 100.0
    near_m: float = 0.0
    far_m: float = 100.0

    @model_validator(mode="after")
    def _not_empty(self) -> Self:
        if self.far_m <= self.near_m or self.left_m + self.right_m <= 0:
            raise ValueError("the area is empty: far_m must exceed near_m, and left_m + right_m be positive")
        return self


class RestingPlace(WorkingArea):
    """A bed or a sofa. Every side must be given, or it would cover the room."""

    name: str | None = Field(None, max_length=100)
    left_m: float
    right_m: float
    near_m: float
    far_m: float
    height_m: float | None = Field(None, ge=0.0, le=2.0)  # of its surface; learnt if it is not given


class EngineSettings(StrictModel):
    """`[engine]`: filtering, and the limits of a step, a stride and a walk."""

    segmentation: Segmentation = "heel_strike"
    working_area: WorkingArea | None = None
    cutoff_hz: float = Field(5.0, ge=2.0, le=12.0)
    max_gap_s: float = Field(0.4, ge=0.1, le=1.0)
    min_swing_m: float = Field(0.07, ge=0.02, le=0.5)
    swing_share: float = Field(0.25, ge=0.05, le=0.6)
    min_stride_length_m: float = Field(0.1, ge=0.05, le=1.0)
    min_stride_time_s: float = Field(0.45, ge=0.2, le=1.0)
    max_stride_time_s: float = Field(4.0, ge=1.5, le=4.5)  # with the pause, within the ring buffer
    max_pause_s: float = Field(2.5, ge=1.0, le=3.0)
    max_walk_s: float = Field(60.0, ge=5.0, le=600.0)


class VerdictSettings(StrictModel):
    """`[verdict]`: the quality gates, and the probabilities at which a walk gets a label."""

    max_inferred_share: float = Field(0.2, gt=0.0, le=1.0)
    max_jitter_m: float = Field(0.038, gt=0.0)
    max_bone_change: float = Field(0.14, gt=0.0)
    min_range_m: float = Field(1.4, ge=0.0)
    max_range_m: float = Field(6.0, gt=0.0)
    max_turn_deg: float = Field(15.0, gt=0.0)
    max_speed_change: float = Field(0.35, gt=0.0)
    max_posture_change_m: float = Field(0.3, gt=0.0)
    flag_probability: float | None = Field(None, gt=0.0, lt=1.0)
    normal_probability: float | None = Field(None, gt=0.0, lt=1.0)


class AlertSettings(StrictModel):
    """`[alerts]`: how many walks raise and clear `abnormal_gait`."""

    window_walks: int = Field(5, ge=1, le=100)
    raise_walks: int = Field(3, ge=1)
    raise_cycles: int = Field(40, ge=1)
    clear_walks: int = Field(5, ge=1, le=100)
    memory_s: float = Field(86_400.0, gt=0.0)

    @model_validator(mode="after")
    def _can_raise(self) -> Self:
        if self.raise_walks > self.window_walks:
            raise ValueError(f"raise_walks cannot exceed window_walks ({self.window_walks})")
        return self


class FallSettings(StrictModel):
    """`[falls]`: what counts as a fall, and when its alert escalates."""

    enabled: bool = True
    min_drop_m: float = Field(0.7, ge=0.2, le=1.3)
    drop_s: float = Field(1.3, ge=0.3, le=2.0)
    low_m: float = Field(0.65, ge=0.2, le=0.9)
    low_pelvis_m: float = Field(0.45, ge=0.1, le=0.9)
    hold_s: float = Field(1.0, ge=0.2, le=1.0)
    stay_down_s: float = Field(30.0, ge=3.0, le=3600.0)
    on_floor_s: float = Field(20.0, ge=1.0, le=3600.0)
    remind_s: float = Field(180.0, ge=1.0, le=3600.0)


class ActivitySettings(StrictModel):
    """`[activity]`: when a spell without a sign of life raises `no_activity`."""

    enabled: bool = True
    learning_days: int = Field(7, ge=1, le=56)
    margin: float = Field(0.5, ge=0.0, le=3.0)
    min_quiet_s: float = Field(21_600.0, ge=1.0, le=86_400.0)
    max_quiet_s: float = Field(86_400.0, ge=1.0, le=86_400.0)


class BaselineSettings(StrictModel):
    """`[baseline]`: learning a resident's build and usual walking, and what counts as a decline."""

    learning_days: int = Field(14, ge=2, le=90)
    min_walks_a_day: int = Field(3, ge=1, le=1000)
    speed_drop_m_s: float = Field(0.1, ge=0.02, le=1.0)
    limit_spreads: float = Field(2.3, ge=1.0, le=20.0)
    tolerance: float = Field(1.0, ge=0.2, le=10.0)
