"""The rows of a `[matrix]`, whose cells may be numbers, distributions, expressions or the rest."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from bayesdis.arrays import Array
from bayesdis.errors import InputError
from bayesdis.inference.summary import Rows
from bayesdis.inputs.tables.matrices import ROUNDING
from bayesdis.projection.intensities import Cycle
from bayesdis.projection.varying import Varying
from bayesdis.studies.core.draws import Draws
from bayesdis.studies.core.targets import Target
from bayesdis.studies.multistate.inputs import Inputs
from bayesdis.studies.multistate.sections.matrix import REST
from bayesdis.studies.multistate.settings import MultistateStudy

CHANCE = Target(0, 1)
WITH_REST = Target(0, 1 + 1e-9)  # the sum of the other cells
WHOLE_ROW = Target(1 - ROUNDING, 1 + ROUNDING)


def cycle_of(study: MultistateStudy) -> Cycle | None:
    """The study's cycle, with the cells that a scenario's change comes out of."""
    if study.matrix is None:
        return None
    moves = list(study.scheme.moves.values())
    rests = {}
    transient = []
    for state, row in (study.matrix.probabilities or {}).items():
        source = study.states.index(state)
        if REST in row:
            target = row.index(REST)
            rests[source] = None if target == source else moves.index((source, target))
        if row[source] == 0:
            transient.append(source)
    return Cycle(study.matrix.length, study.matrix.timing, rests, transient)


@dataclass(frozen=True)
class Row:
    """The chances of going from one state to each. A cell is by row, or a function, or None for the rest."""

    state: str
    inputs: Inputs
    rows: Rows
    cells: Sequence[Array | Varying | None]
    _latest: dict[float, list[Array]] = field(default_factory=dict)  # Each move of a cycle asks in turn.

    @classmethod
    def of(cls, state: str, inputs: Inputs, draws: Draws) -> "Row":
        study = inputs.study
        assert study.matrix is not None
        cells: list[Array | Varying | None] = []
        for target, given in zip(study.states, study.matrix.rows[state], strict=True):
            cell = None if given == REST else draws.varying(given, f"{state}_{target}", CHANCE)
            if isinstance(cell, np.ndarray) and not isinstance(given, float):
                CHANCE.check(cell, f"matrix.probabilities.{state}: the chance of going to {target}")
            cells.append(cell)
        return cls(state, inputs, draws.rows, cells)

    @property
    def varies(self) -> bool:
        return any(isinstance(cell, Varying) for cell in self.cells)

    @cached_property
    def by_age(self) -> list[Array]:
        """Each cell as (row, whole age), in the first cycle that opens at that age. One age may serve all."""
        inputs = self.inputs
        openings = inputs.edges[:-1]
        whole, firsts = np.unique(openings.astype(int), return_index=True)
        cycles = firsts[np.searchsorted(whole, inputs.ages[:-1], side="right") - 1]
        return self._at(openings[cycles])

    def within(self, target: int, elapsed: float, cuts: Array) -> Array:
        """One cell in the cycle that opens so long after the first age, as an `Intensity` gives it."""
        age = self.inputs.ages[0] + elapsed
        if self.inputs.study.matrix and self.inputs.study.matrix.length >= 1:
            return self._of_year(target, int(elapsed))
        if elapsed not in self._latest:
            self._latest.clear()
            self._latest[elapsed] = self._at(np.array([age]))
        return self._latest[elapsed][target][None, None, :, 0]

    def _of_year(self, target: int, position: int) -> Array:
        values = self.by_age[target]
        return values[None, None, :, position if values.shape[1] > 1 else 0]

    def _at(self, ages: Array) -> list[Array]:
        """Each cell as (row, age), in the cycles that open at these ages."""
        given = {}
        for position, cell in enumerate(self.cells):
            if cell is not None:
                given[position] = cell.at(ages) if isinstance(cell, Varying) else cell[:, None]
        total = sum(sorted(given.values(), key=np.size), np.zeros((1, 1)))
        has_rest = len(given) < len(self.cells)
        allowed = WITH_REST if has_rest else WHOLE_ROW
        if not allowed.holds(total):
            fault = allowed.fault(total.T, self.rows, {"age": ages[:, None]} if self.varies else {})
            what = 'the sum of the cells beside "rest"' if has_rest else "the sum of the row"
            mend = "" if has_rest else ' Write "rest" in one cell.'
            raise InputError(f"matrix.probabilities.{self.state}: {what} {fault}{mend}")
        rest = np.maximum(1 - total, 0)
        return [given.get(position, rest) for position in range(len(self.cells))]
