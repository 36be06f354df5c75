"""Labels, headings and units as a reader should see them."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import pandas as pd

from bayesdis.presentation import (
    LABELLED,
    SEXES,
    TREND,
    Presentation,
    Section,
    capital,
    joined,
    less,
    spaced,
    with_sexes,
)
from bayesdis.presentation.rounding import Row
from bayesdis.result import Record

NAMED = ("outcome", "quantity")  # columns whose values are the package's own words
TERMED = ("model", "source", "assumption", "parameter", "compared_with", "most_sensitive", "fit", "transition")
PROPER = ("poisson", "dirichlet", "markov")
TERMS = {"discount_rate": "the discount rate", "life_table": "the life table", TREND: "the trend"}
OPERATIONS = {"set": "New value of {}", "multiply": "Multiplier of {}", "add": "Amount added to {}"}
HEADINGS = {
    "design_df": "Degrees of freedom of the design",
    "outcome": "Result",
    "start": "State at the start",
    "probability_positive": "Chance of an increase",
    "r_hat": "R-hat",
    "ess_bulk": "Effective draws",
    "k_hat": "k̂",
    "twin": "Frequentist estimator",
    "pearson": "Pearson χ²/df",
    "elpd_loo": "Leave-one-out score",
    "elpd_loo_se": "Standard error",
    "p_loo": "Effective parameters",
    "loo_k_hat": "Worst k̂",
    "loo_k_hat_high": "Rows with k̂ above 0.7",
    "prior_predictive_cover": "Inside prior prediction",
    "posterior_predictive_cover": "Inside posterior prediction",
    "percent_change": "Relative change",
    "r_squared": "R²",
    "p_value": "p",
    "chosen_by_f_test": "F tests choose",
    "chosen_by_loo": "Prediction prefers",
    "elpd_difference": "Score less the best",
    "elpd_difference_se": "Standard error",
    "width_ratio": "Frequentist width ÷ Bayesian",
    "gap": "Gap, in standard deviations",
    "age_end": "Last age",
    "at_age": "Band, by its first age",
    "duration": "Years in the state so far",
    "extrapolated": "Outside the data",
}


@dataclass(frozen=True)
class Words:
    """A study's vocabulary: the kind's own, with what its sections add."""

    names: Mapping[str, str] = field(default_factory=dict)
    terms: Mapping[str, str] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    by: Sequence[str] = ()
    interval: float = 0.95
    currency: str = ""
    footnote: str = ""  # goes on every figure, since a figure may travel alone
    differences: Mapping[str, str] = field(default_factory=dict)
    bases: Mapping[str, str] = field(default_factory=dict)
    labels: Mapping[str, str] = field(default_factory=dict)  # the names that the study gives in `[labels]`
    year: str = ""  # the headline's, at which figures and tables open
    colours: Mapping[tuple[str, ...], str] = field(default_factory=dict)

    @classmethod
    def of(cls, record: Record) -> Self:
        parts: list[Presentation | Section] = [record._presentation, *record._presentation.sections]
        study = record.study
        labels = {key: label["name"] for key, label in study.get("labels", {}).items() if label["name"]}
        asked = study.get("differences") or {}
        differences = {name: _difference(name, keys, labels) for name, keys in asked.items()}
        years = record._presentation.headline.reindex(columns=["year"])["year"].dropna()
        return cls(
            names=_merged(part.names for part in parts),
            terms=TERMS | _merged(part.terms for part in parts),
            units=_merged(part.units for part in parts),
            by=study["by"],
            interval=study["interval"],
            currency=study.get("currency") or "",
            footnote="Simulated data" if study["simulated"] else "",
            differences=differences,
            bases=record._presentation.bases,
            labels=labels,
            year=f"{years.max():.0f}" if len(years) else "",
        )

    @property
    def level(self) -> str:
        return f"{100 * self.interval:g}%"

    def key(self, column: str, value: Any) -> str:
        """Write a label as it stands in the name of a figure."""
        if pd.isna(value):
            return "all" if column in ("start", "area") else ""
        if column in NAMED:
            return self.names.get(value, capital(str(value).replace("_", " ")))
        return f"{value:.10g}" if isinstance(value, float) else str(value)

    def label(self, column: str, value: Any) -> str:
        """Write one cell of a label column. A user's own text keeps its letters and its case."""
        if pd.isna(value):
            if column == "start":
                return "Everybody"
            return "All" if column == "area" or column in self.by else ""
        if name := self.own_name(column, value):
            return capital(name) if column in NAMED else name
        if column == "sex" and value in SEXES:
            return capital(SEXES[value])
        if column in ("likelihood", "twin"):
            return capital(method_name(str(value)))
        if column in TERMED:
            name, bracket, stratum = str(value).partition(" (")
            stratum = with_sexes(stratum)
            operation, _, target = name.partition(" ")
            if column == "source" and operation in OPERATIONS and target:
                return OPERATIONS[operation].format(self.term(target)) + bracket + stratum
            if str(value) in self.terms or name in self.terms:
                whole = self.terms.get(str(value)) or self.terms[name] + bracket + stratum
                return capital(whole.removeprefix("the "))
            if column in ("parameter", "most_sensitive"):
                return _coefficient(str(value))
            if column in ("model", "source", "fit"):
                return capital(spaced(name)) + bracket + stratum
        if column in ("difference", "gap"):  # The second has the difference's name, and then other labels.
            name, comma, others = str(value).partition(", ")
            return with_sexes(self.differences.get(name, spaced(name)) + comma + others)
        if column in ("scenario", "versus") and value == "base":
            return "Base scenario"
        return self.key(column, value) if column in NAMED else spaced(self.key(column, value))

    def own_name(self, column: str, value: Any) -> str:
        """The name that the study gives to a cell, if it gives one. A step of a sweep keeps its value."""
        if column not in (*LABELLED, *self.by):
            return ""
        key = f"{value:.10g}" if isinstance(value, float) else str(value)
        sweep, bracket, step = key.partition("[")
        if key not in self.labels and column in ("scenario", "versus") and sweep in self.labels:
            return self.labels[sweep] + bracket + step
        return self.labels.get(key, "")

    def term(self, name: str) -> str:
        """Name a model or a setting, for the middle of a sentence."""
        return self.terms.get(name, name.replace("_", " "))

    def unit(self, given: str) -> str:
        return self.currency if given == "money" else given

    def unit_of(self, table: pd.DataFrame) -> list[str]:
        """Each row's unit: that in the column `_unit`, or else its outcome's."""
        if "_unit" in table:
            return [self.unit(unit) for unit in table["_unit"]]
        names = next((table[column].tolist() for column in NAMED if column in table), [""] * len(table))
        units = {name: self.unit(unit) for name, unit in self.units.items()}
        if "difference" in table:
            units |= {name: "points" for name, unit in units.items() if unit == "share"}
        return [units.get(name, "") for name in names]

    def scope(self, labels: Row) -> str:
        """Write a row's labels as the end of a sentence.

        >>> Words(by=["sex", "region"]).scope({"age": 65, "region": "Wales", "sex": "male", "year": 2020})
        'for men, where region is Wales, from age 65, in 2020'
        """
        given = {str(name): value for name, value in labels.items() if pd.notna(value)}
        others = [name for name in dict.fromkeys([*self.by, "area"]) if name in given and name not in ("sex", "year")]
        where = joined(f"{name.replace('_', ' ')} is {self.label(name, given[name])}" for name in others)

        phrases = []
        if "sex" in given:
            phrases.append(f"for {self.own_name('sex', given['sex']) or SEXES.get(given['sex'], given['sex'])}")
        if others:
            phrases.append(f"where {where}")

        patterns = {"age": "from age {}", "year": "in {}", "start": "for those who start in the state “{}”"}
        if "duration" not in self.by:
            patterns["duration"] = "after {} years in that state"
        if given.get("scenario") != "base":
            patterns["scenario"] = "under the scenario “{}”"
        phrases += [words.format(self.label(name, given[name])) for name, words in patterns.items() if name in given]
        return ", ".join(phrases)

    def in_scope(self, column: str) -> bool:
        """Whether `scope` has words for a column."""
        return column in (*self.by, "sex", "area", "age", "year", "start", "duration", "scenario")


