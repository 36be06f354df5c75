"""Ages and age bands, as people write them."""

import math
import re

import numpy as np
import pandas as pd

from bayesdis import limits
from bayesdis.arrays import Array


def parse_age(cell: object) -> tuple[int, float]:
    """The first and last whole year of an age or a band. An open band ends at infinity.

    >>> parse_age("16 to 19"), parse_age("[60,65)"), parse_age("85+")
    ((16, 19), (60, 64), (85, inf))
    """
    text = re.sub(r"\s*years?", "", str(cell).strip().lower())
    last: float
    if match := re.fullmatch(r"(\d+)(?:\.0*)?", text):
        first = last = int(match[1])
    elif match := re.fullmatch(r"(\d+)\s*(?:-|to)\s*(\d+)", text):
        first, last = int(match[1]), int(match[2])
    elif match := re.fullmatch(r"\[(\d+),\s*(\d+)\)", text):
        first, last = int(match[1]), int(match[2]) - 1
    elif match := re.fullmatch(r"\[?(\d+)\s*(?:\+|and over|,\s*inf[\])])", text):
        first, last = int(match[1]), math.inf
    else:
        raise ValueError("is not an age. Write whole years, such as 40, 40-44 or 85+")
    if last < first or first > limits.AGE or limits.AGE < last < math.inf:
        raise ValueError(f"is impossible: ages run upwards from 0 to {limits.AGE}")
    return first, last


def band_label(first: float, last: float) -> str:
    """Write a band as `40`, `40-44` or `85+`."""
    if math.isinf(last):
        return f"{first:g}+"
    return f"{first:g}" if first == last else f"{first:g}-{last:g}"


def single_ages(frame: pd.DataFrame) -> tuple[pd.DataFrame, Array]:
    """Repeat each row for every age of its closed band. Also gives the position each row came from."""
    widths = (frame["age_end"] - frame["age"] + 1).to_numpy(dtype=int)
    owner = np.repeat(np.arange(len(frame)), widths)
    ages = frame["age"].to_numpy()[owner] + np.arange(len(owner)) - (widths.cumsum() - widths)[owner]
    return frame.iloc[owner].assign(age=ages, age_end=ages).reset_index(drop=True), owner
