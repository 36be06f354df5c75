"""Survey weights to effective counts.

Kish's effective size is (Σw)² / Σw², and does not change when all weights are rescaled. A reader gives each band its
own, and records in UNIT the weight that one effective person stands for, so that a fit can put its bands on one scale.
"""

import pandas as pd

UNIT = "_unit"  # Σw² / Σw
PEOPLE = "_people"  # in the row's band, with a positive weight
SIZES, COUNTS = ("total", "exposure", "count"), ("cases", "events")


def as_one_sample(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows of one fit, in proportion to their weights and summing to Kish's size of them all.

    Scaling each cell to its own size would shrink those that hold a heavy person, and so undo part of the weighting.

    >>> rows = pd.DataFrame({"cases": [1.0, 0], "total": 1.0, UNIT: [3.0, 1]})  # two people, who weigh 3 and 1
    >>> as_one_sample(rows)["total"].round(6).tolist()
    [1.2, 0.4]
    """
    if UNIT not in rows:
        return rows
    weights = rows[next(name for name in SIZES if name in rows)] * rows[UNIT]
    if not weights.any():
        return rows
    unit = weights @ rows[UNIT] / weights.sum()
    scaled = {name: rows[name] * (rows[UNIT] / unit) for name in (*SIZES, *COUNTS) if name in rows}
    return rows.assign(**scaled, **{UNIT: unit})
