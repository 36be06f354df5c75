"""What every projection provides: cohorts that are followed through states, and what they are paid."""

from abc import ABC, abstractmethod
from collections.abc import Generator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from bayesdis.arrays import Array
from bayesdis.projection.intensities import IntensitySchedule
from bayesdis.projection.payments import Payments


class Start(NamedTuple):
    """A cohort, by its age at the start. Its `state` is None for the population's mix of states."""

    age: int
    state: str | None = None
    duration: float | None = None  # the years already spent in the state, if its rates or amounts depend on them


class Snapshot(NamedTuple):
    """Where the cohorts of the first age are at a later whole `age`. `shares` is (cohort, state, row)."""

    age: int
    shares: Array


@dataclass(frozen=True)
class Totals:
    """What following the cohorts comes to. Each array is (cohort, row), in the order of `Projection.starts`."""

    paid: Sequence[Array]  # by payment: its amounts for years and moves, discounted to the projection's first age
    opening: Mapping[str, Array] = field(default_factory=dict)  # by state: the shares at the start
    closing: Mapping[str, Array] = field(default_factory=dict)  # and at the last age, if a payment is `final`
    entered: Mapping[str, Array] = field(default_factory=dict)  # by state: those who begin outside it, and enter it


class Projection(ABC):
    """Cohorts under one set of rates, for every row at once.

    A projection owns its rule of integration and nothing else: `bayesdis.outcomes` says what is to be summed. It holds
    no more than a period at a time where its method allows.
    """

    states: Sequence[str]  # those that the shares are given for
    living: Sequence[str]  # those in which years are lived
    starts: Sequence[Start]
    transitions: Sequence[str] = ()  # those that can be paid on
    groups: Sequence[str] = ()  # further sets of people, which cut across the states, that can be paid for

    @property
    def first_age(self) -> int:
        """The age of the youngest cohort at its start, which is time 0."""
        return min(start.age for start in self.starts)

    @property
    def last_age(self) -> int:
        """The exact age at which it stops."""
        return int(self.paid_ages[0][-1]) + 1

    @property
    @abstractmethod
    def paid_ages(self) -> tuple[Array, bool]:
        """The whole ages at which it reads amounts, and whether they run to the end of life."""

    @abstractmethod
    def totals(self, payments: Sequence[Payments]) -> Totals:
        """Follow the cohorts to the last age."""

    @abstractmethod
    def snapshots(self) -> Generator[Snapshot, None, object]:
        """The cohorts of the first age, at each whole age from then on."""


class Stepwise(Projection):
    """A projection that goes a period at a time, so that one pass gives both its snapshots and its totals."""

    schedule: IntensitySchedule

    @property
    def last_age(self) -> int:
        return int(self.schedule.ages[-1])

    @property
    def paid_ages(self) -> tuple[Array, bool]:
        ages = np.unique(self.schedule.edges[:-1].astype(int))
        return ages[ages >= self.first_age], False

    @abstractmethod
    def follow(self, payments: Sequence[Payments], snapshots: bool, risks: bool) -> Generator[Snapshot, None, Totals]:
        """Yield the `snapshots` on the way if they are wanted, and give the totals, with `entered` if `risks` are."""

    def totals(self, payments: Sequence[Payments]) -> Totals:
        following = self.follow(payments, snapshots=False, risks=False)
        while True:
            try:
                next(following)
            except StopIteration as end:
                return end.value

    def snapshots(self) -> Generator[Snapshot, None, object]:
        return self.follow([], snapshots=True, risks=False)
