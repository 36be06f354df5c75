"""A panel's likelihood as a function of the transitions' coefficients, with its weights and its maximum."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from bayesdis.arrays import Array
from bayesdis.errors import InputError
from bayesdis.estimation.panel.histories import Histories
from bayesdis.estimation.terms.families import POISSON
from bayesdis.estimation.terms.formula import Design, variables
from bayesdis.estimation.terms.predictor import Basis, Predictor
from bayesdis.estimation.terms.sandwich import Sandwich
from bayesdis.inference.distributions import Distribution
from bayesdis.inference.penalised import PenalisedMode, penalised_maximum
from bayesdis.inputs.rows import origin
from bayesdis.inputs.tables.panels.scheme import Scheme, Sightings
from bayesdis.markov.panel.forward import Layout, forward, weighted_total

type Priors = Mapping[str, Mapping[str, Distribution]]


@dataclass(frozen=True)
class PanelLikelihood:
    """The product over histories, each running from a known state, through any censored labels, to the next.

    A vector named `sampled` joins the sampled vectors of the predictors. The scheme's moves are the fitted
    ones, in the order of `designs`, and then those with a `known` rate. The kernel has a further coefficient for
    each of the `frail` moves, which is added to its log rate, and is zero here.
    """

    visits: pd.DataFrame
    scheme: Scheme
    histories: Histories
    designs: Mapping[str, Design]
    predictors: Mapping[str, Predictor]
    known: Mapping[str, float]
    design_effect: float
    frail: tuple[str, ...] = ()

    @classmethod
    def of(
        cls,
        visits: pd.DataFrame,
        scheme: Scheme,
        formulas: Mapping[str, str],
        priors: Priors,
        known: Mapping[str, float],
        design_effect: float = 1.0,
    ) -> "PanelLikelihood":
        visits = visits.reset_index(drop=True)
        histories = histories_of(visits, scheme, covariates_of(formulas))
        terms = rate_terms(formulas, priors, histories.points)
        return cls(visits, scheme, histories, *terms, known, design_effect).centred()

    def centred(self) -> Self:
        """The same likelihood, with each rate's prior centred on its crude rate."""
        levels = zip(self.designs, self.crude.tolist(), strict=True)
        centred = {name: replace(self.predictors[name], level=level) for name, level in levels}
        return replace(self, predictors={**self.predictors, **centred})

    @cached_property
    def seen(self) -> Sightings:
        return Sightings.of(self.visits, self.scheme)

    @cached_property
    def shown(self) -> Sightings:
        """The visits with every record taken as true, which differs from `seen` only where states are hidden."""
        return Sightings.of(self.visits, self.scheme.recorded)

    @cached_property
    def intervals(self) -> Array:
        """The visits from which the next is predicted, in checks."""
        return self.histories.first

    @property
    def covariates(self) -> list[str]:
        return covariates_of({name: design.formula for name, design in self.designs.items()})

    @cached_property
    def weights(self) -> Array:
        """By visit: the weight of the history that it opens."""
        return effective_weights(self.visits) / self.design_effect

    @cached_property
    def history_weights(self) -> Array:
        return self.weights[self.histories.first]

    @cached_property
    def lane_weights(self) -> Array:
        return self.histories.by_lane(self.history_weights)

    @cached_property
    def unit(self) -> Array:
        """By history: its cluster, or else its person. Units are independent."""
        column = self.visits["cluster" if "cluster" in self.visits else "id"]
        return pd.factorize(column.iloc[self.histories.first])[0]

    @cached_property
    def to_user(self) -> Array:
        return block_diag(*(predictor.to_user for predictor in self.predictors.values()))

    @cached_property
    def layout(self) -> Layout:
        return self.layout_of(self.histories)

    def matrices(self, rows: pd.DataFrame) -> dict[str, Array]:
        """Each transition's columns, on the user's scale."""
        distinct = {design.formula: design for design in self.designs.values()}
        by_formula = {formula: design.matrix(rows) for formula, design in distinct.items()}
        return {name: by_formula[design.formula] for name, design in self.designs.items()}

    def layout_of(self, histories: Histories) -> Layout:
        matrices = self.matrices(histories.points)
        columns = {name: matrix @ self.predictors[name].to_user for name, matrix in matrices.items()}
        layout = histories.layout(columns | dict.fromkeys(self.known, np.ones((len(histories.points), 1))))
        if not self.frail:
            return layout
        levels = np.pad(layout.columns, ((0, 0), (0, len(self.frail)), (0, 0)), constant_values=1.0)
        owners = [list(self.designs).index(name) for name in self.frail]
        return layout._replace(columns=levels, owner=np.append(layout.owner, owners))

    def coefficients(self, sampled: Array) -> Array:
        """What the kernel takes: `sampled`, the logs of the known rates, and a zero for each frail move."""
        return np.concatenate([sampled, np.log(list(self.known.values())), np.zeros(len(self.frail))])

    def sampled(self, values: Array) -> Array:
        """Convert the user's coefficients, which begin the last axis, to `sampled`."""
        return np.linalg.solve(self.to_user, values[..., : len(self.to_user)].T).T

    def __call__(self, sampled: Array) -> tuple[float, Array]:
        """The log likelihood and its gradient."""
        value, gradient = weighted_total(self.coefficients(sampled), self.layout, self.lane_weights, True)
        return value, gradient[: len(sampled)]

    def run(self, sampled: Array, differentiate: bool) -> tuple[Array, Array, Array]:
        return forward(self.coefficients(sampled), self.layout, differentiate)

    def by_history(self, sampled: Array) -> Array:
        return self.run(sampled, False)[0].ravel()[self.histories.lane] * self.history_weights

    def scores(self, sampled: Array) -> Array:
        """The gradient of `by_history`, as (history, coefficient)."""
        return self._scores(sampled)[:, : len(sampled)]

    def _scores(self, sampled: Array) -> Array:
        scores = self.run(sampled, True)[1]
        by_lane = scores.transpose(0, 2, 1).reshape(-1, scores.shape[1])
        return by_lane[self.histories.lane] * self.history_weights[:, None]

    def proneness(self) -> dict[str, tuple[float, float]]:
        """For each fitted move, the variance of people's log rates and its standard error, by one scoring step from 0.

        It is found from how far a person's scores agree from one history to the next.
        """
        names = tuple(self.designs)
        scores = replace(self, frail=names)._scores(self.from_basis @ self.maximum.point)[:, -len(names) :]
        person = self.seen.person[self.histories.first]
        products = np.array([np.bincount(person, score) ** 2 - np.bincount(person, score**2) for score in scores.T])
        sizes = np.linalg.norm(products, axis=1) + 1e-9
        variances = 2 * products.sum(axis=1) / sizes**2
        return {name: (variance, 2 / size) for name, variance, size in zip(names, variances, sizes, strict=True)}

    @cached_property
    def pairs(self) -> Array:
        """(from, to): how often one state follows another at successive visits."""
        state = self.shown.state
        size = len(self.scheme.recorded.states)
        both = np.flatnonzero(~self.seen.last & (state >= 0) & (np.roll(state, -1) >= 0) & (self.weights > 0))
        return np.bincount(state[both] * size + state[both + 1], minlength=size**2).reshape(size, size)

    @cached_property
    def basis(self) -> Basis:
        """The formulas' own standardised terms, whatever the priors. Its `columns` are the means of them."""
        return Basis.joined(self.bases())

    def bases(self) -> list[Basis]:
        return [self.designs[name].basis(matrix) for name, matrix in self.matrices(self.histories.points).items()]

    @cached_property
    def from_basis(self) -> Array:
        """Takes a point in the terms of `basis` that are not aliased, and gives `sampled`."""
        return np.linalg.solve(self.to_user, self.basis.to_user[:, ~self.basis.aliased])

    @cached_property
    def crude(self) -> Array:
        """Log rates as if nobody moved but at a visit, and with half an event added to each."""
        opens = ~self.seen.last & (self.shown.state >= 0)
        gaps = np.diff(self.visits["age"], append=0)[opens]
        years = np.bincount(self.shown.state[opens], gaps, len(self.scheme.states)) + (gaps.mean() if len(gaps) else 1)
        moves = [self.scheme.moves[name] for name in self.designs]
        return np.log([(self.pairs[move] + 0.5) / years[move[0]] for move in moves])

    @cached_property
    def maximum(self) -> PenalisedMode:
        """The maximum, in the coordinates of `basis`, searched for from the crude rates and from equal ones."""
        levels = self.crude, np.full_like(self.crude, self.crude.mean())
        return self.climb([level @ self.basis.columns[:, ~self.basis.aliased] for level in levels])

    def climb(self, starts: list[Array]) -> PenalisedMode:
        def density(point: Array) -> tuple[float, Array]:
            value, gradient = self(self.from_basis @ point)
            return value, gradient @ self.from_basis

        return penalised_maximum(density, starts, self.basis.curves[~self.basis.aliased])

    @cached_property
    def sandwich(self) -> Sandwich:
        scores = self.scores(self.from_basis @ self.maximum.point) @ self.from_basis
        return Sandwich.of(scores, self.unit, self.maximum.factor, self.maximum.penalty)


