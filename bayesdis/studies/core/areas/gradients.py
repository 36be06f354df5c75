"""The slope index of inequality across ordered groups, and the trend across years. Each is a slope in every draw."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bayesdis.arrays import Array, Stratum
from bayesdis.errors import InputError, listing, suggestion
from bayesdis.findings import Finding, convention
from bayesdis.inputs.cells.values import fold, is_number, readings
from bayesdis.inputs.rows import quoted
from bayesdis.inputs.source import Cell
from bayesdis.studies.core.differences import TABLE, Comparison, comparison_warnings
from bayesdis.studies.core.draws import Draws
from bayesdis.studies.core.inputs import StudyInputs, remembered
from bayesdis.studies.core.quantity import Quantity
from bayesdis.studies.core.side_by_side import Project, grouped, people, side_by_side, weighting_words
from bayesdis.studies.core.sources.expectancies import COHORT


@dataclass(frozen=True)
class Gradient(Comparison):
    """The `populations` differ in `column` alone, and are in its order."""

    column: str
    populations: list[Stratum]

    @property
    def compared(self) -> list[str]:
        return [self.column]

    @property
    def sides(self) -> list[Stratum]:
        return self.populations


def midpoints(weights: Array) -> Array:
    """Where each group stands: the middle of its cumulative share of the people.

    >>> midpoints(np.array([2.0, 1.0, 1.0])).tolist()
    [0.25, 0.625, 0.875]
    """
    return (weights.cumsum() - weights / 2) / weights.sum()


def slopes(values: Array, places: Array, weights: Array) -> Array:
    """The weighted least-squares slope of (row, group) values on `places`, by row.

    >>> slopes(np.array([[1.0, 2.0, 7.0]]), np.array([2000, 2001, 2002]), np.ones(3)).tolist()
    [3.0]
    """
    centred = places - np.average(places, weights=weights)
    return (values - values[:, :1]) @ (weights * centred) / (weights @ centred**2)


@remembered
def gradients(inputs: StudyInputs) -> list[Gradient]:
    """Each difference that has `across`, once for each value of the other `by` columns."""
    study = inputs.study
    found = []
    for name, asked in (study.differences or {}).items():
        column = asked.across
        if column is None:
            continue
        place = f"differences.{name}"
        populations = inputs.strata()
        if column == "year":
            populations = [{**stratum, "year": year} for stratum in populations for year in inputs.years(stratum)]
        elif column not in study.by:
            raise InputError(f"{place}: '{column}' is not in `by`, and is not year. {suggestion(column, study.by)}")

        order = _order(place, column, list(dict.fromkeys(labels[column] for labels in populations)), asked.order)
        for group in grouped(populations, column):
            if len(group) < 2:
                mend = "List two or more in `years`." if column == "year" else "Give the tables two or more."
                raise InputError(f"{place}: a slope needs more than one {column}. {mend}")
            if column != "year":
                people(inputs, group, column, None)
            found.append(Gradient(name, column, sorted(group, key=lambda labels: order.index(labels[column]))))
    return found


def _order(place: str, column: str, groups: list, asked: list[Cell] | None) -> list:
    """Put the groups in the order that is asked for, or else in numerical order."""
    if len(groups) < 2:
        return groups
    if asked is None:
        if words := [group for group in groups if not is_number(group)]:
            raise InputError(
                f"{place}: {column} has {quoted(words)}, which cannot be put in numerical order. List every group "
                "in `order`, from one end of the scale to the other."
            )
        return sorted(groups, key=lambda group: min(readings(group).values()))

    by_spelling = {fold(group): group for group in groups}
    listed = [fold(group) for group in asked]
    for given, spelling in zip(asked, listed, strict=True):
        if spelling not in by_spelling:
            raise InputError(f"{place}: `order` has '{given}', which is no {column}. {suggestion(str(given), groups)}")
        if listed.count(spelling) > 1:
            raise InputError(f"{place}: `order` has '{given}' twice. List each {column} once.")
    if missing := [group for spelling, group in by_spelling.items() if spelling not in listed]:
        raise InputError(
            f"{place}: `order` misses {column} {quoted(missing)}. List every group, or leave its rows out with `omit`."
        )
    return [by_spelling[spelling] for spelling in listed]


def quantities(project: Project, inputs: StudyInputs, draws: Draws) -> Iterator[Quantity]:
    """The rows of differences.csv for each slope, of every outcome that all its populations have."""
    for gradient in gradients(inputs):
        column = gradient.column
        populations = gradient.populations
        scales: dict[int | None, tuple[Array, Array]] = {}
        for across in side_by_side(project, inputs, draws, populations, column):
            if len(across.members) < len(populations):
                continue
            labels = {**populations[0], **across.labels, column: None, "difference": gradient.name}
            year = labels.get("year")
            if year not in scales:
                scales[year] = _places_and_weights(inputs, gradient, year)
            places, weights = (scale[across.members] for scale in scales[year])

            values = across.values
            slope = slopes(values, places, weights)
            is_life_expectancy = across.name.removeprefix(COHORT) == "life_expectancy"
            if is_life_expectancy and not slope.any() and gradient.shares_life_table(inputs):
                slope = np.full(1, np.nan)  # One life table for all says nothing of it.
            with np.errstate(divide="ignore", invalid="ignore"):
                relative = slope / np.average(values, axis=1, weights=weights)
            for part, found in {"total": slope, "relative": relative}.items():
                at = labels | {"part": part}
                yield Quantity(TABLE, across.name, found, at, sources=list(across.sources), signed=True)


def _places_and_weights(inputs: StudyInputs, gradient: Gradient, year: int | None) -> tuple[Array, Array]:
    populations = gradient.populations
    if gradient.column == "year":
        return np.array([labels["year"] for labels in populations], dtype=float), np.ones(len(populations))
    weights = people(inputs, populations, gradient.column, year)
    return midpoints(weights), weights


def findings(inputs: StudyInputs) -> list[Finding]:
    """How each slope is taken, and a warning where its populations share a table."""
    sentences = {}
    for gradient in gradients(inputs):
        column = gradient.column
        groups = [labels[column] for labels in gradient.populations]
        if column == "year":
            how = f"the unweighted least-squares slope per year, over {listing(groups)}"
        else:
            how = (
                f"the least-squares slope across {column}, from '{groups[0]}' at 0 to '{groups[-1]}' at 1. Each group "
                f"stands at the middle of its share of the people, and they are weighted "
                f"{weighting_words(inputs, column)}"
            )
        sentences[gradient.name] = (
            f"The difference '{gradient.name}' is {how}. Its interval comes from the error of each figure, and not "
            "from their scatter about the line."
        )
    return [*comparison_warnings(inputs, gradients(inputs)), *map(convention, sentences.values())]