def _difference(name: str, keys: Mapping[str, Any], labels: Mapping[str, str]) -> str:
    """Say what an entry of `[differences]` compares."""
    across = keys.get("across")
    if across:
        return f"{spaced(name)} ({'per year' if across == 'year' else f'across {spaced(across)}'})"
    to, start = (
        {column: labels.get(str(value), value) for column, value in side.items()}
        for side in (keys["to"], keys.get("from") or keys["start"])
    )
    return less(to, start)


def _merged(mappings: Iterable[Mapping[str, str]]) -> dict[str, str]:
    """Merge mappings. Where a key repeats, the first has precedence."""
    merged: dict[str, str] = {}
    for mapping in mappings:
        merged = {**mapping, **merged}
    return merged


def heading(column: str) -> str:
    return HEADINGS.get(column, capital(column.replace("_", " ").strip()))


def _coefficient(name: str) -> str:
    """A term of a formula, without the formula's syntax where that only says a level or a power.

    >>> _coefficient("C(duration)[T.0.08333333]"), _coefficient("I(age ** 2):sex[T.male]"), _coefficient("ill_lag")
    ('duration 0.0833', 'age² × sex male', 'ill lag')
    """
    name = re.sub(r"I\((\w+) \*\* ([234])\)", lambda power: power[1] + "²³⁴"[int(power[2]) - 2], name)
    name = re.sub(r"(?<=\[T\.)\d+\.\d{5,}(?=])", lambda level: f"{float(level[0]):.3g}", name)
    name = re.sub(r"(?:C\((\w+)\)|(\w+))\[T\.([^]]*)]", r"\1\2 \3", name)
    return re.sub(r"(?<=\S):(?=\S)", " × ", spaced(name))


def method_name(name: str) -> str:
    """A likelihood or an estimator, for the middle of a sentence."""
    parts = name.replace("negative_", "negative ").replace("_", "-").split(" ")
    return " ".join(capital(part) if part.startswith(PROPER) else part for part in parts)
