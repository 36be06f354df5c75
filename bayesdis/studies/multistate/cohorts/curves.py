"""Every transition's rate or probability in each period, for one stratum and year, before any scenario."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import pandas as pd

from bayesdis.arrays import Array, Stratum
from bayesdis.errors import InputError
from bayesdis.inference.summary import Rows
from bayesdis.inputs.tables.durations import DURATION, MONTHS
from bayesdis.inputs.tables.matrices import matrices_at
from bayesdis.projection.intensities import CEILING
from bayesdis.projection.varying import Varying
from bayesdis.studies.core.draws import Draws, Target
from bayesdis.studies.core.sources.cohorts import along, on_diagonal, years_met
from bayesdis.studies.core.sources.dated import Dated
from bayesdis.studies.core.sources.rates import Rate, RateSource, grid
from bayesdis.studies.multistate.cohorts.duration_grid import rate_edges, table_edges
from bayesdis.studies.multistate.cohorts.matrix import Row
from bayesdis.studies.multistate.cohorts.start import drawn_shares
from bayesdis.studies.multistate.fits import sources
from bayesdis.studies.multistate.inputs import Inputs
from bayesdis.studies.multistate.standards import standard_rates

LISTED = np.array([0, 1, 2, 3, 6, 9, 12, 18, 24, 36, 48, 60, 120, 240])  # months, for a rate that has more bands


def at_age(values: Array, position: int) -> Array:
    """One age of (row, age) values, which may have a single column for all ages."""
    return values[:, position if values.shape[1] > 1 else 0]


@dataclass(frozen=True)
class TransitionCurve(Rate):
    """One transition, at whole ages."""

    capped: Array | None = None  # (row, whole age)
    monthly: Callable[[int], Array] | None = None  # (month, row) within a year of age, if it moves within the year
    by_duration: dict[int, Array] = field(default_factory=dict)  # `values` in each band, by its first month
    exact: Callable[[float, Array], Array] | None = None  # serves as `within`, where an expression gives the rate
    shape: Varying | None = None  # the product of those expressions

    def within(self, elapsed: float, cuts: Array) -> Array:
        """(step, band, row) in a period, for bands of duration that open at `cuts`. One of each may serve all."""
        if self.exact:
            return self.exact(elapsed, cuts)
        age = int(elapsed)
        if self.by_duration:
            own = np.array(np.broadcast_arrays(*(at_age(values, age) for values in self.by_duration.values())))
            return own[None, np.searchsorted(list(self.by_duration), cuts, side="right") - 1]
        return at_age(self.values, age)[None, None] if self.monthly is None else self.monthly(age)[:, None]

    def scaled(self, factor: Array | Varying, ages: Array, edges: Array) -> "TransitionCurve":
        """Times a factor. One that varies is listed as its mean over each of `ages`, in bands that open at `edges`."""
        if not isinstance(factor, Varying):
            return replace(
                self,
                values=self.values * factor[:, None],
                by_duration={months: values * factor[:, None] for months, values in self.by_duration.items()},
                exact=lambda elapsed, cuts: self.within(elapsed, cuts) * factor,
            )

        def exact(elapsed: float, cuts: Array) -> Array:
            return self.within(elapsed, cuts) * factor.as_factor(ages[0] + elapsed, cuts, self.shape)

        bands = np.unique(np.searchsorted(edges, LISTED, side="right") - 1) if len(edges) > len(LISTED) else slice(None)
        means = (exact(elapsed, edges).mean(axis=0) * np.ones((len(edges), 1)) for elapsed in range(len(ages)))
        listed = np.stack(np.broadcast_arrays(*(by_band[bands].copy() for by_band in means)), axis=2)
        by_duration = dict(zip(edges[bands].tolist(), listed, strict=True)) if len(edges) > 1 else {}
        shape = factor if self.shape is None else self.shape * factor
        return replace(self, values=listed[0], by_duration=by_duration, exact=exact, shape=shape)

    def times(self, factors: Array) -> "TransitionCurve":
        """This curve, which is not by duration, times a factor for each whole age."""
        monthly = self.monthly
        scaled = None if monthly is None else lambda age: monthly(age) * factors[age]
        return replace(self, values=self.values * factors, monthly=scaled)

    def held(self) -> "TransitionCurve":
        """This curve, held at CEILING wherever it passes that outside its data."""
        ceiling = np.where(self.beyond, CEILING, np.inf)
        monthly = self.monthly
        if monthly is None:
            capped = np.any([values > ceiling for values in (self.values, *self.by_duration.values())], axis=0)
            by_duration = {months: np.minimum(values, ceiling) for months, values in self.by_duration.items()}
            return replace(self, values=np.minimum(self.values, ceiling), capped=capped, by_duration=by_duration)
        capped = self.values > ceiling  # Months are added to it as they are met.

        def bounded(age: int) -> Array:
            rates = monthly(age)
            capped[(rates > ceiling[age]).any(axis=0), age] = True
            return np.minimum(rates, ceiling[age])

        return replace(self, values=np.minimum(self.values, ceiling), capped=capped, monthly=bounded)


def curves_of(
    inputs: Inputs, draws: Draws, year: int | None, cohort_age: int | None = None
) -> dict[str, TransitionCurve]:
    """In the order of the hidden scheme's moves. With `cohort_age`, each later age is in a later year."""
    study = inputs.study
    ages = inputs.ages[:-1]
    if study.matrix:
        return _matrix_by_age(inputs, draws, year, cohort_age) if study.matrix.file else _matrix(inputs, draws)
    labels = inputs.labels(draws.stratum, year)
    curves = {}
    elsewhere = {name: along(source, cohort_age) for name, source in sources(inputs).items()}
    for name, move in study.transitions.items():
        if name in inputs.timed:
            curves[name] = _by_duration(inputs, name, elsewhere[name], draws, labels)
        elif name in elsewhere:
            curves[name] = _from_source(inputs, name, elsewhere[name], draws, labels)
        else:
            curves[name] = _from_panel(name, draws, labels, ages, cohort_age)
            if move.standard:
                years = year if year is None or cohort_age is None else years_met(year, cohort_age, ages)
                curves[name] = curves[name].times(
                    standard_rates(inputs.standards[name], labels | {"year": years}, ages)
                )
        if "age" in move.variables:
            curves[name] = curves[name].held()
    for name in list(study.hidden.moves)[len(curves) :]:
        if (early := study.hidden.copied.get(name)) in elsewhere:
            curves[name] = replace(curves[early], capped=None)
        else:
            curve = _from_panel(name, draws, labels, ages, cohort_age)
            curves[name] = curve.held() if curve.monthly else curve
    return {name: _multiplied(inputs, name, curve, draws) for name, curve in curves.items()}


