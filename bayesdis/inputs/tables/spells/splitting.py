"""The compiled walk along each stay, from one birthday, new year or band of duration to the next."""

from typing import NamedTuple

import numpy as np

from bayesdis.arrays import Array
from bayesdis.compiling import kernel
from bayesdis.inputs.tables.spells.records import SAME_DAY


class Stays(NamedTuple):
    """By stay. `start`, `entry` and `exit` are ages in days, and `birth` is a day's ordinal."""

    group: Array
    birth: Array
    start: Array
    entry: Array
    exit: Array
    moved: Array


@kernel(nogil=True)
def add_stays(exposure: Array, events: Array, stays: Stays, birthdays: Array, new_years: Array, bands: Array) -> None:
    """Add each stay's days to `exposure` (group, age, year, band), and its event to the cell of its last moment.

    The last three arguments are the days at which the cells of each scale close, the last of them infinite.
    """
    for stay in range(len(stays.group)):
        group = stays.group[stay]
        now = stays.entry[stay]
        age = np.searchsorted(birthdays, now + SAME_DAY)
        year = np.searchsorted(new_years, now + stays.birth[stay] + SAME_DAY)
        band = np.searchsorted(bands, now - stays.start[stay] + SAME_DAY)
        while True:
            birthday = birthdays[age]
            new_year = new_years[year] - stays.birth[stay]
            new_band = bands[band] + stays.start[stay]
            cut = min(birthday, new_year, new_band)
            if stays.exit[stay] <= cut + SAME_DAY:
                break
            exposure[group, age, year, band] += cut - now
            now = cut
            age += birthday <= cut + SAME_DAY
            year += new_year <= cut + SAME_DAY
            band += new_band <= cut + SAME_DAY
        exposure[group, age, year, band] += stays.exit[stay] - now
        events[group, age, year, band] += stays.moved[stay]
