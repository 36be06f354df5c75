"""States, the moves between them, and how a panel records them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from bayesdis.arrays import Array


@dataclass(frozen=True)
class Scheme:
    """A multistate model's states and transitions, and the labels by which a panel records them.

    `moves` gives each transition's two states by position. Entry to a state in `exact` has a known time.

    A label is a state's name, or a key of `censored`, which stands for any of its states. Such a key is an
    exact entry only if `exact` lists the key itself.
    """

    states: Sequence[str]
    moves: Mapping[str, tuple[int, int]]
    absorbing: Array  # by state; a field, since a panel may be blind to a state's only way out
    exact: Sequence[str] = ()
    censored: Mapping[str, Sequence[str]] = field(default_factory=dict)

    @property
    def labels(self) -> list[str]:
        return [*self.states, *self.censored]

    @property
    def living(self) -> list[str]:
        return [state for state, gone in zip(self.states, self.absorbing, strict=True) if not gone]

    @property
    def ends(self) -> list[str]:
        """The absorbing states."""
        return [state for state in self.states if state not in self.living]

    @cached_property
    def members(self) -> Array:
        """(label, state): whether the label allows the state."""
        sets = [*([state] for state in self.states), *self.censored.values()]
        return np.array([[state in allowed for state in self.states] for allowed in sets])

    @cached_property
    def opening(self) -> Array:
        """(label, state): whether the label allows the state, in a person's first row."""
        return self.members

    @property
    def recorded(self) -> "Scheme":
        """The scheme as the records have it. See `HiddenScheme`, for which these three differ."""
        return self

    @cached_property
    def whole(self) -> Array:
        """By state: the recorded state that it is, or is a phase of."""
        return np.arange(len(self.states))

    @cached_property
    def copied(self) -> dict[str, str]:
        """For each way out of a later phase, the same way out of the early one."""
        return {}

    @cached_property
    def is_exact(self) -> Array:
        return np.array([state in self.exact for state in self.states])

    @cached_property
    def is_timed(self) -> Array:
        """By label: whether a row's age is that of entry."""
        return np.array([label in self.exact for label in self.labels])

    @cached_property
    def is_final(self) -> Array:
        """By label: whether nothing can follow it."""
        return ~(self.members & ~self.absorbing).any(axis=1)

    @cached_property
    def direct(self) -> Array:
        """(from, to): whether there is such a move."""
        direct = np.zeros((len(self.states),) * 2, dtype=bool)
        direct[tuple(zip(*self.moves.values(), strict=True))] = True
        return direct

    @cached_property
    def unrecorded(self) -> Array:
        """By state: whether it can be entered between two visits, at a time that no row gives."""
        untimed = self.members[~self.is_timed]
        undated = untimed[~(untimed & ~self.is_exact).any(axis=1)]  # labels that stand for exact states alone
        return ~self.is_exact | (self.absorbing & untimed.any(axis=0)) | undated.any(axis=0)

    def reachable(self, through: Array | bool = True) -> Array:
        """(from, to): whether no move, or any chain of moves into the states `through`, leads there."""
        reach = (self.direct & through) | np.eye(len(self.states), dtype=bool)
        for _ in range(len(self.states).bit_length()):
            reach = reach @ reach
        return reach


@dataclass(frozen=True)
class Sightings:
    """A panel's rows, sorted by person and age, as arrays."""

    label: Array  # position in the scheme's labels
    state: Array  # position in its states, or −1 if the label allows several
    first: Array  # whether it is a person's first row
    entry: Array  # whether its age is that of entry to its state

    @classmethod
    def of(cls, visits: pd.DataFrame, scheme: Scheme) -> "Sightings":
        label = pd.Index(scheme.labels).get_indexer(visits["state"])
        first = np.diff(pd.factorize(visits["id"])[0], prepend=-1) != 0
        shown = _single_state(scheme.recorded.members)[label]
        last_known = np.maximum.accumulate(np.where(first | (shown >= 0), np.arange(len(shown)), 0))
        changed = (shown >= 0) & (shown != shown[np.roll(last_known, 1)])
        state = np.where(first, _single_state(scheme.opening)[label], _single_state(scheme.members)[label])
        entry = ~first & scheme.is_timed[label] & (changed | scheme.is_final[label])
        return cls(label, state, first, entry)

    @property
    def last(self) -> Array:
        return np.roll(self.first, -1)

    @property
    def person(self) -> Array:
        return self.first.cumsum() - 1

    def allowed(self, scheme: Scheme, rows: Array | slice = slice(None)) -> Array:
        """(row, state): whether the row's label allows the state."""
        return np.where(self.first[rows, None], scheme.opening[self.label[rows]], scheme.members[self.label[rows]])


def _single_state(members: Array) -> Array:
    """Return, by label, the position of the one state that it allows, or −1 if it allows several."""
    return np.where(members.sum(axis=1) == 1, members.argmax(axis=1), -1)
