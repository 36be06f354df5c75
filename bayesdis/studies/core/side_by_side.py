"""The base outcomes of several populations, draw beside draw, and the people by which the populations are weighted."""

import math
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from bayesdis.arrays import Array, Stratum
from bayesdis.errors import InputError, describe
from bayesdis.inputs.rows import origin, select
from bayesdis.studies.core.draws import Draws
from bayesdis.studies.core.inputs import StudyInputs
from bayesdis.studies.core.quantity import Quantity
from bayesdis.studies.core.sources.drawn import without_twin

MOST_HELD = 50_000_000  # numbers; beyond that, the populations are projected again for each share of their outcomes
WEIGHTS = {"population": "population", "life_table": "exposure"}  # the column of each table, the preferred one first

type Project = Callable[[StudyInputs, Draws], Iterable[Quantity]]


@dataclass(frozen=True)
class Across:
    """One outcome at one age, start and so on, in each population that has it."""

    name: str
    labels: Stratum  # with the year, if the populations are not themselves years
    members: list[int] = field(default_factory=list)  # positions among the populations
    draws: list[Array] = field(default_factory=list)
    sources: dict[str, None] = field(default_factory=dict)

    @property
    def values(self) -> Array:
        """As (row, member)."""
        return np.column_stack(np.broadcast_arrays(*self.draws))


def base_outcomes(project: Project, inputs: StudyInputs, draws: Draws, stratum: Stratum) -> Iterator[Quantity]:
    """One stratum's outcomes in the base scenario, each with the sources that it rests on."""
    key = ("base_outcomes", "inputs")
    if key not in inputs.memo:
        study = inputs.study.model_copy(update={"scenarios": {}})
        inputs.memo[key] = replace(inputs, study=study, memo=dict(inputs.memo))
    base = inputs.memo[key]
    assert isinstance(base, StudyInputs)
    here = replace(draws, stratum={column: stratum[column] for column in inputs.study.by}, used={})
    for quantity in without_twin(project(base, here), here):
        if quantity.table == "outcomes":
            yield replace(quantity, sources=list(here.used if quantity.sources is None else quantity.sources))


def side_by_side(
    project: Project, inputs: StudyInputs, draws: Draws, populations: Sequence[Stratum], column: str
) -> Iterator[Across]:
    """Gather each outcome of the populations, which differ in `column`.

    If that is the year they are one stratum in each of its years. Otherwise they are strata, each in all its years.
    """
    strata = populations[:1] if column == "year" and "year" not in inputs.study.by else populations
    position = {labels[column]: number for number, labels in enumerate(populations)}

    passes = 1
    done = 0
    while done < passes:
        gathered: dict[str, Across] = {}
        for stratum in strata:
            outcomes = list(base_outcomes(project, inputs, draws, stratum))
            if stratum is strata[0]:
                passes = math.ceil(len(strata) * sum(outcome.values.size for outcome in outcomes) / MOST_HELD)
            for outcome in outcomes:
                for labels, values in _cells(outcome):
                    member = position.get((stratum | labels)[column])
                    labels.pop(column, None)
                    key = repr((outcome.name, labels))
                    if member is not None and zlib.crc32(key.encode()) % passes == done:
                        across = gathered.setdefault(key, Across(outcome.name, labels))
                        across.members.append(member)
                        across.draws.append(values.copy())
                        across.sources.update(dict.fromkeys(outcome.sources or ()))
        yield from gathered.values()
        done += 1


def _cells(quantity: Quantity) -> Iterator[tuple[Stratum, Array]]:
    """The labels and the values, by row, of each cell."""
    columns = replace(quantity, extrapolated=None).columns()
    axes = quantity.axes
    for cell, values in enumerate(quantity.cells.T):
        labels = {name: label[cell] if name in axes else label for name, label in columns.items()}
        yield {name: label.item() if isinstance(label, np.generic) else label for name, label in labels.items()}, values


def weighing_table(inputs: StudyInputs, column: str) -> str | None:
    """The table that gives the people of each value of `column`, or None if they are to weigh equally."""
    tables = inputs.tables
    return next((name for name, size in WEIGHTS.items() if {column, size} <= set(tables.get(name, ()))), None)


def weighting_words(inputs: StudyInputs, column: str) -> str:
    """How the values of `column` are weighted, as the end of a sentence."""
    name = weighing_table(inputs, column)
    if name is None:
        return "equally, as no table gives their people"
    return "by their population at all ages" if name == "population" else "by the life table's exposure at all ages"


def people(inputs: StudyInputs, strata: Sequence[Stratum], column: str, year: int | None) -> Array:
    """The weight of each stratum: its people at all the table's ages, in the year nearest to `year`."""
    name = weighing_table(inputs, column)
    if name is None:
        return np.ones(len(strata))
    shared = inputs.labels({key: value for key, value in strata[0].items() if key != column}, None)
    sex = shared.pop("sex", "total")
    shared.pop("year")
    rows = select(inputs.tables[name], shared)
    if "sex" in rows and column != "sex" and (rows["sex"] == sex).any():
        rows = rows[rows["sex"] == sex]
    if "year" in rows:
        distance = (rows["year"] - (rows["year"].max() if year is None else year + 0.25)).abs()
        rows = rows[distance == distance.groupby(rows[column]).transform("min")]

    totals = rows.groupby(column)[WEIGHTS[name]].sum().reindex([stratum[column] for stratum in strata])
    if totals.isna().any() or not totals.any():
        whose = describe(strata[int(pd.isna(totals).argmax())])
        raise InputError(f"{origin(rows)}: has no {WEIGHTS[name]} for {whose}, by which to weight it.")
    return totals.to_numpy(dtype=float)


def grouped(populations: Iterable[Stratum], column: str) -> list[list[Stratum]]:
    """Group the populations that differ in `column` alone."""
    groups: dict[tuple, list[Stratum]] = {}
    for labels in populations:
        groups.setdefault(tuple(value for name, value in labels.items() if name != column), []).append(labels)
    return list(groups.values())
