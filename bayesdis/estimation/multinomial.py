"""The multinomial logit of the four health states, or the Dirichlet-multinomial where counts are overdispersed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import linalg, special

from bayesdis.arrays import Array, Tensor
from bayesdis.errors import InputError, suggestion
from bayesdis.estimation.distributions import Distribution
from bayesdis.estimation.families import BINOMIAL, DISPERSION_PRIOR, NUMPY, clearly_overdispersed, concentration
from bayesdis.estimation.formula import Design, variables
from bayesdis.estimation.glm import covariance_factor, linear_twin
from bayesdis.estimation.mode import find_mode
from bayesdis.estimation.model import Model, Twin
from bayesdis.estimation.pooling import DIFFERS, Evidence, Pooling, positive
from bayesdis.estimation.predictor import Basis
from bayesdis.estimation.regression import Bands, likelihood_name, spread
from bayesdis.inputs.health_states import CONDITIONS, HEALTH_STATES, health_state
from bayesdis.inputs.rows import group_numbers, origin

PLAIN, OVERDISPERSED = "multinomial", "dirichlet_multinomial"
STATES = len(HEALTH_STATES)


def kernel(xp: Any, people: Tensor, log_shares: Tensor, dispersion: Tensor | None) -> Tensor:
    """Each cell's log likelihood, but for its constant. The last two axes are the state and the cell."""
    if dispersion is None:
        return (people * log_shares).sum(axis=-2)
    size = concentration(dispersion)
    weights, total = size * xp.exp(log_shares), people.sum(axis=-2, keepdims=True)
    whole = (xp.gammaln(total + size) - xp.gammaln(size)).sum(axis=-2)
    return (xp.gammaln(people + weights) - xp.gammaln(weights)).sum(axis=-2) - whole


def draw(random: np.random.Generator, log_shares: Array, total: Array, dispersion: Array | None) -> Array:
    """People by state and cell, as the last two axes."""
    shares = np.exp(log_shares)
    if dispersion is not None:
        # A gamma variate of tiny shape underflows, so it is drawn on the log scale.
        shape = shares / dispersion**2 + 1e-300
        shares = special.softmax(np.log(random.gamma(shape + 1)) - random.exponential(size=shape.shape) / shape, -2)
    whole = np.maximum(np.rint(total), 1)  # An effective total is a fraction.
    shares = np.swapaxes(shares / shares.sum(axis=-2, keepdims=True), -1, -2)
    return np.swapaxes(random.multinomial(whole.astype(np.int64), shares), -1, -2) * total / whole


