"""Gaps between strata or years, for any kind. Each is taken draw by draw, so shared fits and designs carry over."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayesdis.arrays import Labels, Stratum
from bayesdis.checks.areas import DECISIVE
from bayesdis.checks.life_tables import DIFFERENCE_SHARES_LIFE_TABLE, DIFFERENCE_SHARES_PREVALENCE
from bayesdis.checks.time import DIFFERENCE_SPANS_BREAK
from bayesdis.errors import InputError, describe, listing, suggestion
from bayesdis.findings import Check, Finding
from bayesdis.inputs.rows import origin
from bayesdis.presentation import Chart, Listing, Presentation, Section
from bayesdis.studies.core.draws import Draws
from bayesdis.studies.core.inputs import StudyInputs, remembered
from bayesdis.studies.core.quantity import Quantity
from bayesdis.studies.core.side_by_side import Project, base_outcomes

TABLE = "differences"
SURVEYS = {"prevalence": "disability", "quality": "health scores"}  # the tables of health, and what each measures


@dataclass(frozen=True)
class Comparison(ABC):
    """One entry of `[differences]`, at one value of the columns that it does not name."""

    name: str

    @property
    @abstractmethod
    def compared(self) -> list[str]:
        """The columns in which its sides differ."""

    @property
    @abstractmethod
    def sides(self) -> list[Stratum]:
        """The populations that it compares."""

    def spans(self, year: int) -> bool:
        """Whether it compares a year before this one with this or a later one."""
        return "year" in self.compared and len({side["year"] < year for side in self.sides}) > 1

    def shares_life_table(self, inputs: StudyInputs) -> bool:
        """Whether both sides have the same death rates only because the life table does not tell them apart."""
        moving = inputs.life_rules.through_time or inputs.life_keys("forecast")
        if "life_table" not in inputs.tables or (moving and "year" in self.compared):
            return False
        return self._shares(inputs.tables["life_table"])

    def shares_survey(self, inputs: StudyInputs, name: str) -> bool:
        """Whether both sides share the survey of this name. A model that runs through time has its own later on."""
        if inputs.life_rules.through_time and "year" in self.compared:
            return False
        return self._shares(inputs.tables[name])

    def can_differ(self, inputs: StudyInputs) -> bool:
        """Whether the life table or a survey tells the sides apart. A population alone moves no expectancy."""
        shared = [self.shares_survey(inputs, name) for name in SURVEYS if name in inputs.tables]
        return not (self.shares_life_table(inputs) and all(shared))

    def _shares(self, table: pd.DataFrame) -> bool:
        """Whether a table has no rows by which to tell the two sides apart."""
        return not any(column in table and table[column].nunique() > 1 for column in self.compared)


@dataclass(frozen=True)
class Pair(Comparison):
    """One difference, `end` less `start`. Each side is a stratum with its `year`."""

    start: Stratum
    end: Stratum

    @property
    def compared(self) -> list[str]:
        return [column for column, value in self.start.items() if value != self.end[column]]

    @property
    def sides(self) -> list[Stratum]:
        return [self.start, self.end]

    @property
    def labels(self) -> Stratum:
        """The labels of the difference's rows, in which the columns that are compared are empty."""
        return {**self.start, **dict.fromkeys(self.compared), "difference": self.name}


@remembered
def pairs(inputs: StudyInputs) -> list[Pair]:
    """Each difference, once for each value of the columns that it does not name."""
    study = inputs.study
    by_default = study.differences is None and study.compares_by_default
    asked = {name: (one.start, one.to) for name, one in (study.differences or {}).items() if one.across is None}
    if not asked and not by_default:
        return []

    populations = [{**stratum, "year": year} for stratum in inputs.strata() for year in inputs.years(stratum)]
    by_key = {_key(labels): labels for labels in populations}

    differences = []
    for name, (start, end) in (asked or _by_default(populations)).items():
        _refuse_unknown_side(name, start, populations)
        _refuse_unknown_side(name, end, populations)
        keys = dict.fromkeys((_key({**labels, **start}), _key({**labels, **end})) for labels in populations)
        matched = [Pair(name, by_key[one], by_key[other]) for one, other in keys if one in by_key and other in by_key]
        if asked and not matched:
            raise InputError(f"differences.{name}: no results pair {describe(start)} with {describe(end)}.")
        differences += matched if asked else [pair for pair in matched if pair.can_differ(inputs)]
    return differences


