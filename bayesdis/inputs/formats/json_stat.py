"""JSON-stat, versions 1 and 2. Links to other datasets are never followed."""

import json
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesdis.errors import InputError
from bayesdis.inputs.formats.cubes import Dimension, cell_count, cube_grid, labelled
from bayesdis.inputs.formats.delimited import whole_text
from bayesdis.inputs.formats.grid import Grid

START = re.compile(r'\s*\{\s*"')


def read_json_stat(path: Path, encoding: str | None) -> list[Grid]:
    """A grid for each dataset that the file holds."""
    text, unknown_encoding = whole_text(path, encoding)
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path.name}: cannot be read as JSON ({error}). It may be cut short, or have been edited."
        ) from None

    grids = []
    try:
        for name, dataset in _datasets(content).items():
            grids.append(replace(_grid(dataset, path.name), table=name, unknown_encoding=unknown_encoding))
    except InputError:
        raise
    except KeyError as error:
        raise InputError(f"{path.name}: is not whole JSON-stat, since it lacks {error}.") from None
    except (AttributeError, OverflowError, TypeError, ValueError) as error:
        raise InputError(f"{path.name}: is not valid JSON-stat ({error}).") from None
    if not grids:
        raise InputError(
            f"{path.name}: is not a table in a known format, being JSON with no JSON-stat dataset in it. "
            "Save it as CSV or xlsx."
        )
    return grids


def _datasets(content: dict[str, Any]) -> dict[str, Any]:
    """By name: the one dataset, those of a bundle, or those that are written out in a collection."""
    if "dimension" in content:
        return {"dataset": content}
    if content.get("class") == "collection":
        items = content.get("link", {}).get("item", [])
        content = {f"dataset {number}": item for number, item in enumerate(items, 1)}
    return {name: item for name, item in content.items() if isinstance(item, dict) and "dimension" in item}


def _grid(dataset: dict[str, Any], file: str) -> Grid:
    described = dataset["dimension"]
    layout = dataset if "id" in dataset else described  # Version 1 keeps it among the dimensions.
    times = (layout.get("role") or {}).get("time") or []
    dimensions = [_dimension(name, described[name], name in times) for name in layout["id"]]
    sizes = [len(dimension.labels) for dimension in dimensions]
    # Some offices misplace the dimensions of size 1, which have no bearing on the order of the values.
    if [size for size in sizes if size != 1] != [size for size in map(int, layout["size"]) if size != 1]:
        raise ValueError("`size` does not match the categories")

    count = cell_count(dimensions, file)
    values = dataset["value"]
    if isinstance(values, dict):  # Only the cells that have a value, by their positions.
        positions = list(map(int, values))
        if not all(0 <= position < count for position in positions):
            raise ValueError("a value lies outside the cube")
        cells = np.full(count, None, dtype=object)
        cells[positions] = list(values.values())
        values = cells.tolist()
    return cube_grid(file, dimensions, pd.Series(values), [str(dataset.get("label") or "")])


def _dimension(name: str, described: dict[str, Any], is_time: bool) -> Dimension:
    category = described["category"]
    texts = category.get("label") or {}
    index = category["index"] if "index" in category or len(texts) != 1 else list(texts)
    codes = sorted(index, key=lambda code: int(index[code])) if isinstance(index, dict) else index
    labels = [labelled(str(code), str(texts.get(code, code))) for code in codes]
    units = [_unit((category.get("unit") or {}).get(code) or {}) for code in codes]
    return Dimension(str(described.get("label") or name), labels, "time" if is_time else name, units)


def _unit(unit: dict[str, Any]) -> str:
    return str(unit.get("label") or unit.get("base") or "")