def rate_terms(
    formulas: Mapping[str, str], priors: Priors, points: pd.DataFrame
) -> tuple[dict[str, Design], dict[str, Predictor]]:
    """Each fitted transition's formula, bound to the points at which its rate is wanted, and its prior."""
    shared: dict[str, tuple[Design, Array]] = {}
    designs = {}
    predictors = {}
    for name, formula in formulas.items():
        try:
            if formula not in shared:
                design = Design.of(formula, points)
                shared[formula] = design, design.matrix(points)
            design, matrix = shared[formula]
            designs[name] = design
            predictors[name] = Predictor.of(design.names, matrix, POISSON.level, priors.get(name, {}), design.smooths)
        except InputError as error:
            raise InputError(f"transitions.{name}: {error}") from None
    return designs, predictors


def covariates_of(formulas: Mapping[str, str]) -> list[str]:
    """The columns that any of the formulas uses."""
    return list(dict.fromkeys(name for formula in formulas.values() for name in variables(formula)))


def histories_of(visits: pd.DataFrame, scheme: Scheme, covariates: list[str]) -> Histories:
    """The histories that the likelihood runs over: those of any weight."""
    seen = Sightings.of(visits, scheme)
    cut = seen.first | seen.last | (seen.state >= 0)
    first = np.flatnonzero(cut & ~seen.last)
    last = np.flatnonzero(cut & ~seen.first)
    counted = effective_weights(visits)[first] > 0
    refuse_empty(visits, counted)
    return Histories.of(visits, scheme, covariates, first[counted], last[counted])


