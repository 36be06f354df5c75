"""A continuous-time Markov model of a panel: log rate = formula, for each transition, in one joint likelihood."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import special

from bayesdis.arrays import Array
from bayesdis.errors import InputError, listing, suggestion
from bayesdis.estimation.families import SIGNIFICANCE
from bayesdis.estimation.glm import linear_twin
from bayesdis.estimation.model import Model, Twin
from bayesdis.estimation.panel_checks import Outlook
from bayesdis.estimation.panel_likelihood import PanelLikelihood
from bayesdis.estimation.panel_prior import PanelPrior
from bayesdis.estimation.sandwich import Sandwich

PLAIN, CLUSTERED = "markov", "markov_clustered"
MOST_LEFT_OUT = 2000  # units that cross-validation leaves out in turn; more are dealt into this many groups
FEW_UNITS = 30
PRONE = special.ndtri(1 - SIGNIFICANCE)


@dataclass(frozen=True)
class Panel(Model):
    """`dispersion` is "auto", PLAIN or CLUSTERED. The last widens the likelihood to the sandwich covariance."""

    likelihood: PanelLikelihood
    dispersion: str = "auto"

    @cached_property
    def _listed(self) -> dict[str, tuple[str | None, str]]:
        designs = self.likelihood.designs
        return {f"{name}: {term}": (name, term) for name, design in designs.items() for term in design.names}

    @property
    def parameters(self) -> tuple[str, ...]:
        return tuple(self._listed)

    def listed_as(self, parameter: str) -> tuple[str | None, str]:
        return self._listed[parameter]

    def own(self, name: str, values: Array) -> Array:
        """One transition's coefficients, from the last axis of `values`."""
        owners = [owner for owner, design in self.likelihood.designs.items() for _ in design.names]
        return values[..., [position for position, owner in enumerate(owners) if owner == name]]

    def using(self, likelihood: str) -> Self:
        return replace(self, dispersion=likelihood)

    def build(self) -> Any:
        import pymc as pm

        from bayesdis.estimation.panel_op import PanelLogLikelihood

        likelihood, (shift, stretch) = self.likelihood, self._adjustment
        with pm.Model() as model:
            sampled = self._prior.add_to_model()
            pm.Deterministic("parameters", pm.Data("to_user", likelihood.to_user) @ sampled)

            shift = pm.Data("shift", likelihood.coefficients(shift))
            stretch = pm.Data("stretch", np.pad(stretch, ((0, len(likelihood.known)), (0, 0))))
            PanelLogLikelihood().observe(shift + stretch @ sampled, likelihood.lane_weights, likelihood.layout)
        return model

    @property
    def declared(self) -> bool:
        """Whether the study asks for clustered errors, by its `dispersion` or its `cluster` column."""
        return self.dispersion == CLUSTERED or (self.dispersion == "auto" and "cluster" in self.likelihood.visits)

    def twin(self, random: np.random.Generator) -> Twin:
        likelihood, sandwich, declared = self.likelihood, self._sandwich, self.declared
        twin = linear_twin(
            self.parameters,
            likelihood.basis.to_user,
            likelihood.basis.aliased,
            likelihood.maximum.point,
            sandwich.factor if declared else likelihood.maximum.factor,
            random,
            log_likelihood=likelihood.maximum.value,
            likelihood=CLUSTERED if declared or (self.dispersion == "auto" and sandwich.clear) else PLAIN,
            estimator="markov maximum likelihood" + ", clustered errors" * declared,
        )
        return replace(twin, warnings=(*self._cautions(), *twin.warnings))

    def starts(self, twin: Twin) -> list[Array]:
        likelihood = self.likelihood
        crude = likelihood.basis.to_user @ (likelihood.crude @ likelihood.basis.columns)
        return [self._free(crude if twin.replicates is None else twin.estimate)]

    def priors(self) -> dict[str, str]:
        predictors = self.likelihood.predictors
        return {f"{name}: {what}": prior for name, p in predictors.items() for what, prior in p.priors("log").items()}

    def log_likelihood(self, values: Array) -> Array:
        likelihood, (shift, stretch) = self.likelihood, self._adjustment
        points = shift + likelihood.sampled(values) @ stretch.T
        return np.array([self._by_unit(likelihood.unit, likelihood.by_history(point)) for point in points])

    def observed(self) -> Array:
        return self._outlook.observed

    def simulate(self, values: Array, random: np.random.Generator) -> Array:
        return np.array([self._outlook.simulate(*self.classes(row, True), random) for row in values])

    def classes(self, values: Array, informed: bool) -> tuple[Array, Array]:
        """For one draw: the kernel's coefficients in each class of people, and the chances (person, class).

        The chances rest on each person's first visit or, if `informed`, on all. Here there is one class.
        """
        likelihood = self.likelihood
        return likelihood.coefficients(likelihood.sampled(values))[None], np.ones((likelihood.seen.first.sum(), 1))

    def predict(self, values: Array, rows: pd.DataFrame) -> Array:
        """The yearly rate of the transition that each row names."""
        designs = self.likelihood.designs
        if "transition" not in rows:
            raise InputError(f"The rows to predict need a column `transition`, with any of {listing(designs)}.")
        rates = np.empty((len(values), len(rows)))
        for name in rows["transition"].unique():
            if name not in designs:
                raise InputError(f"The panel fits no transition '{name}'. {suggestion(str(name), designs)}")
            these = (rows["transition"] == name).to_numpy()
            rates[:, these] = self.rates(name, values, designs[name].matrix(rows[these])).T
        return rates

    def rates(self, name: str, values: Array, matrix: Array) -> Array:
        """A transition's rates as (row of `matrix`, draw). Bounded, so that no extrapolation overflows."""
        return np.exp(np.clip(matrix @ self.own(name, values).T, -200, 36))

    def _free(self, values: Array) -> Array:
        """The sampler's coordinates for the user's coefficients."""
        starts = [predictor.start(self.own(name, values)) for name, predictor in self.likelihood.predictors.items()]
        return self._prior.free(np.concatenate(starts))

    @staticmethod
    def _by_unit(unit: Array, logs: Array) -> Array:
        return np.bincount(unit % MOST_LEFT_OUT, logs)

    @cached_property
    def _prior(self) -> PanelPrior:
        return PanelPrior.of(self.likelihood)

    @cached_property
    def _outlook(self) -> Outlook:
        return Outlook.of(self.likelihood)

    @cached_property
    def _sandwich(self) -> Sandwich:
        likelihood = self.likelihood
        scores = likelihood.scores(likelihood.from_basis @ likelihood.maximum.point) @ likelihood.from_basis
        return Sandwich.of(scores, likelihood.unit, likelihood.maximum.factor)

    @cached_property
    def _adjustment(self) -> tuple[Array, Array]:
        """The likelihood is taken at `shift + stretch @ sampled`."""
        likelihood, size = self.likelihood, len(self.parameters)
        if self.dispersion != CLUSTERED:
            return np.zeros(size), np.eye(size)
        free, into = ~likelihood.basis.aliased, likelihood.from_basis
        to_basis = np.linalg.solve(likelihood.basis.to_user, likelihood.to_user)[free]
        shrink, maximum = self._sandwich.shrink, likelihood.maximum.point
        return into @ (maximum - shrink @ maximum), into @ shrink @ to_basis

    def _cautions(self) -> list[str]:
        likelihood, states, declared, found = self.likelihood, self.likelihood.scheme.states, self.declared, []
        for name in likelihood.designs:
            source, target = likelihood.scheme.moves[name]
            if not likelihood.pairs[source, target]:
                found.append(
                    f"The transition {name} is never observed: nobody is {states[source]} at one visit and "
                    f"{states[target]} at the next. Its rate rests on indirect evidence and on its prior."
                )
        units, what = likelihood.unit.max() + 1, "clusters" if "cluster" in likelihood.visits else "people"
        if declared and units < FEW_UNITS:
            found.append(f"There are only {units} {what}, which is too few to measure how much they differ.")
        if self._sandwich.clear and not likelihood.frail:
            if declared:
                effect = "The intervals are widened to allow for that."
            elif self.dispersion == "auto":
                effect = "The posterior is widened; frequentist intervals are too narrow unless `dispersion` is true."
            else:
                effect = "The intervals do not allow for that, and are too narrow."
            found.append(
                f"{what.capitalize()} differ more than the formulas explain (design effects reach "
                f"{self._sandwich.effects.max():.1f}). {effect}"
            )
        signs = {} if likelihood.frail else likelihood.proneness()
        if prone := [name for name in sorted(signs, key=lambda name: -signs[name]) if signs[name] > PRONE]:
            found.append(
                f"Some people are more prone to {listing(prone)} than the formulas explain. A Markov model then "
                "overstates the risk of ever making a move, and the effect of a scenario that multiplies its rate. "
                f'These intervals do not allow for that. Set frailty = ["{prone[0]}"] under [panel].'
            )
        return found
