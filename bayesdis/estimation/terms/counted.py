"""What a table of proportions or of events counted, for `Model.counted`."""

import pandas as pd

from bayesdis.arrays import Array
from bayesdis.estimation.terms.families import BINOMIAL, Family
from bayesdis.inference.counted import Counted, ages_of


def counted_in(family: Family, rows: pd.DataFrame, counts: Array, sizes: Array, means: Array) -> Counted:
    """Set effective `counts` beside the fitted `means` (draw, row) of the same rows."""
    return Counted(
        family.counts,
        ages_of(rows),
        counts,
        sizes * means.mean(axis=0),
        totals=sizes if family is BINOMIAL else None,
        scale=rows[family.sizes].sum() / sizes.sum(),
    )
