"""Numbers of people by age, and by sex and year where given."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayesdis.arrays import Array
from bayesdis.errors import InputError, spans
from bayesdis.inputs.ages import single_ages
from bayesdis.inputs.life_table import one_schedule, refuse_overlap
from bayesdis.inputs.source import Source
from bayesdis.inputs.table import Columns, Table, origin, read_table, refuse_negative


def read_population(source: Source, labels: Sequence[str] = ()) -> Table:
    """Read `age` and `population`."""
    table = read_table(source, "population", Columns(["age", "population"], ["population"], labels, lookup=True))
    refuse_negative(table.frame, "population")
    return table


def people(frame: pd.DataFrame, labels: Mapping[str, Any], ages: Array) -> Array:
    """People at each of the consecutive whole `ages`, for one stratum and year.

    A band is spread evenly over its ages, and an open band over those up to the last of `ages`. The sexes are
    added up where both together are wanted and the table has no rows for that.
    """
    both = "sex" in frame and labels.get("sex") in (None, "total")
    if both and set(frame["sex"].unique()) == {"male", "female"}:
        return people(frame, {**labels, "sex": "male"}, ages) + people(frame, {**labels, "sex": "female"}, ages)
    rows = one_schedule(frame, labels)
    refuse_overlap(rows)
    end = rows["age_end"].where(np.isfinite(rows["age_end"]), np.maximum(rows["age"], ages[-1]))
    spread, _ = single_ages(rows.assign(age_end=end, population=rows["population"] / (end - rows["age"] + 1)))
    counts = spread.set_index("age")["population"].reindex(ages)
    if counts.isna().any():
        raise InputError(f"{origin(rows)}: the population does not cover ages {spans(ages[counts.isna()])}.")
    return counts.to_numpy()
