"""The keys that every study file has, and the types of its assumptions and scenarios."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import (
    AfterValidator,
    BeforeValidator,
    Discriminator,
    Field,
    Tag,
    ValidationInfo,
    field_serializer,
    field_validator,
    model_validator,
)

from bayesdis import limits
from bayesdis.checks import codes
from bayesdis.errors import suggestion
from bayesdis.inference.distributions import Distribution, MvNormal
from bayesdis.inference.summary import SUMMARY
from bayesdis.inputs.source import Cell, Source
from bayesdis.inputs.tables.ages import AgedSource
from bayesdis.inputs.tables.durations import as_window
from bayesdis.inputs.tables.spot_rates import HIGHEST
from bayesdis.settings import NO_REPEATS, ONE_OR_MANY, Settings
from bayesdis.studies.core.effects.written import Effects, EffectTable, Expression, number_or_expression, worked_out
from bayesdis.studies.core.names import Name, Names, among

OPERATIONS = ("set", "multiply", "add")  # in the order in which they apply
RESERVED = {*SUMMARY, "age", "scenario", "outcome", "quantity", "model", "parameter", "scale", "start", "method"}
DECISION_LABELS = ("measure", "versus", "threshold", "source", "cost", "effect")  # reserved only beside a decision
MOST_THRESHOLDS = 1000


def form(given: object) -> str:
    """Which form a value is written in. Error messages leave out the tags, which begin with '<'."""
    if isinstance(given, Distribution) or (isinstance(given, dict) and "dist" in given):
        return "<distribution>"
    if isinstance(given, list | tuple | range) or (isinstance(given, np.ndarray) and given.ndim):
        return "<list>"
    return "<by stratum>" if isinstance(given, dict) else "<number>"


def _form_or_text(given: object) -> str:
    return "<expression>" if isinstance(given, str) else form(given)


def _form_of_effect(given: object) -> str:
    if isinstance(given, MvNormal) or (isinstance(given, dict) and given.get("dist") == "MvNormal"):
        return "<joint>"
    is_table = isinstance(given, EffectTable) or (isinstance(given, dict) and "file" in given)
    return "<table>" if is_table else _form_or_text(given)


def _one_of(*forms: str, told_by: Callable[[object], str] = _form_or_text) -> Discriminator:
    return Discriminator(told_by, custom_error_type="form", custom_error_message=f"must be {' or '.join(forms)}")


_FORMS = ("a number", "a distribution", "an expression")
_Number = Annotated[float, Field(strict=True), Tag("<number>")]
_Drawn = Annotated[Distribution, Tag("<distribution>")]
_Computed = Annotated[str, AfterValidator(number_or_expression), Tag("<expression>")]
Uncertain = Annotated[_Number | _Drawn | _Computed, _one_of(*_FORMS)]
_ByStratum = Annotated[dict[str, Uncertain], Tag("<by stratum>")]
Value = Annotated[_Number | _Drawn | _Computed | _ByStratum, _one_of(*_FORMS, "one of these for each stratum")]
ValueByName = Annotated[
    _Number | _Drawn | _Computed | Annotated[dict[str, Value], Tag("<by stratum>")],
    _one_of(*_FORMS, "one of these for each state or stratum"),
]
NamedEffect = Annotated[
    _Number
    | _Drawn
    | _Computed
    | _ByStratum
    | Annotated[EffectTable, Tag("<table>")]
    | Annotated[MvNormal, Tag("<joint>")],
    _one_of(*_FORMS, "one of these for each stratum", "a table", told_by=_form_of_effect),
]
# A scenario's expression stays as it is written, since it names a step of a sweep.
_Single = _Number | _Drawn | Annotated[str, AfterValidator(Expression), Tag("<expression>")]
_EachStratum = Annotated[dict[str, Annotated[_Single, _one_of(*_FORMS)]], Tag("<by stratum>")]
Step = Annotated[_Single | _EachStratum, _one_of(*_FORMS, "one of these for each stratum")]
Effect = Annotated[
    _Single | _EachStratum | Annotated[list[Step], Field(min_length=1), Tag("<list>")], Discriminator(_form_or_text)
]
Age = Annotated[int, Field(ge=0, le=limits.AGE)]
_Ages = Annotated[list[Age], Field(min_length=1)]
_Years = Annotated[list[int], Field(min_length=1, max_length=limits.YEARS)]


_Term = Annotated[float, BeforeValidator(worked_out), Field(ge=0, le=limits.AGE)]  # in years


class OptionalFile(AgedSource):
    """A section that may hold its numbers itself, or take them from a table."""

    file: list[Any] = Field([], description="The table to read, if the section's numbers are in one.")

    def refuse_idle_keys(self) -> None:
        """Raise ValueError for a key that says how to read a file, where there is none."""
        for name, field in AgedSource.model_fields.items():
            if not self.file and name != "file" and getattr(self, name) != field.get_default(call_default_factory=True):
                raise ValueError(f"`{name}` says how to read a table, but there is no `file`")


class Valuation(OptionalFile):
    """The amounts that add up to one outcome: money, or a quality weight."""

    states: dict[Name, Value] = Field({}, description="The amount for each year in a state.")
    alive: Value = Field(0.0, description="A further amount for each year in any state that has a way out.")
    transitions: dict[str, Value] = Field({}, description="The amount for each time that a transition is made.")
    initial: ValueByName = Field(
        0.0, description="Paid once, at the start: one amount, or one for each starting state."
    )
    file: list[Any] = Field(
        [], description="A table of amounts by age: `age`, and a column for any state, `alive` or `on_TRANSITION`."
    )
    final: ValueByName = Field(
        0.0, description="Paid once, at the last age: one amount for the living, or one by state."
    )
    escalation: Value = Field(0.0, description="The rise in every amount at each anniversary of the report age.")
    discount_rate: Value | None = Field(None, description="The yearly rate for this value, in place of the study's.")
    deferred: Annotated[_Term, Field(description="Years in a state before its amount in `states` is paid.")] = 0.0
    maximum_term: Annotated[
        _Term | None, Field(description="The most years for which an amount in `states` is paid in one stay.")
    ] = None

    @field_validator("maximum_term")
    @classmethod
    def _is_not_empty(cls, term: float | None) -> float | None:
        if term == 0:
            raise ValueError("must be above 0. For no limit, leave it out")
        return term

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        self.refuse_idle_keys()
        return self

    @property
    def window(self) -> tuple[float, float] | None:
        """The months of duration at which payment begins and ends, or None if it runs throughout."""
        return as_window(self.deferred, self.maximum_term)


class Premium(Settings):
    """A level premium, and the reserve that it leaves to be held."""

    pays_for: Annotated[Names, NO_REPEATS] = Field(min_length=1, description="The values that are the benefits.")
    states: Annotated[Names, NO_REPEATS] = Field(min_length=1, description="The states in which it is paid.")
    start: Name | None = Field(None, description="The state of those who buy the policy; by default the population.")
    amount: Value | None = Field(None, description="The yearly premium, in place of solving for it.")


class Portfolio(Source):
    """A table of policies or model points: `age` and `state`, and any of `people`, `duration`, `end_age` and `time`."""

    scale: dict[str, str] = Field({}, description="For any value, the column that multiplies its amounts.")
    quantiles: Annotated[list[Annotated[float, Field(ge=limits.TAIL, le=1 - limits.TAIL)]], ONE_OR_MANY, NO_REPEATS] = (
        Field([], max_length=20, description="The quantiles of the discounted outgo to give, such as 0.995.")
    )


def _list_or_table(given: object) -> str:
    return "<list>" if form(given) == "<list>" else "<table>"


_SpotRate = Annotated[float, Field(ge=-HIGHEST, le=HIGHEST)]
_SpotRates = Annotated[
    Annotated[list[_SpotRate], Field(min_length=1, max_length=limits.YEARS), Tag("<list>")]
    | Annotated[Source, Tag("<table>")],
    Discriminator(_list_or_table),
]


class Discounting(Settings):
    """The assumptions of every kind. Each may add its own."""

    discount_rate: Value = Field(default=0.0, description="The yearly effective rate at which values are discounted.")
    spot_rates: _SpotRates | None = Field(
        default=None,
        description="In its place, yearly effective spot rates: a list for terms of 1, 2, … years, or a table of "
        "`term` and `rate`.",
    )

    @model_validator(mode="after")
    def _has_one_basis(self) -> Self:
        if self.spot_rates is not None and self.discount_rate != 0:
            raise ValueError("`spot_rates` cannot be given with `discount_rate`. Remove one")
        return self


@dataclass(frozen=True)
class StateSpace:
    """The names that a kind's values may use."""

    living: Sequence[str]  # the states in which years are lived: everybody alive is in one of them
    paid: Sequence[str]  # all that can have a yearly amount
    moves: Sequence[str] = ()
    has_durations: bool = False


