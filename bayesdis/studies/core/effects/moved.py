"""What a one-way analysis puts in place of the study's own values, and the distributions that it could move."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from bayesdis.arrays import Array
from bayesdis.inference.distributions import Distribution


class Input(NamedTuple):
    """A named effect, a distribution by the name of its stream, or something that a scenario can set."""

    kind: Literal["effect", "distribution", "target"]
    name: str


@dataclass(frozen=True)
class Moved:
    """`values` are by row, and NaN where an input keeps its own. A target has one value for all rows.

    `met` collects each distribution that is drawn, with its name in the results.
    """

    values: Mapping[Input, Array] = field(default_factory=dict)
    met: dict[Input, tuple[str, Distribution]] = field(default_factory=dict)

    def applied(self, what: Input, own: Array) -> Array:
        moved = self.values.get(what)
        return own if moved is None else np.where(np.isnan(moved), own, moved)

    def target(self, name: str) -> Array | None:
        return self.values.get(Input("target", name))

    @property
    def without_targets(self) -> "Moved":
        return Moved({what: values for what, values in self.values.items() if what.kind != "target"}, self.met)
