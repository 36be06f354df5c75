"""Labels and tables as a reader should see them."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import pandas as pd

from bayesdis.inference.summary import SUMMARY
from bayesdis.presentation import number, with_interval

NAMED = ("outcome", "quantity")  # columns whose values are the package's own words
HEADINGS = {
    "probability_positive": "Chance of an increase",
    "r_hat": "R-hat",
    "ess_bulk": "Effective draws",
    "k_hat": "k̂",
    "pearson": "Pearson χ²/df",
    "elpd_loo": "LOO elpd",
    "elpd_loo_se": "Its s.e.",
    "p_loo": "Effective parameters",
    "loo_k_hat": "Worst k̂",
    "loo_k_hat_high": "k̂ above 0.7",
    "prior_predictive_cover": "Inside prior prediction",
    "posterior_predictive_cover": "Inside posterior prediction",
    "percent_change": "Change, %",
    "r_squared": "R²",
    "p_value": "p",
    "chosen_by_f_test": "F tests choose",
    "chosen_by_loo": "LOO chooses",
    "elpd_difference": "Score less the best",
    "elpd_difference_se": "Its s.e.",
    "width_ratio": "Frequentist width ÷ Bayesian",
}
DECIMALS = {"r_hat": 3, "ess_bulk": 0, "divergences": 0, "gap": 2, "width_ratio": 2, "percent_change": 1}
SHARES = (
    "probability_positive",
    "prior_predictive_cover",
    "posterior_predictive_cover",
    "share",
    "share_of_draws",
    "stacking_weight",
)
SHARE_FROM = "% from "  # begins the name of a column of shares


def label(column: str, value: Any, names: Mapping[str, str]) -> str:
    """One cell of a label column. A user's own text is left as it is."""
    if pd.isna(value):
        return "all" if column in ("start", "area") else ""
    if column in NAMED:
        words = str(value).replace("_", " ")
        return names.get(value, words[:1].upper() + words[1:])
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def heading(column: str) -> str:
    if column.startswith(SHARE_FROM):
        return column.removeprefix(SHARE_FROM)
    words = column.replace("_", " ")
    return HEADINGS.get(column, words[:1].upper() + words[1:])


def readable(table: pd.DataFrame, names: Mapping[str, str], interval: float) -> tuple[pd.DataFrame, list[str]]:
    """The table as text, with its summary condensed to two columns. Also gives the headings that are labels."""
    summarised = "mean" in table and "frequentist" in table
    shown: dict[str, Any] = {}
    labels = []
    for column, values in table.items():
        if summarised and column == "mean":
            rows, level = table.to_dict("records"), f"({100 * interval:g}% interval)"
            if values.notna().any():
                shown[f"Bayesian {level}"] = ["" if pd.isna(row["mean"]) else with_interval(row) for row in rows]
            if table["frequentist"].notna().any():
                shown[f"Frequentist {level}"] = [with_interval(row, frequentist=True) for row in rows]
        elif (summarised and column in SUMMARY) or values.isna().all():
            continue
        elif column in SHARES or column.startswith(SHARE_FROM):
            shown[heading(column)] = values.map(_share)
        elif pd.api.types.is_bool_dtype(values):
            shown[heading(column)] = values.map({True: "yes", False: "no"}).fillna("")
        elif pd.api.types.is_float_dtype(values) and column not in ("age", "year"):
            decimals = DECIMALS.get(column, 0 if (values.dropna() % 1 == 0).all() else None)
            written = number if decimals is None else partial(_fixed, decimals=decimals)
            shown[heading(column)] = values.map(written, na_action="ignore").fillna("")
        else:
            shown[heading(column)] = [label(column, value, names) for value in values.astype(object)]
            labels.append(heading(column))
    return pd.DataFrame({name: list(values) for name, values in shown.items()}), labels


def _fixed(value: float, decimals: int) -> str:
    return f"{value:z,.{decimals}f}".replace("-", "−")


def _share(value: float) -> str:
    if pd.isna(value):
        return ""
    return "over 99%" if 0.995 <= value < 1 else "under 1%" if 0 < value <= 0.005 else f"{value:.0%}"
