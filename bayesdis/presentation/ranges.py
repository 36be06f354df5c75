"""One result in many strata, as the end of a sentence."""

from collections.abc import Callable, Sequence

import pandas as pd

MOST_NAMED = 2  # strata; of more, a sentence gives the least and the greatest
MOST_RANGES = 2


def in_each(rows: pd.DataFrame, labels: Sequence[str], worded: Callable[[pd.Series], str]) -> str:
    """Word each of a few rows, or else their range across the label with the most values.

    There is a range for each value of the other labels, so that men in one town are never set against women in
    another. Only the last year and the first few groups are said.
    """
    if len(rows) <= MOST_NAMED:
        return f"is {' and '.join(worded(row) for _, row in rows.iterrows())}"
    varying = [name for name in labels if name in rows and rows[name].nunique(dropna=False) > 1]
    others = sorted(varying, key=lambda name: (name != "sex", name != "year", rows[name].nunique()))[:-1]
    if "year" in others:
        rows = rows[rows["year"] == rows["year"].max()]
    groups = [group for _, group in rows.groupby(others, sort=False, dropna=False)] if others else [rows]

    phrases = []
    for group in groups[:MOST_RANGES]:
        ordered = group.sort_values(["mean", "frequentist"])
        least = worded(ordered.iloc[0])
        phrases.append(f"ranges from {least} to {worded(ordered.iloc[-1])}" if len(group) > 1 else f"is {least}")
    rest = "; the tables have the other groups" if len(groups) > MOST_RANGES else ""
    return ", and ".join(phrases) + rest