def _from_source(inputs: Inputs, name: str, source: RateSource, draws: Draws, labels: Stratum) -> TransitionCurve:
    ages = inputs.ages[:-1]
    given = inputs.study.transitions[name].rate
    rate = None if given is None else draws.varying(given, name, Target())
    if not isinstance(rate, Varying):
        return TransitionCurve(**vars(source.at(draws, labels, ages)))
    return _unit(ages).scaled(rate, ages, _edges(inputs, name))


def _unit(ages: Array) -> TransitionCurve:
    return TransitionCurve(np.ones((1, 1)), [], np.zeros(len(ages), bool))


def _edges(inputs: Inputs, name: str) -> Array:
    return rate_edges(inputs).get(name, np.zeros(1, int))


def _multiplied(inputs: Inputs, name: str, curve: TransitionCurve, draws: Draws) -> TransitionCurve:
    """With its transition's `multiply`, which serves every phase."""
    written = inputs.study.hidden.copied.get(name, name)
    move = inputs.study.transitions.get(written)
    if move is None or move.multiply is None:
        return curve
    traced = replace(draws, used={})
    factor = traced.varying(move.multiply, f"multiply {written}", Target())
    draws.used.update(traced.used)
    if not isinstance(factor, Varying):
        Target().check(factor, f"transitions.{written}: multiply")
    scaled = curve.scaled(factor, inputs.ages[:-1], _edges(inputs, written))
    return replace(scaled, sources=[*curve.sources, *traced.used])


def _by_duration(inputs: Inputs, name: str, source: RateSource, draws: Draws, labels: Stratum) -> TransitionCurve:
    """A table of known rates may have other bands in each stratum."""
    edges = table_edges(inputs, name)
    found = {}
    if not inputs.study.transitions[name].formula:
        table = Dated(inputs.tables[name], labels)
        edges = np.unique((MONTHS * table.rows(table.nearest(labels["year"]))[DURATION]).round()).astype(int)
    for months in edges.tolist():
        try:
            found[months] = source.at(draws, {**labels, DURATION: months / MONTHS}, inputs.ages[:-1])
        except InputError as error:
            raise InputError(f"transitions.{name}, at duration {months / MONTHS:.4g}: {error}") from None
    return TransitionCurve(**vars(found[0]), by_duration={months: rate.values for months, rate in found.items()})


