"""The toolkit's uncertain arguments: checked, laid out as the rows of one array, and labelled again afterwards."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from numbers import Real
from typing import Self

import numpy as np
import xarray as xr

from bayesdis.arrays import Array
from bayesdis.errors import InputError, listing, spans
from bayesdis.inference.estimates import MISSING, SAMPLING, SIDES, markers
from bayesdis.inference.summary import Rows

type Uncertain = float | xr.Dataset | xr.DataArray
type Cell = Mapping[str, int]  # a position along each of the dimensions that pass through

RESERVED = ("state",)  # the results' own dimensions, beside age


@dataclass(frozen=True)
class Argument:
    """One argument, by its `name` in messages. `sides` has those of SIDES that exist."""

    name: str
    sides: Mapping[str, xr.DataArray]
    markers: Mapping[str, bool]

    @classmethod
    def of(cls, name: str, given: object) -> Self:
        """From a number, an estimate's Dataset, or a DataArray that is exact or holds the user's own draws."""
        if isinstance(given, Real) and not isinstance(given, bool):
            given = xr.DataArray(float(given))
        if isinstance(given, xr.DataArray):
            sides = _sides_of_array(name, given)
        elif isinstance(given, xr.Dataset) and set(SIDES) <= set(given.data_vars):
            sides = {side: given[side] for side in SIDES if MISSING[side] not in given.coords}
        else:
            raise InputError(
                f"{name} is a {type(given).__name__}. Give a number, a Dataset such as `Fit.curve` gives, or a "
                "DataArray of values or of draws."
            )
        sides = {side: values for side, values in sides.items() if not values.isnull().all()}
        if not sides:
            raise InputError(f"{name} has no value: it is empty, or NaN throughout.")
        missing = {MISSING[side]: True for side in SIDES if side not in sides}
        return cls(name, sides, markers(given) | missing)

    @property
    def first(self) -> xr.DataArray:
        """Any one side. All have the same dimensions, but for those of the draws."""
        return next(iter(self.sides.values()))

    @property
    def ages(self) -> Array | None:
        """The whole ages that it is given for, or None if it is the same at all. Mid-year ages stand for their year."""
        if "age" not in self.first.dims:
            return None
        ages = self.first["age"].to_numpy()
        if "age" not in self.first.coords or ages.dtype.kind not in "iuf":
            raise InputError(f"{self.name}: its dimension `age` needs numbers as its coordinates.")
        if (ages % 1 == 0.5).all():
            ages = ages - 0.5
        if (ages % 1 != 0).any() or len(set(ages)) < len(ages):
            raise InputError(f"{self.name}: give each whole year of age once. It has {listing(ages, 6)}.")
        return ages.astype(int)

    def at(self, ages: Array) -> Self:
        """At these ages, in order; or unchanged if it has no age."""
        given = self.ages
        if given is None:
            return self
        if missing := sorted(set(ages) - set(given)):
            raise InputError(f"{self.name} has no value at ages {spans(missing)}. Extend it, or narrow `ages`.")
        positions = {age: position for position, age in enumerate(given)}
        chosen = [positions[age] for age in ages]
        return replace(self, sides={side: values.isel(age=chosen) for side, values in self.sides.items()})

    def within(self, lower: float = -np.inf, upper: float = np.inf, hint: str = "") -> Self:
        """The same argument, if every value is finite and in range."""
        for side, values in self.sides.items():
            numbers = values.to_numpy()
            bad = ~(np.isfinite(numbers) & (numbers >= lower) & (numbers <= upper))
            if not bad.any():
                continue
            place = dict(zip(values.dims, np.argwhere(bad)[0], strict=True))
            labels = [f"{dim} {values[dim].to_numpy()[n]}" for dim, n in place.items() if dim not in SAMPLING]
            where = f" at {', '.join(labels)}" if labels else ""
            if len(place) > len(labels):
                where += f" in its {side}"
            raise InputError(f"{self.name} is {numbers[bad][0]:.6g}{where}, but must be {_range(lower, upper)}.{hint}")
        return self

    def without_age(self) -> Self:
        """The same argument, if it has one value for all ages."""
        if "age" in self.first.dims:
            raise InputError(f"{self.name} cannot vary by age. Choose one with `.sel(age=...)`.")
        return self


@dataclass(frozen=True)
class Layout:
    """The draws and the further dimensions that some arguments have between them.

    Each of `sizes` and `labels` comes with the name of the first argument that had it. A `fixed` layout is a study's,
    whose rows cannot grow.
    """

    sizes: Mapping[str, tuple[int, str]]  # of the dimensions in SAMPLING
    labels: Mapping[str, tuple[Array, str]]  # of the dimensions that pass through
    markers: Mapping[str, bool]
    fixed: bool = False

    @classmethod
    def of(cls, arguments: Iterable[Argument]) -> "Layout":
        return cls({}, {}, {}).joined(arguments)

    def joined(self, arguments: Iterable[Argument]) -> "Layout":
        """With further arguments, whose draws must pair up with these."""
        sizes = dict(self.sizes)
        labels = dict(self.labels)
        marked = dict(self.markers)
        for argument in arguments:
            marked |= argument.markers
            for side, values in argument.sides.items():
                for dim in map(str, values.dims):
                    if dim not in SAMPLING:
                        _join_labels(labels, dim, values, argument.name)
                    elif self.fixed and dim not in sizes:
                        marked[MISSING[side]] = True
                    else:
                        _join_size(sizes, dim, values.sizes[dim], argument.name)
        return Layout(sizes, labels, marked, self.fixed)

    @property
    def rows(self) -> Rows:
        return Rows(self._size("replicate"), self._size("chain") * self._size("draw"))

    def cells(self) -> Iterator[Cell]:
        """Every combination of the further dimensions, the last varying fastest."""
        for positions in product(*(range(len(labels)) for labels, _ in self.labels.values())):
            yield dict(zip(self.labels, positions, strict=True))

    def label(self, dim: str, cell: Cell) -> object:
        return self.labels[dim][0][cell[dim]]

    def by_row(self, argument: Argument, cell: Cell) -> Array:
        """An argument's values in one cell, as (row, age). One row or one age may serve all.

        A side that it lacks is filled with a central value, so that the rows can be projected. `labelled` empties it.
        """
        sides = {side: self._in_cell(values, cell) for side, values in argument.sides.items()}
        central = sides.get("frequentist", next(iter(sides.values())).mean(axis=0, keepdims=True))
        if all(len(values) == 1 and np.array_equal(values, central) for values in sides.values()):
            return central
        rows = self.rows
        parts = [central]
        for side, count in ("replicates", rows.replicates), ("posterior", rows.draws):
            values = sides.get(side, central) if count else central
            parts.append(np.broadcast_to(values, (count, central.shape[1])))
        return np.concatenate(parts)

    def labelled(self, by_cell: Sequence[Array], coords: Mapping[str, Sequence[object] | Array]) -> xr.Dataset:
        """An estimate's Dataset, from values (row, *coords) for each of `cells`."""
        rows = self.rows
        coords = {**{dim: labels for dim, (labels, _) in self.labels.items()}, **coords}
        dims = tuple(coords)
        shape = tuple(len(labels) for labels in coords.values())
        values = np.stack(np.broadcast_arrays(*by_cell), axis=1).reshape(-1, *shape)

        sides = dict.fromkeys(SIDES, (dims, values[0]))
        if len(values) > 1 and rows.draws:
            by_chain = values[rows.posterior].reshape(self._size("chain"), -1, *shape)
            sides["posterior"] = (("chain", "draw", *dims), by_chain)
        if len(values) > 1 and rows.replicates:
            sides["replicates"] = (("replicate", *dims), values[rows.frequentist])
        sides |= {side: (dims, np.full(shape, np.nan)) for side in SIDES if MISSING[side] in self.markers}
        estimate = xr.Dataset(sides, {dim: np.asarray(labels) for dim, labels in coords.items()})
        return estimate.assign_coords(self.markers)

    def _size(self, dim: str) -> int:
        return self.sizes[dim][0] if dim in self.sizes else 0

    def _in_cell(self, values: xr.DataArray, cell: Cell) -> Array:
        """One side's values, as (draw, age)."""
        values = values.sel({dim: self.label(dim, cell) for dim in self.labels if dim in values.dims})
        ages = values.sizes.get("age", 1)
        return values.transpose(*SAMPLING, "age", missing_dims="ignore").to_numpy().astype(float).reshape(-1, ages)


