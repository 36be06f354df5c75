"""One spelling for labels that differ only in case or padding."""

import pandas as pd

from bayesdis.checks.reading import LABELS_RESPELT
from bayesdis.findings import Finding
from bayesdis.inputs.cells.values import fold
from bayesdis.inputs.rows import coded, distinct, origin, quoted

type Spellings = dict[str, dict[str, str]]  # by column, then by folded label


def respell(frame: pd.DataFrame, spellings: Spellings, notes: list[Finding]) -> pd.DataFrame:
    """Give each label the spelling that came first, and add new labels to `spellings`."""
    for name in frame:
        # Identifiers that differ in case are different people.
        if name[0] == "_" or name == "id" or pd.api.types.is_numeric_dtype(frame[name]):
            continue
        known = spellings.setdefault(name, {})
        codes, labels = distinct(frame[name])
        spelt = [known.setdefault(fold(label), label) if isinstance(label, str) else label for label in labels]
        changes = [f"{old}' as '{new}" for old, new in zip(labels, spelt, strict=True) if old is not new and old != new]
        if changes:
            notes.append(
                LABELS_RESPELT.note(origin(frame), f"{name} has spellings of one label, and reads {quoted(changes)}.")
            )
            column = coded(codes, spelt)
            compact = isinstance(frame[name].dtype, pd.CategoricalDtype)
            frame = frame.assign(**{name: column if compact else column.astype("str")})
    return frame
