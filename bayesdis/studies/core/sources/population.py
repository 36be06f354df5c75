"""One stratum's numbers of people, at any age and in any year."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from bayesdis import limits
from bayesdis.arrays import Array, Stratum
from bayesdis.errors import InputError, spans
from bayesdis.inputs.rows import origin
from bayesdis.inputs.tables.ages import NOBODY_OLDER
from bayesdis.inputs.tables.bands import Bands, band_at, last_ages, refuse_overlap
from bayesdis.inputs.tables.strata import has_sexes_to_add
from bayesdis.studies.core.sources.dated import Dated
from bayesdis.studies.core.sources.life_table import LifeTable

AGES = np.arange(limits.AGE + 1)
CROWDED = 1.5  # times the people of the age before, which one cohort hardly has


@dataclass(frozen=True)
class Population(Dated):
    """It goes through time if its life table does, and a band is then spread as that table's survivors are."""

    life_table: LifeTable | None = None

    @property
    def whose(self) -> Stratum:
        """Where the two sexes are added up, either one shows the years and the bands."""
        return super().whose | ({"sex": "male"} if has_sexes_to_add(self.frame, self.labels) else {})

    def at(self, year: int | None, ages: Array) -> Array:
        """The people at each of the consecutive whole `ages`."""
        if (table := self.life_table) is None or not table.rules.through_time:
            return self._in_one_year(year, ages)
        if len(self.years) > 1 and year is not None and not self.years[0] <= year <= self.years[-1]:
            raise InputError(
                f"{origin(self.frame)}: the population is given for {spans(self.years)}, but {year} is needed. "
                "Set `years` within those."
            )

        def as_survivors(given: int | None, ages: Array) -> Array:
            """Everyone in the open band is counted by the last age. An even spread would make far too many very old."""
            even = self._even(given, ages)
            alive = table.at(given, ages[:-1]).survivors[0]
            band = band_at(self.rows(given), ages)
            return np.bincount(band, even)[band] * (alive / np.bincount(band, alive)[band])

        if not self.years and len(table.years) > 1:  # With no year of its own, it is spread as this year's.
            return self.kept((year, ages[0], ages[-1]), partial(as_survivors, year, ages))
        return self.between(as_survivors, year, ages)

    def spread(self, year: int | None, ages: Array, youngest: int) -> Array:
        """The people at each of `ages`, which may run to the end of life. Those below `youngest` need not be given."""
        rows = self.rows(year)
        refuse_overlap(rows)
        people = np.where(ages < youngest, 0.0, self.lived(year)[ages])
        open_from = rows["age"].iloc[-1] if np.isinf(rows["age_end"].iloc[-1]) else np.inf
        if self.life_table is None and open_from == ages[-1]:
            people[-1] = self.from_age(year, ages[-1])
        missing = ages[np.isnan(people)]
        if len(missing) and missing[0] >= open_from:
            raise InputError(
                f"{origin(rows)}: its open band begins at {open_from}, but people are needed by age up to {ages[-1]}. "
                "Give narrower bands, or a [life_table] that runs to the end of life, by which to spread it."
            )
        if len(missing):
            mend = "Extend it, write its last ages as an open band such as 85+, or set `ages`."
            raise InputError(f"{origin(rows)}: the population does not cover ages {spans(missing)}. {mend}")
        return people

    def from_age(self, year: int | None, age: int) -> float:
        """Everybody of this age or older. It must not lie inside the open band."""
        rows = self.rows(year)
        return float(self._even(year, np.arange(age, max(age, last_ages(rows, open_end=0).max()) + 1)).sum())

    def lived(self, year: int | None) -> Array:
        """The people at each age from 0, in the nearest year. NaN where the table does not say.

        Its bands are spread as the life table's years are: a closed one evenly, if those are not known.
        """
        found = np.full(len(AGES), np.nan)
        lived = found.copy() if self.life_table is None else self.life_table.lived(year)
        rows = self.rows(year := self.nearest(year))
        last = rows["age_end"].iloc[-1]
        ages = np.arange(rows["age"].iloc[0], int(rows["age"].iloc[-1] if np.isinf(last) else last) + 1)
        if (band_at(rows, ages) < 0).any():
            return found
        totals = np.bincount(band_at(rows, ages), self._even(year, ages))
        band = band_at(rows, AGES)
        for number, total in enumerate(totals):
            own = lived[band == number]
            if own.sum() > 0:
                found[band == number] = total * own / own.sum()
            elif np.isfinite(rows["age_end"].iloc[number]):
                found[band == number] = total / len(own)
            elif rows["age"].iloc[number] >= NOBODY_OLDER:
                found[band == number] = total * (np.arange(len(own)) == 0)
        return np.where((last < AGES) & (last >= NOBODY_OLDER), 0, found)

    def _in_one_year(self, year: int | None, ages: Array) -> Array:
        """Bands are spread evenly, unless that would crowd everyone in the open band into the last of `ages`.

        That band is then spread to the end of life; or, if the life table stops short, as thickly as the age before.
        """
        people = self._even(year, ages)
        last = self.rows(year).iloc[-1]
        if np.isfinite(last["age_end"]) or (start := int(last["age"])) > ages[-1]:
            return people
        spread = self.lived(year)
        if people[-1] <= CROWDED * (before := spread[start - 1]):
            return people
        return np.where(ages < start, people, np.fmin(people, before) if np.isnan(spread[start]) else spread[ages])

    def _even(self, year: int | None, ages: Array) -> Array:
        """A band is spread evenly over its ages, and an open band over those up to the last of `ages`."""
        if has_sexes_to_add(self.frame, self.labels):
            men, women = (replace(self, labels={**self.labels, "sex": sex}) for sex in ("male", "female"))
            return men._even(year, ages) + women._even(year, ages)
        refuse_overlap(rows := self.rows(year))
        bands = Bands.of(rows, ages[-1])
        counts = (bands.cells.set_index("age")["population"] * bands.shares).reindex(ages)
        if counts.isna().any():
            raise InputError(f"{origin(rows)}: the population does not cover ages {spans(ages[counts.isna()])}.")
        return counts.to_numpy()
