"""Runs of a panel's visits: cut into pieces, merged where identical, and laid out for the compiled kernel."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesdis.arrays import Array
from bayesdis.inputs.tables.panels.scheme import Scheme, Sightings
from bayesdis.markov.panel.forward import Layout
from bayesdis.markov.simd import LANES

DECIMALS = 9  # of a year; an interval of 2.0000000001 years has two pieces, and is merged with one of 2


@dataclass(frozen=True)
class Histories:
    """A history runs from its `first` visit to its `last`, both being positions in the panel."""

    first: Array
    last: Array
    lane: Array  # where each history lies, counting through the blocks; identical ones share a lane
    followed: Array  # by state: whether the kernel carries it. Nobody is ever seen in a state that is entered exactly
    points: pd.DataFrame  # the covariates at each piece's middle, and at each exact entry
    places: tuple[Array, Array]  # the row and lane of each of the points
    reached: Array  # by visit: the count of pieces up to it
    blank: Layout  # without its columns
    opens: Array  # by lane in use: the visit that opens one of its histories
    sighted: tuple[Array, Array, Array]  # the row, lane and label of each visit that sets a mask

    @classmethod
    def of(
        cls,
        visits: pd.DataFrame,
        scheme: Scheme,
        covariates: Sequence[str],
        first: Array,
        last: Array,
        blind: bool = False,
        apart: Sequence[Array] = (),
    ) -> "Histories":
        """Lay out the histories from each of `first` to its `last`.

        If `blind`, no label after a history's first is looked at, so the kernel gives predictions.
        Histories that differ in any of `apart` are not merged.
        """
        seen = Sightings.of(visits, scheme)
        age = visits["age"].to_numpy()
        gap = np.where(seen.first, 0.0, np.diff(age, prepend=0))
        pieces = np.ceil(gap.round(DECIMALS)).astype(np.int64)
        entry = seen.entry & (not blind)
        reached = pieces.cumsum()

        traits = [gap.round(DECIMALS), seen.label * (not blind), entry]
        traits += [np.roll(pd.factorize(visits[name])[0], 1) for name in covariates]
        kept, which = _distinct(_combined([seen.label[first], *apart]), _combined(traits), first, last)

        # Neighbours of like length waste few pieces on padding; of like age, few terms of the series.
        order = np.lexsort((age[first[kept]], reached[first[kept]] - reached[last[kept]]))
        opens = first[kept[order]]
        closes = last[kept[order]]
        steps = reached[closes] - reached[opens]
        edges = np.append(0, (steps[::LANES] + 1).cumsum())
        block, lane = np.divmod(np.arange(len(opens)), LANES)

        history = np.repeat(np.arange(len(opens)), steps)
        step = np.arange(len(history)) - (steps.cumsum() - steps)[history]
        visit = np.searchsorted(reached, reached[opens][history] + step, side="right")  # the one that a piece leads to
        within = reached[opens][history] + step - reached[visit - 1]
        length = gap[visit] / pieces[visit]
        row = edges[block[history]] + step
        ends = np.flatnonzero(entry[closes])
        end_row = edges[block[ends] + 1] - 1
        end_length = gap[closes[ends]] / pieces[closes[ends]]

        followed = scheme.unrecorded | ~scheme.absorbing
        members = scheme.members[:, followed]
        position = followed.cumsum() - 1
        source, target = np.array(list(scheme.moves.values())).T
        layout = Layout(
            edges,
            np.ones((len(edges) - 1, followed.sum(), LANES)),
            np.zeros((edges[-1], LANES)),
            np.ones((edges[-1], followed.sum(), LANES)),
            np.zeros((len(edges) - 1, len(source), LANES)),
            np.zeros(0),
            np.zeros(0),
            position[source],
            np.where(scheme.unrecorded[target], position[target], -1),
        )

        layout.opening[block, :, lane] = seen.allowed(scheme, opens)[:, followed]
        layout.lengths[row, lane[history]] = length
        looked = (within == pieces[visit] - 1) & ~entry[visit] & (not blind)
        sighted = row[looked], lane[history[looked]], seen.label[visit[looked]]
        layout.masks[sighted[0], :, sighted[1]] = members[sighted[2]]

        layout.lengths[end_row, lane[ends]] = end_length
        layout.masks[end_row, :, lane[ends]] = 0.0
        allowed = scheme.members[seen.label[closes[ends]]][:, target]
        layout.entering[block[ends], :, lane[ends]] = allowed / end_length[:, None]

        points = visits[list(covariates)].iloc[np.append(visit, closes[ends]) - 1].reset_index(drop=True)
        points["age"] = np.append(age[visit - 1] + (within + 0.5) * length, age[closes[ends]])
        places = np.append(row, end_row), np.append(lane[history], lane[ends])
        return cls(first, last, np.argsort(order)[which], followed, points, places, reached, layout, opens, sighted)

    def layout(self, columns: Mapping[str, Array]) -> Layout:
        """The kernel's arrays, given each move's columns at the points, in the scheme's order."""
        owner = np.repeat(np.arange(len(columns)), [matrix.shape[1] for matrix in columns.values()])
        laid = np.zeros((len(self.blank.lengths), len(owner), LANES))
        for move, matrix in enumerate(columns.values()):
            for position, column in zip(np.flatnonzero(owner == move), matrix.T, strict=True):
                laid[self.places[0], position, self.places[1]] = column
        return self.blank._replace(columns=laid, owner=owner)

    def by_lane(self, weights: Array) -> Array:
        """The sum of the histories' weights, as (block, lane)."""
        return np.bincount(self.lane, weights, len(self.blank.opening) * LANES).reshape(-1, LANES)

    def place_of(self, visits: Array) -> tuple[Array, Array]:
        """The row and lane of the piece that ends at each of these visits."""
        history = np.searchsorted(self.last, visits)
        block, lane = np.divmod(self.lane[history], LANES)
        return self.blank.edges[block] + self.reached[visits] - self.reached[self.first[history]] - 1, lane


def _combined(columns: Sequence[Array]) -> Array:
    """One whole number for each distinct row."""
    key = np.zeros(len(columns[0]), dtype=np.int64)
    for column in columns:
        key = pd.factorize(key * len(key) + pd.factorize(column)[0])[0]
    return key


def _distinct(opening: Array, interval: Array, first: Array, last: Array) -> tuple[Array, Array]:
    """One history of each sort, and the sort of each. `interval` has the same number for identical intervals."""
    key = opening.astype(np.int64)
    active = np.flatnonzero(first < last)
    depth = 1
    while len(active):
        key[active] = key.max() + 1 + _combined([key[active], interval[first[active] + depth]])
        depth += 1
        active = active[first[active] + depth <= last[active]]
    return np.unique(key, return_index=True, return_inverse=True)[1:]
