"""Each area's rank, and its gap to the average of all areas, draw by draw."""

from collections.abc import Iterator

import numpy as np

from bayesdis.arrays import Array
from bayesdis.errors import InputError
from bayesdis.findings import Finding, convention
from bayesdis.studies.core.draws import Draws
from bayesdis.studies.core.inputs import StudyInputs
from bayesdis.studies.core.quantity import Quantity
from bayesdis.studies.core.side_by_side import Project, grouped, people, side_by_side, weighting_words

TABLE = "ranks"
RANK = "rank"
GAP = "gap_to_average"


def ranks(values: Array) -> Array:
    """Rank (row, area) values within each row, from 1 for the highest. Equals share the better rank, and NaN has none.

    >>> ranks(np.array([[2.0, 7.0, np.nan, 2.0, 1.0]])).tolist()
    [[2.0, 1.0, nan, 2.0, 4.0]]
    """
    order = np.argsort(-values, axis=1)
    ordered = np.take_along_axis(values, order, axis=1)
    places = np.tile(np.arange(1.0, values.shape[1] + 1), (len(values), 1))
    places[:, 1:][ordered[:, 1:] == ordered[:, :-1]] = 0
    ranked = np.empty(values.shape)
    np.put_along_axis(ranked, order, np.maximum.accumulate(places, axis=1), axis=1)
    return np.where(np.isnan(values), np.nan, ranked)


def gaps_to_average(values: Array, weights: Array) -> Array:
    """Each of (row, area) values less the weighted mean of those in its row that are known.

    >>> gaps_to_average(np.array([[2.0, 6.0, np.nan]]), np.array([3.0, 1.0, 5.0])).tolist()
    [[-1.0, 3.0, nan]]
    """
    known = np.isfinite(values)
    # Measured from one of them, equal values have a gap of exactly zero.
    offsets = values - np.take_along_axis(values, known.argmax(axis=1)[:, None], axis=1)
    with np.errstate(invalid="ignore"):
        return offsets - (np.where(known, offsets, 0) @ weights / (known @ weights))[:, None]


def quantities(project: Project, inputs: StudyInputs, draws: Draws) -> Iterator[Quantity]:
    """The rows of ranks.csv. Areas are compared within each value of every other label."""
    if inputs.study.geography is None:
        return
    column = inputs.study.geography.column
    for strata in grouped(inputs.strata(), column):
        weights: dict[int | None, Array] = {}
        for across in side_by_side(project, inputs, draws, strata, column):
            labels = {**strata[0], **across.labels, column: [strata[member][column] for member in across.members]}
            year = labels.get("year")
            if year not in weights:
                weights[year] = people(inputs, strata, column, year)
            values = across.values
            sources = list(across.sources)
            gaps = gaps_to_average(values, weights[year][across.members])
            yield Quantity(TABLE, across.name, ranks(values), labels | {"measure": RANK}, sources=sources)
            yield Quantity(TABLE, across.name, gaps, labels | {"measure": GAP}, sources=sources, signed=True)


def validate(inputs: StudyInputs) -> None:
    """Refuse a geography with nothing to compare, or with an area that has no weight."""
    if inputs.study.geography is None:
        return
    column = inputs.study.geography.column
    groups = grouped(inputs.strata(), column)
    if max(map(len, groups)) < 2:
        raise InputError(f"geography: the tables have one {column}, so there is nothing to compare. Remove it.")
    for strata in groups:
        people(inputs, strata, column, inputs.years(strata[0])[0])


def findings(inputs: StudyInputs) -> list[Finding]:
    if inputs.study.geography is None:
        return []
    column = inputs.study.geography.column
    sentence = (
        f"Each {column} is ranked in every draw, from 1 for the highest, among those with the same other labels. "
        f"Their average is weighted {weighting_words(inputs, column)}."
    )
    if "life_table" in inputs.tables and column not in inputs.tables["life_table"]:
        sentence += " They share one life table, so the ranks and gaps leave out how their mortality differs."
    return [convention(sentence)]
