"""One stratum's numbers of people, at any age and in any year."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from bayesdis.arrays import Array, Stratum
from bayesdis.errors import InputError, spans
from bayesdis.inputs.rows import origin
from bayesdis.inputs.tables.bands import Bands, band_at, refuse_overlap
from bayesdis.inputs.tables.strata import has_sexes_to_add
from bayesdis.studies.core.sources.dated import Dated
from bayesdis.studies.core.sources.life_table import LifeTable


@dataclass(frozen=True)
class Population(Dated):
    """It goes through time if its life table does, and a band is then spread as that table's survivors are."""

    life_table: LifeTable

    @property
    def whose(self) -> Stratum:
        """Where the two sexes are added up, either one shows the years and the bands."""
        return super().whose | ({"sex": "male"} if has_sexes_to_add(self.frame, self.labels) else {})

    def at(self, year: int | None, ages: Array) -> Array:
        """The people at each of the consecutive whole `ages`."""
        if not self.life_table.rules.through_time:
            return self._even(year, ages)
        if len(self.years) > 1 and year is not None and not self.years[0] <= year <= self.years[-1]:
            raise InputError(
                f"{origin(self.frame)}: the population is given for {spans(self.years)}, but {year} is needed. "
                "Set `years` within those."
            )
        if not self.years and len(self.life_table.years) > 1:  # With no year of its own, it is spread as this year's.
            return self.kept((year, ages[0], ages[-1]), partial(self._as_survivors, year, ages))
        return self.between(self._as_survivors, year, ages)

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

    def _as_survivors(self, year: int | None, ages: Array) -> Array:
        """An even spread would make far too many very old."""
        even, alive = self._even(year, ages), self.life_table.at(year, ages[:-1]).survivors[0]
        band = band_at(self.rows(year), ages)
        return np.bincount(band, even)[band] * (alive / np.bincount(band, alive)[band])
