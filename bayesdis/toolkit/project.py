"""From rates, or from prevalence and a life table, to an `Occupancy`."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Integral

import numpy as np
import pandas as pd
import xarray as xr

from bayesdis import limits
from bayesdis.arrays import Array
from bayesdis.errors import InputError, listing, spans, suggestion
from bayesdis.inference.estimates import EXACT_AGE, PROPORTION
from bayesdis.inputs.tables.matrices import ROUNDING
from bayesdis.inputs.tables.panels.scheme import Scheme
from bayesdis.projection.intensities import FrailtyNodes, IntensitySchedule
from bayesdis.projection.markov import MarkovProjection
from bayesdis.projection.sullivan import SullivanProjection
from bayesdis.studies.core.sources.expectancies import life_warnings
from bayesdis.studies.core.sources.life_table import LifeRules
from bayesdis.toolkit.arguments import Argument, Cell, Layout, Uncertain
from bayesdis.toolkit.life_table import EXACT_RATES, PeriodLifeTable, as_life_table
from bayesdis.toolkit.occupancy import Occupancy, ages_to_cover, named_moves


def project(
    rates: Mapping[tuple[str, str], Uncertain],
    *,
    ages: tuple[int, int],
    start: str | Mapping[str, Uncertain],
    life_table: object = None,
) -> Occupancy:
    """Follow a cohort through states of your own, in continuous time.

    Parameters
    ----------
    rates
        The yearly rate of each `(from, to)`: a number, a Dataset such as `Fit.curve` gives, or a DataArray of values
        or of your own draws. A rate at `age` x holds to x + 1. Other dimensions, such as `sex`, pass through. A state
        with no way out is absorbing.
    ages
        The exact ages at which the cohort starts and stops.
    start
        The state that everybody starts in, or the share in each state.
    life_table
        What `life_table` gives or takes. At each age, one factor then scales the rates into absorbing states, so that
        the cohort dies as the table says. To compare two sets of rates under one calibration, use a study's scenarios.

    Returns
    -------
    Occupancy
        Years are exact. Amounts are discounted from the middle of each month.

    Raises
    ------
    InputError
        For an unknown state, a missing age, a negative rate, or draws of different lengths.

    Examples
    --------
    >>> import bayesdis as bd
    >>> rates = {("well", "ill"): 0.02, ("ill", "well"): 0.2, ("well", "dead"): 0.01, ("ill", "dead"): 0.03}
    >>> cohort = bd.project(rates, ages=(50, 80), start="well")
    >>> bd.summary(cohort.years())["frequentist"].round(1).tolist()
    [23.7, 1.8]
    """
    every_age = _ages(ages)
    scheme = _scheme(rates)
    given = {name: _rate(pair, rates[pair], every_age[:-1]) for name, pair in zip(scheme.moves, rates, strict=True)}
    shares = _start(start, scheme)
    layout = Layout.of([*given.values(), *shares.values()])
    life = None if life_table is None else as_life_table(life_table)
    if life:
        if len(scheme.ends) != 1:
            raise InputError(
                f"`life_table` needs one absorbing state, but `rates` has {listing(scheme.ends) or 'none'}. "
                "For deaths beside other exits, use a multistate study with `deaths`."
            )
        layout = layout.joined([life._labels])
        layout = life._with_draws(layout) if life._is_uncertain(EXACT_RATES) else layout

    model = _Rates(scheme, every_age, given, shares, life)
    for cell in layout.cells():  # so that any fault shows now
        if (missed := model(layout, cell).schedule.missed) is not None and missed.any():
            where = spans(every_age[:-1][missed.any(axis=0)])
            warnings.warn(f"No scaling of the death rates reaches `life_table` at ages {where}.", stacklevel=2)
    moves = named_moves([], dict(zip(scheme.moves, rates, strict=True)))
    return Occupancy(layout, model, every_age[:-1], moves)


def sullivan(prevalence: Uncertain, life_table: object, *, ages: tuple[int, int] | None = None) -> Occupancy:
    """Share out the years of a life table by the prevalence of disability, by Sullivan's method.

    Parameters
    ----------
    prevalence
        The share who are disabled at each whole `age`: a number, a Dataset such as `Fit.curve` gives, or a DataArray.
        If it reaches old age, it stays level from its last age on.
    life_table
        What `life_table` gives or takes. Counts of deaths carry their sampling error, unless `uncertain` is False.
    ages
        The first and the last age whose years count, as in a study. By default they run from the first age that both
        arguments have to the end of life.

    Returns
    -------
    Occupancy
        Of the states `free` and `disabled`. Each age's amounts are discounted from its middle.

    Examples
    --------
    >>> import bayesdis as bd
    >>> life = bd.life_table(pd.DataFrame({"age": ["65-84", "85+"], "mx": [0.03, 0.15]}))
    >>> bd.summary(bd.sullivan(0.25, life).years())["frequentist"].round(1).tolist()
    [14.2, 4.7]
    """
    life = as_life_table(life_table)
    given = Argument.of("`prevalence`", prevalence)
    rules = LifeRules.sullivan(life._keys, None if ages is None else (0, int(_ages(ages)[-1])))
    layout = Layout.of([given, life._labels])
    layout = life._with_draws(layout) if life._is_uncertain(rules) else layout

    tables = [life._table(layout, cell, rules) for cell in layout.cells()]
    first = max(table.covered(year)[0] for table, year in tables)
    if ages is not None:
        first = ages[0]
    elif given.ages is not None:
        first = max(first, given.ages.min())
    central = [table.at(year, np.array([first])) for table, year in tables]
    counted = np.arange(first, max(lives.ages[lives.counted][-1] for lives in central) + 1)
    needed = counted if ages is None else counted[counted <= ages[1]]
    needed = ages_to_cover(given, needed, lifelong=True)
    # Normal replicates of a rare or a common disability may pass the bounds.
    central_sides = {side: values for side, values in given.at(needed).sides.items() if side != "replicates"}
    Argument(given.name, central_sides, {}).within(0, 1, hint=" Write 12% as 0.12.")

    last = pd.DataFrame({"age_end": [np.inf if given.ages is None else needed[-1]]})
    for warning in life_warnings([(lives, last) for lives in central], first):
        warnings.warn(warning.cause, stacklevel=2)
    return Occupancy(layout, _Prevalence(given.at(needed).within(), life, rules, first), counted, {}, _lifelong=True)


@dataclass(frozen=True)
class _ByAge:
    """A rate (row, age) as an `Intensity`."""

    values: Array

    def within(self, elapsed: float, cuts: Array) -> Array:
        return self.values[None, None, :, min(int(elapsed), self.values.shape[1] - 1)]


@dataclass(frozen=True)
class _Rates:
    """Makes one cell's projection from rates."""

    scheme: Scheme
    ages: Array
    rates: Mapping[str, Argument]
    start: Mapping[str, Argument]
    life: PeriodLifeTable | None

    def __call__(self, layout: Layout, cell: Cell) -> MarkovProjection:
        scheme = self.scheme
        curves = {name: _ByAge(layout.by_row(rate, cell)) for name, rate in self.rates.items()}
        schedule = IntensitySchedule(scheme, self.ages, curves, FrailtyNodes.homogeneous(scheme), layout.rows.size)
        mix = self._mix(layout, cell)
        if self.life:
            hazard = self.life._mortality(layout, cell, EXACT_RATES, self.ages[:-1]).hazard
            deaths = [name for name, (_, target) in scheme.moves.items() if scheme.absorbing[target]]
            schedule = schedule.calibrated(mix, hazard, deaths)
        return MarkovProjection(schedule, [int(self.ages[0])], mix)

    def _mix(self, layout: Layout, cell: Cell) -> Array:
        """The shares (living state, row) at the start."""
        shares = {state: layout.by_row(share, cell)[:, 0] for state, share in self.start.items()}
        mix = np.array(np.broadcast_arrays(*(shares.get(state, 0.0) for state in self.scheme.living)))
        totals = mix.sum(axis=0)
        worst = totals[np.abs(totals - 1).argmax()]
        if abs(worst - 1) > ROUNDING:
            raise InputError(f"`start`: the shares sum to {worst:.6g}, not 1.")
        return mix / totals


