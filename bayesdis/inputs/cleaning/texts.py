"""The texts that speak of a table or of one of its columns, each with the place where it stands."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from bayesdis.inputs.cells.columns import Request
from bayesdis.inputs.cells.values import parse_label
from bayesdis.inputs.cells.vocabulary import Term
from bayesdis.inputs.cleaning.parts import as_list
from bayesdis.inputs.formats.grid import shape
from bayesdis.inputs.layout.sheets import Sheet

_IN_MULTIPLES = re.compile(r"\bin (thousands|millions)", re.IGNORECASE)


@dataclass(frozen=True)
class Text:
    """Some words of a file. `place` says where, as the subject of a sentence."""

    place: str
    words: str

    def __str__(self) -> str:
        return f"{self.place} says '{self.words[:80]}'"


def on_table(sheet: Sheet) -> list[Text]:
    """The title, a note that gives a unit, and the names of the sheet and the file."""
    lines = [sheet.header.corner, *(text.words for text in footnotes(sheet))]
    notes = [line for line in lines if _IN_MULTIPLES.search(line)]
    path = Path(sheet.grid.file)
    texts = [
        *(Text("the title", line) for line in (*reversed(sheet.lines), *sheet.blocks.lines)),
        *(Text("a note", line) for line in notes),
        Text("the sheet's name", sheet.grid.sheet),
        Text("the file's name", path.stem if path.suffix else ""),
    ]
    return [text for text in texts if text.words]


def footnotes(sheet: Sheet) -> list[Text]:
    """The lines that stand alone below the header, so far as they are near the top of the file."""
    lone = [row[0] for row in sheet.grid.top[sheet.header.end :] if shape(row)[1] == 1]
    return [Text("a note", parse_label(cell)) for cell in lone]


def on_column(sheet: Sheet, name: str, request: Request) -> list[Text]:
    """The labels by which a column's rows are picked, and then its heading."""
    if name not in sheet.found:
        return []
    pick = request.source.picks.get(name)
    picked = [value for wanted in pick.where.values() for value in as_list(wanted)] if pick else []
    texts = [Text(f"the label of {name}", value) for value in picked if isinstance(value, str)]
    for key in (name, *request.addends.get(name, ())):
        if key in sheet.found:
            texts.append(Text(f"the heading of {name}", " ".join(filter(None, sheet.heading(key).names))))
    return texts


def on_rows(request: Request) -> list[Text]:
    """The labels that `where` asks of every row."""
    where = request.source.where
    return [Text(f"the column '{key}'", wanted) for key, wanted in where.items() if isinstance(wanted, str)]


def first_saying(term: Term, texts: Iterable[Text]) -> Text | None:
    """The first of the texts to have a meaning."""
    return next((text for text in texts if term.found_in(text.words)), None)