class Scenario(Settings):
    """Changes made after the fit. A kind may add keys of its own."""

    multiply: dict[str, Effect] = Field({}, description="Factors, by the name of what each multiplies.")
    add: dict[str, Effect] = Field({}, description="Amounts to add, after any factor.")
    set: dict[str, Effect] = Field({}, description="Values to put in place of the study's, before any other change.")
    ages: tuple[Age, Age] | None = Field(None, description="The first and last ages changed, both included.")
    where: dict[str, Cell | list[Cell]] = Field({}, description="The strata changed, by their values of `by`.")

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if len({len(values) for values in self._lists()}) > 1:
            raise ValueError("the lists of a sweep step together, so they must be of one length")
        if self.ages and self.ages[0] > self.ages[1]:
            raise ValueError("ages must be [first, last]")
        return self

    def effects(self) -> list[tuple[str, str, Effect]]:
        """Each change as `Draws.effect` takes it: the operation, its target, and the effect as it is written."""
        return [(op, target, given) for op in OPERATIONS for target, given in getattr(self, op).items()]

    @property
    def targets(self) -> list[str]:
        """The names that it sets, multiplies or adds to."""
        return [target for operation in OPERATIONS for target in getattr(self, operation)]

    def _lists(self) -> list[list[Step]]:
        return [given for *_, given in self.effects() if isinstance(given, list)]

    def steps(self) -> list[tuple[Step, Self]]:
        """A sweep's scenarios, each with its value from the first list. Empty if this is no sweep."""

        def at(position: int) -> dict[str, dict[str, Step]]:
            return {
                operation: {
                    name: e[position] if isinstance(e, list) else e for name, e in getattr(self, operation).items()
                }
                for operation in OPERATIONS
            }

        first = next(iter(self._lists()), [])
        return [(value, self.model_copy(update=at(position))) for position, value in enumerate(first)]


