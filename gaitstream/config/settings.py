"""The configuration file as pydantic models. docs/configuration.md is its reference."""

from __future__ import annotations

import difflib
from collections import Counter
from pathlib import Path
from typing import Annotated, Literal, Self
from zoneinfo import ZoneInfo, available_timezones

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    SecretStr,
    ValidationInfo,
    model_validator,
)

from gaitstream.config.broker import EmbeddedBrokerSettings, MqttSettings
from gaitstream.config.notify import Recipient
from gaitstream.config.table import FilePath, Hours, LoginSettings, Name, StrictModel, relative_to_config
from gaitstream.skeleton import Joint

DEFAULT_MODEL = "default"
MARKER_KEYS = (
    *Joint.__members__,
    *(side + name for side in "LR" for name in ("ASI", "PSI", "KNE", "KNM", "ANK", "MED", "TOE", "SHO")),
    "SACR",
)


def _model_beside_file(model: str, info: ValidationInfo) -> str:
    return str(relative_to_config(Path(model), info)) if model.endswith(".json") else model


def _known_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        near = difflib.get_close_matches(name.title(), available_timezones(), n=1)
        raise ValueError(
            f"no time zone is named {name!r}; did you mean {near[0] if near else 'Europe/Paris'}?"
        ) from None
    return name


Segmentation = Literal["heel_strike", "hip_flexion"]
ModelName = Annotated[str, AfterValidator(_model_beside_file)]
Triple = tuple[float, float, float]
Gait = Literal["normal", "antalgic", "stiff_legged", "lurching", "steppage", "trendelenburg"]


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


class EngineSettings(StrictModel):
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
    enabled: bool = True
    learning_days: int = Field(7, ge=1, le=56)
    margin: float = Field(0.5, ge=0.0, le=3.0)
    min_quiet_s: float = Field(21_600.0, ge=1.0, le=86_400.0)
    max_quiet_s: float = Field(86_400.0, ge=1.0, le=86_400.0)


class BaselineSettings(StrictModel):
    learning_days: int = Field(14, ge=2, le=90)
    min_walks_a_day: int = Field(3, ge=1, le=1000)
    speed_drop_m_s: float = Field(0.1, ge=0.02, le=1.0)
    limit_spreads: float = Field(2.3, ge=1.0, le=20.0)
    tolerance: float = Field(1.0, ge=0.2, le=10.0)


def _signed(axis: object) -> object:
    return axis.lower().rjust(2, "+") if isinstance(axis, str) else axis


def _marker_pairs(table: object) -> object:
    """Pairs, because settings can be hashed."""
    if not isinstance(table, dict):
        if isinstance(table, list | tuple) and all(isinstance(pair, list | tuple) for pair in table):
            return _marker_pairs(dict(table))
        raise ValueError('should be a table, like markers = {LKNE = "knee_outer_l"}')
    for key, label in table.items():
        if key not in MARKER_KEYS:
            near = difflib.get_close_matches(str(key).upper(), [*map(str.upper, MARKER_KEYS)], n=1, cutoff=0)
            spelt = next(known for known in MARKER_KEYS if known.upper() == near[0])
            raise ValueError(f"{key!r:.60} is no joint or Plug-in Gait marker; did you mean {spelt}?")
        if not isinstance(label, str) or not label.strip():
            raise ValueError(f"{key} should be the name that the file uses, in quotation marks")
    return tuple(table.items())


class RecordingSettings(StrictModel):
    fps: float | None = Field(None, ge=5.0, le=1000.0)
    time_unit: Literal["s", "ms", "us", "ticks", "ns"] | None = None
    length_unit: Literal["m", "cm", "mm"] | None = None
    flip_x: bool = False
    swap_sides: bool = False
    up: Annotated[Literal["+x", "-x", "+y", "-y", "+z", "-z"], BeforeValidator(_signed)] | None = None
    handedness: Literal["right", "left"] | None = None
    markers: Annotated[tuple[tuple[str, str], ...], BeforeValidator(_marker_pairs)] = ()

    @model_validator(mode="after")
    def _one_handedness(self) -> Self:
        if self.flip_x and self.handedness == "right":
            raise ValueError('flip_x is handedness = "left", so it cannot go with "right"')
        return self