@dataclass(frozen=True)
class _Prevalence:
    """Makes one cell's projection by Sullivan's method. `prevalence` has consecutive ages from `first`."""

    prevalence: Argument
    life: PeriodLifeTable
    rules: LifeRules
    first: int

    def __call__(self, layout: Layout, cell: Cell) -> SullivanProjection:
        start = np.array([self.first])
        lives = self.life._mortality(layout, cell, self.rules, start)
        given = layout.by_row(self.prevalence, cell)
        level_beyond = np.minimum(np.arange(len(lives.ages)), given.shape[1] - 1)
        return SullivanProjection(lives.ages, *lives.lived(), given[:, level_beyond], start)


def _ages(ages: object) -> Array:
    """Every whole age from the first to the last."""
    if isinstance(ages, tuple | list) and len(ages) == 2 and all(isinstance(age, Integral) for age in ages):
        first, last = ages
        if 0 <= first < last <= limits.AGE:
            return np.arange(first, last + 1)
    raise InputError(f"`ages` is {ages!r}, but must be (first, last): two whole ages from 0 to {limits.AGE}, in order.")


def _scheme(rates: object) -> Scheme:
    """The states in the order in which `rates` names them, with the absorbing ones last."""
    if not isinstance(rates, Mapping) or not rates:
        raise InputError('`rates` must be a dict with a rate for each move, as in {("well", "ill"): 0.02}.')
    for pair in rates:
        if not isinstance(pair, tuple) or len(pair) != 2 or not all(isinstance(state, str) for state in pair):
            raise InputError(f'`rates` has the key {pair!r}. Each must name two states, as ("well", "ill") does.')
        if pair[0] == pair[1]:
            raise InputError(f"`rates[{pair!r}]` runs from a state to itself. Staying needs no rate.")
    living = list(dict.fromkeys(source for source, _ in rates))
    states = list(dict.fromkeys([*living, *(target for _, target in rates)]))
    limits.at_most(len(states), limits.STATES, "states in `rates`")
    spellings: dict[str, str] = {}
    for state in states:
        other = spellings.setdefault(state.strip().casefold(), state)
        if other != state:
            raise InputError(f"`rates` has both '{other}' and '{state}'. Spell each state in one way.")
    moves = {repr(pair): (states.index(pair[0]), states.index(pair[1])) for pair in rates}
    return Scheme(states, moves, np.arange(len(states)) >= len(living))


