"""The base class of saved state."""

from __future__ import annotations

from pydantic import BaseModel, ConfigDict


class SavedModel(BaseModel):
    """A key that is not known comes from a later version, and must not be dropped in silence."""

    model_config = ConfigDict(
        extra="forbid", ser_json_inf_nan="constants", validate_by_name=True, serialize_by_alias=True
    )
