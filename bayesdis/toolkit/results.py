"""A study's outcomes and cohorts in the toolkit's forms. Both are projected afresh from the saved draws."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr

from bayesdis.arrays import Array, Labels, Stratum
from bayesdis.errors import InputError, describe, listing, suggestion
from bayesdis.inference.estimates import MISSING, as_dataset
from bayesdis.inference.model import CHAINS, Estimate
from bayesdis.inference.summary import SUMMARY
from bayesdis.inputs.cells.values import parse_label
from bayesdis.projection.base import Projection
from bayesdis.studies.core.draws import Draws
from bayesdis.studies.core.pipeline import Prepared
from bayesdis.studies.core.quantity import Quantity
from bayesdis.studies.core.sources.drawn import OWN, without_twin
from bayesdis.toolkit.arguments import Cell, Layout
from bayesdis.toolkit.occupancy import Occupancy, named_moves

NAME_COLUMN = {"outcomes": "outcome", "rates": "quantity"}
WHOLE_POPULATION = "population"  # the `start` of a row whose cell is empty
ALL = "all"  # any other label whose cell is empty


def estimates(
    prepared: Prepared, fits: Sequence[Estimate], tables: Mapping[str, pd.DataFrame], name: str
) -> xr.Dataset:
    """Every row of one outcome, or else of one rate, with a dimension for each of its labels."""
    table = next((table for table, column in NAME_COLUMN.items() if tables[table][column].eq(name).any()), None)
    if table is None:
        known = [own for table, column in NAME_COLUMN.items() for own in tables[table][column].unique()]
        raise InputError(f"There is no outcome or rate '{name}'. {suggestion(str(name), known)}")
    listed = tables[table][tables[table][NAME_COLUMN[table]] == name]
    others = (*SUMMARY, "extrapolated", NAME_COLUMN[table])
    dims = [column for column in listed if column not in others and listed[column].notna().any()]
    dims.sort(key=lambda column: column != "scenario")
    places = {dim: {_key(label): n for n, label in enumerate(listed[dim].drop_duplicates())} for dim in dims}

    draws = prepared.draws(fits)
    found = []
    sources: dict[str, None] = {}
    for here, quantity in _quantities(prepared, draws):
        if (quantity.table, quantity.name) == (table, name):
            labels = {**here.stratum, **quantity.columns(), "scenario": quantity.scenario}
            cells = quantity.cells
            by_dim = (np.broadcast_to(np.array(labels.get(dim), object), cells.shape[1]) for dim in dims)
            index = tuple([places[dim][_key(label)] for label in own] for dim, own in zip(dims, by_dim, strict=True))
            found.append((index, cells.copy()))
            sources |= dict.fromkeys(here.used if quantity.sources is None else quantity.sources)

    values = np.full((max(len(cells) for _, cells in found), *map(len, places.values())), np.nan)
    for index, cells in found:
        np.moveaxis(values, 0, -1)[index] = cells.T
    coords = {dim: _coordinates(dim, list(labels)) for dim, labels in places.items()}
    return as_dataset(values, draws.rows.resting_on(sources), coords, draws.replicated(sources))


def occupancy(prepared: Prepared, fits: Sequence[Estimate], scenario: str, given: Labels) -> Occupancy:
    """One cohort of one stratum, under one scenario."""
    inputs = prepared.inputs
    if scenario not in inputs.scenarios:
        raise InputError(f"There is no scenario '{scenario}'. {suggestion(str(scenario), inputs.scenarios)}")
    known = list(dict.fromkeys([*inputs.study.by, "year", "age", "start", "duration", *inputs.study.OWN_LABELS]))
    if unknown := [name for name in given if name not in known]:
        raise InputError(f"An occupancy has no label `{unknown[0]}`. {suggestion(unknown[0], known)}")

    populations = [{**stratum, "year": year} for stratum in inputs.strata() for year in inputs.years(stratum)]
    labels = _only(populations, given)
    stratum = {name: labels[name] for name in inputs.study.by}
    report_ages = inputs.starting_ages(stratum, labels["year"])
    age = given.get("age", report_ages[0])
    if age not in report_ages:
        raise InputError(f"`age` is {age!r}, but the study's report ages are {listing(report_ages)}.")

    draws = replace(prepared.draws(fits), stratum=stratum, used={}).timed(report_age=int(age))
    projection = prepared.kind.projection(inputs, draws, scenario, {**given, "year": labels["year"], "age": int(age)})
    scheme = getattr(inputs.study, "scheme", None)
    ends = {name: (scheme.states[i], scheme.states[j]) for name, (i, j) in scheme.moves.items()} if scheme else {}
    ages, lifelong = projection.paid_ages
    moves = named_moves(projection.transitions, ends)
    return Occupancy(_layout(draws), _Projected(projection), ages, moves, _cohort(projection, given), lifelong)


@dataclass(frozen=True)
class _Projected:
    """A study's projection, which is the same in every cell."""

    projection: Projection

    def __call__(self, layout: Layout, cell: Cell) -> Projection:
        return self.projection


