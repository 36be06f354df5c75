"""A transition matrix that changes with age, as a long table: `age`, `from`, `to` and `probability`."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayesdis.arrays import Array, Labels
from bayesdis.errors import InputError, listing, spans
from bayesdis.inputs.cells.columns import Columns
from bayesdis.inputs.cleaning.table import Table, read_table
from bayesdis.inputs.rows import origin, refuse
from bayesdis.inputs.source import Source
from bayesdis.inputs.tables.ages import in_bands
from bayesdis.inputs.tables.bands import band_at, refuse_overlap
from bayesdis.inputs.tables.strata import one_schedule

ROUNDING = 0.005  # how far from 1 published shares may sum
ENDS = ("from", "to")


def read_matrix(source: Source, states: Sequence[str], labels: Sequence[str] = ()) -> Table:
    """Read the table, with each state spelt as the study spells it."""
    columns = Columns(["age", *ENDS, "probability"], ["probability"], [*labels, *ENDS], lookup=True)
    table = read_table(source, "matrix", columns)

    spelt = {state.casefold(): state for state in states}
    frame = table.frame.copy()
    for end in ENDS:
        frame[end] = frame[end].map(lambda cell: cell if cell in states else spelt.get(cell.casefold(), cell))
        refuse(
            frame,
            ~frame[end].isin(states),
            lambda row: f"there is no state '{row[end]}'. The study's `states` are {listing(states, 20)}",  # noqa: B023
        )
    refuse(
        frame,
        ~frame["probability"].between(0, 1),
        lambda row: (
            f"probability ({row['probability']:.10g}) is not between 0 and 1. If the column is in per cent, write "
            'columns = { probability = { column = "probability", scale = 0.01 } }'
        ),
    )
    if not ((frame["from"] != frame["to"]) & (frame["probability"] > 0)).any():
        raise InputError(f"{origin(frame)}: has no move from one state to another.")
    return in_bands(Table(frame, table.notes), source, labels)


def possible_moves(table: pd.DataFrame, states: Sequence[str]) -> dict[str, list[float]]:
    """Return, for each state with a way out, its highest probability at any age of going to each state."""
    moves = table[(table["from"] != table["to"]) & (table["probability"] > 0)]
    highest = moves.groupby(list(ENDS))["probability"].max()
    left = [state for state in states if state in highest.index.get_level_values("from")]
    return {source: [float(highest.get((source, target), 0.0)) for target in states] for source in left}


def matrices_at(table: pd.DataFrame, labels: Labels, states: Sequence[str], ages: Array) -> Array:
    """Return one stratum's probabilities as (age, from, to), with 0 where the table has none.

    Staying may be left out, and is then what the moves leave. A move that the table has elsewhere may be left out
    only where staying is given, since the sum then shows it to be 0.
    """
    rows = one_schedule(table, labels)
    probabilities = np.full((len(ages), len(states), len(states)), np.nan)
    row_numbers = np.zeros(probabilities.shape, dtype=int)
    for (source, target), cells in rows.groupby(list(ENDS), sort=False):
        refuse_overlap(cells)
        position = band_at(cells, ages)
        where = (slice(None), states.index(source), states.index(target))
        probabilities[where] = np.where(position < 0, np.nan, cells["probability"].to_numpy()[position])
        row_numbers[where] = cells["_row"].to_numpy()[position]

    possible = possible_moves(table, states)
    for number, source in enumerate(states):
        stay_given = ~np.isnan(probabilities[:, number, number])
        total = np.nansum(probabilities[:, number], axis=1)
        for target in np.flatnonzero(possible.get(source, [])).tolist():
            missing = np.isnan(probabilities[:, number, target]) & ~stay_given
            if missing.any():
                raise InputError(
                    f"{origin(rows)}: has no probability from {source} to {states[target]} for ages "
                    f"{spans(ages[missing])}. Add it, as 0 if nobody moves, or narrow `ages`."
                )

        wrong = (total > 1 + ROUNDING) | (stay_given & (total < 1 - ROUNDING))
        if wrong.any():
            first = wrong.argmax()
            lines = np.unique(row_numbers[first, number][~np.isnan(probabilities[first, number])])
            noun = "rows" if len(lines) > 1 else "row"
            relation = "not" if stay_given[first] else "which is more than"
            also = f" Also at ages {spans(ages[wrong][1:])}." if wrong.sum() > 1 else ""
            raise InputError(
                f"{origin(rows)}, {noun} {listing(lines)}: the probabilities from {source} at age "
                f"{ages[first]} sum to {total[first]:.6g}, {relation} 1.{also}"
            )
    return np.nan_to_num(probabilities)
