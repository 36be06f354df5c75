"""The likelihood of a panel with hidden states, as a function of one vector, and its maxima."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from scipy import special
from scipy.linalg import block_diag

from bayesdis.arrays import Array
from bayesdis.errors import InputError
from bayesdis.estimation.panel.data import (
    PanelLikelihood,
    Priors,
    covariates_of,
    effective_weights,
    rate_terms,
    refuse_empty,
)
from bayesdis.estimation.panel.hidden.errors import Sticks
from bayesdis.estimation.panel.histories import Histories
from bayesdis.estimation.terms.formula import Design, variables
from bayesdis.estimation.terms.predictor import Basis, Predictor
from bayesdis.estimation.terms.smooth import Smooth
from bayesdis.inference.distributions import Distribution
from bayesdis.inputs.tables.panels.hidden import HiddenScheme, passing
from bayesdis.inputs.tables.panels.scheme import Sightings
from bayesdis.markov.panel.forward import Layout
from bayesdis.markov.panel.hidden import Records, hidden, weighted_hidden
from bayesdis.markov.simd import LANES

LATER = "later_phase"
SPREADS = {LATER: 2.0, "Intercept": 1.5}  # of the normal priors of a later phase's log ratio, and of the log rate to it


def first_name(state: str) -> str:
    """What a state's logit at the first visit is listed under."""
    return f"first_{state}"


