"""Survey weights to effective counts.

Kish's effective size is (Σw)² / Σw², and does not change when all weights are rescaled. A reader gives each band its
own, and records in UNIT the weight that one effective person stands for, so that a fit can put its bands on one scale.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayesdis.arrays import Array
from bayesdis.checks.surveys import (
    OVERCOUNTED,
    UNDERSTATED,
    WEIGHTS_DEPEND_ON_ANSWER,
    WEIGHTS_UNEVEN_BETWEEN_GROUPS,
)
from bayesdis.findings import Finding
from bayesdis.inputs.rows import origin
from bayesdis.inputs.tables.surveys.sample import BAND, DESIGNED, ratio

UNIT = "_unit"  # Σw² / Σw
STRETCH = "_stretch"  # in a fit's rows: what each band's own effective size was multiplied by
PEOPLE = "_people"  # in the row's band, with a positive weight
COUNTED = (("cases", "total"), ("events", "exposure"), ("count",))  # in each sort of table; the last is the size
CLEARLY = 3.0  # standard errors
LINEARISE = "Name the survey's `design`, or write design = {} for the weights alone."


def as_one_sample(rows: pd.DataFrame) -> pd.DataFrame:
    """Rescale one fit's rows in proportion to their weights, so that they sum to Kish's size of them all.

    Scaling each cell to its own size would shrink those that hold a heavy person, and so undo part of the weighting.

    >>> rows = pd.DataFrame({"cases": [1.0, 0], "total": 1.0, UNIT: [3.0, 1]})  # two people, who weigh 3 and 1
    >>> as_one_sample(rows)["total"].round(6).tolist()
    [1.2, 0.4]
    """
    if UNIT not in rows:
        return rows
    counted = next(names for names in COUNTED if set(names) <= set(rows))  # A covariate may be named like another.
    weights = rows[counted[-1]] * rows[UNIT]
    if not weights.any():
        return rows

    unit = weights @ rows[UNIT] / weights.sum()
    scaled = {name: rows[name] * (rows[UNIT] / unit) for name in counted}
    return rows.assign(**scaled, **{UNIT: unit, STRETCH: rows[UNIT] / unit})


def uneven(rows: pd.DataFrame, sizes: Array, named: Sequence[str], ages: Sequence[int] = ()) -> list[Finding]:
    """Warn where one Kish size for a whole fit credits its most heavily weighted group with too many people.

    The groups are the levels of the factors that the formula has `named`, and the people of each of `ages` and over.
    """
    if STRETCH not in rows or DESIGNED in rows:
        return []
    stretched = sizes * rows[STRETCH].to_numpy()
    overcount = {}
    if "age" in named:
        for age in ages:
            older = rows["age_end"].to_numpy() >= age
            if older.any():
                overcount[f"aged {age} and over"] = stretched[older].sum() / sizes[older].sum()

    factors = [name for name in named if not pd.api.types.is_numeric_dtype(rows[name])]
    for name in factors:
        group, values = pd.factorize(rows[name])
        ratios = np.bincount(group, stretched) / np.bincount(group, sizes)
        overcount[f"with {name} = {values[ratios.argmax()]}"] = ratios.max()
    if not overcount:
        return []

    who = max(overcount, key=overcount.__getitem__)
    if overcount[who] <= OVERCOUNTED:
        return []
    cause = (
        f"people {who} have larger weights than the others in their fit, so Kish's size of the whole fit counts them "
        f"as {overcount[who]:.1f} times as many as they are worth. Their intervals are too narrow."
    )
    # Interviews, which have no BAND, take a design as one effect for all groups, and that would not mend it.
    mend = LINEARISE if BAND in rows else "Scale the weights to a mean of 1 within each such group."
    return [WEIGHTS_UNEVEN_BETWEEN_GROUPS.warning(origin(rows), cause, mend)]


def check_kish_size(people: pd.DataFrame, weight: Array, case: Array) -> list[Finding]:
    """Warn where weights depend so much on the answer that Kish's size, which takes them not to, is too large.

    The linearised variance Σw²·(y − p)² is set against Σw²·p·(1 − p), with p the share in a person's decade of age.
    """
    decade = (people["age"].to_numpy() // 10).astype(int) if "age" in people else np.zeros(len(people), int)
    p = ratio(np.bincount(decade, weight * case), np.bincount(decade, weight))[decade]
    squares = weight**2
    linearised = squares @ (case - p) ** 2
    kish = squares @ (p * (1 - p))
    chance = np.sqrt(squares**2 @ (p * (1 - p) * (1 - 2 * p) ** 2))
    if linearised <= max(UNDERSTATED * kish, kish + CLEARLY * chance):
        return []
    cause = (
        f"the weights depend on the answer, so the variance is {linearised / kish:.1f} times what Kish's effective "
        "size gives, and the intervals may be too narrow."
    )
    return [WEIGHTS_DEPEND_ON_ANSWER.warning(origin(people), cause, LINEARISE)]
