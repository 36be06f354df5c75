"""What `[population]` adds to any kind: the people in each state, from each report age on."""

from collections.abc import Iterator, Sequence

import numpy as np

from bayesdis.arrays import Array, Labels
from bayesdis.outcomes.people import from_each_age, head_count
from bayesdis.studies.core.quantity import Quantity

POPULATION = "population"


def people_in(state: str) -> str:
    """The name of the outcome that counts a state's people."""
    return f"{state}_people"


def people_rows(
    by_age: Array,
    ages: Array,
    prevalence: Array,
    states: Sequence[str],
    labels: Labels,
    scenario: str,
    sources: Sequence[str] | None = None,
) -> Iterator[Quantity]:
    """`population` and each STATE_people, at the report ages in `labels["age"]`.

    `by_age` are the people at each of `ages`, and `prevalence` is (row, age, state).
    """
    counted = from_each_age(by_age[None], ages, np.asarray(labels["age"]))
    yield Quantity("outcomes", POPULATION, counted.sum(axis=2), labels, scenario, sources=[])
    people = head_count(counted, prevalence)
    for position, state in enumerate(states):
        yield Quantity("outcomes", people_in(state), people[..., position], labels, scenario, sources=sources)