@dataclass(frozen=True)
class HiddenLikelihood(PanelLikelihood):
    """A history runs from a person's first visit, or one that leaves no doubt of the state, to the next such.

    `predictors` go on, after the rates', with the phases' and the first mix's. `sampled` ends with the errors' logits.
    """

    scheme: HiddenScheme
    first_mix: Design | None = field(kw_only=True)  # None if the first record is true
    mixed: tuple[str, ...] = field(kw_only=True)  # the states that anybody may be in at first, the reference first

    @classmethod
    def with_mix(
        cls,
        visits: pd.DataFrame,
        scheme: HiddenScheme,
        formulas: Mapping[str, str],
        first_mix: str,
        priors: Priors,
        known: Mapping[str, float],
        design_effect: float = 1.0,
    ) -> Self:
        """Set the likelihood up, with a formula for the first states. `priors` go by the names of the predictors."""
        visits = visits.reset_index(drop=True)
        seen = Sightings.of(visits, scheme)
        columns = () if scheme.first_known else variables(first_mix)
        histories = _histories(visits, scheme, seen, covariates_of(formulas), columns)
        designs, predictors = rate_terms(formulas, priors, histories.points)
        terms = {name: LATER for name, early in scheme.copied.items() if early in formulas}
        for name, term in (terms | dict.fromkeys(map(passing, scheme.phases), "Intercept")).items():
            default = {"standardised": Distribution(dist="Normal", mu=0.0, sigma=SPREADS[term])}
            predictors[name] = _predictor(name, (term,), np.ones((1, 1)), {**default, **priors.get(name, {})})

        design: Design | None = None
        mixed: tuple[str, ...] = ()
        if not scheme.first_known:
            firsts = histories.first[seen.first[histories.first]]
            possible = seen.allowed(scheme, firsts).any(axis=0) & ~scheme.absorbing
            mixed = tuple(state for state, can in zip(scheme.states, possible, strict=True) if can)
            try:
                design = Design.of(first_mix, visits.iloc[firsts])
            except InputError as error:
                raise InputError(f"first_mix: {error}") from None
            matrix = design.matrix(design.fitted)
            for name in map(first_name, mixed[1:]):
                predictors[name] = _predictor(name, design.names, matrix, priors.get(name, {}), design.smooths)
        likelihood = cls(
            visits, scheme, histories, designs, predictors, known, design_effect, first_mix=design, mixed=mixed
        )
        return likelihood.centred()

    @cached_property
    def sticks(self) -> Sticks:
        return Sticks.of(self.scheme)

    @cached_property
    def places(self) -> dict[str, slice]:
        """The slice of each predictor, in `sampled` and among the parameters."""
        edges = np.cumsum([0, *(len(predictor.names) for predictor in self.predictors.values())]).tolist()
        return {name: slice(*edges[n : n + 2]) for n, name in enumerate(self.predictors)}

    @property
    def linear(self) -> int:
        """The count of parameters before the errors."""
        return len(self.to_user) - len(self.sticks)

    @property
    def errors(self) -> slice:
        """Where the errors lie among the parameters."""
        return slice(self.linear, len(self.to_user))

    @cached_property
    def to_user(self) -> Array:
        return block_diag(*(predictor.to_user for predictor in self.predictors.values()), np.eye(len(self.sticks)))

    @cached_property
    def history_weights(self) -> Array:
        return _mean_weights(self.weights, self.histories.first, self.histories.last)

    @cached_property
    def intervals(self) -> Array:
        first = self.histories.first
        last = self.histories.last
        return np.repeat(first - (last - first).cumsum() + last - first, last - first) + np.arange((last - first).sum())

    @cached_property
    def layout(self) -> Layout:
        layout = self.layout_of(self.histories)
        row, lane, label = self.histories.sighted
        masks = layout.masks.copy()
        masks[row, :, lane] = self.records.known[label]
        return layout._replace(masks=masks)

    def layout_of(self, histories: Histories) -> Layout:
        ones = np.ones((len(histories.points), 1))
        matrices = self.matrices(histories.points)
        columns = {name: matrix @ self.predictors[name].to_user for name, matrix in matrices.items()}
        for name, early in self.scheme.copied.items():
            if early in self.designs:
                columns[name] = np.hstack([columns[early], ones])
        return histories.layout({name: columns.get(name, ones) for name in self.scheme.moves})

    @cached_property
    def records(self) -> Records:
        histories = self.histories
        scheme = self.scheme
        followed = self.histories.followed
        labels = np.full(histories.blank.lengths.shape, -1)
        labels[histories.sighted[:2]] = histories.sighted[2]
        logits = [self.predictors[first_name(state)] for state in self.mixed[1:]]
        owner = np.repeat([scheme.states.index(state) for state in self.mixed[1:]], [len(p.names) for p in logits])
        terms = np.zeros((len(histories.blank.opening), len(owner), LANES))
        if self.first_mix:
            (places,) = np.nonzero(self.seen.first[histories.opens])
            block, lane = np.divmod(places, LANES)
            visits = histories.opens[places]
            labels[histories.blank.edges[block + 1] - 1, lane] = self.seen.label[visits]
            matrix = self.first_mix.matrix(self.visits.iloc[visits])
            terms[block, :, lane] = np.hstack([matrix[:, :0], *(matrix @ predictor.to_user for predictor in logits)])

        # The chance of a label is linear in the errors: with none of them, and then with each alone.
        chances = scheme.chances(np.eye(len(self.sticks) + 1)[:, 1:])[:, scheme.whole[followed]]
        tables = scheme.plain.members @ chances.swapaxes(1, 2)
        owner = (followed.cumsum() - 1)[owner.astype(int)]
        mixed = 1.0 * np.isin(scheme.states, self.mixed)[followed]
        return Records(labels, tables[0].copy(), tables[1:] - tables[0], self.sticks.stick, terms, owner, mixed)

    @cached_property
    def to_kernel(self) -> tuple[Array, Array]:
        """The kernel takes `offset + matrix @ sampled`. A later phase's ways out repeat the early one's terms."""
        identity = np.eye(len(self.to_user))
        offsets = []
        rows = []
        for name in [*self.scheme.moves, *map(first_name, self.mixed[1:])]:
            early = self.scheme.copied.get(name, name)
            if early in self.known:
                block = [np.zeros(len(identity))]
            else:
                block = [row for part in dict.fromkeys([early, name]) for row in identity[self.places[part]]]
            rows += block
            offsets += [np.log(self.known.get(early, 1.0))] * len(block)
        return np.pad(offsets, (0, len(self.sticks))), np.vstack([*rows, identity[self.linear :]])

    def coefficients(self, sampled: Array) -> Array:
        return self.to_kernel[0] + self.to_kernel[1] @ sampled

    def sampled(self, values: Array) -> Array:
        errors = self.sticks.logits(values[..., self.errors])
        return super().sampled(np.concatenate([values[..., : self.linear], errors], axis=-1))

    def __call__(self, sampled: Array) -> tuple[float, Array]:
        value, slope = weighted_hidden(self.coefficients(sampled), self.layout, self.records, self.lane_weights, True)
        return value, slope @ self.to_kernel[1]

    def run(self, sampled: Array, differentiate: bool) -> tuple[Array, Array, Array]:
        return hidden(self.coefficients(sampled), self.layout, self.records, differentiate)

    def scores(self, sampled: Array) -> Array:
        return self._scores(sampled) @ self.to_kernel[1]

    def proneness(self) -> dict[str, tuple[float, float]]:
        return {}

    def filtered(self, sampled: Array) -> Array:
        """(visit, hidden state): the chances given the person's records so far, at the visits that open an interval."""
        row, lane = self._filtered_at
        chances = np.zeros((len(self.visits), len(self.scheme.states)))
        chances[np.ix_(self.intervals, self.histories.followed)] = self.run(sampled, False)[2][row, :, lane]
        return chances

    @cached_property
    def _filtered_at(self) -> tuple[Array, Array]:
        histories = self.histories
        visits = self.intervals
        history = np.searchsorted(histories.last, visits, side="right")
        block, lane = np.divmod(histories.lane[history], LANES)
        pieces = histories.reached[visits] - histories.reached[histories.first[history]]
        return np.where(pieces, histories.blank.edges[block] + pieces, histories.blank.edges[block + 1]) - 1, lane

    def mix(self, values: Array, rows: pd.DataFrame) -> Array:
        """(row, hidden state, draw): the shares at a first visit, from the parameters (draw, parameter)."""
        assert self.first_mix is not None
        matrix = self.first_mix.matrix(rows)
        logits = np.full((len(rows), len(self.scheme.states), len(values)), -np.inf)
        for position, state in enumerate(self.mixed):
            logit = matrix @ values[:, self.places[first_name(state)]].T if position else 0.0
            logits[:, self.scheme.states.index(state)] = logit
        return special.softmax(logits, axis=1)

    def bases(self) -> list[Basis]:
        bases = super().bases()
        logits = len(self.mixed[1:])
        bases += [Basis.of(np.ones((1, 1)))] * (len(self.predictors) - len(bases) - logits)
        if self.first_mix:
            bases += [self.first_mix.basis(self.first_mix.matrix(self.first_mix.fitted))] * logits
        return bases + [Basis.of(np.ones((1, 1)))] * len(self.sticks)