class Research(Settings):
    """A proposed study, which would estimate one named effect."""

    effect: str = Field(description="The named effect that it would estimate.")
    se: Annotated[list[Annotated[float, Field(gt=0, strict=True)]], ONE_OR_MANY, NO_REPEATS] = Field(
        min_length=1, description="The estimate's standard error, or a list: of its logarithm, for a LogNormal."
    )


_OneWay = Annotated[
    Annotated[bool, Field(strict=True), Tag("<all>")]
    | Annotated[
        dict[str, Annotated[list[Annotated[float, Field(strict=True)]], ONE_OR_MANY, NO_REPEATS, Field(min_length=1)]],
        Tag("<listed>"),
    ],
    Discriminator(lambda given: "<listed>" if isinstance(given, dict) else "<all>"),
]


class Decision(Settings):
    """A choice among scenarios, by their costs and effects."""

    cost: str = Field(description="The outcome that is the cost.")
    effect: str = Field(description="The outcome that is the effect.")
    better: Literal["more", "less"] | None = Field(
        None, description='Whether more of the effect is better, as by default, or "less", as of DALYs or deaths.'
    )
    thresholds: Annotated[list[Annotated[float, Field(strict=True)]], ONE_OR_MANY, NO_REPEATS] = Field(
        min_length=1, max_length=MOST_THRESHOLDS, description="What a unit of effect is worth: one number, or a list."
    )
    strategies: Annotated[list[str] | None, ONE_OR_MANY, NO_REPEATS] = Field(
        None, description="The scenarios to choose among, the comparator first; by default `base`, then every scenario."
    )
    one_way: _OneWay = Field(
        False, description="Values to move each input to, by its name; or true, for every distribution's 95% range."
    )
    research: dict[str, Research] = Field({}, description="Proposed studies, whose value is wanted.")

    @property
    def labels(self) -> list[str]:
        """The columns that its tables add."""
        optional = {"value": self.one_way, "se": self.research}
        return [*DECISION_LABELS, *(name for name, wanted in optional.items() if wanted)]

    @field_validator("thresholds")
    @classmethod
    def _is_not_negative(cls, given: list[float]) -> list[float]:
        if min(given) < 0:
            raise ValueError(
                f"a threshold ({min(given):g}) is below zero, and what a unit of effect is worth cannot be negative. "
                'If the effect is a harm, write better = "less"'
            )
        return given

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.cost == self.effect:
            raise ValueError(f"`cost` and `effect` are both '{self.cost}'. Name two outcomes")
        return self


