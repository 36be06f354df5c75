"""A panel whose true states are hidden. With α the weights on them, and P and Q as in the plain panel:

first visit, recorded o:   α[s] = π[s] · e[s, o]             logit π = first_mix @ coefficients
a visit, recorded o:       α[s] ← Σᵣ α[r] · P[r, s] · e[s, o]     e[s, ·] ~ Dirichlet(5 on s, 1 on each error)
out of a later phase:      log rate = formula + later_phase      later_phase ~ Normal(0, 2)
to a later phase:          log rate = Intercept                  Intercept ~ Normal(0, 1.5)
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayesdis.arrays import Array
from bayesdis.estimation.panel.checks import Expected
from bayesdis.estimation.panel.hidden.data import first_name
from bayesdis.estimation.panel.hidden.errors import MODEL, RIGHT
from bayesdis.estimation.panel.hidden.twin import Searched, check_determined, check_labels, fit_hidden
from bayesdis.estimation.panel.model import Panel
from bayesdis.estimation.terms.formula import Design
from bayesdis.findings import Finding
from bayesdis.inference.distributions import Distribution
from bayesdis.inference.model import Estimate, FrequentistFit

if TYPE_CHECKING:
    import pymc as pm


@dataclass(frozen=True)
class HiddenPanel(Panel):
    likelihood: Searched
    error_priors: Mapping[str, Distribution] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.likelihood.sticks.betas(self.error_priors)  # It refuses a prior that it cannot take.

    @cached_property
    def _listed(self) -> dict[str, tuple[str | None, str]]:
        likelihood = self.likelihood
        copied = self.likelihood.scheme.copied
        cells = [
            (copied.get(name, name), term)
            for name, predictor in likelihood.predictors.items()
            for term in predictor.names
        ]
        cells += [(MODEL, name) for name in likelihood.sticks.names]
        return {f"{owner}: {term}": (owner, term) for owner, term in cells}

    def build(self) -> "pm.Model":
        import pymc as pm
        import pytensor.tensor as pt

        from bayesdis.estimation.panel.op import HiddenLogLikelihood

        likelihood = self.likelihood
        shift, stretch = self._adjustment
        linear = self.likelihood.linear
        with pm.Model(coords={"error": likelihood.sticks.names}) as model:
            sampled = [self._prior.add_to_model()]
            reported = [pm.Data("to_user", likelihood.to_user[:linear, :linear]) @ sampled[0]]
            if len(likelihood.sticks):
                wrong, right = likelihood.sticks.betas(self.error_priors)
                shares = pm.Beta("error_shares", pm.Data("wrong", wrong), pm.Data("right", right), dims="error")
                reported.append(shares * pt.exp(pm.Data("earlier", likelihood.sticks.earlier) @ pt.log1p(-shares)))
                sampled.append(pt.log(shares) - pt.log1p(-shares))
            self.report(*reported, *self._prior.spreads_in_model())

            stretch = pm.Data("stretch", likelihood.to_kernel[1] @ stretch)
            point = pm.Data("shift", likelihood.coefficients(shift)) + stretch @ pt.concatenate(sampled)
            total = HiddenLogLikelihood().total(point, likelihood.lane_weights, likelihood.layout, likelihood.records)
            self.observe_whole("visits", total)
        return model

    def twin(self, random: np.random.Generator) -> FrequentistFit:
        return fit_hidden(self.likelihood, tuple(self._listed), self._spreads, self.dispersion, random)

    def starts(self, twin: FrequentistFit) -> list[Array]:
        """Start at the twin's maximum. If that lies at a bound, start from within it and from the first guesses."""
        likelihood = self.likelihood
        points = [self.likelihood.maximum.point.clip(-8, 8)]
        points += likelihood.first_guesses if twin.replicates is None else []
        coefficients = [likelihood.basis.to_user[:, ~likelihood.basis.aliased] @ point for point in points]
        return [np.append(self._free(values), values[likelihood.linear :]) for values in coefficients]

    def priors(self) -> dict[str, str]:
        likelihood = self.likelihood
        words = super().priors()
        for name, predictor in list(likelihood.predictors.items())[len(likelihood.designs) :]:
            words = {key: text for key, text in words.items() if not key.startswith(f"{name}: ")}
            if name in self._of_phases:
                (term,) = predictor.names
                words[self._of_phases[name]] = str(self._phase_prior(name, term))
            else:
                words |= {f"{name}: {what}": prior for what, prior in predictor.priors("logit").items()}
        default = f"Dirichlet, with {RIGHT:g} on the right record and 1 on each error"
        return words | {f"{MODEL}: {n}": str(self.error_priors.get(n, default)) for n in likelihood.sticks.names}

    def checks_after_fit(self, estimate: Estimate) -> list[Finding]:
        if estimate.posterior is None:
            return []
        draws = estimate.posterior.reshape(-1, len(self.parameters))
        told = estimate.twin.details.get("loose", ())
        widths = dict(zip(self.parameters, draws.std(axis=0), strict=True))
        errors = self.likelihood.errors
        loose = [name for name, spread in self._spreads.items() if widths[name] > spread / 2 and name not in told]
        right, before = (self.likelihood.right_records(v[errors]) for v in (draws.mean(axis=0), estimate.twin.estimate))
        unreported = {state: chance for state, chance in right.items() if before[state] >= 0.5}
        return [
            *check_determined(loose, "The posterior of {} is over half as wide as its prior.", estimate.label),
            *check_labels(unreported, estimate.label),
        ]

    def classes(self, values: Array, informed: bool) -> Expected:
        likelihood = self.likelihood
        scheme = self.likelihood.scheme
        sampled = likelihood.sampled(values)
        people = np.ones((likelihood.seen.first.sum(), 1))
        coefficients = likelihood.coefficients(sampled)[None, : len(likelihood.layout.owner)]
        return Expected(coefficients, people, likelihood.filtered(sampled), self.errors(values)[scheme.whole])

    def errors(self, values: Array) -> Array:
        """(..., true state, record), from the parameters on the last axis."""
        return self.likelihood.scheme.chances(values[..., self.likelihood.errors])

    @cached_property
    def designs(self) -> Mapping[str, Design]:
        fitted = self.likelihood.designs
        copied = self.likelihood.scheme.copied
        constant = Design("1", ("Intercept",), pd.DataFrame(index=[0]))
        return {**fitted, **{name: fitted.get(copied.get(name, ""), constant) for name in self._of_phases}}

    def rates(self, name: str, values: Array, matrix: Array) -> Array:
        if early := self.likelihood.scheme.copied.get(name):
            logs = matrix @ self.own(early, values).T + self.own(name, values).T
            return np.exp(np.clip(logs, -200, 36))
        return super().rates(name, values, matrix)

    @cached_property
    def _of_phases(self) -> dict[str, str]:
        """The parameter of each predictor that belongs to the phases."""
        likelihood = self.likelihood
        others = {*likelihood.designs, *map(first_name, likelihood.mixed)}
        return {name: self.parameters[at.start] for name, at in likelihood.places.items() if name not in others}

    def _phase_prior(self, name: str, term: str) -> Distribution:
        predictor = self.likelihood.predictors[name]
        return predictor.overrides.get(term) or Distribution(dist="Normal", mu=0.0, sigma=predictor.scale)

    @cached_property
    def _spreads(self) -> dict[str, float]:
        """The standard deviation of each default prior of a phase or an error. The user's own are meant to count."""
        predictors = self.likelihood.predictors
        sticks = self.likelihood.sticks
        of_phases = {
            parameter: predictors[name].scale
            for name, parameter in self._of_phases.items()
            if not predictors[name].overrides
        }
        errors = zip(sticks.names, sticks.spreads, strict=True)
        return of_phases | {f"{MODEL}: {name}": spread for name, spread in errors if name not in self.error_priors}