def _rate(pair: tuple[str, str], given: object, ages: Array) -> Argument:
    name = f"`rates[{pair!r}]`"
    rate = Argument.of(name, given).at(ages).within(0)
    marks = given.coords if isinstance(given, xr.Dataset) else ()
    if PROPORTION in marks:
        warnings.warn(
            f"{name} comes from a fitted proportion, and is taken as a rate. The rate of a yearly probability p is "
            f"-np.log1p(-p). Once it is a rate, say so with .drop_vars('{PROPORTION}').",
            stacklevel=3,
        )
    values = rate.first
    varies = "age" in values.dims and bool((values != values.isel(age=0)).any())
    if EXACT_AGE in marks and varies and (values["age"] % 1 == 0).all():
        warnings.warn(
            f"{name} is a panel's rate on each birthday, and is held for the whole year, so it lags by half a year. "
            "Take its curve at the middle of each year, as in age=np.arange(50, 100) + 0.5.",
            stacklevel=3,
        )
    return rate


def _start(start: object, scheme: Scheme) -> dict[str, Argument]:
    shares = {start: 1.0} if isinstance(start, str) else start
    if not isinstance(shares, Mapping) or not shares:
        raise InputError(f"`start` is {start!r}. Give a state, or a dict of shares by state.")
    found = {}
    for state, share in shares.items():
        if state not in scheme.living:
            raise InputError(f"`start`: there is no living state {state!r}. {suggestion(str(state), scheme.living)}")
        found[state] = Argument.of(f"`start[{state!r}]`", share).without_age().within(0, 1)
    return found
