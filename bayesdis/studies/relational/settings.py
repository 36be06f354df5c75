"""The keys of a `relational` study."""

from typing import Annotated, ClassVar, Literal, Self

from pydantic import Discriminator, Field, Tag, field_validator, model_validator

from bayesdis.errors import suggestion
from bayesdis.estimation.terms.families import BINOMIAL, likelihood_name
from bayesdis.inference.distributions import Distribution
from bayesdis.inputs.tables.ages import AgedSource
from bayesdis.inputs.tables.surveys.keys import PersonKeys, ShareKeys
from bayesdis.markov.relational import FORMS
from bayesdis.projection.sullivan import STATES
from bayesdis.studies.core.settings import Age, Discounting, StateSpace, Study, Value, form
from bayesdis.studies.core.sources.expectancies import VALUATION_RULE
from bayesdis.studies.core.sources.life_table import LifeTableSection
from bayesdis.studies.core.sources.regressions import FittedSection

BREAK_AGE = 60
STACKED = "stacked"
SPREADS = ("between_area_sd", "area_age_sd")

_Weights = Literal["observed", "five_year", "equal"]
Weights = Annotated[
    Annotated[_Weights, Tag("<number>")] | Annotated[dict[str, _Weights], Tag("<by stratum>")], Discriminator(form)
]


class SchedulesSection(FittedSection, ShareKeys):
    weights: Weights = Field("observed", description="The weights of the frequentist fit, for all strata or for each.")

    @property
    def likelihood(self) -> str:
        """The forms are compared under one likelihood, so "auto" is always the wider."""
        name = likelihood_name(self.dispersion, BINOMIAL.plain, BINOMIAL.overdispersed)
        return BINOMIAL.overdispersed if name == "auto" else name


class StandardSection(AgedSource):
    graduate: bool = Field(False, description="Graduate it to single ages, even where no schedule calls for that.")
    open_band_end: Age | None = Field(None, description="The last age to which its open band is graduated.")


class AreasSection(AgedSource):
    graduate: bool = Field(False, description="Graduate each area's standard to single ages.")
    shrink: float = Field(0.0, ge=0, description="People at the national standard, added to each band of each area.")


class AreaCountsSection(AgedSource, PersonKeys):
    priors: dict[str, Distribution] = Field({}, description="Priors for the spreads that are learnt from these counts.")
    design_effect: float = Field(1.0, gt=0, description="What every count is divided by, for a clustered sample.")


class Assumptions(Discounting):
    """The spreads are standard deviations of logits. One that is not given is learnt from `area_counts`."""

    between_area_sd: Value | None = Field(None, description="How far an area's overall logit lies from its prediction.")
    area_age_sd: Value | None = Field(None, description="The same for its logit in one band, the former included.")


class RelationalStudy(Study):
    VALUATION_RULE: ClassVar[str] = VALUATION_RULE
    OWN_LABELS: ClassVar[tuple[str, ...]] = ("model",)

    forms: list[str] = Field(list(FORMS), min_length=1, description="The relational forms to fit and compare.")
    break_age: Age = Field(BREAK_AGE, description="The age below which the piecewise form is constant.")
    schedules: SchedulesSection = Field(description="The survey's prevalence by age, which is to be fitted.")
    standard: StandardSection = Field(description="The prevalence by age that it is related to, as from a census.")
    areas: AreasSection | None = Field(None, description="Each area's own standard and people, by age.")
    area_counts: AreaCountsSection | None = Field(None, description="The survey's counts by area, where it has any.")
    life_table: LifeTableSection | None = Field(None, description="Death rates, for health expectancies.")
    assumptions: Assumptions = Field(Assumptions(), description="How far areas depart from the national relation.")

    @property
    def state_space(self) -> StateSpace:
        return StateSpace(STATES, STATES)

    @field_validator("forms", mode="before")
    @classmethod
    def _known_forms(cls, given: object) -> object:
        given = [given] if isinstance(given, str) else given
        names = given if isinstance(given, list | tuple) else ()
        for name in names:
            if not isinstance(name, str) or name not in FORMS:
                raise ValueError(f"there is no form '{name}'. {suggestion(str(name), FORMS)}")
            if names.count(name) > 1:
                raise ValueError(f"lists {name} twice")
        return given

    @model_validator(mode="after")
    def _has_no_idle_key(self) -> Self:
        assumed = [name for name in SPREADS if getattr(self.assumptions, name) is not None]
        if self.break_age != BREAK_AGE and "piecewise" not in self.forms:
            raise ValueError("`break_age` has no effect unless `forms` has piecewise")
        if not self.areas and (assumed or self.area_counts):
            raise ValueError(f"`{assumed[0] if assumed else 'area_counts'}` has no effect without [areas]")
        if self.values and not self.life_table:
            raise ValueError("[values] are paid on years of life, so they need a [life_table]")
        if self.areas and "area" in self.by:
            raise ValueError("by cannot name 'area' in a study with [areas]")
        coefficients = [name for each in self.forms for name in FORMS[each]]
        if self.schedules.likelihood == BINOMIAL.overdispersed:
            coefficients.append("dispersion")
        _check_priors("schedules", self.schedules.priors, coefficients)
        if self.area_counts:
            _check_priors("area_counts", self.area_counts.priors, [name for name in SPREADS if name not in assumed])
        return self


def _check_priors(section: str, priors: dict[str, Distribution], known: list[str]) -> None:
    for name, prior in priors.items():
        if name not in known:
            raise ValueError(f"{section}.priors: no parameter '{name}' is fitted. {suggestion(name, known)}")
        if name in ("dispersion", *SPREADS) and prior.scipy().support()[0] < 0:
            raise ValueError(f"{section}.priors: {name} is positive, so {prior} cannot be its prior")