def _sides_of_array(name: str, given: xr.DataArray) -> dict[str, xr.DataArray]:
    if "replicate" in given.dims or ("chain" in given.dims and "draw" not in given.dims):
        raise InputError(f"{name} is a DataArray, so any draws in it must be posterior ones, along `chain` and `draw`.")
    if "draw" not in given.dims:
        return dict.fromkeys(SIDES, given)
    return {"posterior": given if "chain" in given.dims else given.expand_dims("chain")}


def _join_size(sizes: dict[str, tuple[int, str]], dim: str, size: int, name: str) -> None:
    expected, other = sizes.setdefault(dim, (size, name))
    if size != expected:
        raise InputError(
            f"{name} has {size:,} along `{dim}`, but {other} has {expected:,}. Draws are paired, so give both the same "
            "chains and draws."
        )


def _join_labels(labels: dict[str, tuple[Array, str]], dim: str, values: xr.DataArray, name: str) -> None:
    if dim == "age":
        return
    if dim in RESERVED:
        raise InputError(f"{name} has a dimension `{dim}`, which results use. Choose one with `.sel`, or rename it.")
    if dim == "transition":
        raise InputError(f"{name} has the dimension `transition`. Choose its own with `.sel(transition=...)`.")
    own = values[dim].to_numpy()
    expected, other = labels.setdefault(dim, (own, name))
    if len(set(own)) < len(own) or set(own) != set(expected):
        raise InputError(
            f"{name} has {listing(own)} along `{dim}`, but {other} has {listing(expected)}. Give both the same labels, "
            "once each."
        )


def _range(lower: float, upper: float) -> str:
    if np.isfinite(upper):
        return f"from {lower:g} to {upper:g}"
    return f"finite and at least {lower:g}" if np.isfinite(lower) else "finite"
