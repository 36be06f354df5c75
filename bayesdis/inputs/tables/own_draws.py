"""Posterior draws from the user's own model, as a table with a row for each age and a column for each draw."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from pydantic import Field, ValidationInfo, field_serializer, field_validator, model_validator

from bayesdis.arrays import Array
from bayesdis.checks.tables import OWN_DRAWS_USED
from bayesdis.errors import InputError, describe, listing, suggestion
from bayesdis.inputs.cells.ages import parse_age
from bayesdis.inputs.cells.values import parse_label, parse_sex
from bayesdis.inputs.cleaning.parts import as_list
from bayesdis.inputs.cleaning.table import Table
from bayesdis.inputs.source import Source
from bayesdis.inputs.tables.ages import AgeBasis, AgedSource, in_bands

if TYPE_CHECKING:
    import xarray as xr

DRAW = "_draw "  # begins the name of each draw's column
DRAW_DIMS = ("chain", "draw")
FEWEST_DRAWS = 100  # with fewer, the ends of a 95% interval rest on one or two draws


class CurveSource(AgedSource):
    """The keys of a table that gives a proportion or a rate at each age, for which draws may stand in."""

    age_basis: AgeBasis = "completed"
    draws: Any = Field(
        None, description="In place of `file`, your own posterior draws: a NetCDF file or, in Python, a DataArray."
    )
    variable: str | None = Field(None, description="The name of the variable in `draws`, if it holds several.")

    @model_validator(mode="before")
    @classmethod
    def _draws_are_the_file(cls, given: object) -> object:
        if not isinstance(given, dict) or given.get("draws") is None:
            return given
        files = [_name(given["draws"])]
        if "file" in given and not (isinstance(given["file"], list) and list(map(str, given["file"])) == files):
            raise ValueError("give either `file` or `draws`")
        return given | {"file": files}

    @field_validator("draws")
    @classmethod
    def _locate_draws(cls, given: object, info: ValidationInfo) -> object:
        if isinstance(given, str | os.PathLike):
            return Path((info.context or {}).get("folder", "")) / Path(given).expanduser()
        if given is not None and not type(given).__module__.startswith("xarray"):
            raise ValueError("give the path of a NetCDF file, or an xarray.DataArray with chain, draw and age")
        return given

    @model_validator(mode="after")
    def _draws_stand_alone(self) -> Self:
        if self.draws is None:
            if self.variable is not None:
                raise ValueError("`variable` has no effect without `draws`")
            return self

        used = {"file", "draws", "variable", "columns", "where", "band_starts"}
        for name, field in type(self).model_fields.items():
            if name not in used and not field.is_required() and getattr(self, name) != field.default:
                raise ValueError(f"`{name}` does not apply to `draws`, which are taken as they are")
        return self

    @field_serializer("draws")
    def _draws_by_name(self, draws: object) -> str | None:
        return None if draws is None else _name(draws)


def has_draws(source: Source) -> bool:
    return isinstance(source, CurveSource) and source.draws is not None


def draws_in(table: pd.DataFrame) -> list[str]:
    """List the columns that hold draws, chain by chain. A table of data has none."""
    return [name for name in table.columns.tolist() if name.startswith(DRAW)]


def read_draws(source: Source, name: str, labels: Sequence[str], measure: str) -> Table:
    """Read draws of a `prevalence` or a `rate`, by age and any of sex, year and `labels`. `measure` is their mean."""
    assert isinstance(source, CurveSource)
    place = source.draws.name if isinstance(source.draws, Path) else f"{name}.draws"
    array = _rename_and_filter(_select_variable(source, place), source, place)
    kept = _dimensions(array, place, ["sex", "year", *labels])
    array = array.squeeze([dim for dim in array.dims if dim not in (*kept, *DRAW_DIMS)])
    array = array.sortby([dim for dim in DRAW_DIMS if dim in array.coords]).transpose(*kept, *DRAW_DIMS)

    cells = pd.MultiIndex.from_product([_labels(array, dim, place) for dim in kept], names=kept).to_frame(index=False)
    cells = cells.assign(age=cells["age"].str[0].astype(int), age_end=cells["age"].str[1].astype(float))
    values = _in_range(array, place, measure).reshape(len(cells), -1)
    cells = cells.assign(**{measure: values.mean(axis=1), "_file": place, "_row": np.arange(len(cells)) + 1})

    chains, draws = array.shape[-2:]
    finding = OWN_DRAWS_USED.note(place, f"{chains} chains of {draws:,} draws stand for {name}.")
    table = in_bands(Table(cells, (finding,)), source, labels)
    wide = pd.DataFrame(values, columns=[f"{DRAW}{number}" for number in range(chains * draws)])
    return Table(pd.concat([table.frame, wide], axis=1), table.notes)


def _name(draws: object) -> str:
    return Path(draws).name if isinstance(draws, str | os.PathLike) else "DataArray"


def _select_variable(source: CurveSource, place: str) -> "xr.DataArray":
    """Return the variable's draws from a file, a tree such as PyMC gives, or a dataset."""
    import xarray as xr

    container = _open_netcdf(source.draws) if isinstance(source.draws, Path) else source.draws
    if isinstance(container, xr.DataArray):
        return container
    if isinstance(container, xr.DataTree):
        container = container.children.get("posterior", container).to_dataset()
    if not isinstance(container, xr.Dataset):
        raise InputError(f"{place}: is a {type(container).__name__}, but must be an xarray.DataArray.")

    names = [str(name) for name in container.data_vars]
    if source.variable is None and len(names) != 1:
        raise InputError(f'{place}: has the variables {listing(names) or "none"}. Name one with variable = "...".')
    if source.variable not in (None, *names):
        raise InputError(f"{place}: has no variable '{source.variable}'. {suggestion(str(source.variable), names)}")
    return container[source.variable or names[0]]