def check_known(inputs: Inputs, draws: Draws, year: int | None) -> None:
    """Look up every rate that needs no fit."""
    labels = inputs.labels(draws.stratum, year)
    elsewhere = sources(inputs)
    for name, standard in inputs.standards.items():
        for months in table_edges(inputs, name) if name in inputs.timed else [None]:
            standard.at(labels if months is None else {**labels, DURATION: months / MONTHS}, inputs.ages[:-1])
    for name in inputs.study.having("table", "value"):
        if name in inputs.timed:
            _by_duration(inputs, name, elsewhere[name], draws, labels)
        else:
            _from_source(inputs, name, elsewhere[name], draws, labels)
    for name in inputs.study.transitions:
        _multiplied(inputs, name, _unit(inputs.ages[:-1]), draws)
    if inputs.study.matrix and inputs.study.matrix.probabilities:
        _matrix(inputs, draws)


def _from_panel(name: str, draws: Draws, labels: Stratum, ages: Array, cohort_age: int | None) -> TransitionCurve:
    fit = draws.fit("panel")
    visits = fit.model.likelihood.visits
    design = fit.model.designs[name]
    follows_years = cohort_age is not None and "year" in design.fitted

    def rows(exact: Array) -> pd.DataFrame:
        if cohort_age is None or not follows_years:
            return grid(labels, exact)
        return grid(labels, exact).assign(year=years_met(labels["year"], cohort_age, exact))

    beyond = (ages + 1 <= visits["age"].min()) | (ages >= visits["age"].max())
    if "year" in design.fitted:
        beyond |= ~rows(ages)["year"].between(visits["year"].min(), visits["year"].max()).to_numpy()
    if "age" not in design.fitted and not follows_years:
        rate = fit.model.rates(name, fit.values, design.matrix(grid(labels, ages[:1])))
        return TransitionCurve(rate.T, [fit.estimate.label], beyond)
    middles = (ages[:, None] + (np.arange(MONTHS) + 0.5) / MONTHS).ravel()
    by_month = design.matrix(rows(middles)).reshape(len(ages), MONTHS, -1)
    # A formula such as log(age) has no value at 0, so that age is shown by its first month.
    whole = design.matrix(rows(np.where(ages == 0, middles[0], ages)))
    return TransitionCurve(
        fit.model.rates(name, fit.values, whole).T,
        [fit.estimate.label],
        beyond,
        monthly=lambda age: fit.model.rates(name, fit.values, by_month[age]),
    )


def _matrix(inputs: Inputs, draws: Draws) -> dict[str, TransitionCurve]:
    matrix = inputs.study.matrix
    scheme = inputs.study.scheme
    assert matrix is not None
    rows = {}
    for state in scheme.living:
        if matrix.counts:
            sampled = replace(draws, rows=Rows(0, 0)) if draws.moved.values else draws  # Its rows are no replicates.
            cells = list(drawn_shares(np.array(matrix.counts[state]), 0.0, sampled, f"counts from {state}"))
            rows[state] = Row(state, inputs, draws.rows, cells)
        else:
            rows[state] = Row.of(state, inputs, draws)

    curves = {}
    inside = np.zeros(len(inputs.ages) - 1, bool)
    for name, (source, target) in scheme.moves.items():
        row = rows[scheme.states[source]]
        exact = partial(row.within, target) if row.varies else None
        curves[name] = TransitionCurve(row.by_age[target], [], inside, exact=exact)
    return curves


def _matrix_by_age(
    inputs: Inputs, draws: Draws, year: int | None, cohort_age: int | None
) -> dict[str, TransitionCurve]:
    study = inputs.study
    opening = inputs.opening_ages
    table = Dated(inputs.tables["matrix"], inputs.labels(draws.stratum, year))

    def read(table_year: int | None, marked: Array) -> Array:
        return matrices_at(table.frame, {**table.labels, "year": table_year}, study.states, opening[marked]).T

    if year is None or cohort_age is None:
        matrices = read(year, np.ones(len(opening), bool)).T
    else:
        matrices = on_diagonal(table, years_met(year, cohort_age, opening), read).T
    by_age = matrices[np.searchsorted(opening, inputs.ages[:-1], side="right") - 1]
    return {
        name: TransitionCurve(by_age[None, :, source, target], [], np.zeros(len(by_age), bool))
        for name, (source, target) in study.scheme.moves.items()
    }
