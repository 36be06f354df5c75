"""The main results' labels, and the rows of other tables that follow them."""

import pandas as pd

from bayesdis.inference.summary import SUMMARY
from bayesdis.result import Record

NOT_LABELS = (*SUMMARY, "scenario", "extrapolated", "caveat")


def labels(record: Record) -> list[str]:
    headline = record._presentation.headline
    return [name for name in headline if name not in NOT_LABELS and name[0] != "_" and headline[name].notna().any()]


def varying(record: Record, table: pd.DataFrame) -> list[str]:
    """The labels, other than the outcome, that tell this table's rows apart."""
    names = [name for name in labels(record) if name != "outcome" and name in table]
    return [name for name in names if table[name].nunique(dropna=False) > 1]


def rows_of(record: Record, name: str) -> pd.DataFrame:
    """The rows of a table that are about the headline's outcomes, in the headline's order."""
    table = record.tables[name]
    headline = record._presentation.headline
    shared = [column for column in headline if column in table and column not in NOT_LABELS]
    keys = headline[shared].drop_duplicates().astype(object)
    return keys.merge(table.astype(dict.fromkeys(shared, object)), on=shared)
