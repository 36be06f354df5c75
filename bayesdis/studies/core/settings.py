"""The keys that every study file has, and the types of its assumptions and scenarios."""

from typing import Annotated, Any, Self

from pydantic import Discriminator, Field, Tag, field_validator, model_validator

from bayesdis import limits
from bayesdis.inference.distributions import Distribution
from bayesdis.inference.summary import SUMMARY
from bayesdis.inputs.source import Cell, Source
from bayesdis.settings import Settings

OPERATIONS = ("set", "multiply", "add")  # in the order in which they apply
RESERVED = {
    *SUMMARY,
    "age",
    "scenario",
    "outcome",
    "quantity",
    "model",
    "parameter",
    "scale",
    "start",
    "method",
}


def form(given: Any) -> str:
    """Which form a value is written in. Error messages leave out the tags, which begin with '<'."""
    if isinstance(given, Distribution) or (isinstance(given, dict) and "dist" in given):
        return "<distribution>"
    return "<by stratum>" if isinstance(given, dict) else "<list>" if isinstance(given, list | tuple) else "<number>"


def _one_of(*forms: str) -> Discriminator:
    return Discriminator(form, custom_error_type="form", custom_error_message=f"must be {' or '.join(forms)}")


_Number = Annotated[float, Field(strict=True), Tag("<number>")]
_Drawn = Annotated[Distribution, Tag("<distribution>")]
Uncertain = Annotated[_Number | _Drawn, _one_of("a number", "a distribution")]
_ByStratum = Annotated[dict[str, Uncertain], Tag("<by stratum>")]
Value = Annotated[_Number | _Drawn | _ByStratum, _one_of("a number", "a distribution", "one of these for each stratum")]
ValueByName = Annotated[
    _Number | _Drawn | Annotated[dict[str, Value], Tag("<by stratum>")],
    _one_of("a number", "a distribution", "one of these for each state or stratum"),
]
Effect = Annotated[
    _Number | _Drawn | _ByStratum | Annotated[list[Value], Field(min_length=1), Tag("<list>")],
    Discriminator(form),
]
Age = Annotated[int, Field(ge=0, le=limits.AGE)]


class OptionalFile(Source):
    """A section that may hold its numbers itself, or take them from a table."""

    file: list[Any] = Field([], description="The table to read, if the section's numbers are in one.")

    @model_validator(mode="before")
    @classmethod
    def _file_is_optional(cls, given: Any) -> object:
        saved_without = isinstance(given, dict) and isinstance(given.get("file"), list) and not given["file"]
        return {key: value for key, value in given.items() if key != "file"} if saved_without else given

    def refuse_idle_keys(self) -> None:
        """Raise ValueError for a key that says how to read a file, where there is none."""
        for name, field in Source.model_fields.items():
            if not self.file and name != "file" and getattr(self, name) != field.get_default(call_default_factory=True):
                raise ValueError(f"`{name}` says how to read a table, but there is no `file`")


class Scenario(Settings):
    """Changes made after the fit. A kind may add keys of its own."""

    multiply: dict[str, Effect] = {}
    add: dict[str, Effect] = {}
    set: dict[str, Effect] = {}
    ages: tuple[Age, Age] | None = None  # first and last, both included
    where: dict[str, Cell | list[Cell]] = {}

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if len({len(values) for values in self._lists()}) > 1:
            raise ValueError("the lists of a sweep step together, so they must be of one length")
        if self.ages and self.ages[0] > self.ages[1]:
            raise ValueError("ages must be [first, last]")
        return self

    def _lists(self) -> list[list[Any]]:
        return [e for operation in OPERATIONS for e in getattr(self, operation).values() if isinstance(e, list)]

    def steps(self) -> list[tuple[Any, Self]]:
        """A sweep's scenarios, each with its value from the first list. Empty if this is no sweep."""

        def at(position: int) -> Any:
            effects = {
                operation: {
                    name: e[position] if isinstance(e, list) else e for name, e in getattr(self, operation).items()
                }
                for operation in OPERATIONS
            }
            return self.model_copy(update=effects)

        return [(value, at(position)) for position, value in enumerate(next(iter(self._lists()), []))]


class Study(Settings):
    """The keys of every kind. Each kind adds its tables and assumptions."""

    kind: str
    title: str = ""
    notes: list[str] = []
    simulated: bool = False
    by: list[str] = []
    ages: tuple[Age, Age] | None = None
    years: Annotated[list[int], Field(min_length=1, max_length=limits.YEARS)] | None = None
    report_ages: Annotated[list[Age], Field(min_length=1)] | None = None
    interval: Annotated[float, Field(gt=0, lt=1)] = 0.95
    scenarios: dict[str, Scenario] = {}

    @field_validator("by", "years", "report_ages", "notes", mode="before")
    @classmethod
    def _one_or_many(cls, given: object) -> object:
        return [given] if isinstance(given, str | int) else given

    @field_validator("by", "years", "report_ages")
    @classmethod
    def _has_no_repeats(cls, given: list[Any] | None) -> list[Any] | None:
        if given and len(set(given)) < len(given):
            raise ValueError("lists a value twice")
        return given

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.ages and self.ages[0] >= self.ages[1]:
            raise ValueError(f"ages is {list(self.ages)}; it must be [first, last], the first being the lower")
        if self.ages and (outside := [a for a in self.report_ages or [] if not self.ages[0] <= a <= self.ages[1]]):
            raise ValueError(f"report_ages {outside} lie outside ages {list(self.ages)}")
        if taken := [name for name in self.by if name in RESERVED or name.startswith("_")]:
            raise ValueError(f"by cannot name '{taken[0]}', which results use. Rename it with `columns`")
        if "base" in self.scenarios:
            raise ValueError("a scenario cannot be named 'base', which is the unchanged study")
        return self
