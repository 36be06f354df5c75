"""When, within a stay, an amount in a state is paid."""

import math
from typing import Annotated

from pydantic import Field, field_validator

from bayesdis.inputs.tables.durations import MONTHS
from bayesdis.settings import Settings
from bayesdis.studies.multistate.sections.names import Duration


class Terms(Settings):
    """The keys of a value that depend on the time since entry to a state."""

    deferred: Annotated[Duration, Field(description="Years in a state before its amount in `states` is paid.")] = 0.0
    maximum_term: Annotated[
        Duration | None, Field(description="The most years for which an amount in `states` is paid in one stay.")
    ] = None

    @field_validator("maximum_term")
    @classmethod
    def _is_not_empty(cls, term: float | None) -> float | None:
        if term == 0:
            raise ValueError("must be at least a month. For no limit, leave it out")
        return term

    @property
    def window(self) -> tuple[int, float] | None:
        """The months of duration at which payment begins and ends, or None if it runs throughout."""
        if not self.deferred and self.maximum_term is None:
            return None
        begins = round(MONTHS * self.deferred)
        return begins, math.inf if self.maximum_term is None else begins + round(MONTHS * self.maximum_term)