def _key(labels: Labels) -> tuple[str, ...]:
    return tuple(map(str, labels.values()))


def _refuse_unknown_side(name: str, side: Labels, populations: list[Stratum]) -> None:
    """Refuse a side of a difference that names a column or a value which no result has."""
    for column, value in side.items():
        if column not in populations[0]:
            raise InputError(f"differences.{name}: '{column}' is not in `by`, and is not year.")
        values = dict.fromkeys(str(labels[column]) for labels in populations if labels[column] is not None)
        if str(value) not in values:
            mend = suggestion(str(value), values)
            if column == "year":
                mend += " List both in `years`."
            raise InputError(f"differences.{name}: no result has {column} = {value}. {mend}")


def subtracted(project: Project, inputs: StudyInputs, draws: Draws) -> Iterator[Quantity]:
    """The difference in every outcome that `project` gives both sides, in the base scenario.

    A kind that compares by default gives its own differences, split into their parts.
    """
    wanted = [] if inputs.study.compares_by_default else pairs(inputs)

    def outcomes(labels: Stratum) -> Iterator[tuple[str, Quantity]]:
        for quantity in base_outcomes(project, inputs, draws, labels):
            if outcome := _in_year(quantity, labels["year"]):
                cells = [(name, np.asarray(label).tolist()) for name, label in outcome.labels.items()]
                yield repr([outcome.name, *cells]), outcome

    for pair in wanted:
        before = dict(outcomes(pair.start))
        for key, end in outcomes(pair.end):
            if start := before.pop(key, None):
                sources = [*(start.sources or ()), *(end.sources or ())]
                labels = {**pair.labels, **end.labels, "part": "total"}
                yield Quantity(TABLE, end.name, end.values - start.values, labels, sources=sources, signed=True)


def findings(inputs: StudyInputs) -> list[Finding]:
    """Warn of what each difference leaves out. For one between years that nobody asked for, that is only a note."""
    wanted = pairs(inputs)
    unasked = [pair for pair in wanted if inputs.study.differences is None and pair.compared == ["year"]]
    notes = [replace(warning, level="note") for warning in comparison_warnings(inputs, unasked)]
    return [*comparison_warnings(inputs, [pair for pair in wanted if pair not in unasked]), *notes]


def comparison_warnings(inputs: StudyInputs, wanted: Sequence[Comparison]) -> list[Finding]:
    """Warn of the differences that leave out mortality, that leave out health, or that mix two questions."""
    tables = inputs.tables
    warnings = list(_across_breaks(inputs, wanted))
    if shared := [pair for pair in wanted if pair.shares_life_table(inputs)]:
        warnings.append(
            _left_out(DIFFERENCE_SHARES_LIFE_TABLE, shared, tables["life_table"], "life table", "mortality")
        )
    for name, gap in SURVEYS.items():
        if shared := [pair for pair in wanted if name in tables and pair.shares_survey(inputs, name)]:
            warnings.append(_left_out(DIFFERENCE_SHARES_PREVALENCE, shared, tables[name], f"table of {name}", gap))
    return warnings


def _across_breaks(inputs: StudyInputs, wanted: Sequence[Comparison]) -> Iterator[Finding]:
    for name, table in inputs.tables.items():
        for year in getattr(getattr(inputs.study, name, None), "breaks", ()):
            if names := dict.fromkeys(f"'{one.name}'" for one in wanted if one.spans(year)):
                cause = (
                    f"its question changed in {year}, so the difference {listing(names)} counts the effect of the new "
                    "question as a change in health."
                )
                yield DIFFERENCE_SPANS_BREAK.warning(origin(table), cause, DIFFERENCE_SPANS_BREAK.mend)


def _left_out(check: Check, shared: list[Comparison], table: pd.DataFrame, what: str, gap: str) -> Finding:
    names = listing(dict.fromkeys(f"'{pair.name}'" for pair in shared))
    columns = listing(dict.fromkeys(column for pair in shared for column in pair.compared))
    cause = f"both sides of the difference {names} share this {what}, so it leaves out any gap in {gap}."
    return check.warning(
        origin(table), cause, f"Give a {what} by {columns}, or ask for no such difference under [differences]."
    )


