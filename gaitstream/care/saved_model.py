"""The base class of saved state."""

from pydantic import BaseModel, ConfigDict


class SavedModel(BaseModel):
    """A model that refuses unknown keys: they come from a later version, and must not be lost."""

    model_config = ConfigDict(
        extra="forbid", ser_json_inf_nan="constants", validate_by_name=True, serialize_by_alias=True
    )
