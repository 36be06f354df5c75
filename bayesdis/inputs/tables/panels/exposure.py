"""Spells of observation to events and person-years by single age."""

import numpy as np

from bayesdis import limits
from bayesdis.arrays import Array

AGES = limits.AGE + 1
CHUNK = 65_536  # spells worked on together, so that memory does not grow with the survey


def split_by_age(
    start: Array, end: Array, event: Array, weight: Array, cell: Array, cells: int, *, dated: bool
) -> Array:
    """Split spells by single age, and return Σ weight · events, Σ weight · years and Σ weight² · years.

    The shape is (3, cell, age).

    A `dated` event happens at the end of its spell. Any other is equally likely at every moment of the spell, so
    it is shared among the ages, and the spell counts for half its length.

    >>> one = np.ones(1)
    >>> split_by_age(60 * one, 62 * one, one > 0, one, np.zeros(1, int), 1, dated=False)[:2, 0, 60:62].tolist()
    [[0.5, 0.5], [0.75, 0.25]]
    """
    sums = np.zeros((3, cells * AGES))
    chunk = max(CHUNK, cells * AGES)
    for first in range(0, len(start), chunk):
        spells = [column[first : first + chunk] for column in (start, end, event, weight, cell)]
        age = np.floor(spells[0])
        while len(age):
            opening, closing, happened, w, place = spells
            lower = np.maximum(opening, age)
            upper = np.minimum(closing, age + 1)
            length = closing - opening

            if dated:
                events = happened & (upper == closing)
                years = upper - lower
            else:
                events = happened * (upper - lower) / length
                years = upper - lower - events * ((lower + upper) / 2 - opening)

            position = place * AGES + age.astype(int)
            for total, amount in zip(sums, (w * events, w * years, w * w * years), strict=True):
                total += np.bincount(position, amount, len(total))

            goes_on = upper < closing
            spells = [column[goes_on] for column in spells]
            age = age[goes_on] + 1
    return sums.reshape(3, cells, AGES)
