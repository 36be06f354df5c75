"""Rows under a header that are not data, told apart from rows of data that are damaged."""

import re

import numpy as np
import pandas as pd

from bayesdis.errors import InputError, spans
from bayesdis.inputs.cells.ages import age_or_none
from bayesdis.inputs.cells.values import SEX_WORDS, fold, is_number, is_total, parse_label, period
from bayesdis.inputs.cells.wording import NOTE
from bayesdis.inputs.formats.grid import SHAPE, Grid
from bayesdis.inputs.layout.headers import Header
from bayesdis.inputs.rows import quoted

SAMPLE = 100  # rows from which to learn what a column holds


def data_rows(body: pd.DataFrame, grid: Grid, header: Header, notes: list[str]) -> pd.DataFrame:
    """Leave out footnotes, comments and repeats of the header, and refuse any other row of the wrong shape."""
    if body.empty:
        return body
    places = [place for place in body if place not in SHAPE]
    usual = float(body["_filled"].median())
    profile = _ColumnProfile(body, places, usual)

    footnotes = []
    for position in range(len(body) - 1, 0, -1):
        if not profile.like_note(body.iloc[position]):
            break
        footnotes.append(body.index[position])
    inside = body.iloc[: len(body) - len(footnotes)]
    sparse = inside[inside["_filled"] < max(usual, 2)].head(10_000)
    comments = [number for number, cell in sparse[places[0]].items() if re.match(r"#( |$)", fold(cell))]
    if skipped := sorted([*comments, *footnotes]):
        texts = (next(filter(None, map(parse_label, body.loc[number, places])), "…") for number in skipped)
        noun = "row" if len(skipped) == 1 else "rows"
        notes.append(f"notes were passed over in {noun} {spans(skipped)}: {quoted(texts, 3)}")

    again = _header_repeats(inside, grid, header, profile)
    if again:
        notes.append(f"the header comes again in row {spans(again)}, and was passed over")
    if comments or again:
        inside = inside.drop(index=[*comments, *again])

    for number in inside.index[inside["_filled"] == 1][:10_000]:
        text = parse_label(inside.at[number, places[0]])
        if usual > 1 and text and (not profile.fits(places[0], text) or (period(text) and usual > 2)):
            raise InputError(
                f"{grid.place}, row {number}: holds only '{text[:60]}', in the midst of the table. If it heads the "
                f'rows below, keep them with where = {{ heading = "{text}" }}, or say what such headings are, as in '
                'columns = { sex = "heading" }. If it is a note, delete it or move it to the end.'
            )
    if grid.delimiter and len(inside):
        _refuse_ragged(inside, grid, header)
    return inside


class _ColumnProfile:
    """What the cells of each column look like, learnt from the first and last full rows."""

    def __init__(self, body: pd.DataFrame, places: list[int], usual: float) -> None:
        ends = body if len(body) <= 2 * SAMPLE else body.iloc[np.arange(-SAMPLE, SAMPLE)]
        rows = ends.loc[ends["_filled"] >= usual, places].to_numpy(dtype=object).tolist()
        rows = [row for row in rows if any(map(_is_figure, row))] or rows[:-1] or rows
        self.usual = usual
        self.places = places
        self.seen = {place: {fold(row[at]) for row in rows} for at, place in enumerate(places)}
        self.figures = {place: any(map(_is_figure, self.seen[place])) for place in places}

    def fits(self, place: int, text: str) -> bool:
        """Whether a cell could be one of its column, or the start of one in a file that was cut short."""
        if self.figures[place] and _is_figure(text):
            return True
        return any(seen.startswith(fold(text)) for seen in self.seen[place])

    def like_note(self, row: pd.Series) -> bool:
        """Whether a row at the foot of the table reads as a footnote, and not as damaged data."""
        cells = {place: fold(row[place]) for place in self.places if fold(row[place])}
        odd = [text for place, text in cells.items() if not self.fits(place, text)]
        first = next(iter(cells.values()), "")
        fitting = len(cells) - len(odd)
        if not odd or first in SEX_WORDS or (is_total(first) and fitting):
            return False
        prose = any(len(text.split()) > 1 and not _is_figure(text) for text in odd)
        if NOTE.match(first) and first in odd and fitting < max(self.usual - 1, 2):
            return True
        if not fitting:
            return prose or row["_filled"] <= max(self.usual / 2, 1)
        # `1, Provisional figures` and `Office for Statistics, 2020` each have one cell that fits by chance.
        return fitting == 1 and prose and row["_filled"] < self.usual


def _header_repeats(rows: pd.DataFrame, grid: Grid, header: Header, profile: _ColumnProfile) -> list[int]:
    """List the rows that repeat the header, and refuse one that starts a table with other headings."""
    places = profile.places
    main = header.as_written[header.main]
    named = next((place for place in places if place < len(main) and main[place]), places[0])
    written = grid.top[header.first + header.main][named : named + 1]
    candidates = rows[named].isin([*written, *(f"\ufeff{cell}" for cell in written)])

    repeats = []
    for number, row in rows[candidates].iterrows():
        if all(fold(row[place]) == fold(main[place]) for place in places if place < len(main)):
            repeats.append(number)
        elif row["_filled"] > 1 and not _is_figure(row[named]) and (profile.figures[named] or header.ages_across):
            raise InputError(
                f"{grid.place}, row {number}: starts a second table, whose headings differ from those in row "
                f"{header.first + header.main + 1}. Choose one, as in table = 1."
            )
    return repeats


def _is_figure(cell: object) -> bool:
    return cell != "" and bool(is_number(cell) or period(cell) or age_or_none(cell))


def _refuse_ragged(rows: pd.DataFrame, grid: Grid, header: Header) -> None:
    """Refuse a row whose cells may have shifted. It may stop short only of columns that are mostly empty."""
    named = max(heading.positions[0] for heading in header.headings()) + 1
    width = len(header.rows[0])
    cells = rows["_cells"].to_numpy()
    reach = rows["_reach"].to_numpy()
    needed = min(named, int(np.quantile(reach, 0.5, method="higher")))
    # Where every line ends in a delimiter, a shifted row fills the unnamed column and is longer than the rest.
    long = (reach > width) | ((reach > named) & (cells > width))
    wrong = np.flatnonzero(long | (cells < needed))
    if len(wrong):
        at = wrong[0]
        message = f"{grid.place}, row {rows.index[at]}: has {cells[at]} cells, but the header has {width}."
        if long[at] and grid.delimiter == ",":
            message += " A cell that holds a comma, such as 1,234, needs quotation marks."
        raise InputError(message)
