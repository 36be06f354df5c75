"""The keys of a `severity` study."""

from typing import Annotated, ClassVar, Literal, Self

from pydantic import BeforeValidator, ConfigDict, Discriminator, Field, Tag, model_validator

from bayesdis import limits
from bayesdis.errors import listing, suggestion
from bayesdis.inputs.cells.values import parse_label
from bayesdis.inputs.source import Source
from bayesdis.inputs.tables.surveys.keys import ShareKeys
from bayesdis.settings import Settings
from bayesdis.studies.core.settings import (
    Discounting,
    Effect,
    Scenario,
    StateSpace,
    Step,
    Study,
    Uncertain,
    Value,
    form,
)
from bayesdis.studies.core.sources.life_table import LifeTableSection
from bayesdis.studies.core.sources.regressions import FittedSection

TRENDS = (
    "onset_delay",
    "onset_change",
    "severity_delay",
    "deterioration_decay",
    "extra_mortality_change",
    "improvement_change",
    "disabled_mortality_pace",
)
FITTED = "fitted"
WALK = ("onset_drift", "onset_volatility")

Level = Annotated[str, BeforeValidator(lambda name: parse_label(name) if isinstance(name, int) else name)]
_MUST_BE_BY_LEVEL = Discriminator(
    form,
    custom_error_type="form",
    custom_error_message="must be a list with an entry for each level, or a table by level",
)
Widths = Annotated[
    Annotated[list[Uncertain], Tag("<list>")] | Annotated[dict[str, Uncertain], Tag("<by stratum>")], _MUST_BE_BY_LEVEL
]
Costs = Annotated[
    Annotated[list[Value], Tag("<list>")] | Annotated[dict[str, Value], Tag("<by stratum>")], _MUST_BE_BY_LEVEL
]
Start = Annotated[
    Annotated[list[float], Tag("<list>")]
    | Annotated[dict[str, list[float]], Tag("<by stratum>")]
    | Annotated[str, Field(pattern=f"^{FITTED}$"), Tag("<number>")],
    Discriminator(form, custom_error_type="form", custom_error_message=f"must be a list of shares, or '{FITTED}'"),
]


class LifeTableThroughTime(LifeTableSection):
    stationary_year: int | None = Field(
        None, description="The year whose death rates the first year's prevalence rests on: by default, the first."
    )
    yearly_improvement: Annotated[float, Field(gt=-1, lt=1)] = Field(
        0.0, description="The fall in the death probabilities in each year after the table's last."
    )

    @model_validator(mode="after")
    def _has_one_future(self) -> Self:
        if self.forecast and self.yearly_improvement:
            raise ValueError("`yearly_improvement` cannot be given with `forecast`, which fits the trend. Remove one")
        return self


class PopulationSection(Source):
    method: Literal["given", "adjusted", "projected"] | None = Field(
        None,
        description="How people follow each draw's mortality. By default they are given; but with a forecast, a table "
        "of several years is adjusted, and one of a single year is projected.",
    )


class LevelsSection(FittedSection, ShareKeys):
    """The keys of a survey of people by level."""


class Assumptions(Discounting):
    UNTOLD: ClassVar[tuple[str, ...]] = ("improvement", "extra_mortality")
    RESTING: ClassVar[str] = "onset, lifetime risk, the value of care and the premium"

    improvement: Value = Field(
        0.1, description="The yearly chance that a disabled person who does not worsen improves."
    )
    extra_mortality: Value = Field(0.2, description="The worst level's extra yearly chance of dying, at old ages.")
    extra_mortality_above: Level | None = Field(
        None, description="The last level with no extra mortality: by default, the middle one."
    )
    start: Start | None = Field(
        None, description="The share in each level at the first age, or 'fitted': by default, the first band's."
    )
    cost: Costs | None = Field(None, description="The cost of a year in each level, in the money of the first year.")
    inflation: Value = Field(0.0, description="The yearly growth of the cost of care.")
    onset_drift: Value = Field(0.0, description="The mean yearly change in the logarithm of onset.")
    onset_volatility: Value = Field(0.0, description="The standard deviation of that yearly change.")


class Parameters(Settings):
    """A number is fixed, a distribution is a prior, and what is left out is fitted."""

    onset_a: Uncertain | None = Field(None, description="The yearly chance of onset at young ages.")
    onset_b: Uncertain | None = Field(
        None, description="How steeply onset rises with age: the yearly factor in its odds."
    )
    onset_c: Uncertain | None = Field(
        None, description="The age at which onset is halfway from its lowest to its highest."
    )
    onset_d: Uncertain | None = Field(None, description="The yearly chance of onset that the oldest approach.")
    onset_e: Uncertain | None = Field(
        None, description="The age around which onset dips; with none given, there is no dip."
    )
    severity_a: Uncertain | None = Field(
        None, description="At young ages, each level's share of onset over that of the level before, widths apart."
    )
    severity_b: Uncertain | None = Field(None, description="How steeply that ratio rises to 1 with age.")
    severity_c: Uncertain | None = Field(None, description="The age at which that ratio is halfway to 1.")
    deterioration: Uncertain | None = Field(
        None, description="The factor by which each level raises the chance of worsening."
    )
    widths: Widths | None = Field(None, description="The weight of each disabled level in onset; the first is 1.")
    start_shift: Uncertain | None = Field(
        None, description="A shift in the log odds of disability in the mix at the first age."
    )