class Difference(Settings):
    """Two strata or years, or a slope across many. The `by` columns that it does not name are gone through in turn."""

    start: dict[str, Cell] = Field({}, alias="from", description="The stratum or year to subtract.")
    to: dict[str, Cell] = Field({}, description="The stratum or year to subtract it from.")
    across: str | None = Field(
        None, description="In their place, a column of `by` for its [slope index](areas.md), or year for the trend."
    )
    order: list[Cell] | None = Field(
        None, description="The groups of `across`, from the one at 0 to the one at 1; by default in numerical order."
    )

    @model_validator(mode="after")
    def _compares_like_with_like(self) -> Self:
        if self.across is not None:
            if self.start or self.to:
                raise ValueError("give either `across`, or `from` and `to`")
            if self.across == "year" and self.order is not None:
                raise ValueError("`order` has no effect on years, which keep their own distances. Remove it")
        elif self.order is not None:
            raise ValueError("`order` has no effect without `across`")
        elif not self.start or not self.to:
            raise ValueError(f"`{'to' if self.start else 'from'}` is missing. Give `from` and `to`, or else `across`")
        elif set(self.start) != set(self.to) or self.start == self.to:
            raise ValueError("`from` and `to` must name the same columns, and differ in a value")
        return self


class Geography(Settings):
    """The areas that are ranked, and where they lie."""

    column: str = Field(description="The column of `by` that holds the areas.")
    boundaries: Path | None = Field(
        None, description="A GeoJSON file of polygons, each with its area as a property or as its id."
    )
    neighbours: Source | None = Field(
        None, description="A table of `area` and `neighbour`; by default, the areas whose boundaries touch."
    )

    @field_validator("boundaries")
    @classmethod
    def _locate(cls, path: Path | None, info: ValidationInfo) -> Path | None:
        return path and Path((info.context or {}).get("folder", "")) / path.expanduser()

    @field_serializer("boundaries")
    def _by_name(self, path: Path | None) -> str | None:
        return None if path is None else path.name  # A saved result does not record the author's folders.


class Label(Settings):
    """What the report calls a state, a scenario, an outcome or a stratum. Text alone is its name."""

    name: str = Field("", description="The name that a reader sees. The CSV files keep the key.")
    description: str = Field("", description="What it means, which the report says near its top.")

    @model_validator(mode="after")
    def _is_not_empty(self) -> Self:
        if not (self.name.strip() or self.description.strip()):
            raise ValueError("give a `name`, a `description` or both")
        return self


def _as_label(given: object) -> object:
    return {"name": given} if isinstance(given, str) else given


