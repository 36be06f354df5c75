"""People whom a survey of prevalence misses: those in institutions, and those below its first age."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from pydantic import Field

from bayesdis.arrays import Array, Labels, Stratum
from bayesdis.findings import Convention
from bayesdis.inference.fitting import Job
from bayesdis.inputs.rows import select
from bayesdis.inputs.tables.surveys.institutions import OUTSIDE
from bayesdis.studies.core.draws import Draws, Target
from bayesdis.studies.core.settings import Value
from bayesdis.studies.core.sources.rates import Rate, RateSource
from bayesdis.studies.core.sources.regressions import ProportionSection

BEFORE = "before_first_age"


class PrevalenceSection(ProportionSection):
    """The keys of a survey of prevalence that stands for a whole population."""

    before_first_age: Value | None = Field(None, description="The prevalence assumed below the table's first age.")

    @property
    def misses_institutions(self) -> bool:
        return True


@dataclass(frozen=True)
class Unsurveyed:
    """Turns a survey's prevalence p into the population's: I + (1 − I)·p, with I the share in institutions."""

    section: PrevalenceSection
    table: pd.DataFrame

    def first_age(self, labels: Labels) -> int:
        return int(self._rows(labels)["age"].min())

    def outside(self, labels: Labels, ages: Array) -> Array:
        """Give the share in institutions at each age. It holds through a band, and stays level beyond the table."""
        if OUTSIDE not in self.table:
            return np.zeros(len(ages))
        rows = self._rows(labels)
        sizes = rows["total"].clip(lower=1e-12)
        shares = (rows[OUTSIDE] * sizes).groupby(rows["age"]).sum() / sizes.groupby(rows["age"]).sum()
        band = shares.index.searchsorted(ages, side="right") - 1
        return shares.to_numpy()[band.clip(min=0)]

    def assumed(self, labels: Labels, ages: Array) -> Array:
        """Which ages take `before_first_age`."""
        if self.section.before_first_age is None:
            return np.zeros(len(ages), dtype=bool)
        return ages < self.first_age(labels)

    def before(self, draws: Draws) -> Array:
        """The assumed prevalence, by row."""
        assert self.section.before_first_age is not None
        return Target(0, 1).check(draws.value(self.section.before_first_age, BEFORE), f"prevalence.{BEFORE}")

    def added(self, values: Array, draws: Draws, labels: Labels, ages: Array) -> tuple[Array, list[str]]:
        """Turn the survey's prevalence into the population's, both (row, age), and name the sources that this adds."""
        if OUTSIDE in self.table:
            values = values + self.outside(labels, ages) * (1 - values)
        assumed = self.assumed(labels, ages)
        if not assumed.any():
            return values, []

        fresh = replace(draws, used={})
        values = np.where(assumed, self.before(fresh)[:, None], values)
        draws.used.update(fresh.used)
        return values, list(fresh.used)

    def conventions(self) -> list[Convention]:
        given = self.section.before_first_age
        if given is None:
            return []
        shown = "as given for each stratum" if isinstance(given, dict) else given
        return [f"Below the table's first age, {self.table['age'].min()}, prevalence is assumed to be {shown}."]

    def _rows(self, labels: Labels) -> pd.DataFrame:
        """Select a stratum's rows, in the nearest year that was surveyed."""
        rows = select(self.table, {name: value for name, value in labels.items() if name != "year"})
        if "year" not in rows or labels.get("year") is None:
            return rows
        gaps = (rows["year"] - labels["year"]).abs()
        return rows[gaps == gaps.min()]


@dataclass(frozen=True)
class WholePopulation(RateSource):
    """A source of prevalence, with the unsurveyed added after its fit."""

    survey: RateSource
    unsurveyed: Unsurveyed

    def at(self, draws: Draws, labels: Labels, ages: Array) -> Rate:
        assumed = self.unsurveyed.assumed(labels, ages)
        rate = self.survey.at(draws, labels, np.where(assumed, self.unsurveyed.first_age(labels), ages))
        values, sources = self.unsurveyed.added(rate.values, draws, labels, ages)
        return Rate(values, [*rate.sources, *sources], rate.beyond | assumed)

    def oldest(self, draws: Draws, labels: Labels) -> int:
        return self.survey.oldest(draws, labels)

    def jobs(self, by: Sequence[str], strata: Sequence[Stratum], supplied: Sequence[str] = ()) -> list[Job]:
        return self.survey.jobs(by, strata, supplied)

    def conventions(self) -> list[Convention]:
        return [*self.survey.conventions(), *self.unsurveyed.conventions()]


def with_unsurveyed(source: RateSource, section: PrevalenceSection, table: pd.DataFrame) -> RateSource:
    """The same source, unless the section or its table says whom the survey misses."""
    idle = section.before_first_age is None and OUTSIDE not in table
    return source if idle else WholePopulation(source, Unsurveyed(section, table))
