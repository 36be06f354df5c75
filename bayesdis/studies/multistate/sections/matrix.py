"""The keys of a transition matrix."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PrivateAttr, ValidatorFunctionWrapHandler, WrapValidator, model_validator

from bayesdis import limits
from bayesdis.inputs.tables.matrices import ROUNDING
from bayesdis.studies.core.effects.written import worked_out
from bayesdis.studies.core.names import Name
from bayesdis.studies.core.settings import OptionalFile, Uncertain

MatrixRows = dict[Name, list[Annotated[float, Field(ge=0)]]]
REST = "rest"  # the cell that takes what the others in its row leave


def _unless_rest(given: object, validate: ValidatorFunctionWrapHandler) -> object:
    return REST if isinstance(given, str) and given.strip() == REST else validate(given)


Chance = Annotated[Uncertain, WrapValidator(_unless_rest)]


class Matrix(OptionalFile):
    """Each row has a cell for every state, in the order of `states`. A state with no row is absorbing."""

    counts: MatrixRows | None = Field(None, description="For each state left, the people seen to go to every state.")
    probabilities: dict[Name, list[Chance]] | None = Field(
        None, description='For each state left, the chance of going to every state in a cycle. One may be "rest".'
    )
    file: list[Any] = Field([], description="A table of probabilities by age: `age`, `from`, `to` and `probability`.")
    cycle: Annotated[float, BeforeValidator(worked_out, json_schema_input_type=float | str)] = Field(
        1.0, ge=1 / 367, le=limits.AGE, description="The length of a cycle, in years."
    )
    timing: Literal["trapezoid", "start", "end"] = Field(
        "trapezoid", description="When in a cycle people are counted and amounts are paid."
    )
    _in_file: MatrixRows = PrivateAttr({})  # the moves that `file` holds: see `MultistateStudy.with_moves`

    @property
    def rows(self) -> Mapping[str, Sequence[Any]]:
        return self.counts or self.probabilities or self._in_file

    @property
    def length(self) -> float:
        """The cycle, read as 1/12 where it is written 0.0833."""
        in_a_year = round(1 / self.cycle)
        return 1 / in_a_year if abs(in_a_year * self.cycle - 1) < ROUNDING else self.cycle

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        forms = [self.counts is not None, self.probabilities is not None, bool(self.file)]
        if sum(forms) != 1:
            raise ValueError("give either `counts` or `probabilities`, or a `file` of probabilities by age")
        self.refuse_idle_keys()
        for state, row in (self.probabilities or {}).items():
            numbers = [cell for cell in row if isinstance(cell, float)]
            total = sum(numbers)
            if row.count(REST) > 1:
                raise ValueError(f'the probabilities from {state} have "rest" twice, and only one cell can take it')
            if min(numbers, default=0) < 0:
                raise ValueError(f"the probabilities from {state} include {min(numbers):g}, which is below 0")
            if total > 1 + ROUNDING or (len(numbers) == len(row) and total < 1 - ROUNDING):
                raise ValueError(f"the probabilities from {state} sum to {total:.6g}, not 1")
        return self
