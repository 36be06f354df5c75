"""Survey weights to effective counts.

Kish's effective size is (Σw)² / Σw², and does not change when all weights are rescaled. A reader gives each band its
own, and records in UNIT the weight that one effective person stands for, so that a fit can put its bands on one scale.
"""

import numpy as np
import pandas as pd

from bayesdis.arrays import Array
from bayesdis.findings import Finding, warning
from bayesdis.inputs.rows import origin
from bayesdis.inputs.tables.surveys.sample import ratio

UNIT = "_unit"  # Σw² / Σw
PEOPLE = "_people"  # in the row's band, with a positive weight
SIZES, COUNTS = ("total", "exposure", "count"), ("cases", "events")
UNDERSTATED = 1.4  # a true variance over Kish's, at which a 95% interval covers 90% of the time
CLEARLY = 3.0  # standard errors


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


def informative(people: pd.DataFrame, weight: Array, case: Array) -> list[Finding]:
    """A warning where weights depend so much on the answer that Kish's size, which takes them not to, is too large.

    The linearised variance Σw²·(y − p)² is set against Σw²·p·(1 − p), with p the share in a person's decade of age.
    """
    decade = (people["age"].to_numpy() // 10).astype(int) if "age" in people else np.zeros(len(people), int)
    p, squares = ratio(np.bincount(decade, weight * case), np.bincount(decade, weight))[decade], weight**2
    linearised, kish = squares @ (case - p) ** 2, squares @ (p * (1 - p))
    chance = np.sqrt(squares**2 @ (p * (1 - p) * (1 - 2 * p) ** 2))
    if linearised <= max(UNDERSTATED * kish, kish + CLEARLY * chance):
        return []
    cause = (
        f"the weights depend on the answer, so the variance is {linearised / kish:.1f} times what Kish's effective "
        "size gives, and the intervals may be too narrow."
    )
    return [warning(origin(people), cause, "Name the survey's `design`, or write design = {} for the weights alone.")]