class ClipSettings(StrictModel):
    enabled: bool = False
    before_s: float = Field(60.0, ge=1.0, le=600.0)
    after_s: float = Field(5.0, ge=0.0, le=120.0)
    max_clips: int = Field(50, ge=1)


class DashboardSettings(LoginSettings):
    host: str = Field("127.0.0.1", min_length=1)
    port: int = Field(8080, ge=0, le=65535)
    host_names: tuple[str, ...] = ()
    cert_file: FilePath | None = None
    key_file: FilePath | None = None


class StoreSettings(StrictModel):
    retention_days: float = Field(365.0, gt=0.0)


class HomeAssistantSettings(StrictModel):
    enabled: bool = True
    prefix: Name = "homeassistant"


_SOURCE_OF_KEY = {
    "clock_offset_s": ("replay",),
    "files": ("replay",),
    "gaits": ("simulator",),
    "speed": ("replay", "simulator"),
    "backend": ("kinect2",),
    "device": ("azure",),
    "library": ("azure",),
}


class Room(StrictModel):
    name: Name
    source: Literal["kinect2", "azure", "network", "replay", "simulator"]
    moving_camera: bool = False
    working_area: WorkingArea | None = None
    resting: tuple[RestingPlace, ...] = Field((), max_length=32)
    residents: (
        Annotated[tuple[Annotated[str, Field(min_length=1, max_length=100)], ...], Field(max_length=4)] | None
    ) = None
    up_at_night: Hours | None = None
    part_of: Name | None = None
    rotation_deg: Triple = (0.0, 0.0, 0.0)
    translation_m: Triple = (0.0, 0.0, 0.0)
    clock_offset_s: float = 0.0
    offline_after_s: float = Field(10.0, ge=0.5)
    files: tuple[FilePath, ...] = ()
    gaits: tuple[Gait, ...] = Field(("normal",), min_length=1)
    speed: float = Field(1.0, ge=0.0)
    backend: Literal["auto", "pykinect2", "kinect-next"] = "auto"
    device: int = Field(0, ge=0)
    library: FilePath | None = None

    @model_validator(mode="after")
    def _fits_source(self) -> Self:
        if self.name in ("status", "stats"):
            raise ValueError(f"a room cannot be named {self.name!r}, which is a topic of the site")
        if self.source == "replay" and not self.files:
            raise ValueError('source = "replay" needs files = [...]')
        for key, sources in _SOURCE_OF_KEY.items():
            if key in self.model_fields_set and self.source not in sources:
                raise ValueError(f'{key} belongs to source = "{sources[0]}"')
        placed = {"rotation_deg", "translation_m", "clock_offset_s"} & self.model_fields_set
        if placed and not self.part_of:
            raise ValueError(f"{min(placed)} places a second sensor, so it needs part_of")
        if self.residents and (self.part_of or len(set(self.residents)) < len(self.residents)):
            raise ValueError("residents: name each once, in the room's own entry")
        if self.moving_camera and (self.part_of or self.working_area):
            raise ValueError("a moving camera has no fixed place, so neither part_of nor a working_area")
        if self.up_at_night and self.part_of:
            raise ValueError("up_at_night: set it in the room's own entry")
        if self.resting and (self.part_of or self.moving_camera):
            raise ValueError("resting: measure each place from the room's own fixed sensor, in its entry")
        return self


