"""The keys of a `chronic_disease` study."""

from typing import Annotated, Any, ClassVar, Literal, Self, get_args

from pydantic import Field, field_validator, model_validator

from bayesdis.inputs.source import Source
from bayesdis.inputs.tables.panels.interviews import PersonWaves
from bayesdis.inputs.tables.panels.person_waves import TABLES
from bayesdis.inputs.tables.surveys.keys import PersonKeys
from bayesdis.projection.health_and_work import GROUPS, STATES
from bayesdis.studies.core.settings import Discounting, Scenario, StateSpace, Study, Value
from bayesdis.studies.core.sources.cohorts import refuse_years_apart
from bayesdis.studies.core.sources.life_table import LifeTableSection
from bayesdis.studies.core.sources.regressions import RegressionSection

MONEY = ("contribution", "old_age_pension", "disability_pension")  # each for one person and one year
POLICY = ("retirement_age", *MONEY)
Reading = Literal["events", "at_risk"]  # of n in the Dirichlet analysis


class CountsSection(RegressionSection):
    """One of the five fitted tables. Without a `file`, it is derived from the person-wave records."""

    file: list[Any] = Field([], description="The table; by default it is derived from [person_waves].")

    @model_validator(mode="before")
    @classmethod
    def _may_have_no_file(cls, given: object) -> object:
        if isinstance(given, dict) and isinstance(given.get("file"), list) and not given["file"]:
            return {key: value for key, value in given.items() if key != "file"}
        return given


class StateSection(CountsSection, PersonKeys):
    """People by health state, which may be a survey's own rows."""

    @model_validator(mode="after")
    def _is_counted(self) -> Self:
        if self.design and not self.file:
            raise ValueError("`design` needs a `file` with a row for each person; otherwise put it in [person_waves]")
        return self


class Assumptions(Discounting):
    """The last four, where given, stand in for the columns of the pensions table."""

    forced_retirement: Annotated[bool, Field(strict=True)] = Field(
        True, description="Whether all who still work stop at the retirement age."
    )
    retirement_age: Value | None = Field(None, description="The age from which the old-age pension is paid.")
    contribution: Value | None = Field(None, description="What a worker pays in a year.")
    old_age_pension: Value | None = Field(None, description="What a retired person is paid in a year.")
    disability_pension: Value | None = Field(None, description="What a disabled person out of work is paid in a year.")


class ChronicScenario(Scenario):
    forced_retirement: Annotated[bool, Field(strict=True)] | None = Field(
        None, description="In place of the assumption of that name."
    )


class ChronicDiseaseStudy(Study):
    VALUATION_RULE: ClassVar[str] = "Values are summed by the trapezoid rule, in steps of half a year."

    person_waves: PersonWaves | None = Field(
        None, description="Interviews, from which tables with no file are derived."
    )
    disease_incidence: CountsSection = Field(CountsSection(), description="Onsets of the disease among the well.")
    disability_incidence: CountsSection = Field(CountsSection(), description="Onsets of disability among the able.")
    job_exit: CountsSection = Field(CountsSection(), description="Exits from work among workers.")
    mortality: CountsSection = Field(CountsSection(), description="Deaths by health state.")
    state_counts: StateSection = Field(StateSection(), description="People by health state.")
    life_table: LifeTableSection = Field(description="The death rates of the whole population.")
    pensions: Source | None = Field(None, description="The retirement age and money values, by stratum.")
    cohort: bool = Field(False, description="Whether to give each outcome again on a cohort's rates, as `cohort_NAME`.")
    assumptions: Assumptions = Field(Assumptions(), description="Discounting, retirement and money.")
    dirichlet: list[Reading] = Field(
        [], description='Adds the source report\'s Dirichlet analysis, with n read as "events", "at_risk", or both.'
    )
    scenarios: dict[str, ChronicScenario] = {}  # type: ignore[assignment]

    @property
    def state_space(self) -> StateSpace:
        return StateSpace(list(STATES), [*STATES, *GROUPS])

    @field_validator("dirichlet", mode="before", json_schema_input_type=bool | Reading | list[Reading])
    @classmethod
    def _switch_or_readings(cls, given: object) -> object:
        if isinstance(given, bool):
            return ["events"] if given else []
        readings = given if isinstance(given, list) else [given]
        if not all(reading in get_args(Reading) for reading in readings):
            raise ValueError('must be true, false, "events", "at_risk", or a list of the last two')
        return list(dict.fromkeys(readings))

    @model_validator(mode="after")
    def _cohorts_can_be_followed(self) -> Self:
        if self.cohort:
            refuse_years_apart(self.by)
        return self

    @model_validator(mode="after")
    def _has_every_table(self) -> Self:
        if taken := [name for name in self.by if name in ("sick", "disabled", "working", "count", "n")]:
            raise ValueError(f"by cannot name '{taken[0]}', which this kind uses. Rename it with `columns`")
        for name in TABLES:
            section = getattr(self, name)
            if not section.file and not self.person_waves:
                raise ValueError(f"`{name}.file` is missing. Give that table, or [person_waves] to derive it from")
            if not section.file and (keys := [key for key in Source.model_fields if getattr(section, key)]):
                raise ValueError(f"`{name}` has no file, so its `{keys[0]}` belongs in [person_waves]")
            if section.draws is not None and self.dirichlet:
                raise ValueError(f"`dirichlet` needs the counts of {name}, which has `draws`. Remove one")
            if not section.file and getattr(self.person_waves, "design", None) and section.design_effect != 1:
                raise ValueError(
                    f"`{name}.design_effect` cannot go with person_waves.design, which gives one. Keep one"
                )
        if self.person_waves and all(getattr(self, name).file for name in TABLES):
            raise ValueError(
                "all five tables have a file, so [person_waves] would not be used. Remove one or the other"
            )
        return self