def as_written(table: pd.DataFrame) -> pd.DataFrame:
    """Give a table the columns of differences.csv."""
    return table.rename(columns={"quantity": "outcome"}).drop(columns="scenario")


def of_pairs(inputs: StudyInputs, table: pd.DataFrame) -> pd.DataFrame:
    """The rows of a table of differences that are between two populations, and are no slopes."""
    return table[table["difference"].isin({pair.name for pair in pairs(inputs)})]


def main_rows(inputs: StudyInputs, rows: pd.DataFrame, shown: Presentation) -> pd.DataFrame:
    """The rows at the headline's age, start and so on, of whatever outcome, stratum and year."""
    for name in rows.columns[: rows.columns.get_loc("mean")]:
        if name in shown.headline and name not in ("outcome", *inputs.study.by_and_year):
            rows = rows[rows[name].isin(shown.headline[name]) | rows[name].isna()]
    return rows


def direction(rows: pd.DataFrame) -> pd.Series:
    """1 where a summary is surely above zero, −1 where it is surely below, and otherwise 0. See `sureness`."""
    bayesian = rows["mean"].notna()
    positive = rows["probability_positive"].astype(float)
    lower = rows["frequentist_lower"].fillna(rows["frequentist"])
    upper = rows["frequentist_upper"].fillna(rows["frequentist"])
    above = (positive >= DECISIVE).where(bayesian, lower > 0)
    below = ((1 - positive >= DECISIVE) & (rows["mean"] < 0)).where(bayesian, upper < 0)
    return above.astype(int) - below.astype(int)


def sureness(rows: pd.DataFrame, interval: float) -> str:
    """How sure a `direction` is: by the posterior, or else by the frequentist interval."""
    return f"with {DECISIVE:.0%} probability" if rows["mean"].notna().any() else f"with {100 * interval:g}% confidence"


def with_differences(inputs: StudyInputs, tables: Mapping[str, pd.DataFrame], shown: Presentation) -> Presentation:
    """A kind's presentation with the table and its section, unless the kind has given its own."""
    if TABLE not in tables or TABLE in shown.tables:
        return shown
    table = as_written(tables[TABLE])
    shown = replace(shown, tables={**shown.tables, TABLE: table})
    table = of_pairs(inputs, table)
    if table.empty:
        return shown
    rows = main_rows(inputs, table[table["outcome"].isin(shown.headline["outcome"])], shown)
    labels = [name for name in rows.columns[: rows.columns.get_loc("mean")] if name not in ("outcome", "difference")]
    apart = [name for name in labels if rows[name].nunique(dropna=False) > 1]
    drawn = rows.assign(gap=rows[["difference", *apart]].apply(lambda row: listing(row.dropna()), axis=1))
    chart = Chart(TABLE, "The differences", drawn, "gap", "forest", panels=["outcome"], same_scale=False, reference=0)
    text = "Each difference is taken draw by draw, so its interval allows for whatever the two sides have in common."
    section = Section("Differences between groups", text, [chart, Listing("Differences", table.drop(columns="part"))])
    return replace(shown, sections=[*shown.sections, section])


def _by_default(populations: list[Stratum]) -> dict[str, tuple[Labels, Labels]]:
    """Make one difference for each column that has two values."""
    differences: dict[str, tuple[Labels, Labels]] = {}
    for column in populations[0]:
        values = list(dict.fromkeys(labels[column] for labels in populations))
        if column == "sex":
            values = [sex for sex in ("male", "female") if sex in values]
        if len(values) == 2:
            start, end = sorted(values) if column == "year" else values
            differences[f"{end} less {start}"] = {column: start}, {column: end}
    return differences


def _in_year(quantity: Quantity, year: int | None) -> Quantity | None:
    """Take a quantity's values in one year, and drop that label. Gives None if it has none then."""
    years = quantity.labels.get("year")
    values = quantity.values
    if "year" in quantity.axes:
        axis = list(quantity.axes["year"])
        if year not in axis:
            return None
        values = values.take(axis.index(year), 1 + list(quantity.axes).index("year"))
    elif years is not None and years != year:
        return None
    labels = {name: label for name, label in quantity.labels.items() if name != "year"}
    return replace(quantity, values=values, labels=labels)
