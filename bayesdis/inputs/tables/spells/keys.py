"""The keys of `[spells]`."""

import datetime
from typing import Annotated, Self

from pydantic import Field, field_validator, model_validator

from bayesdis import limits
from bayesdis.inputs.cells.dates import parse_date
from bayesdis.inputs.source import Source
from bayesdis.inputs.tables.durations import whole_months

type Moment = datetime.date | float  # a date, or an exact age where the records have no dates


class Spells(Source):
    """A table with a row for each stay in one state."""

    state: str | None = Field(None, description="The state of every stay, if no column `state` gives it.")
    observed_from: datetime.date | float | None = Field(
        None, description="The date before which nothing is counted; an age, if the records have ages."
    )
    observed_until: datetime.date | float | None = Field(
        None,
        description="The date after which nothing is counted, and to which a blank `end` runs; or likewise an age.",
    )
    day_first: Annotated[bool, Field(strict=True)] | None = Field(
        None, description="Whether 03/04/2015 is in April (true) or in March (false)."
    )
    duration_bands: list[Annotated[float, Field(ge=0, le=limits.AGE)]] = Field(
        [], description="The years of duration at which bands open, from 0, for the formulas that name `duration`."
    )

    @field_validator("state", mode="before")
    @classmethod
    def _state_as_text(cls, given: object) -> object:
        return str(given) if type(given) is int else given

    @field_validator("observed_from", "observed_until", mode="before")
    @classmethod
    def _is_date_or_age(cls, given: object) -> Moment | None:
        if given is None:
            return None
        if isinstance(given, int | float) and not isinstance(given, bool):
            if not 0 <= given <= limits.AGE:
                raise ValueError(f"{given} is no age. Write a date in full, as 2020-12-31")
            return float(given)
        try:
            return parse_date(given)
        except ValueError:
            raise ValueError(f"'{given}' must be a date with its year first, as 2020-12-31") from None

    @field_validator("duration_bands")
    @classmethod
    def _bands_rise_from_zero(cls, given: list[float]) -> list[float]:
        openings = [whole_months(years) for years in given]
        if openings and (openings[0] != 0 or openings != sorted(set(openings))):
            raise ValueError("must list the years at which bands open, rising from 0, as in [0, 0.25, 1, 2]")
        return openings

    @model_validator(mode="after")
    def _window_is_open(self) -> Self:
        opens = self.observed_from
        closes = self.observed_until
        if opens is None or closes is None:
            return self
        if type(opens) is not type(closes):
            raise ValueError("`observed_from` and `observed_until` must both be dates, or both ages")
        if not opens < closes:  # type: ignore[operator]
            raise ValueError(f"`observed_from` ({opens}) must come before `observed_until` ({closes})")
        return self
