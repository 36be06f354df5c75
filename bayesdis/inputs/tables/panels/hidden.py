"""The true states behind a panel's records: states that are misreported, and phases that no visit tells apart."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from bayesdis.arrays import Array
from bayesdis.checks.panels import FIRST_STATE_NOT_KNOWN, MISCLASSIFIED_MOSTLY_WRONG, MOST_FIRST_SEEN
from bayesdis.errors import listing
from bayesdis.findings import Finding
from bayesdis.inputs.rows import origin
from bayesdis.inputs.tables.panels.scheme import Scheme

type Errors = Mapping[str, Mapping[str, float | None]]  # by true state and record: the chance, or None to fit it


def later(name: str) -> str:
    """The name of a state's later phase, or of a way out of that."""
    return f"{name}_later"


def passing(state: str) -> str:
    """The name of the move from a state's early phase to its later."""
    return f"{state}_phase"


@dataclass(frozen=True)
class HiddenScheme(Scheme):
    """A scheme with misclassification or phases, whose true states the records do not show.

    A state's own name is its early phase. Later phases follow the states, and their moves follow the moves.

    The labels stay those of the `plain` scheme, and each allows the hidden states that may be recorded so.
    """

    plain: Scheme = field(kw_only=True)
    errors: Errors = field(kw_only=True)
    phases: Sequence[str] = field(kw_only=True)
    first_known: bool = field(kw_only=True)

    @classmethod
    def of(cls, plain: Scheme, errors: Errors, phases: Sequence[str], first_known: bool) -> "HiddenScheme":
        moves = dict(plain.moves)
        for second, state in enumerate(phases, len(plain.states)):
            first = plain.states.index(state)
            moves |= {later(name): (second, to) for name, (source, to) in plain.moves.items() if source == first}
            moves[passing(state)] = first, second

        states = [*plain.states, *map(later, phases)]
        absorbing = np.pad(plain.absorbing, (0, len(phases)))
        return cls(
            states,
            moves,
            absorbing,
            plain.exact,
            plain.censored,
            plain=plain,
            errors=errors,
            phases=phases,
            first_known=first_known,
        )

    @property
    def recorded(self) -> Scheme:
        return self.plain

    @property
    def labels(self) -> list[str]:
        return self.plain.labels

    @cached_property
    def whole(self) -> Array:
        return np.array([self.states.index(state) for state in (*self.plain.states, *self.phases)])

    @cached_property
    def copied(self) -> dict[str, str]:
        phased = [self.states.index(state) for state in self.phases]
        return {later(name): name for name, (source, _) in self.plain.moves.items() if source in phased}

    @cached_property
    def fitted(self) -> list[tuple[str, str]]:
        """The true state and the record of each error whose chance is not known."""
        return [(state, record) for state, row in self.errors.items() for record in row if row[record] is None]

    def chances(self, fitted: Array) -> Array:
        """Build the misclassification matrix (..., true state, record), without phases, from `fitted` (..., error)."""
        size = len(self.plain.states)
        place = self.states.index
        matrix = np.zeros((*fitted.shape[:-1], size, size))
        for state, row in self.errors.items():
            for record, known in row.items():
                chance = fitted[..., self.fitted.index((state, record))] if known is None else known
                matrix[..., place(state), place(record)] = chance
        return matrix + np.eye(size) * (1 - matrix.sum(axis=-1, keepdims=True)).clip(0)

    @cached_property
    def members(self) -> Array:
        possible = self.chances(np.full(len(self.fitted), 1e-3)) > 0
        return self.plain.members @ possible[self.whole].T

    @cached_property
    def opening(self) -> Array:
        return np.pad(self.plain.members, ((0, 0), (0, len(self.phases)))) if self.first_known else self.members


def check_hidden_states(visits: pd.DataFrame, scheme: HiddenScheme) -> Iterator[Finding]:
    """Warn where a sorted panel does not bear out `first_mix = "known"`, or `misclassified` looks inverted."""
    firsts = visits.drop_duplicates("id")
    ambiguous = [*scheme.phases, *(record for row in scheme.errors.values() for record in row)]
    met = firsts[firsts["state"].isin(ambiguous) & (firsts["state"] != scheme.living[0])]
    like_a_survey = firsts["age"].nunique() > 1 and firsts["state"].nunique() > 1
    if scheme.first_known and len(met) > MOST_FIRST_SEEN * len(firsts) and like_a_survey:
        yield FIRST_STATE_NOT_KNOWN.warning(
            origin(visits),
            f"{len(met):,} people are first seen as {listing(met['state'].unique())}, at various ages, as in a survey. "
            'With first_mix = "known" that record is true, and they have only just entered the state.',
            "Unless that is so, give `first_mix` a formula, or leave it out.",
        )

    right = scheme.chances(np.zeros(len(scheme.fitted))).diagonal()
    if rare := [state for state, chance in zip(scheme.plain.states, right, strict=True) if chance < 0.5]:
        yield MISCLASSIFIED_MOSTLY_WRONG.warning(
            origin(visits),
            f"By `misclassified`, {listing(rare)} is recorded wrongly more often than rightly.",
            "Check that it gives the chances of errors, and not of right records.",
        )
