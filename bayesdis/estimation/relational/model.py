"""A relational model: counts about a schedule that is a simple function of a standard one.

    ½·logit(p[cell]) = alpha + beta·T(logit of the standard; kappa, lambda),    or delta below the break
    cases[row] ~ BetaBinomial(total[row], the weighted mean of p over the row's cells, dispersion), or Binomial

It is sampled as the schedule's `level` and `slope`, the weighted mean and the relative spread of its half
logits. A bend then changes the shape alone. In alpha and beta themselves the posterior is a thin, curved ridge.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np
import pandas as pd
from scipy import special

from bayesdis.arrays import Array, Maths, Tensor
from bayesdis.checks.fits import LACK_OF_FIT
from bayesdis.errors import InputError, listing
from bayesdis.estimation.regression.separate_bands import band_of
from bayesdis.estimation.relational.data import RelationalData
from bayesdis.estimation.relational.twin import bias_warnings, fit_least_squares
from bayesdis.estimation.terms.families import BINOMIAL, DISPERSION_PRIOR, NUMPY
from bayesdis.estimation.terms.misfit import Residuals, how_they_run
from bayesdis.estimation.terms.proportions import Proportions
from bayesdis.findings import Finding
from bayesdis.inference.counted import Counted, ages_of
from bayesdis.inference.distributions import Distribution
from bayesdis.inference.model import Estimate, FrequentistFit
from bayesdis.inputs.rows import origin
from bayesdis.inputs.tables.bands import row_labels
from bayesdis.markov.relational import BENDS, bent, logits, reach

if TYPE_CHECKING:
    import pymc as pm


# Mean and standard deviation of each normal prior. Level and delta are half logits.
NORMALS = {"alpha": (-1.0, 1.5), "beta": (1.0, 1.0), "kappa": (0.0, 0.5), "lambda": (0.0, 1.0), "delta": (-2.0, 1.5)}
SAMPLED_AS = {"alpha": "level", "beta": "slope"}
TYPICAL_DISPERSION = 0.05
CLEAR_EXCESS = 40.0  # χ² less its degrees of freedom; past it, the density falls steeply as the dispersion nears 0
SHORT = 30  # rows; with more, the dispersion is too well known for that fall to matter


@dataclass(frozen=True)
class Relational(RelationalData, Proportions):
    overrides: Mapping[str, Distribution] = field(default_factory=dict)

    @property
    def parameters(self) -> tuple[str, ...]:
        dispersion = ("dispersion",) if self.overdispersed else ()
        return self.coefficients + dispersion

    def build(self) -> "pm.Model":
        import pymc as pm
        import pytensor.tensor as pt

        from bayesdis.inference.geometry.dispersion import dispersion_variable

        with pm.Model(coords={"row": row_labels(self.rows)}) as model:
            sampled = {name: self._random_variable(name) for name in self.coefficients}
            dispersion = []
            if self.overdispersed:
                prior = self._dispersion_prior
                knee = self._knee
                dispersion.append(dispersion_variable(prior, knee) if knee else prior.random_variable("dispersion"))
            values, t = self._on_users_scale(pt, sampled, pm.Data)
            self.report(*values.values(), *dispersion)

            eta = 2 * (values["alpha"] + values["beta"] * t)
            if "delta" in values:
                eta = pt.where(pm.Data("below_break", self.below * 1.0) > 0, 2 * values["delta"], eta)
            BINOMIAL.observe(self.cases, self.total, BINOMIAL.over_bands(self.bands, eta), *dispersion)
        return model

    def counted(self, values: Array) -> list[Counted]:
        expected = self.total * BINOMIAL.mean(NUMPY, self.fitted(values)[0]).mean(axis=0)
        return [Counted("cases", ages_of(self.rows), self.cases, expected, self.total, tested_by_age=True)]

    def checks_after_fit(self, estimate: Estimate) -> list[Finding]:
        return [*bias_warnings([estimate]), *misfit_warnings([self])]

    def twin(self, random: np.random.Generator) -> FrequentistFit:
        return fit_least_squares(self, random)

    def using(self, likelihood: str) -> Self:
        return self if likelihood == self.likelihood else replace(self, likelihood=likelihood)

    def starts(self, twin: FrequentistFit) -> list[Array]:
        dispersion = (self._knee or TYPICAL_DISPERSION) * self.overdispersed
        point = [
            self.overrides[name].unconstrained(value) if name in self.overrides else value
            for name, value in zip(self.coefficients, self._approximate(dispersion), strict=True)
        ]
        if self.overdispersed and self._knee:
            point.append(0.0)
        elif self.overdispersed:
            point.append(self._dispersion_prior.unconstrained(dispersion))
        return [np.array(point)]

    def priors(self) -> dict[str, str]:
        meaning = {
            "alpha": " on the schedule's level: its weighted mean half logit",
            "beta": " on the spread of the schedule's logits, relative to the standard's",
        }
        words = {
            name: "Normal(mu = {:g}, sigma = {:g})".format(*NORMALS[name]) + meaning.get(name, "") for name in NORMALS
        }
        words |= {name: str(prior) for name, prior in {"dispersion": DISPERSION_PRIOR, **self.overrides}.items()}
        return {name: words[name] for name in self.parameters}

    def predict(self, values: Array, rows: pd.DataFrame) -> Array:
        """At each row's `standard` if there is such a column, and otherwise at the standard for its age."""
        if "standard" not in rows:
            rows = self.standard.iloc[band_of(self.standard, rows)].rename(columns={"prevalence": "standard"})
        elif not pd.to_numeric(rows["standard"], errors="coerce").between(0, 1, inclusive="neither").all():
            raise InputError("The rows to predict: every standard must lie strictly between 0 and 1.")
        if "age" not in rows and self.form == "piecewise":
            raise InputError("The rows to predict have no column 'age', which the piecewise form needs.")
        below = np.asarray(rows.get("age", 0)) < self.break_age
        return special.expit(logits(self.named(values), special.logit(rows["standard"].to_numpy(dtype=float)), below))

    def binomial_mode(self) -> dict[str, Array]:
        """The coefficients that best fit the counts as they stand. Zero cells do no harm."""
        return self.named(self._to_user(self._approximate(0.0)[None]))

    @cached_property
    def runs(self) -> list[str]:
        """The ways in which the residuals run, about the schedule that best fits the counts."""
        eta, slopes = self._linearised(self._approximate(0.0))
        return Residuals(BINOMIAL, self.rows, self.cases, self.total, eta, slopes.T).misfit().found

    @property
    def _dispersion_prior(self) -> Distribution:
        return self.overrides.get("dispersion", DISPERSION_PRIOR)

    def _on_users_scale(
        self, xp: Maths, sampled: Mapping[str, Tensor], data: Callable[..., Tensor]
    ) -> tuple[dict[str, Tensor], Tensor]:
        """The coefficients, and T. `data` names an array and gives it back, as `pm.Data` does."""
        p = special.expit(self.z)
        sizes = self.total[self.bands.owner] * self.bands.shares
        shares = sizes * p * (1 - p) * ~self.below
        shares /= shares.sum()
        z = data("standard_logit", self.z)
        weights = data("shares", shares)
        exponents = [sampled[b] * data(f"{b}_reach", reach(b, self.z)) for b in BENDS if b in sampled]
        t = bent(xp, z, sum(exponents[1:], exponents[0])) if exponents else z / 2

        values = dict(sampled)
        mean = (weights * t).sum(axis=-1, keepdims=True)
        if exponents and "beta" not in self.overrides:
            straight = data("straight_spread", np.sqrt(shares @ (self.z - shares @ self.z) ** 2) / 2)
            values["beta"] = sampled["beta"] * straight / xp.sqrt((weights * (t - mean) ** 2).sum(-1, keepdims=True))
        if "alpha" not in self.overrides:
            values["alpha"] = sampled["alpha"] - values["beta"] * mean
        return values, t

    def _to_user(self, points: Array) -> Array:
        sampled = {name: column[:, None] for name, column in self.named(points).items()}
        return np.hstack(list(self._on_users_scale(np, sampled, lambda _, array: array)[0].values()))

    def _random_variable(self, name: str) -> Tensor:
        import pymc as pm

        if name in self.overrides:
            return self.overrides[name].random_variable(name)
        label = SAMPLED_AS.get(name, name)
        return pm.Normal(label, pm.Data(f"{label}_mean", NORMALS[name][0]), pm.Data(f"{label}_sd", NORMALS[name][1]))

    @cached_property
    def _knee(self) -> float:
        """Where the dispersion's coordinate turns from a logarithm to a reciprocal; 0 if it need not."""
        if len(self.cases) > SHORT or self._dispersion_prior.scipy().support() != (0, np.inf):
            return 0.0
        p = special.expit(self.fitted(self._to_user(self._approximate(TYPICAL_DISPERSION)[None]))[0][0])
        squares = (self.cases / self.total - p) ** 2 / (p * (1 - p))
        freedom = len(p) - len(self.coefficients)
        if freedom < 1 or squares @ self.total - freedom < CLEAR_EXCESS:
            return 0.0
        return 1.5 * float(np.sqrt((squares @ self.total - freedom) / self.total.mean() / freedom))

    def _approximate(self, dispersion: float) -> Array:
        """The sampled coefficients' mode at one dispersion, roughly, by Fisher's scoring with normal priors."""
        moments = {name: (prior.mean, min(prior.scipy().std(), 10.0)) for name, prior in self.overrides.items()}
        mean, sd = np.array([moments.get(name, NORMALS[name]) for name in self.coefficients]).T
        sizes = self.total / (1 + self.total * dispersion**2)
        point = mean
        for _ in range(60):
            eta, slopes = self._linearised(point)
            p = special.expit(eta)
            information = slopes * (sizes * p * (1 - p)) @ slopes.T + np.diag(sd**-2)
            score = slopes @ (sizes * (self.cases / self.total - p)) - (point - mean) / sd**2
            move = np.linalg.lstsq(information, score)[0]
            point = point + move / max(1.0, 3 * np.abs(move).max())
            if np.abs(move).max() < 1e-6:
                break
        return point

    def _linearised(self, point: Array) -> tuple[Array, Array]:
        """Each row's logit at these sampled coefficients, and its slopes (coefficient, row)."""
        eta = self.fitted(self._to_user(np.vstack([point, point + 1e-6 * np.eye(len(point))])))[0]
        return eta[0], (eta[1:] - eta[0]) * 1e6


def misfit_warnings(models: Sequence[Relational], whose: str = "") -> list[Finding]:
    """One warning for all of these models whose residuals run. Each is the fullest form fitted to its schedule."""
    ways = list(dict.fromkeys(way for model in models for way in model.runs))
    if not ways:
        return []
    cause = (
        f"the form {listing(dict.fromkeys(model.form for model in models))} does not fit the schedule{whose}: "
        f"{how_they_run(ways)}. Results may be biased at some ages, and a dispersion does not mend that."
    )
    mend = "Add year to `by`." if ways == ["year"] else "Try other `forms`, narrower `ages` or a closer standard."
    return [LACK_OF_FIT.warning(origin(models[0].rows), cause, mend)]
