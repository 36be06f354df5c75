"""What a projection yields."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from bayesdis.arrays import Array, Labels, Stratum
from bayesdis.findings import Check


@dataclass(frozen=True)
class Quantity:
    """Values by row, to be summarised into rows of a table.

    `table` is `rates`, `outcomes`, `limits`, or a table of the kind's own; one whose name begins with an
    underscore serves the report and is not written out. A `Limit` makes those of `limits`.

    Each label is a column. A list or an array labels an axis of `values`, in order, after the row; any
    other label is constant, and None leaves the cell empty.
    """

    table: str
    name: str
    values: Array
    labels: Labels = field(default_factory=dict)
    scenario: str = "base"
    extrapolated: Array | bool | None = None  # where the data do not reach; broadcasts to the cells
    frequentist_se: Array | None = None  # a closed form, in place of the spread of the replicates
    sources: Sequence[str] | None = None  # the keys of `Draws.used` that it rests on; by default, all so far
    is_value: bool = False  # whether it is one of `[values]`, and so has a name of the user's
    signed: bool = False  # whether its summary has the chance that it is positive

    @property
    def axes(self) -> Stratum:
        return {name: label for name, label in self.labels.items() if np.ndim(label)}

    @property
    def cells(self) -> Array:
        """The values as (row, cell)."""
        shape = tuple(len(label) for label in self.axes.values())
        if self.values.shape[1:] != shape:
            raise ValueError(f"{self.name}: values of shape {self.values.shape} do not match labels {shape}")
        return self.values.reshape(len(self.values), -1)

    def at_ages(self, kept: Array) -> "Quantity":
        """Only the cells at those of its ages that are `kept`."""
        if kept.all():
            return self
        axis = list(self.axes).index("age")
        shape = self.values.shape[1:]
        se = self.frequentist_se
        beyond = self.extrapolated
        return replace(
            self,
            values=self.values.compress(kept, axis + 1),
            labels={**self.labels, "age": np.compress(kept, self.labels["age"]).tolist()},
            frequentist_se=None if se is None else se.reshape(shape).compress(kept, axis),
            extrapolated=None if beyond is None else np.broadcast_to(beyond, shape).compress(kept, axis),
        )

    def find(self, labels: Labels) -> int | None:
        """The cell that has these labels, if any. A label that is left out must be empty."""
        match = np.ones(self.cells.shape[1], dtype=bool)
        for name, label in self.columns().items():
            match &= name == "extrapolated" or np.asarray(label, dtype=object) == labels.get(name)
        return int(match.argmax()) if match.any() else None

    def columns(self) -> dict[str, Any]:
        """Each label, as a constant or as a value for each cell."""
        grids = np.meshgrid(*(np.array(label, dtype=object) for label in self.axes.values()), indexing="ij")
        columns = {**self.labels, **{name: grid.ravel() for name, grid in zip(self.axes, grids, strict=True)}}
        if self.extrapolated is not None:
            columns["extrapolated"] = np.broadcast_to(self.extrapolated, self.values.shape[1:]).ravel()
        return columns


@dataclass(frozen=True)
class Limit:
    """A floor or a cap that a projection may hit. `words` say what was done, and begin the warning."""

    check: Check
    words: str

    def hit(self, where: Array, labels: Labels, scenario: str = "base") -> Quantity:
        """The rows of limits.csv. `where` is True, by row and cell, where the limit was applied."""
        return Quantity("limits", self.words, where, {**labels, "code": self.check.code}, scenario)
