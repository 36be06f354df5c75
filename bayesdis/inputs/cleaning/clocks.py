"""A table's time column, held against any other that its rows have."""

import numpy as np
import pandas as pd

from bayesdis.arrays import Array
from bayesdis.checks.reading import CLOCKS_DISAGREE, PACE_TOLERANCE
from bayesdis.findings import Finding
from bayesdis.inputs.cells.columns import Request
from bayesdis.inputs.cells.units import units_in_a_year
from bayesdis.inputs.cells.values import as_years, parse_label
from bayesdis.inputs.cleaning.parts import Part, is_clock
from bayesdis.inputs.rows import distinct

COMPARED_ROWS = 20_000  # from the top of a table
FEWEST_SPANS = 5  # people who are seen twice
SCATTER = 0.1  # of the other column's sum of squares, that may be out of step with a true clock


def check_clocks(part: Part, frame: pd.DataFrame, request: Request) -> list[Finding]:
    """Warn where another column of times runs in step with the table's own, but at another pace.

    A panel's `age` is compared within people, and another table's `year` over all rows. `frame` is `part`, parsed.
    """
    name = "age" if request.columns.individual else "year"
    if name not in frame or (name == "age" and "id" not in frame):
        return []
    own = frame[name].to_numpy(dtype=float)[:COMPARED_ROWS]
    group = pd.factorize(frame["id"].head(COMPARED_ROWS))[0] if name == "age" else np.zeros(len(own), dtype=int)

    paces = {}
    for index in part.cells:
        if not isinstance(index, int) or index == part.found[name] or not is_clock(part.headings[index].title):
            continue
        title = part.headings[index].title
        other = _in_years(part.cells[index].head(COMPARED_ROWS)) / (units_in_a_year(title) or 1)
        if (name == "age" or np.nanmin(other, initial=np.inf) > 1000) and (pace := _pace(own, other, group)):
            paces[title] = pace

    if not paces or any(1 / PACE_TOLERANCE < pace < PACE_TOLERANCE for pace in paces.values()):
        return []
    title, pace = next(iter(paces.items()))
    cause = (
        f"by the column '{title}', {pace:.3g} years pass for each unit of {name} ('{part.title(name)}'), which was "
        "read as one year. Every rate or trend is out by that factor."
    )
    mend = f'Write columns = {{ year = "{title}" }}.'
    if name == "age":
        scale = pace * (request.scale(name) or 1)
        mend = f'Write columns = {{ age = {{ column = "{part.title(name)}", scale = {scale:.3g} }} }}, or give ages.'
    return [CLOCKS_DISAGREE.warning(part.grid.file, cause, mend)]


def _in_years(cells: pd.Series) -> Array:
    """Read numbers as they are, and dates such as 2019-07-01 as calendar years with a fraction. The rest is NaN."""
    codes, values = distinct(cells)
    numbers = np.array([as_years(value) for value in values])
    if np.isnan(numbers).all():
        dates = pd.to_datetime(pd.Series(map(parse_label, values)), format="ISO8601", errors="coerce", utc=True)
        numbers = (dates.dt.year + dates.dt.day_of_year / 365.25).to_numpy(dtype=float, na_value=np.nan)
    elif np.nanmedian(numbers) > 3000 and not (numbers % 1).any():  # Serial dates or codes, of no known unit.
        numbers[:] = np.nan
    return numbers[codes]


def _pace(own: Array, other: Array, group: Array) -> float | None:
    """The change in `other` for each unit of `own`, within groups; or None if the two do not keep step."""
    rows = pd.DataFrame({"own": own, "other": other, "group": group}).dropna()
    centred = rows[["own", "other"]] - rows.groupby("group").transform("mean")
    x = centred["own"].to_numpy()
    y = centred["other"].to_numpy()
    if np.count_nonzero(x) < 2 * FEWEST_SPANS or x @ y <= 1e-9:
        return None
    pace = x @ y / (x @ x)
    return float(pace) if np.sum((y - pace * x) ** 2) < SCATTER * (y @ y) else None