class Config(StrictModel):
    site: Name = "home"
    time_zone: Annotated[str, AfterValidator(_known_zone)] | None = None
    instance: Name | None = None
    data_dir: FilePath = Field(Path("state"), validate_default=True)
    model: ModelName = DEFAULT_MODEL
    other_models: tuple[ModelName, ...] = Field((), max_length=16)
    correction: ModelName | None = None
    stats_every_s: float = Field(5.0, ge=0.1)
    heartbeat_url: SecretStr | None = None
    heartbeat_url_file: FilePath | None = None
    heartbeat_url_env: str | None = None
    heartbeat_every_s: float = Field(60.0, ge=0.5, le=86_400.0)
    mqtt: MqttSettings | None = None
    embedded_broker: EmbeddedBrokerSettings = EmbeddedBrokerSettings()
    store: StoreSettings = StoreSettings()
    home_assistant: HomeAssistantSettings = HomeAssistantSettings()
    engine: EngineSettings = EngineSettings()
    verdict: VerdictSettings = VerdictSettings()
    alerts: AlertSettings = AlertSettings()
    falls: FallSettings = FallSettings()
    activity: ActivitySettings = ActivitySettings()
    baseline: BaselineSettings = BaselineSettings()
    dashboard: DashboardSettings = DashboardSettings()
    recordings: RecordingSettings = RecordingSettings()
    clips: ClipSettings = ClipSettings()
    notify: tuple[Recipient, ...] = Field((), max_length=64)
    rooms: tuple[Room, ...] = ()

    @model_validator(mode="after")
    def _reachable(self) -> Self:
        urls = self.heartbeat_url, self.heartbeat_url_file, self.heartbeat_url_env
        if sum(each is not None for each in urls) > 1:
            raise ValueError("give only one of heartbeat_url, heartbeat_url_file and heartbeat_url_env")
        if len(self.recipients) < len(self.notify):
            raise ValueError("notify: two have the same name")
        known = [room.name for room in self.rooms]
        for index, recipient in enumerate(self.notify if known else ()):
            if unknown := [name for name in recipient.rooms or () if name not in known]:
                near = difflib.get_close_matches(unknown[0], known, n=1, cutoff=0)[0]
                raise ValueError(f"notify[{index}].rooms: none is named {unknown[0]!r}; did you mean {near}?")
        return self

    @property
    def recipients(self) -> dict[str, Recipient]:
        """By name. One that has none goes by its place in the file."""
        return {each.name or f"recipient {number}": each for number, each in enumerate(self.notify, start=1)}

    @model_validator(mode="after")
    def _distinct_rooms(self) -> Self:
        names = Counter(room.name for room in self.rooms)
        if twice := [name for name, count in names.items() if count > 1]:
            raise ValueError(f"rooms: two are named {twice[0]!r}")
        if sum(room.source == "kinect2" for room in self.rooms) > 1:
            raise ValueError('rooms: a PC runs one Kinect v2; bring the others in with source = "network"')
        hosts = {room.name: room for room in self.rooms if not (room.part_of or room.moving_camera)}
        for room in self.rooms:
            if room.part_of and room.part_of not in hosts:
                raise ValueError(
                    f"rooms: {room.name}: part_of must name a room with a fixed sensor of its own"
                )
            if room.part_of and (room.source == "replay") != (hosts[room.part_of].source == "replay"):
                raise ValueError(f"rooms: {room.name}: a recording and a live sensor share no clock")
        return self

    def residents_of(self, room: str) -> tuple[str, ...]:
        """Unless it says otherwise, a room has one, who goes by the room's name."""
        entry = next((entry for entry in self.rooms if entry.name == room), None)
        if entry and (entry.part_of or entry.residents is not None):
            return entry.residents or ()
        return (room,)

    def sensors_of(self, room: str) -> list[Room]:
        """The room's own entry, if it has one, then those that are part of it."""
        own = [entry for entry in self.rooms if entry.name == room]
        return own + [entry for entry in self.rooms if entry.part_of == room]


def zone_of(config: Config) -> ZoneInfo | None:
    """None is the machine's own."""
    return ZoneInfo(config.time_zone) if config.time_zone else None
