"""The types of key that several sections share."""

from collections.abc import Iterable, Sequence
from typing import Annotated

from pydantic import AfterValidator, BeforeValidator, Field

from bayesdis import limits
from bayesdis.errors import suggestion
from bayesdis.inputs.tables.durations import whole_months

# Panels often number their states.
Name = Annotated[str, Field(min_length=1), BeforeValidator(lambda given: str(given) if type(given) is int else given)]
Names = Annotated[list[Name], BeforeValidator(lambda given: [given] if isinstance(given, str | int) else given)]
Duration = Annotated[float, Field(ge=0, le=limits.AGE), AfterValidator(whole_months)]  # in years


def among(place: str, given: Iterable[str], known: Sequence[str], what: str = "state") -> None:
    """Refuse a name that is not known."""
    for name in given:
        if name not in known:
            raise ValueError(f"{place}: there is no {what} '{name}'. {suggestion(name, known)}")
