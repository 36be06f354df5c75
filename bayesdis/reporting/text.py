"""A result in plain text, in the report's order and with its rounding."""

from bayesdis.presentation import Listing
from bayesdis.reporting.opening import Opening, opening_tables
from bayesdis.reporting.tables import TextTable, readable
from bayesdis.reporting.words import Words
from bayesdis.result import Record

MOST_ROWS = 24


def summary(record: Record) -> str:
    """The title, the answer, what must be known, and the main results."""
    opening = Opening.of(record)
    warned = [f"Warning: {warning.with_code}" for warning in opening.warnings]  # Scripts look for this start.
    known = [*opening.notes, opening.intervals]
    if opening.accepted:
        codes = dict.fromkeys(warning.code for warning in opening.accepted)
        known.append(f"The study accepts these warnings, which the report lists at its foot: {', '.join(codes)}.")
    defined = [f"- {name}: {meaning}" for name, meaning in opening.glossary.items()]
    parts = [
        [opening.title, opening.simulated],
        opening.answers,
        ["Before you rely on this", *warned, *(f"- {line}" for line in known)],
        *([["What the names mean", *defined]] if defined else []),
        *(_table(listing, Words.of(record)) for listing in opening_tables(record)),
    ]
    return "\n\n".join("\n".join(map(_printable, filter(None, lines))) for lines in parts)


def _table(listing: Listing, words: Words) -> list[str]:
    table = readable(listing, words, MOST_ROWS)
    more = len(listing.data) - MOST_ROWS
    notes = [f"Note {number}: {footnote}" for number, footnote in enumerate(table.footnotes, 1)]
    lines = [listing.title, table.scope, *_aligned(table)]
    if more > 0:
        lines.append(f"… and {more:,} more rows")
    return [*lines, *notes]


def _aligned(table: TextTable) -> list[str]:
    columns = []
    for column in table.columns:
        cells = [column.heading, *column.cells]
        align = str.ljust if column.is_label else str.rjust
        width = max(map(len, cells))
        columns.append([align(cell, width) for cell in cells])
    return ["  ".join(row).rstrip() for row in zip(*columns, strict=True)]


def _printable(line: str) -> str:
    """Replace control characters with spaces: in a user's text they would be orders to the terminal."""
    return "".join(" " if letter < " " or "\x7f" <= letter <= "\x9f" else letter for letter in line)
