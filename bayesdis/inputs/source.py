"""Where a table comes from, as a study file says it."""

import os
from pathlib import Path
from typing import Annotated, Any, Literal

import pandas as pd
from pydantic import (
    Discriminator,
    Field,
    Tag,
    ValidationInfo,
    field_serializer,
    field_validator,
    model_validator,
)

from bayesdis.settings import Settings

type Cell = str | int | float | bool
type Filter = dict[str, Cell | list[Cell]]


class Pick(Settings):
    """An entry of `columns` that says more than the column's name."""

    column: str
    where: Filter = {}  # the rows that hold this quantity, where one column holds several
    scale: Annotated[float, Field(gt=0)] | None = None


_Entry = Annotated[
    Annotated[str, Tag("<name>")] | Annotated[Pick, Tag("<pick>")],
    Discriminator(lambda given: "<pick>" if isinstance(given, dict | Pick) else "<name>"),
]


class Source(Settings):
    """The keys of every table section."""

    file: list[Any]
    columns: dict[str, _Entry] = {}  # ours = "theirs"
    where: Filter = {}
    omit: Filter = {}
    recode: dict[str, dict[str, Cell]] = {}
    sheet: str | int | list[str | int] | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None

    @property
    def picks(self) -> dict[str, Pick]:
        """Every entry of `columns` in its long form."""
        return {name: Pick(column=entry) if isinstance(entry, str) else entry for name, entry in self.columns.items()}

    @model_validator(mode="before")
    @classmethod
    def _file_alone(cls, given: object) -> object:
        return {"file": given} if isinstance(given, str | os.PathLike | pd.DataFrame) else given

    @field_validator("file", mode="before")
    @classmethod
    def _locate(cls, given: Any, info: ValidationInfo) -> list[Any]:
        files = list(given) if isinstance(given, list | tuple) else [given]
        if not files or not all(isinstance(file, str | os.PathLike | pd.DataFrame) for file in files):
            raise ValueError("give a path, a DataFrame or a list of them")
        folder = Path((info.context or {}).get("folder", ""))
        return [file if isinstance(file, pd.DataFrame) else folder / Path(file).expanduser() for file in files]

    @field_validator("recode", mode="before")
    @classmethod
    def _codes_as_text(cls, given: object) -> object:
        # Keys are text in TOML and in a saved result, but numbers come naturally in Python.
        if not isinstance(given, dict):
            return given
        return {
            name: {str(code): value for code, value in codes.items()} if isinstance(codes, dict) else codes
            for name, codes in given.items()
        }

    @field_validator("encoding")
    @classmethod
    def _is_known(cls, encoding: str | None) -> str | None:
        try:
            "a".encode(encoding or "utf-8")
        except (LookupError, ValueError):
            raise ValueError(f"'{encoding}' is not known. Common ones are utf-8, cp1252, cp1250, mac-roman") from None
        return encoding

    @field_serializer("file")
    def _names(self, files: list[Any]) -> list[str]:
        # A saved result is passed on, so it records file names and not the author's folders.
        return ["DataFrame" if isinstance(file, pd.DataFrame) else Path(file).name for file in files]
