"""The public form of anything uncertain: an xarray Dataset that holds both approaches.

Its variables are `posterior` (chain, draw, ...), `frequentist` (...) and `replicates` (replicate, ...). A side that
does not exist is NaN, and something exact has no draws to broadcast. The sampling dimensions have no coordinates, so
xarray refuses to combine draws of different lengths, where it would otherwise keep only those in common.

What must outlast arithmetic is held in *markers*: scalar coordinates, which xarray carries through arithmetic, `sel`
and reductions. It drops a coordinate whose values conflict, so every marker is True, and its name says the rest.

    no_posterior, no_frequentist, no_replicates    That side does not exist, though `sum` may have made 0 of its NaN.
    design_df_39                                   It rests on a survey design with 39 degrees of freedom.
    is_proportion                                  It comes from a fitted proportion, and not from a rate.
    at_exact_age                                   Its `age` is an instant, and not the year that begins there.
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
MISSING = {side: f"no_{side}" for side in SIDES}
DESIGN = "design_df_"
PROPORTION = "is_proportion"
EXACT_AGE = "at_exact_age"


def as_dataset(
    values: Array, rows: Rows, coords: Mapping[str, Sequence[object] | Array], replicated: bool = True
) -> "xr.Dataset":
    """Label values (row, *coords). A single row is exact. Without `replicated`, the replicates are NaN.

    A side that is NaN throughout is marked as missing. The least of `rows.freedoms` is marked too, so narrow `rows`
    with `resting_on` first.
    """
    import xarray as xr

    dims = tuple(coords)
    labels = {name: np.asarray(own) for name, own in coords.items()}
    sides = dict.fromkeys(SIDES, (dims, values[0]))
    if len(values) == 1:
        return xr.Dataset(sides, labels)

    missing = (dims, np.full(values.shape[1:], np.nan))
    sides["posterior"] = missing
    sides["replicates"] = missing
    if rows.draws:
        by_chain = values[rows.posterior].reshape(CHAINS, -1, *values.shape[1:])
        sides["posterior"] = (("chain", "draw", *dims), by_chain)
    if rows.replicates and replicated:
        sides["replicates"] = (("replicate", *dims), values[rows.frequentist])

    marked = [MISSING[side] for side, (_, numbers) in sides.items() if np.isnan(numbers).all()]
    if rows.freedoms:
        least = min(freedom for _, freedom in rows.freedoms)
        marked.append(f"{DESIGN}{least:.12g}")
    return xr.Dataset(sides, labels).assign_coords(dict.fromkeys(marked, True))


def markers(*datasets: object) -> dict[str, bool]:
    """Give the markers that a result of these inputs must carry, for `assign_coords`.

    They are those of missing sides and of designs. A number has none, and a DataArray of draws has no frequentist side.
    """
    import xarray as xr

    marked = []
    for given in datasets:
        if not isinstance(given, xr.Dataset | xr.DataArray):
            continue
        names = map(str, given.coords)
        marked += [name for name in names if name in MISSING.values() or name.startswith(DESIGN)]
        if isinstance(given, xr.DataArray) and "draw" in given.dims:
            marked += [MISSING["frequentist"], MISSING["replicates"]]
    return dict.fromkeys(marked, True)


def design_freedoms(dataset: "xr.Dataset") -> tuple[tuple[str, float], ...]:
    """Read the degrees of freedom of the designs that a Dataset rests on, in the form of `Rows.freedoms`."""
    names = [name for name in markers(dataset) if name.startswith(DESIGN)]
    return tuple((name, float(name.removeprefix(DESIGN))) for name in names)
