"""One stratum's life table in all its years, and the rules by which it gives a `Mortality`."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Annotated, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from bayesdis import limits
from bayesdis.arrays import Array
from bayesdis.checks.time import BACKTESTED_FROM, HELD_OUT
from bayesdis.errors import InputError, describe, spans
from bayesdis.inference.distributions import Distribution
from bayesdis.inputs.cells.ages import band_label
from bayesdis.inputs.cleaning.table import Table
from bayesdis.inputs.rows import origin, refuse
from bayesdis.inputs.source import Source
from bayesdis.inputs.tables.ages import AgeBasis
from bayesdis.inputs.tables.bands import band_at
from bayesdis.inputs.tables.life_table import read_life_table
from bayesdis.inputs.tables.lives.bands import LifeBands
from bayesdis.settings import ONE_OR_MANY, Settings
from bayesdis.studies.core.settings import Age
from bayesdis.studies.core.sources.counted_deaths import CountedDeaths, Counts
from bayesdis.studies.core.sources.dated import Dated
from bayesdis.studies.core.sources.mortality import Mortality, Noise
from bayesdis.studies.core.sources.years_lived import carried_on, keeping_years, spread_hazards

EXTENDS_FROM = 90  # a life table that ends before this age is not extended
FITTED_AGES = 15  # the last ages of a life table, whose slope carries on beyond it
DEFAULT_LAST_AGE = 110


class MortalityForecast(Settings):
    model: Literal["changing_pace", "lee_carter"] = Field(
        description="changing_pace, which is recommended, lets the pace of improvement change. lee_carter keeps it."
    )
    skip_years: Annotated[list[int], ONE_OR_MANY] = Field(
        [], description="Years to leave out of the fit, such as those of a pandemic."
    )
    open_age: Age | None = Field(
        None, description="Ages from here up are one open band: by default 100, or the table's open band if lower."
    )
    jump_off: Literal["fitted", "observed"] = Field(
        "fitted", description="Whether the forecast sets out from the last year's fitted or observed death rates."
    )
    dispersion: str | bool = Field(
        "auto", description="The likelihood: poisson, negative_binomial, or auto, which lets a test choose."
    )
    priors: dict[str, Distribution] = Field(
        {}, description="Priors for drift, volatility and dispersion; and in changing_pace, for sd(pace)."
    )
    backtest: Annotated[int, Field(ge=0, strict=True)] | None = Field(
        None,
        description="How many of the last fitted years to hold out, and forecast from those before: by default "
        f"{HELD_OUT}, if there are {BACKTESTED_FROM} or more. 0 turns it off.",
    )


class LifeTableSection(Source):
    age_basis: AgeBasis = "completed"
    uncertain: bool | None = Field(
        None,
        description="Whether counts of deaths carry their sampling error. By default they do in sullivan and "
        "relational studies alone.",
    )
    forecast: MortalityForecast | None = Field(
        None, description="A model of deaths and exposures by year, which gives the life table of every year."
    )

    @model_validator(mode="after")
    def _has_one_source_of_uncertainty(self) -> Self:
        if self.forecast and self.uncertain is not None:
            raise ValueError("`uncertain` cannot be given with `forecast`, which has its own uncertainty. Remove one")
        return self


def read_lives(section: LifeTableSection, by: list[str]) -> Table:
    """Read the life table in its own bands of age."""
    return read_life_table(section, by, banded=True)


def counted_deaths(rows: pd.DataFrame) -> pd.Series | None:
    """Give the deaths behind a life table's rates, if it has them. A result saved by version 0.1 lacks `_deaths`."""
    if "_deaths" in rows:
        return rows["_deaths"]
    if "deaths" in rows and "exposure" in rows:
        return rows["deaths"]
    return None


@dataclass(frozen=True)
class LifeRules:
    """How a kind of study reads its life table.

    By default each age takes its qx, and an age or a year that is lacking is an error.
    """

    measure: Literal["qx", "mx", "years_lived"] = "qx"  # what the hazard keeps; the last runs to the end of life
    counted_to: int = limits.AGE  # under `years_lived`, the last age whose years count
    uncertain: bool = False  # whether counts of deaths carry their sampling error
    through_time: bool = False  # linear between the years given, and extended past the last age
    improvement: float = 0.0  # the yearly fall in q after the table's last year
    trapezoid: bool = True  # under `qx`, whether years are counted by that rule, or exactly from the hazards

    @classmethod
    def sullivan(cls, section: LifeTableSection | None, ages: tuple[int, int] | None) -> Self:
        """Give the rules of Sullivan's method: keep the years lived, and let counted deaths be uncertain."""
        counted_to = ages[1] if ages else limits.AGE
        uncertain = section is not None and section.uncertain is not False
        return cls("years_lived", counted_to, uncertain)


