"""A label that is written once, beside the first of its rows, and left blank beside the rest."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayesdis.inputs.cells.values import fold
from bayesdis.inputs.rows import distinct, holds


def filled_down(body: pd.DataFrame, labels: Mapping[int, str], notes: list[str]) -> pd.DataFrame:
    """Give such labels to their rows. `labels` has the position and the name of each column that may be one.

    A blank may also be a slip, so the column to its right must start afresh exactly where the label is written.
    """
    if len(labels) < 2 or len(body) < 4:
        return body
    starts = None
    innermost = True
    for place in sorted(labels, reverse=True):
        filled = holds(body[place], fold)
        if filled.all():
            codes = distinct(body[place])[0]
            if codes.any():  # The column varies, so each return to its first value starts a block.
                starts = codes == 0
                innermost = True
        elif starts is not None and filled[0] and filled.mean() <= 0.5:
            nests = not innermost and not (filled & ~starts).any()
            if (filled == starts).all() or nests or filled.sum() == starts.sum() == 1:
                above = np.maximum.accumulate(np.where(filled, np.arange(len(body)), 0))
                body = body.copy(deep=False)
                body[place] = body[place].to_numpy(dtype=object)[above]
                notes.append(f"{labels[place]} is written once for each block, and was given to the rows below")
                starts = filled
                innermost = False
    return body
