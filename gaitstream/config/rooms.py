"""The configuration's `[[rooms]]`."""

from pkgutil import resolve_name
from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import Field, create_model, model_validator

from gaitstream.config.analysis import RestingPlace, Triple, WorkingArea
from gaitstream.config.sources import SOURCES, SourceSettings
from gaitstream.config.table import Hours, Name, StrictModel

SOURCE_CLASSES: dict[str, type[SourceSettings]] = {name: resolve_name(path) for name, path in SOURCES.items()}

if TYPE_CHECKING:
    SourceName = str

    class _SourceKeys(StrictModel):
        """The keys of all the sources. Only this one is read outside its source."""

        clock_offset_s: float = 0.0

else:
    SourceName = Literal[*SOURCES]
    _SourceKeys = create_model(
        "_SourceKeys",
        __base__=StrictModel,
        **{
            key: (field.annotation, field)
            for source in SOURCE_CLASSES.values()
            for key, field in source.model_fields.items()
        },
    )


class Room(_SourceKeys):
    """One `[[rooms]]` entry: a room with its sensor, or a further sensor of the room that it is `part_of`."""

    name: Name
    source: SourceName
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
    offline_after_s: float = Field(10.0, ge=0.5)

    @model_validator(mode="after")
    def _fits_source(self) -> Self:
        if self.name in ("status", "stats"):
            raise ValueError(f"a room cannot be named {self.name!r}, which is a topic of the site")
        source = source_settings(self)
        source.check_keys()
        for key in sorted(self.model_fields_set - set(type(source).model_fields)):
            if owners := [f'"{name}"' for name, other in SOURCE_CLASSES.items() if key in other.model_fields]:
                raise ValueError(f"{key} belongs to source = {' or '.join(owners)}")
        placement_keys = {"rotation_deg", "translation_m", "clock_offset_s"} & self.model_fields_set
        if placement_keys and not self.part_of:
            raise ValueError(f"{min(placement_keys)} places a second sensor, so it needs part_of")
        if self.residents and (self.part_of or len(set(self.residents)) < len(self.residents)):
            raise ValueError("residents: name each once, in the room's own entry")
        if self.moving_camera and (self.part_of or self.working_area):
            raise ValueError("a moving camera has no fixed place, so neither part_of nor a working_area")
        if self.up_at_night and self.part_of:
            raise ValueError("up_at_night: set it in the room's own entry")
        if self.resting and (self.part_of or self.moving_camera):
            raise ValueError("resting: measure each place from the room's own fixed sensor, in its entry")
        return self


def source_settings(room: Room) -> SourceSettings:
    """The room's source, with the room's values for its keys."""
    source = SOURCE_CLASSES[room.source]
    given = room.model_fields_set & set(source.model_fields)
    return source.model_construct(**{key: getattr(room, key) for key in given})