def _predictor(
    name: str, terms: tuple[str, ...], matrix: Array, priors: Mapping[str, Distribution], smooths: Sequence[Smooth] = ()
) -> Predictor:
    try:
        return Predictor.of(terms, matrix, 0.0, priors, smooths)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def _histories(
    visits: pd.DataFrame, scheme: HiddenScheme, seen: Sightings, covariates: list[str], of_mix: tuple[str, ...]
) -> Histories:
    """Cut the panel into histories. One visit alone makes one, if the first record is part of the likelihood."""
    alone = seen.first & seen.last & ~scheme.is_final[seen.label] & (not scheme.first_known)
    cut = seen.first | seen.last | (seen.state >= 0)
    first = np.flatnonzero((cut & ~seen.last) | alone)
    last = np.flatnonzero((cut & ~seen.first) | alone)
    counted = _mean_weights(effective_weights(visits), first, last) > 0
    refuse_empty(visits, counted[first < last])
    first = first[counted]
    last = last[counted]
    apart = [seen.first[first], *(pd.factorize(visits[name])[0][first] * seen.first[first] for name in of_mix)]
    return Histories.of(visits, scheme, covariates, first, last, apart=apart)


def _mean_weights(weights: Array, first: Array, last: Array) -> Array:
    """By history: the mean over the rows that open its intervals."""
    ends = np.maximum(last, first + 1)
    return np.add.reduceat(np.append(weights, 0), np.column_stack([first, ends]).ravel())[::2] / (ends - first)
