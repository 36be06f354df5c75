"""Warnings for columns that a study does not use, and whose names say that it should."""

from dataclasses import replace

from bayesdis.checks.surveys import PERSON_ID_NOT_NAMED, WEIGHT_NOT_USED
from bayesdis.errors import InputError
from bayesdis.findings import Finding
from bayesdis.inputs.cells.columns import Columns
from bayesdis.inputs.cells.vocabulary import PERSON_NUMBER, SAMPLING_WEIGHT
from bayesdis.inputs.cleaning.table import Opened, Table, as_text, open_table
from bayesdis.inputs.rows import quoted
from bayesdis.inputs.tables.surveys.design import unused_titles


def unused_weight(opened: Opened) -> list[Finding]:
    """Warn of a column that looks like a sampling weight, where none is read and `columns` has not said so."""
    if opened.has("weight") or "weight" in opened.request.source.columns:
        return []
    names = _named_like_weights(opened)
    if not names:
        return []
    cause = f"{quoted(names, 4)} is named like a sampling weight, but is not used. The estimates are unweighted."
    mend = f'Write columns = {{ weight = "{names[0]}" }}, or columns = {{ weight = false }} to confirm.'
    return [WEIGHT_NOT_USED.warning(opened.sheets[0].grid.file, cause, mend)]


def read_unweighted(opened: Opened, columns: Columns) -> Table:
    """Read `columns` of a table that takes no weights, with a warning if it has some. It was opened with `weight`."""
    source = opened.request.source
    sheet = opened.sheets[0]
    mend = (
        "Multiply the counts and their sizes by the weights, scaled to a mean of 1, and set `design_effect`; or write "
        "columns = { weight = false } to confirm."
    )
    if "weight" in source.picks and "weight" not in columns.names:
        raise InputError(f"{sheet.grid.place}: `columns` names a weight, but a table of counts takes none. {mend}")

    table = opened.read(columns)
    names = _named_like_weights(opened)
    if opened.has("weight") and "weight" not in columns.names:
        names.append("weight")
    cause = f"{quoted(names, 4)} is named like a sampling weight, but a table of counts takes none, and is unweighted."
    findings = (
        [WEIGHT_NOT_USED.warning(sheet.grid.file, cause, mend)] if names and "weight" not in source.columns else []
    )
    return Table(as_text(table.frame), (*table.notes, *findings))


def _named_like_weights(opened: Opened) -> list[str]:
    return [title for title in unused_titles(opened) if SAMPLING_WEIGHT.is_all_of(title)]


def unnamed_people(opened: Opened, name: str, columns: Columns) -> list[Finding]:
    """Warn of a column that looks like a person's number and repeats, where there is no `id`."""
    source = opened.request.source
    title = next((title for title in unused_titles(opened) if PERSON_NUMBER.is_all_of(title)), None)
    if title is None or opened.has("id") or "id" in source.columns:
        return []

    wanted = replace(columns, labels=[*columns.labels, title], may_be_blank=[title], respondents=True)
    people = open_table(source, name, wanted).read().frame[title].dropna()
    if people.is_unique:
        return []
    cause = (
        f"{len(people):,} rows come from {people.nunique():,} values of '{title}', but are taken as independent. If "
        "these are people who answered more than once, the intervals are too narrow."
    )
    mend = f'Write columns = {{ id = "{title}" }}, or design = false to confirm.'
    return [PERSON_ID_NOT_NAMED.warning(opened.sheets[0].grid.file, cause, mend)]
