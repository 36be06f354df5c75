"""One stratum's life table in all its years, and the rules by which it gives a `Mortality`."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, Self

import numpy as np

from bayesdis import limits
from bayesdis.arrays import Array
from bayesdis.errors import InputError, describe, spans
from bayesdis.inputs.cells.ages import band_label
from bayesdis.inputs.cleaning.table import Table
from bayesdis.inputs.rows import origin
from bayesdis.inputs.source import Source
from bayesdis.inputs.tables.bands import band_at
from bayesdis.inputs.tables.life_table import read_life_table
from bayesdis.studies.core.sources.dated import Dated
from bayesdis.studies.core.sources.mortality import Mortality
from bayesdis.studies.core.sources.years_lived import keeping_years

EXTENDS_FROM = 90  # a life table that ends before this age is not extended
FITTED_AGES = 15  # the last ages of a life table, whose slope carries on beyond it
DEFAULT_LAST_AGE = 110


class LifeTableSection(Source):
    uncertain: bool | None = None  # by default, whenever the table has deaths and exposure


def read_lives(section: LifeTableSection, by: list[str]) -> Table:
    """The life table in its own bands, checked for what `uncertain` needs."""
    table = read_life_table(section, by, banded=True)
    if section.uncertain is not None and not {"deaths", "exposure"} <= set(table.frame):
        raise InputError(f"{origin(table.frame)}: `uncertain` needs the columns deaths and exposure. Remove the key.")
    return table


@dataclass(frozen=True)
class LifeRules:
    """Where the kinds differ. By default each age takes its qx, and an age or a year that is lacking is an error."""

    measure: Literal["qx", "mx", "years_lived"] = "qx"  # what the hazard keeps; the last runs to the end of life
    counted_to: int = limits.AGE  # under `years_lived`, the last age whose years count
    uncertain: bool = False  # under `years_lived`, whether counts of deaths carry their sampling error
    through_time: bool = False  # linear between the years given, and extended past the last age
    improvement: float = 0.0  # the yearly fall in q after the table's last year

    @classmethod
    def sullivan(cls, section: LifeTableSection | None, ages: tuple[int, int] | None) -> Self:
        return cls("years_lived", ages[1] if ages else limits.AGE, bool(section and section.uncertain is not False))


@dataclass(frozen=True)
class LifeTable(Dated):
    rules: LifeRules = field(default_factory=LifeRules)
    by: Sequence[str] = ()

    def at(self, year: int | None, ages: Array) -> Mortality:
        """At consecutive whole ages; or, under `years_lived`, from the first of them on."""
        rules = self.rules
        if rules.measure == "years_lived":
            rows, counts = self.rows(year), {"deaths", "exposure"} <= set(self.frame)
            whose = [str(rows[name].iloc[0]) for name in dict.fromkeys([*self.by, "sex", "year"]) if name in rows]
            found = keeping_years(rows, int(ages[0]), rules.counted_to, rules.uncertain and counts)
            return replace(found, name=f"mortality ({', '.join(whose)})") if whose else found
        if rules.measure == "mx":
            return Mortality.of(ages, self._given(year, ages))
        q = self.between(self._extended, year, ages) if rules.through_time else self._given(year, ages)
        later = year - self.years[-1] if year is not None and self.years else 0
        with np.errstate(divide="ignore"):
            return Mortality.of(ages, -np.log1p(-np.minimum(q * (1 - rules.improvement) ** max(later, 0), 1)))

    def covered(self, year: int | None) -> tuple[int, float]:
        """The first and last age that the table itself speaks of. An open band has no last."""
        rows = self.rows(self.nearest(year) if self.rules.through_time else year)
        return int(rows["age"].iloc[0]), float(rows["age_end"].iloc[-1])

    def last_known(self, year: int | None) -> float:
        """The last age that has a death probability of the table's own."""
        rows = self.rows(self.nearest(year))
        known = rows["age_end"][np.where(np.isinf(rows["age_end"]), rows["mx"].notna(), rows["qx"].notna())]
        return float(known.max())

    def last_age(self, year: int | None) -> int:
        """The oldest age that the table can serve, within reason."""
        if (known := self.last_known(year)) < EXTENDS_FROM - 1:
            return int(known) + 1
        return min(max(DEFAULT_LAST_AGE, int(known) if known < np.inf else 0), limits.AGE)

    def _given(self, year: int | None, ages: Array) -> Array:
        """One year's death probability or death rate at each age. A band's hazard holds through it."""
        rows = self.rows(year)
        position = band_at(rows, ages)
        found = rows.iloc[position]
        width, qx, values = (found["age_end"] - found["age"] + 1).to_numpy(), found["qx"], found["mx"].to_numpy()
        if self.rules.measure == "qx":
            # An open band's qx is 1 by definition, and says nothing about one year of it.
            yearly = np.where(np.isinf(width), -np.expm1(-values), 1 - (1 - qx) ** (1 / width))
            values = np.where(width == 1, qx, yearly)
        if (missing := (position < 0) | ~np.isfinite(values)).any():
            labels = {**self.labels, "year": year}
            whose = describe({name: value for name, value in labels.items() if name in rows and value is not None})
            raise InputError(
                f"{origin(rows)}: the life table does not cover ages {spans(ages[missing])}"
                f"{f' for {whose}' if whose else ''}. Its rows run from age {rows['age'].iloc[0]} to "
                f"{band_label(rows['age'].iloc[-1], rows['age_end'].iloc[-1])}. Extend it, or narrow `ages`."
            )
        return values

    def _extended(self, year: int | None, ages: Array) -> Array:
        """Beyond the table the logit of q goes on in a straight line, from its last value."""
        if not EXTENDS_FROM - 1 <= (last := self.last_known(year)) < ages[-1]:
            return self._given(year, ages)
        own = np.arange(max(self.covered(year)[0], int(last) - FITTED_AGES + 1), int(last) + 1)
        q = self._given(year, own)
        usable = (q > 0) & (q < 1)
        slope = np.polyfit(own[usable], np.log(q[usable] / (1 - q[usable])), 1)[0] if usable.sum() > 1 else 0.0
        growth = np.exp(max(slope, 0) * (ages[ages > last] - last))
        return np.append(self._given(year, ages[ages <= last]), q[-1] * growth / (1 - q[-1] + q[-1] * growth))
