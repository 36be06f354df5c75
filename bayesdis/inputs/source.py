"""Where a table comes from, as a study file says it."""

import os
from dataclasses import dataclass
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

from bayesdis.inputs.file_names import located, readable
from bayesdis.settings import NO_REPEATS, ONE_OR_MANY, Settings

type Cell = str | int | float | bool
type Filter = dict[str, Cell | list[Cell]]


class Pick(Settings):
    """An entry of `columns` that says more than the column's name."""

    column: str | Annotated[list[str], Field(min_length=1)] = Field(
        description="The file's name for the column, or a list of columns to add up."
    )
    where: Filter = Field(
        default={}, description="The rows that hold this quantity; those that a list picks are added up."
    )
    scale: Annotated[float, Field(gt=0)] | None = Field(
        default=None, description="A factor for every cell of the column."
    )
    complement: bool | None = Field(
        default=None, description="True reads those whom the column leaves out, as for a share in good health."
    )

    @property
    def names(self) -> list[str]:
        return self.column if isinstance(self.column, list) else [self.column]


def _form(entry: object) -> str:
    """Tag an entry of `columns` by its type, so that pydantic reports the errors of that form alone."""
    forms = {"<pick>": dict | Pick, "<list>": list | tuple, "<none>": bool}
    return next((tag for tag, kind in forms.items() if isinstance(entry, kind)), "<name>")


_Entry = Annotated[
    Annotated[str, Tag("<name>")]
    | Annotated[list[str], Field(min_length=1), Tag("<list>")]
    | Annotated[Literal[False], Tag("<none>")]
    | Annotated[Pick, Tag("<pick>")],
    Discriminator(_form),
]


@dataclass(frozen=True, eq=False)
class File:
    """One entry of `file`. `keys` say whom it is about, as `male` does in `file = { male = "m.csv" }`."""

    content: Path | pd.DataFrame
    keys: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        return "DataFrame" if isinstance(self.content, pd.DataFrame) else readable(self.content.name)


class Source(Settings):
    """The keys of every table section."""

    file: list[Any] = Field(
        description="A path, a list of paths, or a table of paths by sex, year or level; in Python, also DataFrames."
    )
    columns: dict[str, _Entry] = Field(
        {}, description="The file's name for each of the study's columns, a list to add up, or false to use none."
    )
    where: Filter = Field({}, description="Keep the rows that match every entry.")
    omit: Filter = Field({}, description="Leave out the rows that match any entry.")
    recode: dict[str, dict[str, Cell]] = Field({}, description="For each column, the cells to replace, and with what.")
    add_over: Annotated[list[str], ONE_OR_MANY, NO_REPEATS] = Field(
        [], description="In a table of counts, the columns to [add them over](areas.md), such as year, cause or area."
    )
    sheet: str | int | list[str | int] | dict[str, str | int] | None = Field(
        None, description="A sheet's name or position, a list of them, or a table of them by sex, year or level."
    )
    table: str | int | list[str | int] | dict[str, str | int] | None = Field(
        None, description="Where a file or sheet holds several tables: a name or position, or several, as for `sheet`."
    )
    decimal: Literal[".", ","] | None = Field(None, description="The decimal mark, where the file leaves it in doubt.")
    encoding: str | None = Field(None, description="The code page of a file that is not Unicode.")
    exposure_basis: Literal["central", "initial"] | None = Field(
        None, description='With "initial", the person-years are the exposure less half of the deaths or events.'
    )

    @property
    def files(self) -> list[File]:
        """Every entry of `file`, with its keys if it has any."""
        return [file if isinstance(file, File) else File(file) for file in self.file]

    @property
    def tables(self) -> list[tuple[str, str | int]]:
        """Every entry of `table`, after its key or ''."""
        if isinstance(self.table, dict):
            return list(self.table.items())
        entries = self.table if isinstance(self.table, list) else [self.table]
        return [("", entry) for entry in entries if entry is not None]

    @property
    def picks(self) -> dict[str, Pick]:
        """Every entry of `columns` that names a column, in its long form."""
        named = {name: entry for name, entry in self.columns.items() if entry is not False}
        return {name: entry if isinstance(entry, Pick) else Pick(column=entry) for name, entry in named.items()}

    @model_validator(mode="before")
    @classmethod
    def _file_alone(cls, raw: object) -> object:
        """Let a bare path or DataFrame stand for a whole section."""
        if isinstance(raw, str | os.PathLike | pd.DataFrame):
            return {"file": raw}
        if not isinstance(raw, dict) or cls.model_fields["file"].is_required():
            return raw
        if isinstance(raw.get("file"), list) and not raw["file"]:  # A saved study spells "no file" so.
            return {key: value for key, value in raw.items() if key != "file"}
        return raw

    @field_validator("file", mode="before")
    @classmethod
    def _locate(cls, raw: object, info: ValidationInfo) -> list[File | Path | pd.DataFrame]:
        folder = Path((info.context or {}).get("folder", ""))
        return [file if file.keys else file.content for file in _flattened(raw, folder)]

    @field_validator("sheet", "table", mode="before")
    @classmethod
    def _keys_as_text(cls, raw: object, info: ValidationInfo) -> object:
        if info.field_name == "table" and isinstance(raw, list | dict) and not raw:
            raise ValueError("name at least one table")
        return {str(key): sheet for key, sheet in raw.items()} if isinstance(raw, dict) else raw

    @field_validator("recode", mode="before")
    @classmethod
    def _codes_as_text(cls, raw: object) -> object:
        # Keys are text in TOML and in a saved result, but numbers come naturally in Python.
        if not isinstance(raw, dict):
            return raw
        return {
            name: {str(code): value for code, value in codes.items()} if isinstance(codes, dict) else codes
            for name, codes in raw.items()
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
    def _names(self, _: object) -> list[str] | dict[str, list[str]]:
        # A saved result is passed on, so it records file names and not the author's folders.
        names: dict[str, list[str]] = {}
        for file in self.files:
            names.setdefault(", ".join(file.keys), []).append(file.name)
        return [file.name for file in self.files] if not names or "" in names else names


def _flattened(raw: object, folder: Path, keys: tuple[str, ...] = ()) -> list[File]:
    """Flatten the nested lists and tables of `file`, giving each file the keys that lead to it."""
    if isinstance(raw, File):
        return [raw]
    if isinstance(raw, pd.DataFrame):
        return [File(raw, keys)]
    if isinstance(raw, str | os.PathLike):
        return [File(located(folder, raw), keys)]
    if isinstance(raw, dict) and raw:
        return [file for key, one in raw.items() for file in _flattened(one, folder, (*keys, str(key)))]
    if isinstance(raw, list | tuple) and raw:
        return [file for one in raw for file in _flattened(one, folder, keys)]
    raise ValueError("give a path, a DataFrame or a list of them, or a table of them by sex, year or level")
