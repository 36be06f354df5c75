"""Faults in what a section's `columns`, `where` and `omit` say."""

import difflib
from collections.abc import Iterator, Sequence

from bayesdis import limits
from bayesdis.checks.reading import OMIT_MATCHES_NOTHING, WHERE_CUTS_BAND
from bayesdis.errors import InputError, spans, suggestion
from bayesdis.findings import Finding
from bayesdis.inputs.cells.ages import age_or_none
from bayesdis.inputs.cells.columns import ADDS_UP, Request
from bayesdis.inputs.cells.values import is_number, parse_label
from bayesdis.inputs.cleaning.parts import Part, as_list, matcher
from bayesdis.inputs.cleaning.unused_columns import RATIOS
from bayesdis.inputs.rows import quoted
from bayesdis.inputs.source import Cell, Filter


def check_entries(request: Request, name: str) -> None:
    """Refuse an entry that the table has no use for, or that could only give a wrong number."""
    columns = request.columns
    _refuse_same_cells(request, name)
    for key in request.source.columns:
        pick = request.source.picks.get(key)
        if key not in request.theirs and key not in columns.names:
            raise InputError(f"{name}: `columns` names '{key}', which is not used. {suggestion(key, columns.names)}")
        if pick is None:
            if key in columns.required:
                raise InputError(f"{name}: columns.{key} is false, but the table cannot do without {key}.")
            continue

        scalable = key in columns.covariates and key not in ("age", "sex", "year", *columns.labels)
        scalable |= key == "age" and columns.individual
        if key not in columns.numbers and (pick.where or (pick.scale not in (None, 1) and not scalable)):
            raise InputError(f"{name}: columns.{key} cannot have `where` or `scale`, which are for columns of numbers.")
        if pick.complement is not None and (key not in ("cases", "prevalence", "qx") or "level" in columns.names):
            raise InputError(f"{name}: columns.{key} cannot have `complement`, which is for one share or its cases.")
        if key in columns.numbers and pick.names[1:] and (key not in ADDS_UP or len(set(pick.names)) < len(pick.names)):
            raise InputError(f"{name}: columns.{key} is a list, but only different counts or shares can be added up.")


def _refuse_same_cells(request: Request, name: str) -> None:
    """Refuse a count and its denominator that are the same cells, unless keyed files or sheets tell them apart."""
    source = request.source
    if any(file.keys for file in source.files) or isinstance(source.sheet, dict):
        return
    picks = source.picks
    for count, size in RATIOS:
        if count in picks and size in picks and picks[count] == picks[size]:
            raise InputError(
                f"{name}: `columns` takes {count} and {size} from the same cells. Give each its rows, as in "
                f'columns.{count} = {{ column = "{picks[count].names[0]}", where = {{ ... }} }}, or its file, '
                f'as in file = {{ {count} = "...", {size} = "..." }}.'
            )


def check_filters(parts: Sequence[Part], request: Request) -> list[Finding]:
    """Refuse a `where` that names a value which no row has. Warn of one that cuts a band, and of a misspelt `omit`."""
    source = request.source
    file = parts[0].grid.file
    for where in (source.where, *(pick.where for pick in source.picks.values())):
        for key, value, known in _unmatched(parts, where):
            hint = suggestion(value, known) if isinstance(value, str) else f"Its values are {quoted(known, 20)}."
            grid = next(part.grid for part in parts if key in part.found)
            raise InputError(f"{grid.file}: no row has {key} = {value}. {hint}{grid.encoding_advice}")

    findings = []
    for key, value, known in _unmatched(parts, source.omit):
        words = [label for label in known if not is_number(label) and not age_or_none(label)]
        if alike := difflib.get_close_matches(str(value), words, 1, cutoff=0.8):
            cause = f"no row has {key} = {value}, so `omit` leaves nothing out for it."
            findings.append(OMIT_MATCHES_NOTHING.warning(file, cause, f"Did you mean '{alike[0]}'?"))
    for part in parts:
        findings += _check_cut_bands(part, source.where)
    return findings


def _unmatched(parts: Sequence[Part], entries: Filter) -> Iterator[tuple[str, Cell, list[str]]]:
    """Each key and value of a filter that no row has, with the values that the column does have."""
    for key, wanted in entries.items():
        having = [part for part in parts if key in part.found]
        cells = [(part.role(key), cell) for part in having for cell in part.values(key)]
        for value in as_list(wanted):
            tests = {role: matcher(value, role, [cell for _, cell in cells]) for role in ("", "sex", "age", "year")}
            if not any(tests[role](cell) for role, cell in cells):
                yield key, value, list(dict.fromkeys(parse_label(cell) for _, cell in cells))


def _check_cut_bands(part: Part, where: Filter) -> Iterator[Finding]:
    """Warn where ages that `where` asks for are lost with a band that reaches beyond them."""
    for key, wanted in where.items():
        if key not in part.found or part.role(key) != "age":
            continue
        asked = list(filter(None, map(age_or_none, as_list(wanted))))
        cells = part.values(key)
        bands = {band: cell for band, cell in zip(map(age_or_none, cells), cells, strict=True) if band}
        kept = [band for band in bands if any(first <= band[0] and band[1] <= last for first, last in asked)]
        lost = _ages_in(asked) - _ages_in(kept)

        if cut := [band for band in bands if _ages_in([band]) & lost]:
            labels = quoted(parse_label(bands[band]) for band in cut)
            cause = f"`where` asks for age {spans(lost & _ages_in(cut))}, but cuts {labels}, which was left out whole."
            yield WHERE_CUTS_BAND.warning(part.grid.file, cause, "Make `where` begin and end where the bands do.")


def _ages_in(bands: Sequence[tuple[int, float]]) -> set[int]:
    return {age for first, last in bands for age in range(first, int(min(last, limits.AGE)) + 1)}
