"""The mean age at entry to each state, and the spread between people of their years in it. Each is (cohort, row)."""

import numpy as np

from bayesdis.arrays import Array
from bayesdis.outcomes.values import NOBODY
from bayesdis.projection.lifetimes import Lifetimes

AGE_AT = "age_at_"
SD_YEARS = "sd_years_"


def sd_of_years(lives: Lifetimes, state: str) -> Array:
    mean, square = lives.years[state]
    return np.sqrt(np.maximum(square - mean**2, 0))


def age_at_entry(lives: Lifetimes, state: str, ages: Array) -> Array:
    """Among those who begin outside the state, at `ages`, and enter it before the last age. NaN if nobody does."""
    share, waited = lives.entries[state]
    return ages[:, None] + waited / np.where(share > NOBODY, share, np.nan)
