"""The keys of a value: money, or a quality weight."""

from typing import Any, Self

from pydantic import Field, model_validator

from bayesdis.studies.core.settings import OptionalFile, Value, ValueByName
from bayesdis.studies.multistate.sections.names import Name
from bayesdis.studies.multistate.sections.terms import Terms


class Valuation(Terms, OptionalFile):
    """The amounts that add up to one outcome."""

    states: dict[Name, Value] = Field({}, description="The amount for each year in a state.")
    alive: Value = Field(0.0, description="A further amount for each year in any state that has a way out.")
    transitions: dict[str, Value] = Field({}, description="The amount for each time that a transition is made.")
    initial: ValueByName = Field(
        0.0, description="Paid once, at the start: one amount, or one for each starting state."
    )
    file: list[Any] = Field(
        [], description="A table of amounts by age: `age`, and a column for any state, `alive` or `on_TRANSITION`."
    )
    discount_rate: Value | None = Field(None, description="The yearly rate for this value, in place of the study's.")

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        self.refuse_idle_keys()
        return self
