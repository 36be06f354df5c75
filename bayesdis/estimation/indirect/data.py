"""The cohorts, the rates to fit, and the tables that bear on them; with the likelihood and its gradient in NumPy."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from bayesdis.arrays import Array
from bayesdis.estimation.terms.families import BINOMIAL, NUMPY, POISSON, Family
from bayesdis.estimation.terms.formula import Design
from bayesdis.estimation.terms.predictor import Predictor
from bayesdis.inference.distributions import Distribution
from bayesdis.inference.mode import Mode, find_mode
from bayesdis.inputs.tables.bands import Bands

HIGHEST = 14.0  # log rate: a mean stay of half a minute. Beyond it, slow rates beside it would lose their digits.
LEAST = 1e-100  # bounds a mean, to keep its link finite
MOST = 1 - 1e-15  # and likewise a share
CELLS = 2_000_000  # numbers held at once, over draws
LEVELS = (0.0, -2.5, 2.0)  # shifts in the log rates, from their priors' centres, at which searches begin


@dataclass(frozen=True)
class IndirectCohorts:
    """Cohorts that are followed through the living states.

    `known` is (cohort, age, move), with zeros for the moves that are fitted.
    """

    ages: Array
    start: Array  # (cohort, state)
    known: Array
    source: Array  # by move, the state left
    target: Array  # by move, the state entered, or −1 for one with no way out

    def seen(self, rates: Array) -> Array:
        """For rates (draw, cohort, age, move), the shares and then the flows, on the same axes."""
        from bayesdis.markov.among_living import shares_and_flows  # Numba is slow to import.

        start = np.tile(self.start, (len(rates), 1))
        flat = np.ascontiguousarray(rates).reshape(-1, *rates.shape[2:])
        return shares_and_flows(flat, start, self.source, self.target).reshape(*rates.shape[:3], -1)


@dataclass(frozen=True)
class FittedRate:
    """A transition with a formula. `matrix` has its columns at every cohort's ages, one cohort after another."""

    move: int
    design: Design
    matrix: Array
    standard: Array  # the formula's columns over which it is standardised: `matrix`, or its own table's
    predictor: Predictor

    @classmethod
    def of(
        cls,
        move: int,
        formula: str,
        cells: pd.DataFrame,
        own: pd.DataFrame,
        priors: Mapping[str, Distribution],
        level: float = POISSON.level,
    ) -> "FittedRate":
        """`cells` are the cohorts' ages. `own` are the rows that fix the formula's knots, and its priors.

        `level` is the prior mean of the log rate.
        """
        design = Design.of(formula, own)
        standard = design.matrix(own)
        predictor = Predictor.of(design.names, standard, level, priors, design.smooths)
        return cls(move, design, design.matrix(cells), standard, predictor)

    @cached_property
    def prior(self) -> tuple[Array, Array]:
        """The prior's mean and standard deviation, for each element of the predictor's sampled vector."""
        predictor = self.predictor
        overrides = list(self.predictor.overrides.values())
        free = predictor.free
        means = [*predictor.start()[:free], *(prior.mean for prior in overrides), *np.zeros(predictor.bends)]
        half_widths = [np.diff(prior.scipy().ppf([0.1587, 0.8413]))[0] / 2 for prior in overrides]
        spreads = [*np.full(free, predictor.scale), *half_widths]
        spreads += [term.prior.mean for term in predictor.smooths for _ in range(term.count)]
        return np.array(means), np.array(spreads)


@dataclass(frozen=True)
class IndirectTable:
    """One table. Each row's mean is that of its `bands` of cells.

    In a table of evidence, a cell is the `listed` shares or flows, added up, at one of the `places` among the
    cohorts' ages. In a transition's own table it is that transition's rate, from the formula's columns `matrix`.
    """

    family: Family
    rows: pd.DataFrame
    bands: Bands
    counts: Array
    sizes: Array
    dispersion: str  # "auto", or the name of a likelihood
    dispersion_prior: Distribution
    places: Array | None = None
    listed: Array | None = None
    matrix: Array | None = None

    @property
    def overdispersed(self) -> bool:
        return self.dispersion == self.family.overdispersed

    @property
    def of_shares(self) -> bool:
        return self.family.plain == BINOMIAL.plain  # A family that was sent to a worker is a copy.

    @property
    def highest(self) -> float:
        return MOST if self.of_shares else np.inf

    def log_likelihood(self, means: Array, dispersion: Array | float | None = None) -> Array:
        """The log likelihood of each row, constants included."""
        return self.family.log_likelihood(self.counts, self.family.eta(NUMPY, means), self.sizes, dispersion)


