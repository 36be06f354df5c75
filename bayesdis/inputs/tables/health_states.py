"""The four health states, sick or not and disabled or not, and tables of people counted in them."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayesdis.arrays import Array
from bayesdis.errors import InputError
from bayesdis.inputs.cells.columns import Columns
from bayesdis.inputs.cells.values import ANSWERS, fold
from bayesdis.inputs.cleaning.table import Table, read_table
from bayesdis.inputs.rows import origin, refuse, refuse_negative
from bayesdis.inputs.source import Source

CONDITIONS = {"sick": ("well", "sick"), "disabled": ("able", "disabled")}  # each column's words for 0 and 1
HEALTH_STATES = ("well_able", "sick_able", "well_disabled", "sick_disabled")  # numbered sick + 2 · disabled


def answers(frame: pd.DataFrame, name: str) -> Array:
    """A yes-or-no column as 0 and 1, with NaN for a blank."""
    codes, cells = pd.factorize(frame[name])
    known = ANSWERS | {"0": 0.0, "1": 1.0}
    values = np.array([*(known.get(fold(cell), -1.0) for cell in cells), np.nan])[codes]
    if (values < 0).any():
        refuse(
            frame,
            values < 0,
            lambda row: f"{name} is {str(row[name]).removesuffix('.0')}, but must be 0 or 1, or no or yes",
        )
    return values


def with_conditions(table: Table) -> Table:
    """The same table, with `sick` and `disabled` as 0 and 1 where it has them."""
    frame = table.frame
    return Table(frame.assign(**{name: answers(frame, name) for name in CONDITIONS if name in frame}), table.notes)


def health_state(rows: pd.DataFrame) -> Array:
    """Each row's position in HEALTH_STATES."""
    for name in CONDITIONS:
        if name not in rows or not rows[name].isin([0, 1]).all():
            raise InputError(f"The rows need a column '{name}' of 0 and 1, to say which health state is meant.")
    return rows["sick"].to_numpy(dtype=int) + 2 * rows["disabled"].to_numpy(dtype=int)


def read_state_counts(
    source: Source,
    name: str,
    labels: Sequence[str] = (),
    covariates: Sequence[str] = (),
    required: Sequence[str] = ("age",),
) -> Table:
    """Read `sick`, `disabled` and `count`. A state that has no row has no people."""
    columns = Columns([*required, *CONDITIONS, "count"], ["count"], labels, [*covariates, *CONDITIONS])
    table = with_conditions(read_table(source, name, columns))
    refuse_negative(table.frame, "count")
    if not table.frame["count"].any():
        raise InputError(f"{origin(table.frame)}: every count is zero.")
    return table
