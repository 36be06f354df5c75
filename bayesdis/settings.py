"""The base of every section of a study file."""

from pydantic import BaseModel, ConfigDict


class Settings(BaseModel):
    """A section of a study file. Unknown keys are errors."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, serialize_by_alias=True)
