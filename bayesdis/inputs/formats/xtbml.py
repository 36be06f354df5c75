"""XTbML, the XML form of actuarial tables. A file may hold several, such as a select and an ultimate table."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import pandas as pd

from bayesdis.errors import InputError
from bayesdis.inputs.formats.datasets import read_frame
from bayesdis.inputs.formats.delimited import whole_text
from bayesdis.inputs.formats.grid import UNNAMED, Grid

START = re.compile(r"\s*(<[?!][^<]*)*<XTbML\b")
_OF_DEATHS = re.compile(r"mortality|CSO", re.IGNORECASE)  # the types of content whose cells are qx
MOST_AXES = 10


def read_xtbml(path: Path, encoding: str | None) -> list[Grid]:
    """A grid for each table, with a column for each axis."""
    text, _ = whole_text(path, encoding)
    if "<!DOCTYPE" in text:  # Its entities could name other files, or grow without bound.
        raise InputError(f"{path.name}: has a DOCTYPE, which XTbML has no use for. Delete it.")
    try:
        root = ElementTree.fromstring(text.lstrip())
    except ElementTree.ParseError as error:
        raise InputError(f"{path.name}: cannot be read as XML ({error}). It may be cut short.") from None

    name = root.findtext("{*}ContentClassification/{*}TableName", "")
    of_deaths = bool(_OF_DEATHS.search(root.findtext("{*}ContentClassification/{*}ContentType", "")))
    grids = []
    for number, table in enumerate(root.iterfind("{*}Table"), 1):
        frame = _frame(table, of_deaths, f"{path.name}, table {number}")
        grids.append(replace(read_frame(frame, path.name), table=str(number), title=(name,)))
    if not grids:
        raise InputError(f"{path.name}: is XTbML, and holds no table.")
    return grids


def _frame(table: ElementTree.Element, of_deaths: bool, place: str) -> pd.DataFrame:
    scaling = table.findtext("{*}MetaData/{*}ScalingFactor", "").strip()
    axes = table.findall("{*}MetaData/{*}AxisDef")
    names = [axis.findtext("{*}AxisName", "").strip() or axis.get("id", "") for axis in axes]
    rows = [row for values in table.iterfind("{*}Values") for row in _rows(values, (), MOST_AXES)]
    if rows and all(len(row) < len(names) + 1 for row in rows):  # An axis with one value need not be written.
        names = [name for name, axis in zip(names, axes, strict=True) if _has_several_values(axis)]
    if any(len(row) != len(names) + 1 for row in rows):
        raise InputError(f"{place}: its values do not lie along its {len(axes)} axes. It may be damaged.")

    # Under a scaling factor, or at every fifth age, the study has to say what the cells are.
    yearly = all(axis.findtext("{*}Increment", "1").strip() in ("0", "1") for axis in axes)
    is_qx = of_deaths and yearly and scaling in ("", "0")
    return pd.DataFrame(rows, columns=[*names, "qx" if is_qx else UNNAMED])


def _has_several_values(axis: ElementTree.Element) -> bool:
    return axis.findtext("{*}MinScaleValue") != axis.findtext("{*}MaxScaleValue")


def _rows(element: ElementTree.Element, keys: tuple[str, ...], depth: int) -> Iterator[tuple[object, ...]]:
    """Yield each value after its place on every axis, which the attributes `t` on the way to it give."""
    for child in element if depth else ():
        here = (*keys, child.attrib["t"].strip()) if "t" in child.attrib else keys
        if child.tag.rpartition("}")[2] == "Y":
            yield *here, _number((child.text or "").strip())
        else:
            yield from _rows(child, here, depth - 1)


def _number(text: str) -> object:
    try:
        return float(text)
    except ValueError:
        return text or None
