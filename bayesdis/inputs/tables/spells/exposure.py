"""Events and central exposure from stays, split exactly by age, and if wanted by calendar year and by duration."""

import datetime
from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayesdis.arrays import Array
from bayesdis.inputs.cleaning.table import as_text
from bayesdis.inputs.rows import group_numbers
from bayesdis.inputs.tables.durations import DURATION
from bayesdis.inputs.tables.spells.records import YEAR

MOST_CELLS = 4_000_000  # that are held at once


def exposures(
    stays: pd.DataFrame, target: int, columns: Sequence[str] = (), by_year: bool = False, bands: Sequence[float] = ()
) -> pd.DataFrame:
    """Tabulate the stays' moves to `target` and their years of exposure, by `columns` and completed age.

    `bands` are the years of duration at which bands open. Each row names the first record that has its `columns`.
    """
    from bayesdis.inputs.tables.spells.splitting import Stays, add_stays  # Numba is slow to import.

    group = group_numbers(stays, columns)
    birth = stays["birth"].to_numpy(dtype=float) if by_year else np.zeros(len(stays))
    start, entry, leaving = (stays[name].to_numpy(dtype=float) for name in ("start", "entry", "exit"))
    walked = Stays(group, birth.copy(), start.copy(), entry.copy(), leaving.copy(), stays["to"].to_numpy() == target)

    ages = np.arange(int(entry.min() / YEAR), int(leaving.max() / YEAR) + 1)
    years = np.arange(_year(np.min(birth + entry)), _year(np.max(birth + leaving)) + 1) if by_year else np.zeros(1)
    openings = np.array(bands if len(bands) else [0.0])
    new_years = [datetime.date(year, 1, 1).toordinal() for year in years[1:]]
    edges = [np.append(cuts, np.inf) for cuts in (ages[1:] * YEAR, new_years, openings[1:] * YEAR)]

    shape = len(ages), len(years), len(openings)
    groups = int(group.max()) + 1
    at_once = max(MOST_CELLS // int(np.prod(shape)), 1)
    firsts = pd.Series(group).drop_duplicates().index.to_numpy()
    parts = []
    for lowest in range(0, groups, at_once):
        some = walked
        if groups > at_once:
            chosen = (lowest <= group) & (group < lowest + at_once)
            some = Stays(*(column[chosen] for column in walked))._replace(group=group[chosen] - lowest)
        days = np.zeros((min(at_once, groups - lowest), *shape))
        events = np.zeros(days.shape)
        add_stays(days, events, some, *edges)

        filled = days > 0
        own_group, age, year, band = np.nonzero(filled)
        part = stays[["_file", "_row", *columns]].iloc[firsts[lowest + own_group]]
        part = part.assign(age=ages[age], age_end=ages[age].astype(float))
        if by_year:
            part["year"] = years[year]
        if len(bands):
            part[DURATION] = openings[band]
        parts.append(part.assign(events=events[filled], exposure=days[filled] / YEAR))
    return as_text(pd.concat(parts, ignore_index=True))


def _year(ordinal: Array | float) -> int:
    return datetime.date.fromordinal(int(ordinal)).year