@dataclass(frozen=True)
class IndirectData:
    """The data of an indirect fit.

    `values` are (draw, coefficient) on the user's scale, one transition after another. More columns may follow.
    """

    cohorts: IndirectCohorts
    fitted: Mapping[str, FittedRate]
    tables: Mapping[str, IndirectTable]  # a transition's own has the transition's name

    @cached_property
    def spans(self) -> dict[str, slice]:
        """Where each transition's coefficients lie."""
        ends = np.cumsum([0, *(len(rate.design.names) for rate in self.fitted.values())]).tolist()
        return dict(zip(self.fitted, map(slice, ends, ends[1:]), strict=False))

    @cached_property
    def to_user(self) -> Array:
        """From the predictors' sampled vectors, joined, to the user's coefficients."""
        return block_diag(*(rate.predictor.to_user for rate in self.fitted.values()))

    def rate(self, name: str, values: Array, matrix: Array) -> Array:
        """A transition's rates, as (draw, row of `matrix`)."""
        return np.exp(np.clip(values[:, self.spans[name]] @ matrix.T, -200, HIGHEST))

    def rates(self, values: Array) -> Array:
        """Every rate, fitted or known, as (draw, cohort, age, move)."""
        rates = np.repeat(self.cohorts.known[None], len(values), axis=0)
        for name, rate in self.fitted.items():
            rates[..., rate.move] = self.rate(name, values, rate.matrix).reshape(rates.shape[:3])
        return rates

    def means(self, values: Array) -> dict[str, Array]:
        """Each table's proportions or rates, as (draw, row)."""
        parts = np.array_split(values, min(len(values), len(values) * self.cohorts.known.size // CELLS + 1))
        by_part = [self.means_at(part, self.rates(part)) for part in parts]
        return {name: np.concatenate([part[name] for part in by_part]) for name in self.tables}

    def means_at(self, values: Array, rates: Array) -> dict[str, Array]:
        """Like `means`, with the cohorts at these rates."""
        seen = self.cohorts.seen(rates)
        means = {}
        for name, table in self.tables.items():
            if table.matrix is None:
                cells = (seen @ table.listed).reshape(len(values), -1)[:, table.places]
            else:
                cells = self.rate(name, values, table.matrix)
            means[name] = np.clip(table.bands.mean(cells), LEAST, table.highest)
        return means

    def score(self, coefficients: Array) -> tuple[float, Array]:
        """The log likelihood with no dispersion, less its constants, and its gradient."""
        from bayesdis.markov.among_living import slopes

        cohorts = self.cohorts
        values = coefficients[None]
        rates = self.rates(values)
        gradient = np.zeros(len(coefficients))
        total = 0.0
        weights = np.zeros((rates[..., 0].size, cohorts.start.shape[1] + rates.shape[3]))
        for name, (mean,) in self.means_at(values, rates).items():
            table = self.tables[name]
            family = self.tables[name].family
            total += family.kernel(NUMPY, table.counts, family.eta(NUMPY, mean), table.sizes, None).sum()
            by_row = (table.counts - table.sizes * mean) / family.variance(mean) * (mean > LEAST)
            by_cell = by_row[table.bands.owner] * table.bands.shares
            if table.matrix is None:
                assert table.places is not None
                assert table.listed is not None
                weights += np.bincount(table.places, by_cell, len(weights))[:, None] * table.listed
            else:
                gradient[self.spans[name]] += (by_cell * self.rate(name, values, table.matrix)[0]) @ table.matrix
        weights = weights.reshape(*rates.shape[1:3], -1)
        by_log = slopes(rates[0], cohorts.start, cohorts.source, cohorts.target, weights) * rates[0]
        by_log[rates[0] >= np.exp(HIGHEST)] = 0.0
        for name, rate in self.fitted.items():
            gradient[self.spans[name]] += by_log[..., rate.move].ravel() @ rate.matrix
        return float(total), gradient

    @cached_property
    def centres(self) -> Sequence[Mode]:
        """The highest points of the likelihood times normal priors, in the sampled vectors, from several starts.

        The best is first. It always exists, so the twin's search and the sampler's both begin there.
        """
        mean, spread = (np.concatenate(part) for part in zip(*(r.prior for r in self.fitted.values()), strict=True))

        def density(point: Array) -> tuple[float, Array]:
            value, gradient = self.score(self.to_user @ (mean + point * scale))
            gaps = point * scale / spread
            return value - gaps @ gaps / 2, (gradient @ self.to_user - gaps / spread) * scale

        columns = [column for rate in self.fitted.values() for column in rate.predictor.columns.T]
        scale = 1 / np.array([np.sqrt(np.mean(column**2)) or 1.0 for column in columns])
        level = np.array([column.mean() for column in columns]) * scale
        modes = [find_mode(density, [shift * level * np.minimum(spread / scale, 1)]) for shift in LEVELS]
        modes.sort(key=lambda mode: -mode.value)
        return [Mode(mean + mode.point * scale, mode.value, scale[:, None] * mode.factor) for mode in modes]
