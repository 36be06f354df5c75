"""What a panel's model expects to see, beside what was seen."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from bayesdis.arrays import Array
from bayesdis.estimation.panel.data import PanelLikelihood
from bayesdis.estimation.panel.histories import Histories
from bayesdis.inference.counted import Counted
from bayesdis.inputs.tables.panels.scheme import Scheme
from bayesdis.markov.panel.forward import Layout, forward
from bayesdis.markov.simd import LANES
from bayesdis.threads import in_pieces, side_by_side

AGE_GROUPS = 5  # of the predictive check
PIECE = 25  # draws that a thread takes at a time
MOST_BANDS = 12  # of the prevalence


@dataclass(frozen=True)
class Expected:
    """What one draw's predictions rest on. The last two are for hidden states."""

    coefficients: Array  # (class, coefficient of the kernel)
    chances: Array  # (person, class)
    filtered: Array | None = None  # (visit, state), given the person's records so far
    records: Array | None = None  # (state, recorded state)

    def opening(self, histories: Histories, layout: Layout) -> Layout:
        if self.filtered is None:
            return layout
        opening = layout.opening.copy()
        block, lane = np.divmod(np.arange(len(histories.opens)), LANES)
        opening[block, :, lane] = self.filtered[histories.opens][:, histories.followed]
        return layout._replace(opening=opening)

    def recorded(self, shares: Array, followed: Array) -> Array:
        """From shares of the states that are followed, on the last axis, to those of their records."""
        if self.records is None:
            return shares
        return shares @ self.records[followed][:, followed[: self.records.shape[1]]]


def _blind(likelihood: PanelLikelihood, scheme: Scheme, first: Array, last: Array) -> Histories:
    """Lay out histories for prediction. With hidden states none are merged, as each opens with its own shares."""
    apart = [] if scheme.recorded is scheme else [first]
    return Histories.of(likelihood.visits, scheme, likelihood.covariates, first, last, True, apart)


@dataclass(frozen=True)
class Outlook:
    """Weighted counts of what follows a record, by that record and by age group.

    A visit's state is predicted given that there was a visit. Exact entries are predicted from their cumulative
    hazard over the time that each person was followed, since nobody knows when the next visit would have been.
    """

    likelihood: PanelLikelihood
    histories: Histories
    layout: Layout
    cell: Array  # by interval: the first count of its state and age group. Exact entries have the group's last
    visited: Array  # the intervals that end in a visit with a known state
    open_states: Array  # among the followed, those that a visit can find
    kept: Array  # the counts that can be other than zero
    observed: Array

    @classmethod
    def of(cls, likelihood: PanelLikelihood) -> "Outlook":
        seen = likelihood.shown
        scheme = likelihood.scheme.recorded
        age = likelihood.visits["age"].to_numpy()
        first = likelihood.intervals
        hidden = likelihood.scheme
        size = len(scheme.states)
        histories = _blind(likelihood, hidden, first, first + 1)
        followed = histories.followed[:size]
        group = np.searchsorted(np.quantile(age[first], np.arange(1, AGE_GROUPS) / AGE_GROUPS), age[first])
        cell = (seen.label[first] * AGE_GROUPS + group) * (size + 1)

        entry = seen.entry[first + 1]
        state = seen.state[first + 1]
        findable = ~(scheme.is_exact & scheme.absorbing)
        entry = entry | ((state >= 0) & ~findable[state])  # An undated death is counted with the dated ones.
        visited = np.flatnonzero(~entry & (state >= 0))
        counted = entry | (state >= 0)

        reach = likelihood.seen.allowed(hidden, first) @ hidden.reachable(hidden.unrecorded)
        dated = (reach @ hidden.direct) @ hidden.is_exact
        reach = reach @ hidden.members[:size].T
        varied = visited[(reach[visited] & findable).sum(axis=1) > 1]
        interval, found_state = np.nonzero(reach[varied] & findable)
        kept = np.union1d(cell[varied[interval]] + found_state, cell[dated] + size)
        kept = kept if len(kept) else np.unique(cell)

        places = cell + np.where(entry, size, state)
        weights = likelihood.weights[first]
        observed = np.bincount(places[counted], weights[counted], cell.max() + size + 1)[kept]
        return cls(
            likelihood, histories, likelihood.layout_of(histories), cell, visited, findable[followed], kept, observed
        )

    def simulate(self, draw: Expected, random: np.random.Generator) -> Array:
        histories = self.histories
        size = len(self.likelihood.scheme.recorded.states)
        row, lane = self._places
        layout = draw.opening(histories, self.layout)
        chances = draw.chances
        runs = [forward(coefficients, layout, False) for coefficients in draw.coefficients]
        logs = runs[0][0].ravel()[histories.lane]
        shares = runs[0][2][row, :, lane]
        if len(runs) > 1:
            classes = (chances.cumsum(axis=1) < random.uniform(size=(len(chances), 1))).sum(axis=1)
            classes = classes[self.likelihood.seen.person[histories.first]]
            for number, (by_lane, _, path) in enumerate(runs[1:], 1):
                in_class = classes == number
                logs[in_class] = by_lane.ravel()[histories.lane[in_class]]
                shares[in_class] = path[row[in_class], :, lane[in_class]]
        reached = (draw.recorded(shares, histories.followed) * self.open_states).cumsum(axis=1)
        opened = layout.opening.sum(axis=1).ravel()[histories.lane]
        hazard = -logs - np.log(np.maximum(reached[:, -1], 1e-300) / opened)
        reached = reached[self.visited]
        drawn = (reached < random.uniform(size=(len(reached), 1)) * reached[:, -1:]).sum(axis=1)
        places = np.append(self.cell[self.visited] + np.flatnonzero(histories.followed)[drawn], self.cell + size)
        weights = self.likelihood.weights[histories.first]
        counts = np.append(weights[self.visited], weights * random.poisson(np.maximum(hazard, 0)))
        return np.bincount(places, counts)[self.kept]

    def moves(self, expected: Array) -> list[Counted]:
        """The counts of each change of state, by age group. `expected` is laid out as `observed` is."""
        likelihood = self.likelihood
        scheme = likelihood.scheme.recorded
        ends = [*(f"to {state}" for state in scheme.states), "at a known age, or to death"]
        label, group, end = np.unravel_index(self.kept, (len(likelihood.scheme.labels), AGE_GROUPS, len(ends)))
        opening_ages = likelihood.visits["age"].to_numpy()[likelihood.intervals]
        edges = np.quantile(opening_ages, np.linspace(0, 1, AGE_GROUPS + 1)).round(1)
        ages = np.column_stack([edges[group], edges[group + 1]])

        series = []
        for source, target in dict.fromkeys(zip(label, end, strict=True)):
            if source != target and source < len(scheme.states):
                rows = (label == source) & (end == target)
                what = f"moves from {scheme.states[source]} {ends[target]}"
                series.append(Counted(what, ages[rows], self.observed[rows], expected[rows]))
        return series

    @cached_property
    def _places(self) -> tuple[Array, Array]:
        return self.histories.place_of(self.histories.last)


