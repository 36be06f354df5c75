"""R's .rds and .rda files: their data frames, and their matrices and arrays that have dimnames.

The library only parses the bytes. Nothing is evaluated, and functions and environments are passed over.
"""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesdis import limits
from bayesdis.errors import InputError
from bayesdis.inputs.cells.ages import age_or_none
from bayesdis.inputs.cells.values import LabelledCode, period
from bayesdis.inputs.formats.cubes import Dimension, cube_grid
from bayesdis.inputs.formats.datasets import read_frame
from bayesdis.inputs.formats.grid import Grid
from bayesdis.inputs.rows import coded, distinct

START = re.compile(rb"RD[XAB][23]\r?\n|X\n\0\0\0[\2\3]|B\n[\2\3]\0\0\0|A\r?\n[23]\r?\n[0-9]{6}\r?\n[0-9]{6}\r?\n")
VECTORS = ("LGL", "INT", "REAL", "STR")
LATIN_1 = 4  # R's flag on a string
UTF_8 = 8
DEEPEST = 4  # lists within lists that are searched for tables

type RObject = Any


def read_r(path: Path, encoding: str | None) -> list[Grid]:
    """A grid for each table, named as R would reach it: `deaths`, or `france$rate$female`."""
    from rdata import parser

    limits.at_most(path.stat().st_size, limits.WHOLE_FILE_BYTES, f"{path.name}, unpacked size in bytes")
    raw = path.read_bytes()
    is_workspace = raw.startswith(b"RD")
    bounded = {name: _bounded(name, expand, path.name) for name, expand in parser.DEFAULT_ALTREP_MAP.items()}
    try:
        parsed = parser.parse_data(raw, extension=".rda" if is_workspace else ".rds", altrep_constructor_dict=bounded)
        reader = _Reader(path.name, encoding or parsed.extra.encoding or "utf-8")
        objects = reader.pairs(parsed.object) if is_workspace else {"": parsed.object}
        grids = [grid for name, item in objects.items() for grid in reader.tables(item, name, DEEPEST)]
    except InputError:
        raise
    except Exception as error:  # The parser raises many types for a damaged file.
        raise InputError(
            f"{path.name}: cannot be read as R data ({str(error)[:80] or type(error).__name__}). It may be damaged, or "
            "hold a type of object that is not read. In R, save the table alone with saveRDS(as.data.frame(x), file)."
        ) from None
    if not grids:
        raise InputError(f"{path.name}: holds no data frame, and no matrix with dimnames. In R, use as.data.frame().")
    return grids


def _bounded(name: bytes, expand: Callable[[RObject], Any], file: str) -> Callable[[RObject], Any]:
    """Check the length of a sequence such as 1:n, which a few bytes stand for, before it is written out."""

    def checked(state: RObject) -> Any:
        limits.at_most(int(state.value[0]), limits.ROWS, f"{file}, rows")
        return expand(state)

    return checked if name.startswith(b"compact") else expand


def _kind(item: RObject) -> str:
    return item.info.type.name


