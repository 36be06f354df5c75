"""How far the main results rest on the draws in which a floor or a cap was met.

A projection cannot be run without its limits, so the measure is each result's mean over the other draws.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from bayesdis.arrays import Array
from bayesdis.presentation import Presentation, capital, uncapital, who, with_interval
from bayesdis.studies.core.settings import Study

TABLE = "_without_limits"
FEWEST_LEFT = 40  # draws, for a mean of them
SLIGHT = 0.1  # of the width of an interval
IN_SCENARIOS = "The base scenario's results are not affected; those of these scenarios may be."
UNMEASURED = "The main results may be affected, and no draws are free of it to show by how much."


def pieces(hits: Mapping[str, Array], outcomes: Iterable[tuple[dict[str, Any], Array]]) -> Iterator[dict[str, Any]]:
    """`hits` marks, for each limit, the posterior draws that met it. Each outcome has its labels and (draw, cell)."""
    free = {limit: ~hit for limit, hit in hits.items() if hit.any() and (~hit).sum() >= FEWEST_LEFT}
    for labels, values in outcomes:
        for limit, kept in free.items():
            yield labels | {"_limit": limit, "_without": values[kept].mean(axis=0)}


def sentence(limit: str, tables: Mapping[str, pd.DataFrame], shown: Presentation, study: Study) -> str:
    """Say whether a limit that the base scenario met affects the main results, and give the one that moves most."""
    if TABLE not in tables:
        return UNMEASURED
    without = tables[TABLE][tables[TABLE]["_limit"] == limit]
    labels = [name for name in without if name in shown.headline and name != "extrapolated"]
    rows = _as_text(shown.headline, labels).merge(_as_text(without, labels), on=labels)
    shifts = ((rows["_without"] - rows["mean"]).abs() / (rows["upper"] - rows["lower"])).dropna()
    if shifts.empty:
        return UNMEASURED

    row = rows.loc[[shifts.idxmax()]].iloc[0]
    unit = shown.units.get(row["outcome"], "")
    unit = study.currency if unit == "money" else unit
    name = uncapital(shown.names.get(row["outcome"], capital(row["outcome"].replace("_", " "))))
    whose = f" for {who(row, study.by)}" if study.by else ""
    moved = with_interval({**row[["mean", "lower", "upper"]], "frequentist": row["_without"]}, True, unit)
    verdict = "This matters little to the answer" if shifts.max() <= SLIGHT else "This may affect the answer"
    return (
        f"{verdict}: without those draws, the main result that moves most is {name}{whose}, from "
        f"{with_interval(row, unit=unit)} to {moved}."
    )


def _as_text(table: pd.DataFrame, labels: Sequence[str]) -> pd.DataFrame:
    """With labels that match whatever their types, and whether or not they are empty."""

    def text(cell: Any) -> str:
        if pd.isna(cell):
            return ""
        return f"{cell:.10g}" if isinstance(cell, float) else str(cell)

    return table.assign(**{name: list(map(text, table[name])) for name in labels})
