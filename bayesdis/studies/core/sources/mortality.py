"""One population's mortality in one year. Every kind takes its deaths, survivors and years lived from here."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bayesdis.arrays import Array
from bayesdis.markov.sullivan import survivorship
from bayesdis.studies.core.draws import Draws


@dataclass(frozen=True)
class Mortality:
    """`hazard` is (row, age) and holds through each year of age. An exact table has a single row."""

    ages: Array
    hazard: Array
    timing: Array  # by age: the table's own years lived, over those under a constant hazard
    counted: Array  # by age: whether its years count
    closed_from: int | None = None  # where a closing rule takes over, if that is among them
    band: Array | None = None  # by age: its row of the table
    deaths: Array | None = None  # by row of the table, if their sampling error counts
    name: str = "mortality"  # the same for strata that share a life table

    @classmethod
    def of(cls, ages: Array, hazard: Array) -> Self:
        return cls(ages, hazard[None], np.ones(len(ages)), np.ones(len(ages), dtype=bool))

    def drawn(self, draws: Draws) -> Self:
        """With a row for each draw, if uncertain: each rate is Gamma, with the relative variance of its deaths."""
        if self.deaths is None:
            return self
        deaths = np.where(self.deaths > 0, self.deaths, 1)
        ratios = np.ones((draws.rows.size, len(deaths)))
        ratios[1:] = draws.random(self.name).gamma(deaths, 1 / deaths, ratios[1:].shape).clip(min=1e-12)
        draws.used[self.name] = ratios[draws.rows.posterior]
        return replace(self, hazard=self.hazard * ratios[:, self.band])

    @property
    def sources(self) -> list[str]:
        """The keys of `Draws.used` that it rests on."""
        return [self.name] * (self.deaths is not None)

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
        alive, lived = survivorship(self.hazard, self.timing)
        return alive, lived * self.counted

    def share_from(self, age: int, start: int) -> float:
        """The share of the life expectancy at `start` that is lived from `age` on."""
        lived = self.lived()[1][0] * (self.ages >= start)
        return float(lived[self.ages >= age].sum() / lived.sum())
