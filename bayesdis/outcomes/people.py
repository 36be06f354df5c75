"""Numbers of people by state: a population by age, shared out by prevalence."""

import numpy as np

from bayesdis.arrays import Array
from bayesdis.projection.base import Projection


def from_each_age(by_age: Array, ages: Array, report_ages: Array) -> Array:
    """Numbers (row, age) as (row, report age, age), with nobody below each report age."""
    return by_age[:, None] * (ages >= report_ages[:, None])


def head_count(population: Array, prevalence: Array) -> Array:
    """The people in each state, as (row, group, state).

    `population` is (row, group, age), where a group is such as those above a report age, and `prevalence` is
    (row, age, state).

    >>> head_count(np.array([[[100.0, 50.0]]]), np.array([[[0.9, 0.1], [0.6, 0.4]]]))
    array([[[120.,  30.]]])
    """
    return population @ prevalence


def cohort_prevalence(projection: Projection) -> Array:
    """The share of the living in each state, as (row, age, living state), in a projection's first cohort.

    A population is counted by completed age, so each age has the mean of its birthday and the next, weighted by the
    survivors. The last age has its birthday alone.
    """
    living = [projection.states.index(state) for state in projection.living]
    birthdays = np.stack(np.broadcast_arrays(*(shares[0, living] for _, shares in projection.snapshots())))
    birthdays[:-1] = birthdays[:-1] + birthdays[1:]
    alive = birthdays.sum(axis=1, keepdims=True)
    with np.errstate(invalid="ignore"):
        return (birthdays / alive).transpose(2, 0, 1)