class ParametersByStratum(Parameters):
    """Beside the parameters of every stratum, a section of them for any value of a `by` column."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, Parameters] = Field(init=False)

    @model_validator(mode="before")
    @classmethod
    def _others_are_sections(cls, given: object) -> object:
        for name, value in given.items() if isinstance(given, dict) else ():
            if name not in cls.model_fields and form(value) != "<by stratum>":
                raise ValueError(f"unknown key `{name}`. {suggestion(name, cls.model_fields)}")
        return given


class Trends(Scenario):
    """A scenario may also change the rates steadily, from the first year on."""

    onset_delay: Effect | None = Field(
        None, description="The years of age by which the onset curve moves later each year."
    )
    onset_change: Effect | None = Field(None, description="The relative change in onset each year.")
    severity_delay: Effect | None = Field(
        None, description="The years of age by which the severity curve moves later each year."
    )
    deterioration_decay: Effect | None = Field(
        None, description="The yearly factor on the excess of `deterioration` over 1."
    )
    extra_mortality_change: Effect | None = Field(None, description="What is added to `extra_mortality` each year.")
    improvement_change: Effect | None = Field(None, description="What is added to `improvement` each year.")
    disabled_mortality_pace: Effect | None = Field(
        None, description="How fast the mortality of the worst levels changes, as a multiple of the life table's pace."
    )

    @property
    def trends(self) -> dict[str, Effect]:
        return {name: given for name in TRENDS if (given := getattr(self, name)) is not None}

    def effects(self) -> list[tuple[str, str, Effect]]:
        return [*super().effects(), *(("trend", name, given) for name, given in self.trends.items())]

    def steps(self) -> list[tuple[Step, Self]]:
        swept = {name: given for name, given in self.trends.items() if isinstance(given, list)}
        return [
            (value, step.model_copy(update={name: given[position] for name, given in swept.items()}))
            for position, (value, step) in enumerate(super().steps())
        ]


class SeverityStudy(Study):
    SHOWS_PEOPLE: ClassVar[bool] = True
    VALUATION_RULE: ClassVar[str] = (
        "Values follow the people of each year and report age as they grow old, as the value of care does, by the "
        "trapezoid rule over their birthdays. `inflation` does not apply to them."
    )

    levels: Annotated[list[Level], Field(min_length=2, max_length=limits.STATES)] = Field(
        description="The levels of disability, from able to the worst."
    )
    severe_from: Level | None = Field(None, description="The first level that counts as severe: by default, the worst.")
    prevalence: LevelsSection | None = Field(
        None, description="The survey of people by age and level; without it, every parameter must be given."
    )
    life_table: LifeTableThroughTime = Field(description="The death rates of the whole population.")
    population: PopulationSection | None = Field(None, description="People by age, for the caseload and its cost.")
    cohort: bool = Field(False, description="Whether to add each expectancy of a cohort, beside the period's.")
    assumptions: Assumptions = Field(Assumptions(), description="What the survey cannot tell, and the values of money.")
    parameters: ParametersByStratum = Field(
        ParametersByStratum(), description="Values or priors for the curves of onset and severity; the rest are fitted."
    )
    scenarios: dict[str, Trends] = Field(
        {}, description="Changes and trends from the first year on, each set beside the base."
    )  # type: ignore[assignment]

    @model_validator(mode="after")
    def _names_its_levels(self) -> Self:
        levels = self.levels
        cost = self.assumptions.cost
        if len(set(levels)) < len(levels):
            raise ValueError("`levels` lists a level twice")
        if taken := [name for name in self.by if name in ("level", "count", "observed", "verdict")]:
            raise ValueError(f"by cannot name '{taken[0]}', which this kind uses")
        for key, name, allowed in (
            ("severe_from", self.severe_from, levels[1:]),
            ("assumptions.extra_mortality_above", self.assumptions.extra_mortality_above, levels[:-1]),
            *(("assumptions.cost", name, levels) for name in (cost if isinstance(cost, dict) else ())),
        ):
            if name is not None and name not in allowed:
                raise ValueError(f"`{key}` names '{name}', but must name one of the levels {listing(allowed, 50)}")
        if isinstance(cost, list) and len(cost) != len(levels):
            raise ValueError(
                f"`assumptions.cost` has {len(cost)} entries; give one for each of the {len(levels)} levels"
            )
        return self

    @property
    def state_space(self) -> StateSpace:
        return StateSpace(self.levels, self.levels)

    @property
    def severe(self) -> int:
        """The first severe level: by default, the worst."""
        return self.levels.index(self.levels[-1] if self.severe_from is None else self.severe_from)

    @property
    def above(self) -> int:
        """The last level with no extra mortality: by default the middle one, as in the paper."""
        name = self.assumptions.extra_mortality_above
        return (len(self.levels) - 1) // 2 if name is None else self.levels.index(name)

    @property
    def costs(self) -> dict[str, Value]:
        """The yearly cost of each level that has one. With none given, a year in a severe level costs 1."""
        given = self.assumptions.cost
        if given is None:
            return dict.fromkeys(self.levels[self.severe :], 1.0)
        by_level = given if isinstance(given, dict) else dict(zip(self.levels, given, strict=True))
        return {level: cost for level, cost in by_level.items() if cost != 0}

    @property
    def first_paid(self) -> int:
        """The first disabled level that has a cost. Premiums are paid in the levels before it."""
        return next((n for n, level in enumerate(self.levels) if n and level in self.costs), len(self.levels))