def _quantities(prepared: Prepared, draws: Draws) -> Iterator[tuple[Draws, Quantity]]:
    """Each stratum's, and then those across strata, each with the draws that it was projected from."""
    for stratum in [*prepared.inputs.strata(), None]:
        here = replace(draws, stratum=stratum or {}, used={})
        made = prepared.kind.across(prepared.inputs, here) if stratum is None else prepared.project(here)
        for quantity in without_twin(made, here):
            yield here, quantity


def _key(label: object) -> object:
    """Equal for a label as a projection gives it and as a table holds it."""
    return None if pd.isna(label) else label


def _coordinates(dim: str, labels: list[object]) -> list[object]:
    if all(label is None or isinstance(label, str) for label in labels):
        empty = WHOLE_POPULATION if dim == "start" else ALL
        return [empty if label is None else label for label in labels]
    return [np.nan if label is None else label for label in labels]


def _only(populations: list[Stratum], given: Labels) -> Stratum:
    """The one stratum and year that has the labels given."""
    for name in populations[0]:
        if name in given:
            values = dict.fromkeys(str(labels[name]) for labels in populations)
            wanted = str(parse_label(given[name]))
            if wanted not in values:
                raise InputError(f"No result has {name} = {given[name]}. {suggestion(wanted, values)}")
            populations = [labels for labels in populations if str(labels[name]) == wanted]
    free = [name for name in populations[0] if len({labels[name] for labels in populations}) > 1]
    if free:
        example = describe({name: populations[0][name] for name in free})
        raise InputError(f"The study has several values of {listing(free)}. Choose one, such as {example}.")
    return populations[0]


def _cohort(projection: Projection, given: Labels) -> int:
    """The position of the cohort that is asked for: by default the population, or the only state."""
    state = given.get("start")
    state = None if state in (None, WHOLE_POPULATION) else parse_label(state)
    states = list(dict.fromkeys(start.state for start in projection.starts))
    if "start" not in given and len(states) == 1:
        state = states[0]
    if state not in states:
        names = [WHOLE_POPULATION if own is None else own for own in states]
        if state is None:
            raise InputError(
                f"The study has no `start`, so it has no population. Give start as one of {listing(names)}."
            )
        raise InputError(f"`start`: no cohort starts in '{state}'. {suggestion(state, names)}")
    durations = {start.duration: n for n, start in enumerate(projection.starts) if start.state == state}
    if "duration" not in given:
        return next(iter(durations.values()))
    if given["duration"] not in durations:
        raise InputError(f"`duration` is {given['duration']!r}, but that start has only {listing(durations)}.")
    return durations[given["duration"]]


def _layout(draws: Draws) -> Layout:
    """The study's rows, with the markers of whatever the projection has drawn on."""
    rows = draws.rows.resting_on(draws.used)
    probe: Array = np.zeros(max(rows.size, 2))
    marked = as_dataset(probe, rows, {}, draws.replicated(draws.used)).coords
    markers = dict.fromkeys(map(str, marked), True)
    if OWN in draws.used:
        markers |= {MISSING["frequentist"]: True, MISSING["replicates"]: True}
    sizes = {"replicate": rows.replicates} if rows.replicates else {}
    if rows.draws:
        sizes |= {"chain": CHAINS, "draw": rows.draws // CHAINS}
    return Layout({dim: (size, "the result") for dim, size in sizes.items()}, {}, markers, fixed=True)