@dataclass(frozen=True)
class Multinomial(Model):
    """people ~ Multinomial(total, shares), where log(share / share of well_able) is the formula, for each state."""

    cells: pd.DataFrame  # the table without its states, and without cells of nobody
    design: Design
    matrix: Array  # the formula's columns, at single ages
    bands: Bands
    people: Array  # (state, cell)
    odds: tuple[Pooling, ...]  # for each state but the first
    dispersion: str
    dispersion_prior: Distribution

    @classmethod
    def of(
        cls,
        table: pd.DataFrame,
        formula: str,
        *,
        priors: Mapping[str, Distribution] | None = None,
        dispersion: str | bool = "auto",
        design_effect: float = 1.0,
        open_band_end: int | None = None,
        pool: Sequence[str] = (),
    ) -> Self:
        """Set the model up on a clean table. A prior is for every state, unless named like `sick_able ~ age`."""
        if used := [name for name in variables(formula) if name in (*CONDITIONS, "count")]:
            raise InputError(f"formula '{formula}': {used[0]} is what the model explains, so it cannot be a term.")
        keys = [name for name in table if name not in (*CONDITIONS, "count") and name[0] != "_"]
        cell = group_numbers(table, keys)
        cells = table.iloc[np.unique(cell, return_index=True)[1]].drop(columns=[*CONDITIONS, "count"])
        people = np.zeros((STATES, len(cells)))
        np.add.at(people, (health_state(table), cell), table["count"].to_numpy(dtype=float) / design_effect)
        informative = people.any(axis=0)
        if not informative.any():
            raise InputError(f"{origin(table)}, row {table['_row'].iloc[0]}: every count of this stratum is zero.")
        ages, owner = spread(cells, formula, open_band_end)
        design, fitted, given = Design.of(formula, ages), informative[owner], dict(priors or {})
        matrix = design.matrix(ages)
        dispersion_prior = positive("dispersion", given.pop("dispersion", DISPERSION_PRIOR))
        return cls(
            cells[informative],
            design,
            matrix[fitted],
            Bands.of(np.unique(owner[fitted], return_inverse=True)[1]),
            people[:, informative],
            tuple(
                Pooling.of(design, ages, matrix, fitted, 0.0, _priors_of(state, given), pool, f"{state} ~ ")
                for state in HEALTH_STATES[1:]
            ),
            likelihood_name(dispersion, PLAIN, OVERDISPERSED),
            dispersion_prior,
        )

    @property
    def overdispersed(self) -> bool:
        return self.dispersion == OVERDISPERSED

    @property
    def coefficients(self) -> tuple[str, ...]:
        return tuple(name for odds in self.odds for name in odds.names)

    @property
    def parameters(self) -> tuple[str, ...]:
        spreads = tuple(name for odds in self.odds for name in odds.spreads)
        return self.coefficients + spreads + ("dispersion",) * self.overdispersed

    @property
    def rows(self) -> pd.DataFrame:
        """A row for each state and cell. `counts`, `sizes` and `means` follow these rows, as in a regression."""
        return pd.concat(self.cells.assign(sick=state % 2, disabled=state // 2) for state in range(STATES))

    @property
    def counts(self) -> Array:
        return self.people.ravel()

    @property
    def sizes(self) -> Array:
        return np.tile(self.people.sum(axis=0), STATES)

    def build(self) -> Any:
        import pymc as pm
        import pytensor.tensor as pt

        def logp(people: Tensor, log_shares: Tensor, _: Tensor, constant: Tensor, spread: Tensor = None) -> Tensor:
            return constant + kernel(pt, people, log_shares, spread)

        def random(logs: Array, total: Array, _: Array, spread: Any = None, rng: Any = None, size: Any = None) -> Array:
            return draw(rng, logs, total, spread)

        with pm.Model() as model:
            parts = []
            for state, people, odds in zip(HEALTH_STATES[1:], self.people[1:], self.odds, strict=True):
                evidence = Evidence(BINOMIAL, people, people + self.people[0], self.bands.mean, self.overdispersed)
                parts.append(odds.add_to_model(evidence, f"{state}_"))
            etas, coefficients, spreads = zip(*parts, strict=True)
            dispersion = [self.dispersion_prior.random_variable("dispersion")] if self.overdispersed else []
            scalars = [value[None] for values in (*spreads, dispersion) for value in values]
            pm.Deterministic("parameters", pt.concatenate([*coefficients, *scalars]))

            first = -pt.log1p(pt.add(*map(pt.exp, etas)))
            log_shares = pt.stack([first, *(first + eta for eta in etas)])
            if not self.bands.single:
                at_ages = pt.exp(log_shares)[:, pm.Data("band_ages", self.bands.positions)]
                log_shares = pt.log((at_ages * pm.Data("band_weights", self.bands.weights)).sum(axis=2))
            total, constant = pm.Data("total", self.people.sum(axis=0)), pm.Data("constant", self._constant())
            pm.CustomDist(
                "count",
                *(log_shares, total, constant, *dispersion),
                logp=logp,
                random=random,
                signature=f"(s,c),(c),(c){',()' * self.overdispersed}->(s,c)",
                observed=pm.Data("observed", self.people),
            )
        return model

    def twin(self, random: np.random.Generator) -> Twin:
        """Maximum likelihood under the plain multinomial. Statsmodels' takes neither counts nor bands."""
        basis, people, total = Basis.of(self.matrix), self.people, self.people.sum(axis=0)
        columns = basis.columns[:, ~basis.aliased]

        def density(point: Array) -> tuple[float, Array]:
            at_ages = _softmax(point.reshape(STATES - 1, -1) @ columns.T)
            shares = self.bands.mean(at_ages)
            # Each band's people, shared out among its ages in proportion to the fitted shares.
            weights = (people / shares)[:, :, None] * self.bands.weights
            expected = at_ages * np.stack([np.bincount(self.bands.positions.ravel(), w.ravel()) for w in weights])
            return (people * np.log(shares)).sum(), ((expected - at_ages * expected.sum(axis=0))[1:] @ columns).ravel()

        point = find_mode(density, [np.zeros((STATES - 1) * columns.shape[1])]).point
        at_ages = _softmax(point.reshape(STATES - 1, -1) @ columns.T)
        shares = self.bands.mean(at_ages)
        by_odds = at_ages[:, None] * (np.eye(STATES)[:, 1:, None] - at_ages[1:])
        slopes = self.bands.mean(by_odds[:, :, None] * columns.T).reshape(STATES, len(point), -1)
        information = (slopes * (total / shares)[:, None] @ slopes.swapaxes(1, 2)).sum(axis=0)

        def log_likelihood(dispersion: float | None) -> float:
            return float((kernel(NUMPY, people, np.log(shares), dispersion) + self._constant()).sum())

        floored = np.maximum(shares, 1e-12)
        squares = ((people - total * shares) ** 2 / (total * floored)).sum(axis=0)
        variances = 2 * (STATES - 1) + ((1 / floored).sum(axis=0) - STATES**2 - 2 * STATES + 2) / total
        freedom = (STATES - 1) * len(total) - len(point)
        misfit = clearly_overdispersed(log_likelihood, squares, np.maximum(variances, 0) / (STATES - 1), freedom)
        details = {"pearson": float(squares.sum() / freedom) if freedom > 0 else None, "overdispersed": misfit}
        return linear_twin(
            self.coefficients,
            linalg.block_diag(*[basis.to_user] * (STATES - 1)),
            np.tile(basis.aliased, STATES - 1),
            point,
            covariance_factor(information),
            random,
            log_likelihood=log_likelihood(None),
            likelihood=(OVERDISPERSED if misfit else PLAIN) if self.dispersion == "auto" else self.dispersion,
            estimator="multinomial logit",
            details=details | ({"differs": DIFFERS} if self.odds[0].terms else {}),
        )

    def using(self, likelihood: str) -> Self:
        return replace(self, dispersion=likelihood)

    def starts(self, twin: Twin) -> list[Array]:
        estimates = zip(self.odds, twin.estimate.reshape(STATES - 1, -1), strict=True)
        parts = [odds.start(None if twin.replicates is None else estimate) for odds, estimate in estimates]
        return [np.concatenate([*parts, [self.dispersion_prior.unconstrained(0.1)] * self.overdispersed])]

    def priors(self) -> dict[str, str]:
        found = {name: words for odds in self.odds for name, words in odds.priors("log-odds").items()}
        return found | ({"dispersion": str(self.dispersion_prior)} if self.overdispersed else {})

    def shares(self, values: Array, matrix: Array) -> Array:
        """(draw, state, row), for rows of the formula's columns."""
        coefficients = values[:, : len(self.coefficients)].reshape(-1, matrix.shape[1])
        return _softmax((coefficients @ matrix.T).reshape(len(values), STATES - 1, -1))

    def predict(self, values: Array, rows: pd.DataFrame) -> Array:
        return self.shares(values, self.design.matrix(rows))[:, health_state(rows), np.arange(len(rows))]

    def means(self, values: Array) -> Array:
        shares = self.shares(values, self.matrix)
        return (shares if self.bands.single else self.bands.mean(shares)).reshape(len(values), -1)

    def log_likelihood(self, values: Array) -> Array:
        return kernel(NUMPY, self.people, self._log_shares(values), self._spread(values)) + self._constant()

    def observed(self) -> Array:
        return self.counts

    def simulate(self, values: Array, random: np.random.Generator) -> Array:
        people = draw(random, self._log_shares(values), self.people.sum(axis=0), self._spread(values))
        return people.reshape(len(values), -1)

    def _log_shares(self, values: Array) -> Array:
        return np.log(self.means(values)).reshape(len(values), STATES, -1)

    def _spread(self, values: Array) -> Array | None:
        return values[:, -1:, None] if self.overdispersed else None

    def _constant(self) -> Array:
        return special.gammaln(self.people.sum(axis=0) + 1) - special.gammaln(self.people + 1).sum(axis=0)


def _softmax(log_odds: Array) -> Array:
    """Shares from log odds against the first state, along the last axis but one. None is quite zero."""
    odds = np.concatenate([np.ones_like(log_odds[..., :1, :]), np.exp(np.clip(log_odds, -200, 200))], axis=-2)
    return odds / odds.sum(axis=-2, keepdims=True)


def _priors_of(state: str, priors: Mapping[str, Distribution]) -> dict[str, Distribution]:
    """One state's priors by its parameters' names, those named for it coming last so that they prevail."""
    found = {}
    for key in sorted(priors, key=lambda key: "~" in key):
        owner, _, name = (part.strip() for part in key.rpartition("~"))
        if owner and owner not in HEALTH_STATES[1:]:
            raise InputError(f"priors: there are no coefficients for '{owner}'. {suggestion(owner, HEALTH_STATES[1:])}")
        if owner in ("", state):
            found[name if name == "standardised" else f"{state} ~ {name}"] = priors[key]
    return found
