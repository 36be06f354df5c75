"""A table's counts, beside those that a model expects."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesdis.arrays import Array


@dataclass(frozen=True)
class Counted:
    """One series of counts, row by row. `expected` is the mean over the draws, and never has a dispersion's spread."""

    what: str  # such as `events`, or `people at level 2`
    ages: Array | None  # (row, 2): the first and the last
    observed: Array
    expected: Array
    totals: Array | None = None  # what the counts are out of, if they are proportions
    table: str = ""  # its name, where the model has several
    scale: float = 1.0  # from effective counts to those of the table
    tested_by_age: bool = False  # whether the model has a test of its own for that

    @property
    def variance(self) -> Array:
        """That of each count, by sampling alone."""
        return self.expected if self.totals is None else self.expected * (1 - self.expected / self.totals)


def ages_of(rows: pd.DataFrame) -> Array | None:
    """The first and last age of each row, if the table has ages."""
    if "age" not in rows:
        return None
    return np.column_stack([rows["age"], rows.get("age_end", rows["age"])]).astype(float)
