"""Tables whose format names and types their columns: DataFrames, Parquet, Stata, SPSS and SAS."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from bayesdis import limits
from bayesdis.errors import InputError
from bayesdis.inputs.cells.values import DeclaredMissing, LabelledCode
from bayesdis.inputs.formats.grid import Grid
from bayesdis.inputs.rows import coded, distinct

STATISTICAL = {".dta": "dta", ".sav": "sav", ".zsav": "sav", ".por": "por", ".sas7bdat": "sas7bdat", ".xpt": "xport"}


def read_frame(frame: pd.DataFrame, name: str) -> Grid:
    """A DataFrame. The named levels of its index count as columns."""
    levels = [level for level in frame.index.names if level is not None and level not in frame.columns]
    table = frame.reset_index(levels) if levels else frame
    header = [list(table.columns.get_level_values(level)) for level in range(table.columns.nlevels)]

    def load(_: int, positions: Sequence[int]) -> pd.DataFrame:
        return _numbered(table.iloc[:, list(positions)], positions)

    return Grid(name, header, load, header_rows=len(header))


def read_parquet(path: Path) -> Grid:
    """A Parquet file."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    with _reading(path, "Parquet", pa.ArrowException, OSError), path.open("rb") as raw, pq.ParquetFile(raw) as file:
        names = file.schema_arrow.names
        rows = file.metadata.num_rows
    limits.at_most(rows, limits.ROWS, f"{path.name}, rows")

    def load(_: int, positions: Sequence[int]) -> pd.DataFrame:
        wanted = [names[position] for position in positions]
        with (
            _reading(path, "Parquet", pa.ArrowException, OSError),
            path.open("rb") as raw,  # Arrow cannot open a name that the locale could not decode.
            pq.ParquetFile(raw, read_dictionary=wanted) as file,
        ):
            frame = file.read(wanted).to_pandas(ignore_metadata=True, split_blocks=True)
        pa.default_memory_pool().release_unused()
        return _numbered(frame, positions)

    return Grid(path.name, [names], load, header_rows=1)


def read_statistical(path: Path, encoding: str | None) -> Grid:
    """A Stata, SPSS or SAS file. A cell that has a value label keeps both its code and the label."""
    import pyreadstat

    form = STATISTICAL[path.suffix.lower()]
    options = {"encoding": encoding} if encoding and form != "por" else {}

    def read(reader: str, file: Path, **more: Any) -> Any:
        faults = (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeError)
        with _reading(file, f"a {file.suffix} file", *faults):
            return getattr(pyreadstat, f"read_{reader}")(str(file), **options, **more)

    about = read(form, path, metadataonly=True)[1]
    limits.at_most(about.number_rows or 0, limits.ROWS, f"{path.name}, rows")
    sets = about.value_labels
    # SAS keeps value labels in a catalogue beside the data.
    for catalogue in (path.with_name("formats.sas7bcat"), path.with_suffix(".sas7bcat")):
        if form == "sas7bdat" and catalogue.is_file():
            sets = sets | read("sas7bcat", catalogue)[1].value_labels

    def load(_: int, positions: Sequence[int]) -> pd.DataFrame:
        wanted = [about.column_names[position] for position in positions]
        keep_missing = {"user_missing": True} if form in ("dta", "sav", "sas7bdat") else {}
        frame, declared = read(form, path, usecols=wanted, **keep_missing)
        frame = frame[wanted]
        for name in wanted:
            labels = sets.get(about.variable_to_label.get(name)) or {}
            ranges = declared.missing_ranges.get(name, ())
            letters = declared.missing_user_values.get(name, ())
            if labels or ranges or letters:
                codes, values = distinct(frame[name])
                frame[name] = coded(codes, [_cell(value, labels, ranges, letters) for value in values])
        return _numbered(frame, positions)

    return Grid(path.name, [about.column_names], load, header_rows=1)


def _cell(value: Any, labels: dict[Any, str], ranges: Sequence[dict[str, Any]], letters: Sequence[str]) -> object:
    """Give a value its label. SPSS declares `ranges` of values missing, and Stata and SAS have `letters` for them."""
    if value in letters or (not pd.isna(value) and any(one["lo"] <= value <= one["hi"] for one in ranges)):
        return DeclaredMissing(value, labels.get(value, ""))
    return LabelledCode(value, labels[value]) if value in labels else value


@contextmanager
def _reading(path: Path, form: str, *faults: type[Exception]) -> Iterator[None]:
    try:
        yield
    except faults as error:
        mend = "Set `encoding`" if isinstance(error, UnicodeError) or "encoding" in str(error) else "It may be damaged"
        raise InputError(f"{path.name}: cannot be read as {form} ({str(error).strip()}). {mend}.") from None


def _numbered(frame: pd.DataFrame, positions: Sequence[int]) -> pd.DataFrame:
    """Label the columns by position and the rows from 1, and turn unhashable cells, such as lists, into text."""
    frame = frame.set_axis(list(positions), axis=1).set_axis(pd.RangeIndex(1, len(frame) + 1))
    for position in positions:
        if frame[position].dtype == object and not all(map(pd.api.types.is_hashable, frame[position])):
            frame[position] = frame[position].map(str)
    return frame
