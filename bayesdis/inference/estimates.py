"""The public form of anything uncertain: an xarray Dataset that holds both approaches.

Its variables are `posterior` (chain, draw, ...), `frequentist` (...) and `replicates` (replicate, ...). A side that
does not exist is NaN, and something exact has no draws to broadcast. The sampling dimensions have no coordinates, so
xarray refuses to combine draws of different lengths, where it would otherwise keep only those in common.
"""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from bayesdis.arrays import Array
from bayesdis.inference.model import CHAINS
from bayesdis.inference.summary import Rows

if TYPE_CHECKING:
    import xarray as xr

SIDES = ("posterior", "frequentist", "replicates")
SAMPLING = ("chain", "draw", "replicate")


def as_dataset(
    values: Array, rows: Rows, coords: Mapping[str, Sequence[object] | Array], replicated: bool = True
) -> "xr.Dataset":
    """Label values (row, *coords). A single row is exact. Without `replicated`, the replicates are NaN."""
    import xarray as xr

    dims = tuple(coords)
    missing = (dims, np.full(values.shape[1:], np.nan))
    sides = dict.fromkeys(SIDES, (dims, values[0]))
    if len(values) > 1:
        sides["posterior"] = missing
        sides["replicates"] = missing
        if rows.draws:
            by_chain = values[rows.posterior].reshape(CHAINS, -1, *values.shape[1:])
            sides["posterior"] = (("chain", "draw", *dims), by_chain)
        if rows.replicates and replicated:
            sides["replicates"] = (("replicate", *dims), values[rows.frequentist])
    return xr.Dataset(sides, {name: np.asarray(labels) for name, labels in coords.items()})