class Study(Settings):
    """The keys of every kind. Each kind adds its tables and assumptions."""

    compares_by_default: ClassVar[bool] = False
    VALUATION_RULE: ClassVar[str] = ""  # a convention on how values are summed, unless the kind words its own
    OWN_LABELS: ClassVar[tuple[str, ...]] = ()  # those that choose among its projections, beside every kind's
    SHOWS_PEOPLE: ClassVar[bool] = False  # whether the kind's own report has the numbers of people

    kind: str = Field(description="The kind of study, which decides what other keys there are.")
    title: str = Field("", description="The report's title.")
    notes: Annotated[list[str], ONE_OR_MANY] = Field(
        [], description="Sentences to print with the results, such as where the data come from."
    )
    simulated: bool = Field(False, description="Whether the data are simulated, which the report then says.")
    currency: str = Field(
        "", max_length=12, description="The symbol or name of the unit of money, such as £ or CHF, for the report."
    )
    labels: dict[str, Annotated[Label, BeforeValidator(_as_label, json_schema_input_type=str | Label)]] = Field(
        {}, description="[Names for the reader](report.md#labels), by state, scenario, outcome or value of `by`."
    )
    by: Annotated[list[str], ONE_OR_MANY, NO_REPEATS] = Field(
        [], description="The columns whose values each get their own results."
    )
    ages: tuple[Age, Age] | None = Field(None, description="The first and last ages of the projection.")
    years: Annotated[_Years | None, ONE_OR_MANY, NO_REPEATS] = Field(
        None, description="The calendar years to give results for."
    )
    report_ages: Annotated[_Ages | None, ONE_OR_MANY, NO_REPEATS] = Field(
        None, description="The ages from which outcomes are counted."
    )
    interval: float = Field(0.95, gt=0, lt=1, description="The probability that each interval holds.")
    values: dict[str, Valuation] = Field({}, description="Costs, benefits or quality weights, each an outcome.")
    premium: Premium | None = Field(None, description="Adds the [net premium and the reserve](valuation.md).")
    portfolio: Portfolio | None = Field(None, description="A [book of policies](valuation.md#a-portfolio) to value.")
    population: Source | None = Field(None, description="People by age, for the numbers in each state.")
    effects: dict[str, NamedEffect] = Field(
        {}, description="Numbers, distributions, expressions or tables by age, each one draw wherever it is named."
    )
    scenarios: dict[str, Scenario] = Field({}, description="Changes made after the fit, each set beside the base.")
    differences: dict[str, Difference] | None = Field(
        None, description="Gaps between strata or years; `sullivan` has one by default for each column with two values."
    )
    geography: Geography | None = Field(None, description="The [areas](areas.md) to rank, and to draw on a map.")
    decision: Decision | None = Field(None, description="A choice among the scenarios, by their costs and effects.")
    accept: Annotated[list[str], ONE_OR_MANY] = Field(
        [], description="The [codes](findings.md) of warnings that you have weighed, which move to the report's foot."
    )

    @property
    def state_space(self) -> StateSpace:
        raise NotImplementedError

    def name_of(self, key: str) -> str:
        """The name that `labels` gives to a key, or else the key. A step of a sweep keeps its value."""
        stem, bracket, step = (key, "", "") if key in self.labels else key.partition("[")
        label = self.labels.get(stem)
        return label.name + bracket + step if label and label.name else key

    @field_validator("labels")
    @classmethod
    def _names_differ(cls, labels: dict[str, Label]) -> dict[str, Label]:
        owners: dict[str, str] = {}
        for key, label in labels.items():
            if label.name and owners.setdefault(label.name, key) != key:
                raise ValueError(f"{owners[label.name]} and {key} are both named '{label.name}'. Give each its own")
        return labels

    @field_validator("accept")
    @classmethod
    def _codes_are_known(cls, accepted: list[str]) -> list[str]:
        for code in accepted:
            if code not in codes():
                raise ValueError(f"there is no finding '{code}'. {suggestion(code, codes())}")
        return accepted

    @property
    def by_and_year(self) -> list[str]:
        """The columns that tell apart the populations of a table of results."""
        return list(dict.fromkeys([*self.by, "year"]))

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.ages and self.ages[0] >= self.ages[1]:
            raise ValueError(f"ages is {list(self.ages)}; it must be [first, last], the first being the lower")
        if self.ages and self.report_ages:
            outside = [age for age in self.report_ages if not self.ages[0] <= age <= self.ages[1]]
            if outside:
                raise ValueError(f"report_ages {outside} lie outside ages {list(self.ages)}")
        reserved = {*RESERVED, *self.decision.labels} if self.decision else RESERVED
        if self.geography:
            reserved = {*reserved, "measure"}
            column = self.geography.column
            if column == "year":
                raise ValueError('geography.column cannot be year. For a trend, give a difference across = "year"')
            if column not in self.by:
                raise ValueError(f"geography.column is '{column}', which is not in `by`. Add it there")
        if taken := [name for name in self.by if name in reserved or name.startswith("_")]:
            raise ValueError(f"by cannot name '{taken[0]}', which results use. Rename it with `columns`")
        if "base" in self.scenarios:
            raise ValueError("a scenario cannot be named 'base', which is the unchanged study")
        return self

    @model_validator(mode="after")
    def _expressions_are_sound(self) -> Self:
        effects = Effects(self.effects)
        effects.check(self)
        for name, research in self.decision.research.items() if self.decision else ():
            among(f"decision.research.{name}.effect", [research.effect], list(effects.owners), "named effect")
        return self


def parts_of(effect: object) -> Iterator[object]:
    """The numbers, distributions and expressions in an effect as it is written, over its steps and its strata."""
    if isinstance(effect, list | Mapping):
        for part in effect.values() if isinstance(effect, Mapping) else effect:
            yield from parts_of(part)
    else:
        yield effect
