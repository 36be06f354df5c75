"""Where a table comes from, as a study file says it."""

import os
from pathlib import Path
from typing import Any

import pandas as pd
from pydantic import BaseModel, ConfigDict, ValidationInfo, field_serializer, field_validator, model_validator

type Cell = str | int | float | bool


class Settings(BaseModel):
    """A section of a study file. Unknown keys are errors."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, serialize_by_alias=True)


class Source(Settings):
    """The keys of every table section."""

    file: list[Any]
    columns: dict[str, str] = {}  # ours = "theirs"
    where: dict[str, Cell | list[Cell]] = {}
    sheet: str | int | list[str] | None = None

    @model_validator(mode="before")
    @classmethod
    def _file_alone(cls, given: Any) -> Any:
        return {"file": given} if isinstance(given, str | os.PathLike | pd.DataFrame) else given

    @field_validator("file", mode="before")
    @classmethod
    def _locate(cls, given: Any, info: ValidationInfo) -> list[Any]:
        files = list(given) if isinstance(given, list | tuple) else [given]
        if not files or not all(isinstance(file, str | os.PathLike | pd.DataFrame) for file in files):
            raise ValueError("give a path, a DataFrame or a list of them")
        folder = Path((info.context or {}).get("folder", ""))
        return [file if isinstance(file, pd.DataFrame) else folder / Path(file).expanduser() for file in files]

    @field_serializer("file")
    def _names(self, files: list[Any]) -> list[str]:
        # A saved result is passed on, so it records file names and not the author's folders.
        return ["DataFrame" if isinstance(file, pd.DataFrame) else Path(file).name for file in files]
