"""The table of an estimate, with the columns that a study's tables have."""

import math
from numbers import Real

import numpy as np
import pandas as pd
import xarray as xr

from bayesdis.arrays import Array
from bayesdis.errors import InputError
from bayesdis.inference.estimates import MISSING, SAMPLING, SIDES, design_freedoms, markers
from bayesdis.inference.summary import SUMMARY, Rows


def summary(x: xr.Dataset | xr.DataArray, interval: float = 0.95) -> pd.DataFrame:
    """Summarise an estimate by both approaches, as a study does.

    Parameters
    ----------
    x
        A Dataset of `posterior`, `frequentist` and `replicates`, such as `Fit.curve` gives, after any arithmetic.
        Or a DataArray of your own posterior draws, with the dimension `draw` and optionally `chain`.
    interval
        The probability inside each central interval.

    Returns
    -------
    DataFrame
        A row for each cell, with a column for each dimension but those of the draws. Then the posterior's `mean`,
        `sd`, `lower` and `upper`, and `frequentist` with its `_se`, `_lower` and `_upper`. A side that does not exist
        is empty. Under a survey's design, the frequentist interval is Student's.

    Examples
    --------
    >>> import bayesdis as bd
    >>> table = pd.DataFrame({"sex": ["male", "female"], "events": [30, 20], "exposure": 1000})
    >>> rate = bd.fit_rate(table, "sex", method="mle").curve(sex=["male", "female"])
    >>> ratio = bd.summary(rate.sel(sex="male") / rate.sel(sex="female"))
    >>> ratio["frequentist"].round(3).item()
    1.5
    """
    if not isinstance(interval, Real) or not 0 < interval < 1:
        raise InputError(f"`interval` ({interval}) must lie between 0 and 1, such as 0.95.")
    sides = _existing_sides(x)
    dims = [str(name) for name in x.dims if name not in SAMPLING]
    if clashing := [name for name in dims if name in SUMMARY]:
        raise InputError(f"`x` has a dimension '{clashing[0]}', which is a column of the summary. Rename it.")
    sizes = {name: x.sizes[name] for name in dims}
    cells = math.prod(sizes.values())
    if not cells:
        empty = next(name for name in dims if not sizes[name])
        raise InputError(f"`x` has no {empty}. Arithmetic keeps only the labels that both of its terms have.")

    by_row = {side: np.empty((0, cells)) for side in SIDES}
    by_row["frequentist"] = np.full((1, cells), np.nan)
    for side, values in sides.items():
        by_row[side] = _by_row(values, sizes)
    freedoms = design_freedoms(x) if isinstance(x, xr.Dataset) else ()
    rows = Rows(len(by_row["replicates"]), len(by_row["posterior"]), freedoms)
    stacked = np.concatenate([by_row["frequentist"], by_row["replicates"], by_row["posterior"]])
    columns = rows.summarise(stacked, interval)

    if not dims:
        return pd.DataFrame(columns)
    labels = pd.MultiIndex.from_product([x[name].to_numpy() for name in dims], names=dims)
    return labels.to_frame(index=False).assign(**columns)


def _existing_sides(x: object) -> dict[str, xr.DataArray]:
    """Give the sides that exist, by name. Refuse draws that have been reduced, which would pass for exact."""
    if isinstance(x, xr.DataArray):
        if "draw" not in x.dims or "replicate" in x.dims:
            raise InputError("`x` is a DataArray, so it must be posterior draws, with a dimension `draw`.")
        return {} if MISSING["posterior"] in markers(x) else {"posterior": x}
    if not isinstance(x, xr.Dataset) or not set(SIDES) <= set(x.data_vars):
        raise InputError(
            "`x` must be a Dataset of `posterior`, `frequentist` and `replicates`, such as `Fit.curve` gives, or a "
            f"DataArray of draws. It is a {type(x).__name__} without them."
        )

    sides = {side: x[side] for side in SIDES if MISSING[side] not in markers(x)}
    if "draw" in x["frequentist"].dims:  # It was combined with the user's own draws, which have no frequentist side.
        sides.pop("frequentist", None)
        sides.pop("replicates", None)
    for side, dimension in ("posterior", "draw"), ("replicates", "replicate"):
        if side in sides and dimension not in sides[side].dims and not _is_exact_or_empty(x, side):
            raise InputError(
                f"`x` has lost its dimension `{dimension}`, so it has no interval. Name the dimension to reduce, as "
                'in x.sum("age").'
            )
    return sides


def _is_exact_or_empty(x: xr.Dataset, side: str) -> bool:
    same = (x[side] == x["frequentist"]) | x[side].isnull()
    return bool(same.all())


def _by_row(values: xr.DataArray, sizes: dict[str, int]) -> Array:
    """Flatten one side to (draw, cell), with the cells in the order of `sizes`."""
    sampling = {name: size for name, size in values.sizes.items() if name in SAMPLING}
    spread = values.variable.set_dims({**sampling, **sizes})
    return spread.to_numpy().astype(float).reshape(-1, math.prod(sizes.values()))
