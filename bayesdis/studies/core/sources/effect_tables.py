"""A named effect that is a table by age, and perhaps by year."""

import numpy as np

from bayesdis.inputs.rows import origin
from bayesdis.inputs.tables.bands import REACHED, band_at, refuse_overlap
from bayesdis.limits import AGE
from bayesdis.studies.core.effects.bound import AgeTable, Clock
from bayesdis.studies.core.sources.dated import Dated


def age_table(table: Dated, clock: Clock) -> AgeTable:
    """Each age's value, in the year in which it is met. A table is linear between its years, and level beyond."""
    ages = np.arange(AGE + 2)
    years = np.broadcast_to(np.array([None]) if clock.year is None else clock.year_at(ages), ages.shape)
    by_age = np.zeros(len(ages))
    for year in dict.fromkeys(years.tolist()):
        for table_year, share in table.shares(year).items():
            rows = table.rows(table_year)
            refuse_overlap(rows)
            last = rows["age_end"].max()
            position = band_at(rows, np.minimum(ages, last) if clock.lifelong and last >= REACHED else ages)
            values = np.where(position < 0, np.nan, rows["value"].to_numpy()[position])
            by_age += np.where(years == year, share * values, 0)
    return AgeTable(by_age, origin(table.frame))
