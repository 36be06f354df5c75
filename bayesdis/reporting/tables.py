"""A listing as text: rounded, with its units, and with what every row shares moved to the caption."""

from dataclasses import dataclass

import pandas as pd

from bayesdis.inference.summary import SUMMARY
from bayesdis.presentation import Listing, chance, in_unit, number, rounded, shared_powers, with_interval
from bayesdis.reporting.captions import standing
from bayesdis.reporting.words import Words, heading

DECIMALS = {"r_hat": 3, "ess_bulk": 0, "divergences": 0, "gap": 1, "width_ratio": 2, "k_hat": 2, "loo_k_hat": 2}
DECIMALS |= {"elpd_loo": 1, "elpd_loo_se": 1, "elpd_difference": 1, "elpd_difference_se": 1}
DECIMALS |= {"prior_sensitivity": 2, "likelihood_sensitivity": 2, "log_likelihood": 1, "pearson": 2, "p_loo": 1}
SHARES = (
    "probability_best",
    "coverage",
    "frequentist_coverage",
    "prior_predictive_cover",
    "posterior_predictive_cover",
    "share",
    "share_of_draws",
    "stacking_weight",
)
CHANCE = "chance"  # the unit of a share that is read to the nearest per cent
NO_ESTIMATE = "none"
YES_OR_NO = {True: "yes", False: "no"}


@dataclass(frozen=True)
class Column:
    heading: str
    cells: list[str]
    is_label: bool = False


@dataclass(frozen=True)
class TextTable:
    """`scope` says whom every row is for, and on what basis. `footnotes` are numbered from 1 in the last column."""

    columns: list[Column]
    scope: str
    footnotes: list[str]

    @property
    def rows(self) -> list[tuple[str, ...]]:
        return list(zip(*(column.cells for column in self.columns), strict=True))


def readable(listing: Listing, words: Words, most: int | None = None) -> TextTable:
    """Write the first `most` rows as text. A summary becomes two columns, and `X`, `X_lower` and `X_upper` one."""
    whole = listing.data[[name for name in listing.data if name[:1] != "_" and listing.data[name].notna().any()]]
    data = listing.data.iloc[:most]
    alike = [name for name in whole if words.in_scope(name) and whole[name].nunique(dropna=False) == 1]
    has_figures = any(pd.api.types.is_numeric_dtype(whole[name]) for name in whole)
    shared = {name: whole[name].iloc[0] for name in alike if has_figures and name not in listing.headings}
    summary = [name for name in SUMMARY if name in whole] if {"mean", "frequentist"} <= set(data) else []
    bounded = [name for name in whole if {f"{name}_lower", f"{name}_upper"} <= set(data) and name not in summary]
    used = {*shared, *summary[1:], "caveat", *(f"{name}_{end}" for name in bounded for end in ("lower", "upper"))}

    columns: list[Column] = []
    for name in whole:
        if name in used:
            continue
        title = listing.headings.get(name, heading(name))
        unit = words.unit(listing.units.get(name, ""))
        if name in summary:
            columns += _summary(listing, data, words)
        elif name in bounded:
            ends = data[[name, f"{name}_lower", f"{name}_upper"]].set_axis(["mean", "lower", "upper"], axis=1)
            rows = zip(ends.to_dict("records"), _powers(ends, [unit] * len(ends)), strict=True)
            cells = [with_interval(row, unit=unit, power=power) for row, power in rows]
            columns.append(Column(title, cells))
        else:
            figures = _figures(name, data[name], unit if name in listing.units else None, words)
            if figures is None:
                columns.append(Column(title, _labels(name, data[name], words), is_label=True))
            else:
                columns.append(Column(title, figures))

    footnotes = list(dict.fromkeys(filter(None, data["caveat"].dropna()))) if "caveat" in data else []
    if footnotes:
        places = {text: str(place) for place, text in enumerate(footnotes, 1)}
        columns.append(Column("Note", [places.get(text, "") for text in data["caveat"]]))
    return TextTable(columns, standing(listing, shared, words), footnotes)


def _labels(name: str, column: pd.Series, words: Words) -> list[str]:
    """Write the cells of a label column, wording each distinct value once."""
    codes, values = pd.factorize(column.astype(object), use_na_sentinel=False)
    labels = [words.label(name, value) for value in values]
    return [labels[code] for code in codes]


def _powers(figures: pd.DataFrame, units: list[str]) -> list[int]:
    """Whether each row is written in millions, in billions or in full, going by its largest figure."""
    return shared_powers(figures.astype(float).abs().max(axis=1).tolist(), units)


def _summary(listing: Listing, data: pd.DataFrame, words: Words) -> list[Column]:
    """Condense the summary columns into a Bayesian and a frequentist one, or one if nothing is uncertain."""
    units = [words.unit(listing.units["mean"])] * len(data) if "mean" in listing.units else words.unit_of(data)
    powers = _powers(data.filter(["mean", "lower", "upper", "frequentist"]), units)
    rows = list(zip(data.filter(SUMMARY).astype(float).to_dict("records"), units, powers, strict=True))
    sides = {
        "Bayesian": [
            "" if pd.isna(row["mean"]) else with_interval(row, False, unit, power) for row, unit, power in rows
        ],
        "Frequentist": [with_interval(row, True, unit, power) for row, unit, power in rows],
    }
    if all(map(any, sides.values())):
        for row, bayesian in enumerate(sides["Bayesian"]):
            if bayesian and not sides["Frequentist"][row]:
                sides["Frequentist"][row] = NO_ESTIMATE
    if sides["Bayesian"] == sides["Frequentist"] and not any("(" in cell for cell in sides["Bayesian"]):
        sides = {"Estimate": sides["Bayesian"]}  # Nothing was uncertain, so the approaches are one.

    columns = []
    for side, cells in sides.items():
        if any("(" in cell for cell in cells):
            columns.append(Column(f"{side} ({words.level} interval)", cells))
        elif any(cells):
            columns.append(Column(side, cells))
    return columns


def _figures(name: str, values: pd.Series, unit: str | None, words: Words) -> list[str] | None:
    """Write the cells of a column of numbers or of yes and no. Return None for a column of labels."""
    if pd.api.types.is_bool_dtype(values):
        return ["" if pd.isna(value) else YES_OR_NO[bool(value)] for value in values]
    if not pd.api.types.is_numeric_dtype(values) or words.in_scope(name) or name in ("age_end", "likely_reason"):
        return None
    decimals = DECIMALS.get(name, 0 if (values.dropna() % 1 == 0).all() else None)

    def written(value: float, power: int) -> str:
        if name == "probability_positive":  # No number of draws makes a thing certain.
            return chance(min(max(value, 0.001), 0.999))
        if name in SHARES or unit == CHANCE:
            return chance(value)
        if name == "p_value" and value < 0.001:
            return "under 0.001"
        if unit is not None:
            return in_unit(rounded([value], 0, unit, power)[0], unit)
        return number(value) if decimals is None else f"{value:z,.{decimals}f}".replace("-", "−")

    powers = _powers(values.to_frame(), [""] * len(values))
    return ["" if pd.isna(value) else written(value, power) for value, power in zip(values, powers, strict=True)]
