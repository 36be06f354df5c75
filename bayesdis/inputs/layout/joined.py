"""A first column that joins several labels with commas, under a heading such as `sex,age,geo\\time`."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from bayesdis.errors import InputError
from bayesdis.inputs.cells.values import parse_label
from bayesdis.inputs.formats.grid import JOINED, JOINED_WITHIN, SHAPE, Grid
from bayesdis.inputs.rows import coded, distinct


def split_labels(grid: Grid) -> Grid:
    """The grid with a column for each label. What follows the backslash names the other columns, and is dropped."""
    firsts = (JOINED.fullmatch(parse_label(row[0])) if row else None for row in grid.top[:JOINED_WITHIN])
    head, match = next(((at, found) for at, found in enumerate(firsts) if found), (0, None))
    if not match:
        return _without_backslash(grid)
    names = match[1].split(",")
    extra = len(names) - 1

    def split(cell: object) -> list[str]:
        return (parse_label(cell).split(",") + [""] * extra)[: len(names)]

    def load(skip: int, positions: Sequence[int]) -> pd.DataFrame:
        body = grid.load(skip, sorted({0, *(position - extra for position in positions if position > extra)}))
        codes, values = distinct(body[0])
        commas = np.array([parse_label(value).count(",") for value in values], dtype=int)[codes]
        full = body["_filled"].to_numpy() > 1 if "_filled" in body else np.ones(len(body), dtype=bool)
        wrong = full & (commas != extra)
        if wrong.any():
            raise InputError(
                f"{grid.place}, row {body.index[wrong][0]}: its first cell joins {commas[wrong][0] + 1} labels, but "
                f"the header names {len(names)}."
            )
        labels = [split(value) for value in values]
        columns: dict[int | str, object] = {
            at: body[at - extra] if at > extra else coded(codes, [row[at] for row in labels]) for at in positions
        }
        columns |= {name: body[name] + extra * full for name in SHAPE if name in body}
        return pd.DataFrame(columns, body.index)

    below = ([*split(row[0]), *row[1:]] if row else row for row in grid.top[head + 1 :])
    return replace(grid, top=[*grid.top[:head], [*names, *grid.top[head][1:]], *below], load=load)


def _without_backslash(grid: Grid) -> Grid:
    """Shorten a heading such as `geo\\time`, which stays when the labels have been given columns of their own."""
    if not grid.top:
        return grid
    names = [str(cell).partition("\\")[0] if "\\time" in str(cell).lower() else cell for cell in grid.top[0]]
    return replace(grid, top=[names, *grid.top[1:]])
