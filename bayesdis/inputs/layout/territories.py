"""A year that comes twice, as `1959-` and `1959+`: the population just before a change of borders, and just after."""

import re

import pandas as pd

from bayesdis.errors import listing
from bayesdis.inputs.cells.values import fold
from bayesdis.inputs.rows import coded, distinct, holds
from bayesdis.inputs.source import Source

_MARKED = re.compile(r"[12][0-9]{3}[-+]")


def names_a_marked_year(source: Source) -> bool:
    """Whether a section says for itself what to do with such a year."""
    wanted = [*source.where.values(), *source.omit.values(), *map(list, source.recode.values())]
    cells = [cell for entry in wanted for cell in (entry if isinstance(entry, list) else [entry])]
    return any(_MARKED.fullmatch(fold(cell)) for cell in cells)


def after_changes_of_territory(frame: pd.DataFrame, column: int, notes: list[str]) -> pd.DataFrame:
    """Keep, as the year itself, the rows for after each change. They are the people of the year that then starts."""
    texts = {fold(value) for value in distinct(frame[column])[1] if isinstance(value, str)}
    marked = {text[:4] for text in texts if _MARKED.fullmatch(text)}
    years = sorted(year for year in marked if {f"{year}-", f"{year}+"} <= texts)
    if not years:
        return frame
    before = {f"{year}-" for year in years}
    after = {f"{year}+": year for year in years}
    frame = frame[~holds(frame[column], lambda cell: fold(cell) in before)].reset_index(drop=True)
    codes, values = distinct(frame[column])
    frame[column] = coded(codes, [after.get(fold(value), value) for value in values])
    notes.append(f"the territory changed in {listing(years)}: rows marked + were used, and - left out")
    return frame
