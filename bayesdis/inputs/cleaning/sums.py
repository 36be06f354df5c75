"""Rows by answer, added up: `limited a lot` and `limited a little` make the cases, and all the answers the total."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from bayesdis.arrays import Array
from bayesdis.checks.reading import ANSWERS_ADDED_UP, ANSWERS_INCOMPLETE
from bayesdis.errors import InputError
from bayesdis.findings import Finding
from bayesdis.inputs.cells.columns import ADDS_UP, Request
from bayesdis.inputs.cells.values import TOTALS, fold, parse_label
from bayesdis.inputs.cleaning.parts import Part, as_list
from bayesdis.inputs.cleaning.totals import ages_of, keys_of, unused_labels
from bayesdis.inputs.rows import UNUSED, group_numbers, origin, quoted, refuse
from bayesdis.inputs.source import Cell


def added_up(
    frame: pd.DataFrame, part: Part, whole: Part, names: Collection[str], request: Request, notes: list[Finding]
) -> pd.DataFrame:
    """Sum into one row all those that a list in the number's own `where` picks.

    `frame` is `part`, parsed, and `whole` has the rows that were not picked too.
    """
    picks = {name: pick for name, pick in request.source.picks.items() if pick.where}
    name = next((name for name in picks if name in names and name in ADDS_UP), None)
    if name is None:
        return frame
    used = {part.found[label] for label in request.columns.names if label in part.found}
    # A list that every number has alike, such as of regions, only chooses rows.
    lists = {
        key: as_list(wanted)
        for key, wanted in picks[name].where.items()
        if len(as_list(wanted)) > 1 and part.found[key] not in used
        if len(picks) == 1 or any(pick.where.get(key) != wanted for pick in picks.values())
    }
    if not lists:
        return frame
    values = [value for wanted in lists.values() for value in wanted]
    if totals := [value for value in values if fold(value) in TOTALS]:
        raise InputError(
            f"{origin(frame)}: columns.{name} would add '{totals[0]}' to its parts. Take it off the list or, if it is "
            "an answer like the others, give it another name with `recode`."
        )

    answer = group_numbers(part.cells, [part.found[key] for key in lists])
    rows = frame.assign(_answer=answer)
    keys = [*keys_of(frame, request.columns), *ages_of(frame)]
    if rows.duplicated([*keys, "_answer"]).any():  # Other labels tell rows apart, unless they only restate the answer.
        keys += [label for label in unused_labels(rows) if group_numbers(rows, ["_answer", label]).max() > answer.max()]
    refuse(
        rows,
        rows.duplicated([*keys, "_answer"]),
        lambda _: f"gives one of the parts of {name} a second time. Choose rows with `where`",
    )

    group = group_numbers(rows, keys)
    cause = f"{name} is the sum of the rows with {quoted(map(parse_label, values))}."
    notes.append(ANSWERS_ADDED_UP.note(origin(frame), cause))
    incomplete = np.bincount(group)[group] <= answer.max()
    if incomplete.any():
        rare = [label for key in lists for label in _rare_answers(whole, key, lists[key])]
        notes.append(_incomplete_sum(frame, name, incomplete, bool(request.source.omit), rare))

    first = ~pd.Series(group).duplicated().to_numpy()
    kept = [column for column in frame if column in keys or not column.startswith(UNUSED)]
    return frame.loc[first, kept].assign(**{name: np.bincount(group, frame[name])})


def _incomplete_sum(frame: pd.DataFrame, name: str, incomplete: Array, omitted: bool, rare: list[str]) -> Finding:
    """Report sums that lack an answer: as a warning if `omit` or a `rare` spelling may have lost it, else as a note."""
    cause = f"some rows have only part of the sum for {name}, the first being row {frame['_row'][incomplete].iloc[0]}."
    mend = "The parts that are missing count as zero."
    if not omitted and not rare:
        return ANSWERS_INCOMPLETE.note(origin(frame), cause, mend)

    if omitted:
        mend += " If `omit` took them out, give them a value with `recode` instead."
    if rare:
        mend += f" If {quoted(rare)} is one of them spelt otherwise, mend it with `recode`."
    return ANSWERS_INCOMPLETE.warning(origin(frame), cause, mend)


def _rare_answers(whole: Part, key: str, listed: list[Cell]) -> list[str]:
    """The answers that are not listed, and that few of the ages and labels have."""
    cells = whole.cells[whole.found[key]].astype(object).map(parse_label)
    others = cells[~whole.matching(key, listed)].value_counts()
    return list(others.index[others <= cells.value_counts().max() / 2])
