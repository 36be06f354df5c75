"""The user's own draws in a projection. They have no frequentist twin, and nor has anything that rests on them."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from bayesdis.arrays import Array
from bayesdis.studies.core.draws import Draws
from bayesdis.studies.core.quantity import Quantity
from bayesdis.studies.core.sources.walks import note_use

OWN = "your own draws"  # one source in drivers.csv, since all may come from one posterior
COMPONENTS = 4  # of an array's ages, that stand for it there


def as_rows(draws: Draws, given: Array) -> Array:
    """(row, age), from draws (draw, age). Which are taken depends on their number alone, so arrays stay paired.

    The frequentist rows hold the mean, so that they pass through the projector; `without_twin` then empties them.
    """
    rows, mean = draws.rows, given.mean(axis=0)
    values = np.tile(mean, (rows.size, 1))
    values[rows.posterior] = given[np.arange(rows.draws) * len(given) // max(rows.draws, 1)]
    squares, axes = np.linalg.eigh((given - mean).T @ (given - mean))
    note_use(draws, OWN, (values - mean) @ axes[:, squares >= 1e-12 * squares.max()][:, -COMPONENTS:])
    return values


def without_twin(quantities: Iterable[Quantity], draws: Draws) -> Iterator[Quantity]:
    """The same quantities, with nothing in the frequentist rows of those that rest on the user's draws."""
    for quantity in quantities:
        sources = draws.used if quantity.sources is None else quantity.sources
        if OWN in sources and len(quantity.values) == draws.rows.size:
            limit = quantity.table == "limits"
            values = np.array(quantity.values, dtype=bool if limit else float)
            values[: draws.rows.posterior.start] = False if limit else np.nan
            quantity = replace(quantity, values=values, frequentist_se=None)
        yield quantity
