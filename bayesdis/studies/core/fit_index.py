"""A study's fits, indexed so that finding one takes no longer among thousands of strata."""

from collections.abc import Iterable
from functools import cached_property

from bayesdis.arrays import Stratum
from bayesdis.errors import describe
from bayesdis.inference.model import Estimate, Model

type _ByLabels = dict[tuple[object, ...], int]  # a position among the fits, by a stratum's values


class FitIndex(tuple[tuple[Model, Estimate], ...]):
    """Each model with its estimate, in the order of the jobs."""

    def serving(self, name: str, stratum: Stratum) -> tuple[Model, Estimate]:
        """The first fit of this name whose labels are all among the stratum's."""
        positions = (
            by_labels.get(tuple(stratum[column] for column in columns))
            for columns, by_labels in self._positions.get(name, {}).items()
            if stratum.keys() >= set(columns)
        )
        first = min((position for position in positions if position is not None), default=None)
        if first is None:
            raise LookupError(f"no fit '{name}' for {describe(stratum)}")
        return self[first]

    def labelled(self, labels: Iterable[str]) -> list[Estimate]:
        """The estimates that have any of these labels, in order."""
        positions = {position for label in labels for position in self._by_label.get(label, ())}
        return [self[position][1] for position in sorted(positions)]

    @cached_property
    def _by_label(self) -> dict[str, list[int]]:
        found: dict[str, list[int]] = {}
        for position, (_, estimate) in enumerate(self):
            found.setdefault(estimate.label, []).append(position)
        return found

    @cached_property
    def without_replicates(self) -> frozenset[str]:
        """The labels of the fits whose frequentist side has no sampling distribution."""
        return frozenset(estimate.label for _, estimate in self if estimate.twin.replicates is None)

    @cached_property
    def _positions(self) -> dict[str, dict[tuple[str, ...], _ByLabels]]:
        """By the fit's name, and then by the columns that its strata have."""
        found: dict[str, dict[tuple[str, ...], _ByLabels]] = {}
        for position, (_, estimate) in enumerate(self):
            by_labels = found.setdefault(estimate.name, {}).setdefault(tuple(estimate.stratum), {})
            by_labels.setdefault(tuple(estimate.stratum.values()), position)
        return found