def _open_netcdf(path: Path) -> "xr.DataTree | xr.Dataset":
    import xarray as xr

    try:
        with path.open("rb") as file:
            classic = file.read(3) == b"CDF"
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}).") from None
    try:
        with (
            xr.open_dataset(path, engine="scipy") if classic else xr.open_datatree(path, engine="h5netcdf") as container
        ):
            return container.load()
    except Exception:  # HDF5 raises many types for a file that is not its own.
        raise InputError(f"{path.name}: is damaged, or is not NetCDF. Write it with idata.to_netcdf(...).") from None


def _rename_and_filter(array: "xr.DataArray", source: CurveSource, place: str) -> "xr.DataArray":
    """Rename dimensions as `columns` says, and keep the labels that `where` names."""
    ours = {theirs: name for name, theirs in source.columns.items() if isinstance(theirs, str)}
    if len(ours) < len(source.columns) or set(ours.values()) & set(array.dims) - set(ours):
        raise InputError(f'{place}: with draws, `columns` can only rename a dimension, as in {{ age = "age_group" }}.')
    for dim in [*ours, *(key for key in source.where if key not in ours.values())]:
        if dim not in array.dims:
            raise InputError(f"{place}: has no dimension '{dim}'. {suggestion(dim, array.dims)}")

    array = array.reset_coords(drop=True).rename(ours)
    for key, wanted in source.where.items():
        dim = ours.get(key, key)
        known = [parse_label(label) for label in array[dim].to_numpy().tolist()]
        values = [parse_label(one) for one in as_list(wanted)]
        for value in values:
            if value not in known:
                raise InputError(f"{place}: `where` names {key} = {value}, which it lacks. {suggestion(value, known)}")
        array = array.isel({dim: np.isin(known, values)})
    return array


def _dimensions(array: "xr.DataArray", place: str, allowed: Sequence[str]) -> list[str]:
    """Check the draws' dimensions, and return those that label a row, with age last."""
    for dim in (*DRAW_DIMS, "age"):
        if dim not in array.dims or not array.sizes[dim]:
            raise InputError(
                f"{place}: has no dimension '{dim}'. Draws need chain, draw and age, and these have "
                f'{listing(array.dims) or "none"}. If one of them is meant, say so with columns = {{ {dim} = "..." }}.'
            )

    count = array.sizes["chain"] * array.sizes["draw"]
    if count < FEWEST_DRAWS:
        raise InputError(f"{place}: has {count} draws in all, but an interval needs at least {FEWEST_DRAWS}.")

    for dim, size in zip(map(str, array.dims), array.shape, strict=True):
        if dim not in (*DRAW_DIMS, "age", *allowed) and size != 1:
            raise InputError(
                f"{place}: has a dimension '{dim}', which the study does not know. Add it to `by`, or choose one "
                f"value with where = {{ {dim} = ... }}."
            )
    return [*(dim for dim in dict.fromkeys(allowed) if dim in array.dims and dim != "age"), "age"]


def _labels(array: "xr.DataArray", dim: str, place: str) -> pd.Index:
    """Parse one dimension's coordinates as a table's cells are parsed."""
    if dim not in array.coords:
        raise InputError(f"{place}: its dimension '{dim}' has no coordinates. Give them in pm.Model(coords=...).")
    parse = {"age": parse_age, "sex": parse_sex, "year": _year}.get(dim, parse_label)
    labels = []
    for label in array[dim].to_numpy().tolist():
        try:
            labels.append(parse(label))
        except ValueError as error:
            raise InputError(f"{place}: {dim} '{label}' {error}.") from None
        if labels[-1] in labels[:-1]:
            raise InputError(f"{place}: has {dim} '{label}' twice.")
    return pd.Index(labels, tupleize_cols=False)


def _year(label: object) -> int:
    text = parse_label(label)
    if not text.isdecimal() or len(text) != 4:
        raise ValueError("is not a calendar year")
    return int(text)


def _in_range(array: "xr.DataArray", place: str, measure: str) -> Array:
    """Return the draws as floats, refusing any that is not a possible proportion or rate."""
    if array.dtype.kind not in "biuf":
        raise InputError(f"{place}: holds {array.dtype}, and not numbers.")
    values = array.to_numpy().astype(float)
    proportion = measure != "rate"
    bounds = "a proportion from 0 to 1, not a logit or a per cent" if proportion else "a yearly rate, not its logarithm"
    for bad, cause in (
        (~np.isfinite(values), "Every draw must be a finite number"),
        ((values < 0) | (proportion & (values > 1)), f"Each must be {bounds}"),
    ):
        if bad.any():
            first = np.argwhere(bad)[0]
            where = describe({str(dim): array[dim].to_numpy()[at] for dim, at in zip(array.dims, first, strict=True)})
            raise InputError(f"{place}: is {values[bad][0]:.6g} at {where} ({bad.sum():,} values in all). {cause}.")
    return values
