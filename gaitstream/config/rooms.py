"""The configuration's `[[rooms]]`."""

from __future__ import annotations

from typing import Annotated, Literal, Self

from pydantic import (
    Field,
    model_validator,
)

from gaitstream.config.analysis import RestingPlace, Triple, WorkingArea
from gaitstream.config.table import FilePath, Hours, Name, StrictModel

Gait = Literal["normal", "antalgic", "stiff_legged", "lurching", "steppage", "trendelenburg"]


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
