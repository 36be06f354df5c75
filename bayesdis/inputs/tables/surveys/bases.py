"""Weighted counts beside their unweighted base: the share comes from the first, and its precision from the second."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayesdis.findings import convention
from bayesdis.inputs.cells.columns import Columns
from bayesdis.inputs.cells.values import as_years
from bayesdis.inputs.cleaning.table import Opened, Table
from bayesdis.inputs.layout.headers import cells_under
from bayesdis.inputs.rows import group_numbers, refuse, refuse_negative
from bayesdis.inputs.tables.surveys.sample import ratio

SAMPLE = "sample"
FEWEST = 10  # in a typical row; a column `sample` with less numbers the samples, and does not count them


def has_sample(opened: Opened, columns: Columns) -> bool:
    """Whether the study names a column as `sample`, or the file has one of that name that holds sizes."""
    if SAMPLE in columns.names or not opened.has(SAMPLE):
        return False
    if SAMPLE in opened.request.source.picks:
        return True
    sheet = next(sheet for sheet in opened.sheets if SAMPLE in sheet.found)
    places = sheet.heading(SAMPLE).positions
    if not places or SAMPLE in opened.request.filters:
        return False
    sizes = np.array([as_years(cell) for cell in cells_under(sheet.grid, sheet.header, places[0], alone=False)])
    like_years = ((sizes > 1900) & (sizes < 2100)).all()
    return bool(np.median(sizes) >= FEWEST) and not like_years


def as_sampled(table: Table, name: str, columns: Columns, counts: list[str], weighted: pd.Series) -> Table:
    """Rescale `counts` from each row's `weighted` base to its `sample`.

    Rows that will be added together, such as the sexes in a study of both, keep their weights relative to one
    another, and share Kish's size of them all.
    """
    frame = table.frame
    refuse_negative(frame, SAMPLE)
    refuse(frame, (frame[SAMPLE] == 0) & (weighted > 0), lambda _: "has weighted counts, but its sample is 0")

    told_apart = [key for key in ("age", "year", *columns.labels, *columns.covariates) if key in frame]
    band = group_numbers(frame, list(dict.fromkeys(told_apart)))
    squares = ratio(weighted.to_numpy() ** 2, frame[SAMPLE].to_numpy())
    scale = ratio(np.bincount(band, weighted), np.bincount(band, squares))[band]
    frame = frame.assign(**{count: frame[count] * scale for count in counts}).drop(columns=SAMPLE)
    stated = convention(f"Each row of {name} has the share of its weighted counts, and the size of its `sample`.")
    return replace(table, frame=frame, notes=(*table.notes, stated))
