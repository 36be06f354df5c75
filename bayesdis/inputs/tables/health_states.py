"""The four health states, sick or not and disabled or not, and tables of people counted in them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from bayesdis.arrays import Array
from bayesdis.errors import InputError
from bayesdis.inputs.cells.columns import Columns
from bayesdis.inputs.cells.values import ANSWERS, fold
from bayesdis.inputs.cleaning.table import Opened, Table
from bayesdis.inputs.rows import origin, refuse, refuse_negative
from bayesdis.inputs.source import Source
from bayesdis.inputs.tables.ages import in_bands
from bayesdis.inputs.tables.surveys.people import Respondents, are_single, open_survey, refuse_design
from bayesdis.inputs.tables.surveys.unused import read_unweighted

CONDITIONS = {"sick": ("well", "sick"), "disabled": ("able", "disabled")}  # each column's words for 0 and 1
HEALTH_STATES = ("well_able", "sick_able", "well_disabled", "sick_disabled")  # numbered sick + 2 · disabled


def answers(frame: pd.DataFrame, name: str) -> Array:
    """Parse a yes-or-no column as 0 and 1, with NaN for a blank."""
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
    """Parse `sick` and `disabled` as 0 and 1, where the table has them."""
    frame = table.frame
    return replace(table, frame=frame.assign(**{name: answers(frame, name) for name in CONDITIONS if name in frame}))


def health_state(rows: pd.DataFrame) -> Array:
    """Return each row's position in HEALTH_STATES."""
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
    """Read `sick`, `disabled` and `count`, or a row per person. A state that has no row has no people."""
    columns = Columns([*required, *CONDITIONS], ["count", "weight"], labels, [*covariates, *CONDITIONS])
    opened = open_survey(source, name, columns)
    if not opened.has("count"):
        return in_bands(_from_people(opened, name, columns), source, labels)

    refuse_design(opened, "count")
    table = with_conditions(read_unweighted(opened, replace(columns, numbers=["count"])))
    if are_single(table.frame, "count") and table.frame.drop(columns="_row").duplicated().any():
        return in_bands(_from_people(opened, name, columns), source, labels)

    refuse_negative(table.frame, "count")
    if not table.frame["count"].any():
        raise InputError(f"{origin(table.frame)}: every count is zero.")
    return in_bands(table, source, labels)


def _from_people(opened: Opened, name: str, columns: Columns) -> Table:
    """Count a table with a row per person by health state."""
    people = Respondents.read(opened, name, columns, list(CONDITIONS))
    state = (answers(people.frame, "sick") + 2 * answers(people.frame, "disabled")).astype(int)
    # A default formula may fit several strata together, so only one that is given says which are apart.
    formula = getattr(opened.request.source, "formula", None)
    apart = [label for label in columns.labels if label not in columns.covariates and (formula or label == "disease")]
    table, state = people.count_by_answer(state, len(HEALTH_STATES), apart if people.design else None)
    return replace(table, frame=table.frame.assign(sick=state % 2.0, disabled=state // 2.0))
