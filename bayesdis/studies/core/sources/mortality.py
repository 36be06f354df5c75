"""One population's mortality, in one year or along a cohort. Every kind takes deaths and years lived from here."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol, Self

import numpy as np
from scipy import special

from bayesdis.arrays import Array
from bayesdis.inputs.tables.lives.bands import halfway, survival_from_rates
from bayesdis.markov.sullivan import survivorship
from bayesdis.studies.core.draws import Draws

type Years = Sequence[int | None]
type Ratios = Callable[[Years, Array], Array]  # from a year for each age, and the ages, to (row, age)


class Noise(Protocol):
    """What makes a life table uncertain: each row's death rates, as ratios to the central ones."""

    def drawn(self, draws: Draws) -> Ratios: ...

    def note(self, draws: Draws, years: Years) -> None:
        """Enter in `Draws.used` what stands for these years."""

    def sources(self, years: Years) -> list[str]:
        """The keys of `Draws.used` that these years rest on."""


@dataclass(frozen=True)
class Mortality:
    """`hazard` is (row, age) and holds through each year of age. Until it is `drawn`, it has the central row alone."""

    ages: Array
    hazard: Array
    timing: Array  # by age, or (row, age): the table's own years lived, over those under a constant hazard
    counted: Array  # by age: whether its years count
    closed_from: int | None = None  # where a closing rule takes over, if that is among them
    open_from: int | None = None  # where the open band or that rule begins
    noise: Noise | None = None
    years: Years = ()  # by age: the year whose rate it has
    rates: Array | None = None  # by age: the death rate that Sullivan's rule is to be applied to in each row, or NaN

    @classmethod
    def of(cls, ages: Array, hazard: Array) -> Self:
        return cls(ages, hazard[None], np.ones(len(ages)), np.ones(len(ages), dtype=bool))

    def drawn(self, draws: Draws) -> Self:
        """With a row for each draw, if it is uncertain."""
        if self.noise is None or len(self.hazard) > 1:
            return self
        ratios = self.noise.drawn(draws)(self.years, self.ages)
        self.noise.note(draws, self.years)
        hazard = self.hazard * ratios
        timing = self.timing
        if self.rates is not None:
            ruled = np.isfinite(self.rates)
            timing = np.ones(hazard.shape) * timing
            found = _by_sullivans_rule(self.ages[ruled], self.rates[ruled] * ratios[:, ruled])
            hazard[:, ruled], timing[:, ruled] = found
        return replace(self, hazard=hazard, timing=timing)

    @property
    def sources(self) -> list[str]:
        """The keys of `Draws.used` that it rests on."""
        return [] if self.noise is None else self.noise.sources(self.years)

    @property
    def q(self) -> Array:
        """The chance of dying within each year of age."""
        return -np.expm1(-self.hazard)

    @property
    def survivors(self) -> Array:
        """Those alive at each age and at the one after the last. Never quite zero, so that they can be weights."""
        return np.maximum(np.exp(-np.pad(self.hazard, ((0, 0), (1, 0))).cumsum(axis=1)), 1e-300)

    def lived(self) -> tuple[Array, Array]:
        """l, and the L that counts, where the last age is open."""
        return self._lived

    @cached_property
    def _lived(self) -> tuple[Array, Array]:
        alive, lived = survivorship(self.hazard, self.timing)
        return alive, lived * self.counted

    def expectancy(self) -> Array:
        """At the first age, by row."""
        return self.lived()[1].sum(axis=1)

    def share_from(self, age: int, start: int) -> float:
        """The share of the life expectancy at `start` that is lived from `age` on."""
        lived = self.lived()[1][0] * (self.ages >= start)
        return float(lived[self.ages >= age].sum() / lived.sum())


def expectancy_from_rates(ages: Array, rates: Array) -> Array:
    """At the first age, by Sullivan's rule, from death rates (row, age) at single ages, of which the last is open."""
    rates = np.clip(rates, 1e-9, 50)
    survival = survival_from_rates(rates, 1, halfway(ages, 1))
    years = 1 / rates[:, -1]
    for n in reversed(range(len(ages) - 1)):
        years = (1 - survival[:, n]) / rates[:, n] + survival[:, n] * years
    return years


def _by_sullivans_rule(ages: Array, rates: Array) -> tuple[Array, Array]:
    """The hazard and the timing that give q = m/(1 + m/2) and L = d/m."""
    rates = np.clip(rates, 1e-9, 50)
    hazard = -np.log(survival_from_rates(rates, 1, halfway(ages, 1)))
    return hazard, -np.expm1(-hazard) / rates / special.exprel(-hazard)
