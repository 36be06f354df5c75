"""When the Bayesian and the frequentist answers are said to differ."""

import pandas as pd

from bayesdis.presentation import ROUNDING_ERROR

SLIGHT = 1e-4  # of a result, below which its standard deviation is lost in rounding
APART = 0.5  # posterior standard deviations
WIDER = 1.5  # times, either way


def compared(outcomes: pd.DataFrame) -> pd.DataFrame:
    """The uncertain outcomes that have both sides, with the `gap` between those and the ratio of their widths."""
    rows = outcomes[outcomes["sd"] > (SLIGHT * outcomes["mean"].abs()).clip(lower=ROUNDING_ERROR)]
    rows = rows[rows["frequentist"].notna()]
    width = (rows["frequentist_upper"] - rows["frequentist_lower"]) / (rows["upper"] - rows["lower"])
    return rows.assign(gap=(rows["mean"] - rows["frequentist"]) / rows["sd"], width_ratio=width)


def apart(table: pd.DataFrame) -> pd.Series:
    return table["gap"].abs() > APART


def uneven(table: pd.DataFrame) -> pd.Series:
    return ~apart(table) & ((table["width_ratio"] > WIDER) | (table["width_ratio"] < 1 / WIDER))