@dataclass(frozen=True)
class _Reader:
    """Turns parsed objects into grids. `encoding` is that of strings which do not state their own."""

    file: str
    encoding: str

    def tables(self, item: RObject, name: str, depth: int) -> Iterator[Grid]:
        attributes = self.pairs(item.attributes)
        if _kind(item) == "VEC" and "data.frame" in self.texts(attributes.get("class")):
            yield replace(read_frame(self.frame(item), self.file), table=name or "1")
        elif _kind(item) == "VEC" and depth:
            names = self.texts(attributes.get("names")) or [""] * len(item.value)
            for number, (own, inner) in enumerate(zip(names, item.value, strict=True), 1):
                yield from self.tables(inner, f"{name}${own or number}".lstrip("$"), depth - 1)
        elif _kind(item) in VECTORS and "dimnames" in attributes:
            dimensions = self.dimensions(attributes["dimnames"])
            shape = [len(dimension.labels) for dimension in dimensions]
            if all(shape):
                order = np.arange(len(item.value)).reshape(shape, order="F").ravel()  # R's first runs fastest.
                yield replace(cube_grid(self.file, dimensions, self.plain(item).iloc[order]), table=name or "1")

    def dimensions(self, dimnames: RObject) -> list[Dimension]:
        """Name each dimension as R does; or else for what its labels are; or else by its position."""
        labels = [self.texts(texts) for texts in dimnames.value]
        names = self.texts(self.pairs(dimnames.attributes).get("names")) or [""] * len(labels)
        are_years = [all(map(period, texts)) for texts in labels]
        dimensions = []
        for axis, texts in enumerate(labels):
            name = f"dimension {axis + 1}"
            if are_years[axis] and sum(are_years) == 1:
                name = "year"
            elif len(labels) == 2 and are_years[1 - axis] and all(map(age_or_none, texts)):
                name = "age"
            dimensions.append(Dimension(names[axis] or name, texts))
        return dimensions

    def frame(self, item: RObject) -> pd.DataFrame:
        """A data frame. Row names that are text come first, and columns that are lists or matrices are left out."""
        attributes = self.pairs(item.attributes)
        named = list(zip(self.texts(attributes.get("names")), item.value, strict=True))
        if _kind(attributes["row.names"]) == "STR":
            named.insert(0, ("row.names", attributes["row.names"]))
        named = [(name, column) for name, column in named if self.is_column(column)]
        if len({len(column.value) for _, column in named}) > 1:
            raise ValueError("its columns differ in length")
        frame = pd.DataFrame({place: self.column(column) for place, (_, column) in enumerate(named)})
        return frame.set_axis([name for name, _ in named], axis=1)

    def is_column(self, item: RObject) -> bool:
        shape = self.pairs(item.attributes).get("dim")
        return _kind(item) in VECTORS and (shape is None or shape.value[0] == len(item.value))

    def column(self, item: RObject) -> pd.Series:
        """A vector, with the meaning that its class gives it."""
        attributes = self.pairs(item.attributes)
        classes = self.texts(attributes.get("class"))
        if "factor" in classes:
            return pd.Series(coded(np.ma.filled(item.value, 0), [None, *self.texts(attributes["levels"])]))
        if "integer64" in classes:  # Its bits are stored as a double's.
            whole = pd.Series(np.asarray(item.value).view(np.int64), dtype="Int64")
            return whole.mask(whole == np.iinfo(np.int64).min)

        values = self.plain(item)
        if "Date" in classes or "POSIXct" in classes:
            days_or_seconds = values.astype(float).where(np.isfinite)
            return pd.to_datetime(days_or_seconds, unit="D" if "Date" in classes else "s")
        if "na_values" in attributes:  # These and `labels` come from SPSS and Stata, by way of the package haven.
            values = values.mask(values.isin(self.plain(attributes["na_values"])))
        if "na_range" in attributes:
            values = values.mask(values.between(*attributes["na_range"].value))
        if "labels" in attributes and _kind(attributes["labels"]) in VECTORS:
            texts = self.texts(self.pairs(attributes["labels"].attributes).get("names"))
            labels = dict(zip(self.plain(attributes["labels"]), texts, strict=False))
            codes, seen = distinct(values)
            cells = [LabelledCode(code, labels[code]) if pd.notna(code) and code in labels else code for code in seen]
            return pd.Series(coded(codes, cells))
        return values

    def plain(self, item: RObject) -> pd.Series:
        """A vector's own values, with NA as a blank."""
        if _kind(item) == "STR":
            return pd.Series([self.text(string) for string in item.value], dtype=object)
        if np.ma.is_masked(item.value):
            return pd.Series(item.value.astype(float).filled(np.nan))
        values = np.asarray(item.value)
        # R's NA is a signalling NaN, of which NumPy would warn in arithmetic.
        return pd.Series(np.where(np.isnan(values), np.nan, values) if _kind(item) == "REAL" else values)

    def pairs(self, item: RObject | None) -> dict[str, RObject]:
        """The entries of a pairlist, which is how R holds attributes and a workspace."""
        entries = {}
        while item is not None and _kind(item) == "LIST":
            symbol = item.tag.referenced_object or item.tag
            entries[self.text(symbol.value) or ""], item = item.value
        return entries

    def texts(self, item: RObject | None) -> list[str]:
        if item is None or _kind(item) != "STR":
            return []
        return [self.text(string) or "" for string in item.value]

    def text(self, string: RObject) -> str | None:
        if string.value is None:
            return None
        flags = string.info.gp
        try:
            return string.value.decode("utf-8" if flags & UTF_8 else "cp1252" if flags & LATIN_1 else self.encoding)
        except (UnicodeError, LookupError):
            return string.value.decode("latin-1")