def refuse_empty(visits: pd.DataFrame, counted: Array) -> None:
    """Raise InputError if no history counts. `counted` marks those, of two visits or more, with any weight."""
    if not counted.any():
        cause = "every weight is zero" if len(counted) else "nobody is seen twice"
        raise InputError(f"{origin(visits)}, row {visits['_row'].iloc[0]}: {cause}.")


def effective_weights(visits: pd.DataFrame) -> Array:
    """Each row's weight, rescaled so that people's weights sum to Kish's effective size."""
    if "weight" not in visits:
        return np.ones(len(visits))
    weight = visits["weight"].to_numpy(dtype=float)
    share = _shares(visits)
    return weight * kish_scale(weight, share)


def effective_size(visits: pd.DataFrame) -> float:
    """The number of unweighted people that the panel is worth."""
    return float(effective_weights(visits) @ _shares(visits))


def kish_scale(weights: Array, shares: Array | float = 1.0) -> float:
    """The factor that makes weights sum to (Σw)²/Σw². Each may count for a share of a person."""
    squares = np.sum(shares * weights**2)
    return float(np.sum(shares * weights) / squares) if squares else 0.0


def _shares(visits: pd.DataFrame) -> Array:
    """Each row's share of its person, who is divided among the rows that open an interval."""
    person = pd.factorize(visits["id"])[0]
    opens = np.append(person[1:] == person[:-1], False)
    return opens / np.maximum(np.bincount(person, opens), 1)[person]