@dataclass(frozen=True)
class LifeTable(Dated):
    """One stratum's life table, in all its years."""

    rules: LifeRules = field(default_factory=LifeRules)
    by: Sequence[str] = ()

    def at(self, year: int | None, ages: Array) -> Mortality:
        """Give the central table at consecutive whole ages; or, under `years_lived`, from the first of them on."""
        rules = self.rules
        if rules.measure == "years_lived":
            lives = self._keeping_years(year, int(ages[0]))[0]
        elif rules.measure == "mx":
            lives = Mortality.of(ages, self._given(year, ages))
        else:
            q = self.between(self._extended, year, ages) if rules.through_time else self._given(year, ages)
            later = year - self.years[-1] if year is not None and self.years else 0
            improved = np.minimum(q * (1 - rules.improvement) ** max(later, 0), 1)
            with np.errstate(divide="ignore"):
                lives = Mortality.of(ages, -np.log1p(-improved))
        return replace(lives, noise=self.noise(ages), years=[year] * len(lives.ages))

    def cohort(self, year: int | None, first: int, age: int) -> Mortality:
        """Give the mortality that someone of `age` in `year` goes on to meet, under `years_lived` from age `first`.

        The open band keeps the rates of the year in which it is reached.
        """
        period = self.at(year, np.array([first]))
        if year is None:
            return period
        years = year + (np.minimum(period.ages, period.open_from or limits.AGE) - age).clip(min=0)

        hazard = np.zeros(len(years))
        timing = np.zeros(len(years))
        rates = np.zeros(len(years))
        for later in np.unique(years).tolist():
            for given, share in self.shares(later).items():
                lives = self._keeping_years(given, first)[0]
                weights = share * (years == later)
                hazard = hazard + weights * lives.hazard[0]
                timing = timing + weights * lives.timing
                if lives.rates is not None:
                    rates = np.where(weights, lives.rates, rates)

        by_rule = None if period.rates is None else rates
        return replace(period, hazard=hazard[None], timing=timing, rates=by_rule, years=years.tolist())

    def noise(self, ages: Array) -> Noise | None:
        """Give the source of uncertainty in the rates at these ages, or None if they are exact."""
        if not self.rules.uncertain or counted_deaths(self.frame) is None:
            return None
        first = int(ages[0])
        last = self.rules.counted_to if self.rules.measure == "years_lived" else int(ages[-1])

        def counts(year: int | None) -> Counts:
            return self.kept((year, (first, last)), partial(self._counts, year, first, last))

        return CountedDeaths(counts, self.shares)

    def bands(self, year: int | None) -> LifeBands:
        """Give one year's table, in its own bands."""
        year = year if len(self.years) > 1 else None
        return self.kept(("bands", year), lambda: LifeBands.of(self.rows(year)))

    def covered(self, year: int | None) -> tuple[int, float]:
        """Give the first and last age of the table itself. The last is infinite if its band is open."""
        bands = self.bands(self.nearest(year) if self.rules.through_time else year)
        return int(bands.starts[0]), float(bands.starts[-1] + bands.widths[-1] - 1)

    def last_known(self, year: int | None) -> float:
        """Give the last age that has a death probability of the table's own."""
        bands = self.bands(self.nearest(year))
        if bands.stated[-1] and np.isinf(bands.widths[-1]):
            return np.inf
        rows = bands.rows
        known = np.where(np.isinf(rows["age_end"]), rows["mx"].notna(), rows["qx"].notna())
        return float(rows["age_end"][known].max())

    def last_age(self, year: int | None) -> int:
        """Give the oldest age that can be projected: the end of a short table, or else `DEFAULT_LAST_AGE` or more."""
        known = self.last_known(year)
        if known < EXTENDS_FROM - 1:
            return int(known) + 1
        oldest = max(DEFAULT_LAST_AGE, int(known)) if known < np.inf else DEFAULT_LAST_AGE
        return min(oldest, limits.AGE)

    def lived(self, year: int | None) -> Array:
        """Give the years lived at each age from 0, in the nearest year and whatever the rules. NaN where unknown."""
        year = self.nearest(year)
        years_lived = np.full(limits.AGE + 1, np.nan)
        first, last = self.covered(year)
        for counted_to in limits.AGE, int(min(last, limits.AGE)):
            try:
                lives = keeping_years(self.bands(year), first, counted_to)[0]
            except InputError:  # It stops too young to be carried on to the end of life, but may cover a closed band.
                continue
            years_lived[lives.ages[lives.counted]] = lives.lived()[1][0][lives.counted]
            break
        return years_lived

    def _name(self, year: int | None) -> str:
        """Name the random stream of one year's counted deaths."""
        rows = self.bands(year).rows
        whose = [str(rows[name].iloc[0]) for name in dict.fromkeys([*self.by, "sex", "year"]) if name in rows]
        return f"mortality ({', '.join(whose)})" if whose else "mortality"

    def _keeping_years(self, year: int | None, first: int) -> tuple[Mortality, Array]:
        return self.kept(("years", year, first), lambda: keeping_years(self.bands(year), first, self.rules.counted_to))

    def _counts(self, year: int | None, first: int, last: int) -> Counts:
        """Give one year's deaths by band, with the band of each age. Refuse a blank up to age `last`."""
        rows = self.bands(year).rows
        if self.rules.measure == "years_lived":
            band = self._keeping_years(year, first)[1].clip(max=len(rows) - 1)
        else:
            band = (np.searchsorted(rows["age"], np.arange(first, limits.AGE + 1), side="right") - 1).clip(min=0)
        rows = rows.iloc[band.min() : band.max() + 1]
        deaths = counted_deaths(rows)
        assert deaths is not None
        blank = deaths.isna() & (rows["age"] <= last)
        refuse(rows, blank, lambda _: "deaths is blank. Fill it in, or set uncertain = false")
        return Counts(self._name(year), deaths.fillna(0).to_numpy(), np.pad(band - band.min(), (first, 0)))

    def _given(self, year: int | None, ages: Array) -> Array:
        """Give one year's death probability or death rate at each age.

        A band's deaths are spread so as to keep its years lived, if the table states them. Otherwise its hazard holds
        through it.
        """
        bands = self.bands(year)
        rows = bands.rows
        by_q = self.rules.measure == "qx"
        position = band_at(rows, ages)
        at_ages = rows.iloc[position]
        width = (at_ages["age_end"] - at_ages["age"] + 1).to_numpy()
        qx = at_ages["qx"]

        values = at_ages["mx"].to_numpy()
        rateless = np.isinf(width) & (values == 0)
        if rateless.any():  # Nobody lives for ever.
            values = np.where(rateless, carried_on(bands, ages), values)
        if by_q:
            # An open band's qx is 1 by definition, and says nothing about one year of it.
            yearly = np.where(np.isinf(width), -np.expm1(-values), 1 - (1 - qx) ** (1 / width))
            by_ax = bands.stated[position] & (at_ages["_measure"] == "mx")
            single = np.where(by_ax, 1 - bands.survival[position], qx)
            values = np.where(width == 1, single, yearly)

        spread = self.kept(("spread", year), lambda: spread_hazards(bands, by_q and self.rules.trapezoid))[ages]
        if by_q:
            spread = -np.expm1(-spread)
        values = np.where(position < 0, np.nan, values)
        values = np.where(np.isfinite(spread), spread, values)

        missing = ~np.isfinite(values)
        if missing.any():
            raise self._uncovered(year, ages[missing])
        return values

    def _uncovered(self, year: int | None, ages: Array) -> InputError:
        """Make the error for ages that one year's table does not cover."""
        rows = self.bands(year).rows
        labels = {**self.labels, "year": year}
        stratum = describe({name: value for name, value in labels.items() if name in rows and value is not None})
        whose = f" for {stratum}" if stratum else ""
        last_start = rows["age"].iloc[-1]
        last_end = rows["age_end"].iloc[-1]
        is_open = np.isinf(last_end) and ages[-1] >= last_start
        mend = "That open band has no death rate: give its mx or its ex" if is_open else "Extend it"
        return InputError(
            f"{origin(rows)}: the life table does not cover ages {spans(ages)}{whose}. Its rows run from age "
            f"{rows['age'].iloc[0]} to {band_label(last_start, last_end)}. {mend}, or narrow `ages`."
        )

    def _extended(self, year: int | None, ages: Array) -> Array:
        """Give death probabilities. Beyond the table their logit goes on in a straight line, from its last value."""
        last = self.last_known(year)
        if not EXTENDS_FROM - 1 <= last < ages[-1]:
            return self._given(year, ages)

        fitted_ages = np.arange(max(self.covered(year)[0], int(last) - FITTED_AGES + 1), int(last) + 1)
        q = self._given(year, fitted_ages)
        usable = (q > 0) & (q < 1)
        slope = 0.0
        if usable.sum() > 1:
            logits = np.log(q[usable] / (1 - q[usable]))
            slope = np.polyfit(fitted_ages[usable], logits, 1)[0]

        growth = np.exp(max(slope, 0) * (ages[ages > last] - last))
        beyond = q[-1] * growth / (1 - q[-1] + q[-1] * growth)
        return np.append(self._given(year, ages[ages <= last]), beyond)
