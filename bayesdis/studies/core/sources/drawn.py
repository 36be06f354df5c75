"""The user's own draws in a projection. They have no frequentist twin, and nor has anything that rests on them."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from bayesdis.arrays import Array
from bayesdis.checks.reach import OWN_DRAWS_UNDER_MLE
from bayesdis.errors import listing
from bayesdis.findings import Finding
from bayesdis.inference.model import Method
from bayesdis.inputs.rows import origin
from bayesdis.inputs.tables.own_draws import draws_in
from bayesdis.studies.core.draws import Draws
from bayesdis.studies.core.quantity import Quantity
from bayesdis.studies.core.sources.walks import note_use

OWN = "your own draws"  # one source in drivers.csv, since all may come from one posterior
COMPONENTS = 4  # of an array's ages, that stand for it there


def as_rows(draws: Draws, given: Array) -> Array:
    """Lay the user's draws (draw, age) out as (row, age), and record their principal components for drivers.csv.

    Which draws are taken depends on their number alone, so arrays stay paired. The frequentist rows hold the mean, so
    that they pass through the projector; `without_twin` then empties them.
    """
    rows = draws.rows
    mean = given.mean(axis=0)
    values = np.tile(mean, (rows.size, 1))
    chosen = np.arange(rows.draws) * len(given) // max(rows.draws, 1)
    values[rows.posterior] = given[chosen]

    centred = given - mean
    squares, axes = np.linalg.eigh(centred.T @ centred)
    components = axes[:, squares >= 1e-12 * squares.max()][:, -COMPONENTS:]
    note_use(draws, OWN, (values - mean) @ components)
    return values


def twinless_warnings(tables: Mapping[str, pd.DataFrame], method: Method) -> list[Finding]:
    """Warn of the user's draws in a run by mle, which has no posterior in which they could show."""
    cause = "draws have no frequentist twin, so under the method mle every result that rests on them is empty."
    places = [origin(table) for table in tables.values() if method == "mle" and draws_in(table)]
    if not places:
        return []
    return [OWN_DRAWS_UNDER_MLE.warning(listing(dict.fromkeys(places)), cause, "Use the method nuts or laplace.")]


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
