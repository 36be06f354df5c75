"""Any transition rates, from tables of prevalence and of events among everyone alive, in one likelihood.

log q(x)[move] = formula @ coefficients[move],    coefficients ~ Normal on a standardised scale
p(x + 1) = p(x)·exp(Q(x)),    L(x) = p(x)·∫₀¹ exp(t·Q(x)) dt, the years that a cohort lives in each state at age x

cases  ~ Binomial(total, Σ L[listed states] / Σ L)
events ~ Poisson(exposure · Σ L[from]·q[listed moves] / Σ L)
events ~ Poisson(exposure · q),    for a transition's own table

A band has the plain mean of its ages. With a dispersion, a table is beta-binomial or negative binomial.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np
import pandas as pd

from bayesdis.arrays import Array
from bayesdis.checks.fits import MOSTLY_PRIOR, RATE_RESTS_ON_PRIOR
from bayesdis.errors import InputError, listing
from bayesdis.estimation.indirect.data import HIGHEST, LEAST, IndirectData
from bayesdis.estimation.indirect.twin import JOINED, fit_maximum
from bayesdis.estimation.terms.counted import counted_in
from bayesdis.estimation.terms.families import NUMPY, automatic_prior, band_means
from bayesdis.findings import Finding
from bayesdis.inference.counted import Counted
from bayesdis.inference.model import Estimate, FrequentistFit, Model

if TYPE_CHECKING:
    import pymc as pm

LOOSE = 0.15  # the spread of a log rate's level, above which the others follow it along a curved ridge


@dataclass(frozen=True)
class Indirect(IndirectData, Model):
    def build(self) -> "pm.Model":
        import pymc as pm
        import pytensor.tensor as pt

        from bayesdis.estimation.indirect.op import follow

        with pm.Model() as model:
            coefficients = {name: rate.predictor.add_to_model(f"{name}_")[1] for name, rate in self.fitted.items()}
            dispersions = {
                name: [table.dispersion_prior.random_variable(f"{name}_dispersion")] if table.overdispersed else []
                for name, table in self.tables.items()
            }
            sds = [sd for name, rate in self.fitted.items() for sd in rate.predictor.spreads_in_model(f"{name}_")]
            self.report(*coefficients.values(), *sds, *(part for parts in dispersions.values() for part in parts))

            def rate_of(name: str, columns: pt.TensorVariable) -> pt.TensorVariable:
                return pt.exp(pt.minimum(columns @ coefficients[name], HIGHEST))

            rates = pm.Data("known_rates", self.cohorts.known)  # by cohort, age and move
            for name, rate in self.fitted.items():
                by_age = rate_of(name, pm.Data(f"{name}_columns", rate.matrix)).reshape(rates.shape[:2], ndim=2)
                rates = rates[:, :, rate.move].set(by_age)
            seen = follow(self.cohorts, rates)  # the shares of the living in each state, and their flows

            for name, table in self.tables.items():
                if table.matrix is None:
                    curve = (seen * pm.Data(f"{name}_listed", table.listed)).sum(axis=2)
                    cells = curve.ravel()[pm.Data(f"{name}_places", table.places)]
                else:
                    cells = rate_of(name, pm.Data(f"{name}_own_columns", table.matrix))
                eta = table.family.eta(pt, pt.clip(band_means(table.bands, cells, name), LEAST, table.highest))
                table.family.observe(table.counts, table.sizes, eta, *dispersions[name], name=name)
        return model

    @cached_property
    def _listed(self) -> dict[str, tuple[str | None, str]]:
        terms = [(name, term) for name, rate in self.fitted.items() for term in rate.design.names]
        terms += [(name, sd) for name, rate in self.fitted.items() for sd in rate.predictor.spreads]
        terms += [(name, "dispersion") for name, table in self.tables.items() if table.overdispersed]
        return {f"{name}: {term}": (name, term) for name, term in terms}

    @property
    def parameters(self) -> tuple[str, ...]:
        return tuple(self._listed)

    def listed_as(self, parameter: str) -> tuple[str | None, str]:
        return self._listed[parameter]

    def twin(self, random: np.random.Generator) -> FrequentistFit:
        return fit_maximum(self, self.parameters[: len(self.to_user)], random)

    def using(self, likelihood: str) -> Self:
        chosen = zip(self.tables.items(), likelihood.split(JOINED), strict=True)
        return replace(
            self,
            tables={
                name: replace(table, dispersion=name_of_likelihood) for (name, table), name_of_likelihood in chosen
            },
        )

    def following(self, twin: FrequentistFit) -> Self:
        tables = {}
        for name, table in self.tables.items():
            added = twin.details["tables"][name].get("added_variance")
            row_size = table.family.row_size(table.counts, table.sizes)
            prior = automatic_prior(table.dispersion_prior, table.dispersion, added, row_size)
            tables[name] = replace(table, dispersion_prior=prior)
        return replace(self, tables=tables).using(twin.likelihood)

    def starts(self, twin: FrequentistFit) -> list[Array]:
        values = self.to_user @ self.centres[0].point
        coefficients = [rate.predictor.start(values[self.spans[name]]) for name, rate in self.fitted.items()]
        spreads = [table.dispersion_prior.unconstrained(0.1) for table in self.tables.values() if table.overdispersed]
        return [np.concatenate([*coefficients, spreads])]

    def ridges(self) -> list[int]:
        """More onset with more remission gives the same prevalence, and on the log scale that path is curved."""
        spreads = np.linalg.norm(self.centres[0].factor, axis=1)
        positions = []
        first = 0
        for name, rate in self.fitted.items():
            levels = np.abs(rate.predictor.columns.mean(axis=0)) * spreads[self.spans[name]]
            if levels.max() > LOOSE:
                positions.append(first + int(levels.argmax()))
            first += len(rate.design.names) + len(rate.predictor.spreads)
        return positions

    def priors(self) -> dict[str, str]:
        by_rate = {name: rate.predictor.priors("log") for name, rate in self.fitted.items()}
        words = {f"{name}: {what}": prior for name, priors in by_rate.items() for what, prior in priors.items()}
        return words | {f"{n}: dispersion": str(t.dispersion_prior) for n, t in self.tables.items() if t.overdispersed}

    def log_likelihood(self, values: Array) -> Array:
        means = self.means(values)
        return np.hstack([t.log_likelihood(means[name], self._spread(name, values)) for name, t in self.tables.items()])

    def observed(self) -> Array:
        return np.concatenate([table.counts for table in self.tables.values()])

    def simulate(self, values: Array, random: np.random.Generator) -> Array:
        etas = {name: self.tables[name].family.eta(NUMPY, means) for name, means in self.means(values).items()}
        return np.hstack(
            [t.family.draw(random, etas[name], t.sizes, self._spread(name, values)) for name, t in self.tables.items()]
        )

    def counted(self, values: Array) -> list[Counted]:
        means = self.means(values)
        return [
            replace(counted_in(table.family, table.rows, table.counts, table.sizes, means[name]), table=name)
            for name, table in self.tables.items()
        ]

    def predict(self, values: Array, rows: pd.DataFrame) -> Array:
        """The yearly rate of the transition that each row names."""
        if "transition" not in rows or not rows["transition"].isin(list(self.fitted)).all():
            raise InputError(f"The rows to predict need a column `transition`, with any of {listing(self.fitted)}.")
        rates = np.empty((len(values), len(rows)))
        for name, positions in rows.groupby("transition").indices.items():
            columns = self.fitted[str(name)].design.matrix(rows.iloc[positions])
            rates[:, positions] = self.rate(str(name), values, columns)
        return rates

    def checks_after_fit(self, estimate: Estimate) -> list[Finding]:
        """Warn where a log rate's posterior, at the middle age, is over half as wide as its prior."""
        if estimate.posterior is None:
            return []
        values = estimate.posterior.reshape(-1, len(estimate.parameters))
        ages = self.cohorts.ages
        warnings = []
        middle = len(ages) // 2
        for name, rate in self.fitted.items():
            columns = rate.matrix[middle :: len(ages)]
            before = np.linalg.norm(columns @ rate.predictor.to_user * rate.prior[1], axis=1)
            share = ((values[:, self.spans[name]] @ columns.T).std(axis=0) / np.maximum(before, 1e-300)).max()
            if share > MOSTLY_PRIOR:
                cause = (
                    f"The tables say little about {name}: at age {ages[middle]} its log rate's posterior is "
                    f"{min(share, 1):.0%} as wide as its prior, so the prior is doing much of the work."
                )
                if rate.predictor.overrides:
                    mend = "Check that the prior is what you believe."
                else:
                    mend = "Give it `priors` of your own, or add a table."
                warnings.append(RATE_RESTS_ON_PRIOR.warning(estimate.label, cause, mend))
        return warnings

    def _spread(self, name: str, values: Array) -> Array | None:
        return values[:, [self.parameters.index(f"{name}: dispersion")]] if self.tables[name].overdispersed else None
