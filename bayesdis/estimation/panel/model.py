"""A continuous-time Markov model of a panel, with all transitions in one likelihood.

log Q[from, to] = formula @ coefficients[transition],    coefficients ~ Normal on a standardised scale
P(next visit's state | this one's) = the product of exp(Q·length) over the pieces between them
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np
import pandas as pd

from bayesdis.arrays import Array
from bayesdis.errors import InputError, listing, suggestion
from bayesdis.estimation.panel.checks import PIECE, Expected, Outlook
from bayesdis.estimation.panel.data import PanelLikelihood
from bayesdis.estimation.panel.prior import PanelPrior
from bayesdis.estimation.panel.twin import CLUSTERED, fit_markov
from bayesdis.estimation.terms.formula import Design
from bayesdis.inference.counted import Counted
from bayesdis.inference.model import FrequentistFit, Model
from bayesdis.threads import in_pieces, side_by_side

if TYPE_CHECKING:
    import pymc as pm


SIMULATIONS = 25  # behind the expected numbers of moves; they add a fiftieth to a gap's standard error
MOST_LEFT_OUT = 2000  # units that cross-validation leaves out in turn; more are dealt into this many groups


@dataclass(frozen=True)
class Panel(Model):
    """`dispersion` is "auto", PLAIN or CLUSTERED. The last widens the likelihood to the sandwich covariance."""

    likelihood: PanelLikelihood
    dispersion: str = "auto"

    @cached_property
    def _listed(self) -> dict[str, tuple[str | None, str]]:
        designs = self.likelihood.designs
        return {f"{name}: {term}": (name, term) for name, design in designs.items() for term in design.names}

    @cached_property
    def _roughness(self) -> dict[str, tuple[str | None, str]]:
        """The sds of the smooth curves. They follow `_listed`, which are all that the likelihood takes."""
        predictors = self.likelihood.predictors
        return {f"{name}: {sd}": (name, sd) for name, predictor in predictors.items() for sd in predictor.spreads}

    @property
    def parameters(self) -> tuple[str, ...]:
        return (*self._listed, *self._roughness)

    def listed_as(self, parameter: str) -> tuple[str | None, str]:
        return self._listed.get(parameter) or self._roughness[parameter]

    def own(self, name: str, values: Array) -> Array:
        """One transition's coefficients, from the last axis of `values`."""
        owners = [owner for owner, predictor in self.likelihood.predictors.items() for _ in predictor.names]
        return values[..., [position for position, owner in enumerate(owners) if owner == name]]

    def using(self, likelihood: str) -> Self:
        return replace(self, dispersion=likelihood)

    def build(self) -> "pm.Model":
        import pymc as pm

        from bayesdis.estimation.panel.op import PanelLogLikelihood

        likelihood = self.likelihood
        shift, stretch = self._adjustment
        with pm.Model() as model:
            sampled = self._prior.add_to_model()
            self.report(pm.Data("to_user", likelihood.to_user) @ sampled, *self._prior.spreads_in_model())

            shift = pm.Data("shift", likelihood.coefficients(shift))
            stretch = pm.Data("stretch", np.pad(stretch, ((0, len(likelihood.known)), (0, 0))))
            total = PanelLogLikelihood().total(shift + stretch @ sampled, likelihood.lane_weights, likelihood.layout)
            self.observe_whole("visits", total)
        return model

    def twin(self, random: np.random.Generator) -> FrequentistFit:
        return fit_markov(self.likelihood, tuple(self._listed), self.dispersion, random)

    def starts(self, twin: FrequentistFit) -> list[Array]:
        likelihood = self.likelihood
        crude = likelihood.basis.to_user @ (likelihood.crude @ likelihood.basis.columns)
        return [self._free(crude if twin.replicates is None else twin.estimate)]

    def priors(self) -> dict[str, str]:
        predictors = self.likelihood.predictors
        return {f"{name}: {what}": prior for name, p in predictors.items() for what, prior in p.priors("log").items()}

    def log_likelihood(self, values: Array) -> Array:
        likelihood = self.likelihood
        shift, stretch = self._adjustment
        points = shift + likelihood.sampled(values) @ stretch.T
        return self._by_unit(likelihood.unit, likelihood.by_history, points)

    def observed(self) -> Array:
        return self._outlook.observed

    def simulate(self, values: Array, random: np.random.Generator) -> Array:
        outlook = self._outlook

        def some(draws: tuple[Array, int]) -> list[Array]:
            generator = np.random.default_rng(draws[1])
            return [outlook.simulate(self.classes(row, True), generator) for row in draws[0]]

        pieces = [(rows, int(random.integers(2**63))) for rows in in_pieces(values, PIECE)]
        return np.concatenate(side_by_side(some, pieces))

    def counted(self, values: Array) -> list[Counted]:
        if np.isnan(values).any():  # The twin is of a simpler model.
            return []
        spaced = values[np.arange(SIMULATIONS) * len(values) // SIMULATIONS]
        return self._outlook.moves(self.simulate(spaced, np.random.default_rng(0)).mean(axis=0))

    def classes(self, values: Array, informed: bool) -> Expected:
        """One draw's classes, given people's first visits or, if `informed`, all. A Markov model has one class."""
        likelihood = self.likelihood
        people = self.likelihood.seen.first.sum()
        return Expected(likelihood.coefficients(likelihood.sampled(values))[None], np.ones((people, 1)))

    @cached_property
    def designs(self) -> Mapping[str, Design]:
        """The design of every rate that it predicts."""
        return self.likelihood.designs

    def predict(self, values: Array, rows: pd.DataFrame) -> Array:
        """The yearly rate of the transition that each row names."""
        designs = self.designs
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
        return self._prior.free(starts)

    @staticmethod
    def _by_unit(unit: Array, logs: Callable[[Array], Array], points: Array) -> Array:
        """The `logs` at each point, added up within the units that are left out in turn."""
        group = unit % MOST_LEFT_OUT
        pieces = in_pieces(points, PIECE)
        return np.concatenate(side_by_side(lambda some: [np.bincount(group, logs(p)) for p in some], pieces))

    @cached_property
    def _prior(self) -> PanelPrior:
        return PanelPrior.of(self.likelihood)

    @cached_property
    def _outlook(self) -> Outlook:
        return Outlook.of(self.likelihood)

    @cached_property
    def _adjustment(self) -> tuple[Array, Array]:
        """The likelihood is taken at `shift + stretch @ sampled`."""
        likelihood = self.likelihood
        size = len(self._listed)
        if self.dispersion != CLUSTERED:
            return np.zeros(size), np.eye(size)
        free = ~likelihood.basis.aliased
        into = likelihood.from_basis
        to_basis = np.linalg.solve(likelihood.basis.to_user, likelihood.to_user)[free]
        shrink = likelihood.sandwich.shrink
        maximum = likelihood.maximum.point
        return into @ (maximum - shrink @ maximum), into @ shrink @ to_basis