def prevalence(
    likelihood: PanelLikelihood, draws: Array, expect: Callable[[Array], Expected], by: Sequence[str]
) -> tuple[pd.DataFrame, Array]:
    """Shares of living people's later visits by age band, and (draw, cell) those expected from their first states.

    `expect` takes a row of `draws`. The frame has `by`, `age` (the band's mean), `state`, `visits` and `observed`.
    """
    seen = likelihood.shown
    visits = likelihood.visits
    living = ~likelihood.scheme.recorded.absorbing
    weight = np.roll(likelihood.weights, 1)
    # Levels of a covariate are those of the fitted histories, so a person is followed only if every interval counts.
    whole = np.bincount(seen.person, ~seen.first & (weight == 0)) == 0
    people = (seen.state[seen.first] >= 0) & ~seen.last[seen.first] & whole
    rows = np.flatnonzero(people[seen.person] & ~seen.first & ~seen.entry & (seen.state >= 0) & living[seen.state])
    if not len(rows) or living.sum() < 2:
        return pd.DataFrame(), np.zeros((len(draws), 0))
    # Here every entry is predicted, even if its time was recorded, so that the dead keep their share of each class.
    scheme = replace(likelihood.scheme, exact=())
    first = np.flatnonzero(seen.first)[people]
    last = np.flatnonzero(seen.last)[people]
    histories = _blind(likelihood, scheme, first, last)
    layout = likelihood.layout_of(histories)
    row, lane = histories.place_of(rows)

    age = visits["age"].to_numpy()[rows]
    weight = weight[rows]
    width = next((w for w in (0.1, 0.25, 0.5, 1, 2, 5) if np.ptp(age) < w * MOST_BANDS), 10)
    keys = visits.iloc[rows][[name for name in by if name in visits]].assign(_band=age // width)
    cell = keys.groupby(list(keys)).ngroup().to_numpy()

    def mean(by_visit: Array) -> Array:
        return np.column_stack([np.bincount(cell, weight * c) for c in by_visit.T]) / np.bincount(cell, weight)[:, None]

    def expected(draw: Expected) -> Array:
        opened = draw.opening(histories, layout)
        by_class = np.array(
            [forward(coefficients, opened, False)[2][row, :, lane] for coefficients in draw.coefficients]
        )
        shares = np.einsum("vc,cvs->vs", draw.chances[seen.person[rows]], by_class)
        shares = draw.recorded(shares, histories.followed)[:, living]
        return mean(shares / np.maximum(shares.sum(axis=1, keepdims=True), 1e-300)).ravel()

    cells = keys.iloc[np.unique(cell, return_index=True)[1]].drop(columns="_band")
    cells = cells.assign(age=mean(age[:, None]).ravel(), visits=np.bincount(cell))
    cells = cells.merge(pd.DataFrame({"state": scheme.recorded.living}), how="cross")
    observed = mean(seen.state[rows, None] == np.flatnonzero(living)).ravel()
    pieces = side_by_side(lambda some: [expected(expect(draw)) for draw in some], in_pieces(draws, PIECE))
    return cells.assign(observed=observed), np.concatenate(pieces)
