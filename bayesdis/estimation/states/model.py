"""The multinomial logit of the four health states.

log(share[state, age] / share[well_able, age]) = formula @ coefficients[state]
share[state, row] = the weighted mean over the row's ages
people[row] ~ Multinomial(total[row], share[:, row]); with a dispersion, Dirichlet-multinomial
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

import numpy as np
import pandas as pd

from bayesdis.arrays import Array
from bayesdis.errors import InputError, suggestion
from bayesdis.estimation.states.data import STATES, StateCounts, shares_from
from bayesdis.estimation.states.twin import fit_multinomial_logit
from bayesdis.estimation.terms.families import (
    BINOMIAL,
    DISPERSION_PRIOR,
    NUMPY,
    automatic_prior,
    band_means,
    likelihood_name,
)
from bayesdis.estimation.terms.formula import Design, formula_bands, variables
from bayesdis.estimation.terms.multinomial import (
    OVERDISPERSED,
    PLAIN,
    count_constant,
    count_kernel,
    draw_counts,
    observe_counts,
)
from bayesdis.estimation.terms.pooling import DIFFERS, GuidingCounts, Pooling, positive
from bayesdis.inference.counted import Counted, ages_of
from bayesdis.inference.distributions import Distribution
from bayesdis.inference.model import FrequentistFit, Model
from bayesdis.inputs.rows import group_numbers, informative
from bayesdis.inputs.tables.bands import YearsLived, row_labels
from bayesdis.inputs.tables.health_states import CONDITIONS, HEALTH_STATES, health_state

if TYPE_CHECKING:
    import pymc as pm


@dataclass(frozen=True)
class Multinomial(StateCounts, Model):
    odds: tuple[Pooling, ...]  # for each state but the first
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
        age_basis: str = "completed",
        lived: YearsLived | None = None,
    ) -> Self:
        """Set the model up on a clean table. A prior is for every state, unless named like `sick_able ~ age`."""
        if used := [name for name in variables(formula) if name in (*CONDITIONS, "count")]:
            raise InputError(f"formula '{formula}': {used[0]} is what the model explains, so it cannot be a term.")
        informative(table, "count")
        keys = [name for name in table if name not in (*CONDITIONS, "count") and name[0] != "_"]
        cell = group_numbers(table, keys)
        cells = table.iloc[np.unique(cell, return_index=True)[1]].drop(columns=[*CONDITIONS, "count"])
        people = np.zeros((STATES, len(cells)))
        np.add.at(people, (health_state(table), cell), table["count"].to_numpy(dtype=float) / design_effect)
        filled = people.any(axis=0)
        bands = formula_bands(cells, formula, open_band_end, lived, age_basis == "reached")
        ages = bands.cells
        owner = bands.owner
        design = Design.of(formula, ages)
        fitted = filled[owner]
        overrides = dict(priors or {})
        matrix = design.matrix(ages)
        dispersion_prior = positive("dispersion", overrides.pop("dispersion", DISPERSION_PRIOR))
        return cls(
            cells[filled],
            design,
            matrix[fitted],
            bands.keeping(filled),
            people[:, filled],
            likelihood_name(dispersion, PLAIN, OVERDISPERSED),
            tuple(
                Pooling.of(design, ages, matrix, fitted, 0.0, _priors_of(state, overrides), pool, f"{state} ~ ")
                for state in HEALTH_STATES[1:]
            ),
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
        dispersion = ("dispersion",) if self.overdispersed else ()
        return self.coefficients + spreads + dispersion

    def build(self) -> "pm.Model":
        import pymc as pm
        import pytensor.tensor as pt

        coords = {"row": row_labels(self.cells, variables(self.design.formula)), "state": HEALTH_STATES}
        with pm.Model(coords=coords) as model:
            parts = []
            for state, people, odds in zip(HEALTH_STATES[1:], self.people[1:], self.odds, strict=True):
                evidence = GuidingCounts(BINOMIAL, people, people + self.people[0], self.bands.mean, self.overdispersed)
                parts.append(odds.add_to_model(evidence, f"{state}_"))
            etas, coefficients, spreads = zip(*parts, strict=True)
            dispersion = [self.dispersion_prior.random_variable("dispersion")] if self.overdispersed else []
            self.report(*coefficients, *(spread for of_state in spreads for spread in of_state), *dispersion)

            first = -pt.log1p(pt.add(*map(pt.exp, etas)))
            log_shares = pt.stack([first, *(first + eta for eta in etas)])
            if not self.bands.single:
                log_shares = pt.log(band_means(self.bands, pt.exp(log_shares)))
            observe_counts("count", self.people.T, log_shares.T, *dispersion, dims=("row", "state"))
        return model

    def twin(self, random: np.random.Generator) -> FrequentistFit:
        twin = fit_multinomial_logit(self, self.coefficients, random)
        return replace(twin, details=twin.details | {"differs": DIFFERS}) if self.odds[0].terms else twin

    def using(self, likelihood: str) -> Self:
        return replace(self, dispersion=likelihood)

    def following(self, twin: FrequentistFit) -> Self:
        added = twin.details.get("added_variance")
        prior = automatic_prior(self.dispersion_prior, self.dispersion, added, self.sizes.mean())
        return replace(self.using(twin.likelihood), dispersion_prior=prior)

    def starts(self, twin: FrequentistFit) -> list[Array]:
        estimates = zip(self.odds, twin.estimate.reshape(STATES - 1, -1), strict=True)
        parts = [odds.start(None if twin.replicates is None else estimate) for odds, estimate in estimates]
        dispersion = [self.dispersion_prior.unconstrained(0.1)] if self.overdispersed else []
        return [np.concatenate([*parts, dispersion])]

    def priors(self) -> dict[str, str]:
        in_words = {name: words for odds in self.odds for name, words in odds.priors("log-odds").items()}
        return in_words | ({"dispersion": str(self.dispersion_prior)} if self.overdispersed else {})

    def shares(self, values: Array, matrix: Array) -> Array:
        """(draw, state, row), for rows of the formula's columns."""
        coefficients = values[:, : len(self.coefficients)].reshape(-1, matrix.shape[1])
        return shares_from((coefficients @ matrix.T).reshape(len(values), STATES - 1, -1))

    def predict(self, values: Array, rows: pd.DataFrame) -> Array:
        return self.shares(values, self.design.matrix(rows))[:, health_state(rows), np.arange(len(rows))]

    def means(self, values: Array) -> Array:
        shares = self.shares(values, self.matrix)
        return (shares if self.bands.single else self.bands.mean(shares)).reshape(len(values), -1)

    def log_likelihood(self, values: Array) -> Array:
        log_shares = np.log(self._by_cell(values))
        return count_kernel(NUMPY, self.people.T, log_shares, self._spread(values)) + count_constant(self.people.T)

    def counted(self, values: Array) -> list[Counted]:
        totals = self.people.sum(axis=0)
        shares = self.means(values).mean(axis=0).reshape(STATES, -1)
        return [
            Counted(f"people in {state}", ages_of(self.cells), people, totals * share, totals)
            for state, people, share in zip(HEALTH_STATES, self.people, shares, strict=True)
        ]

    def observed(self) -> Array:
        return self.counts

    def simulate(self, values: Array, random: np.random.Generator) -> Array:
        people = draw_counts(random, self._by_cell(values), self.people.sum(axis=0), self._spread(values))
        return people.swapaxes(1, 2).reshape(len(values), -1)

    def _by_cell(self, values: Array) -> Array:
        return self.means(values).reshape(len(values), STATES, -1).swapaxes(1, 2)

    def _spread(self, values: Array) -> Array | None:
        return values[:, -1:, None] if self.overdispersed else None


def _priors_of(state: str, priors: Mapping[str, Distribution]) -> dict[str, Distribution]:
    """One state's priors by its parameters' names, those named for it coming last so that they prevail."""
    selected = {}
    for key in sorted(priors, key=lambda key: "~" in key):
        owner, _, name = (part.strip() for part in key.rpartition("~"))
        if owner and owner not in HEALTH_STATES[1:]:
            raise InputError(f"priors: there are no coefficients for '{owner}'. {suggestion(owner, HEALTH_STATES[1:])}")
        if owner in ("", state):
            selected[name if name == "standardised" else f"{state} ~ {name}"] = priors[key]
    return selected
