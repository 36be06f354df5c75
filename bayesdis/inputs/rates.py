"""Tables of known yearly rates, by age and by sex and year where given."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayesdis.arrays import Array
from bayesdis.errors import InputError, spans
from bayesdis.inputs.life_table import one_schedule, refuse_overlap
from bayesdis.inputs.source import Source
from bayesdis.inputs.table import Columns, Table, origin, read_table, refuse_negative


def read_rates(source: Source, name: str, labels: Sequence[str] = ()) -> Table:
    """Read `age` and `rate`."""
    table = read_table(source, name, Columns(["age"], ["rate"], labels, lookup=True))
    if "rate" not in table.frame:
        raise InputError(
            f"{origin(table.frame)}: has no column 'rate'. To fit {name} to events and exposure, give it a `formula`. "
            'To take another column as its known rate, write columns = { rate = "..." }.'
        )
    refuse_negative(table.frame, "rate")
    return table


def rates_at(frame: pd.DataFrame, labels: Mapping[str, Any], ages: Array) -> Array:
    """The rate at each whole age, for one stratum and year. A band's rate holds through it."""
    rows = one_schedule(frame, labels)
    refuse_overlap(rows)
    position = np.searchsorted(rows["age"], ages, side="right") - 1
    if (missing := (position < 0) | (rows["age_end"].to_numpy()[position] < ages)).any():
        raise InputError(f"{origin(rows)}: has no rate for ages {spans(ages[missing])}. Extend it, or narrow `ages`.")
    return rows["rate"].to_numpy()[position]
