"""The keys of a `sullivan` study."""

from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from bayesdis.inputs.tables.ages import AgedSource
from bayesdis.inputs.tables.surveys.keys import ShareKeys
from bayesdis.projection.sullivan import STATES
from bayesdis.studies.core.settings import Discounting, StateSpace, Study
from bayesdis.studies.core.sources.expectancies import VALUATION_RULE
from bayesdis.studies.core.sources.life_table import LifeTableSection
from bayesdis.studies.core.sources.unsurveyed import PrevalenceSection


class BandsOrCurve(PrevalenceSection):
    """Without a formula, each band has a prevalence of its own."""

    @model_validator(mode="after")
    def _has_no_idle_key(self) -> Self:
        if self.fitted_as == "bands":
            if self.forecast:
                raise ValueError('`forecast` needs a `formula` for the pattern by age, such as "s(age)"')
            for name in ("dispersion", "open_band_end", "pool", "age_basis"):
                plain = name == "dispersion" and self.design  # A design has itself set it to the plain likelihood.
                if getattr(self, name) != PrevalenceSection.model_fields[name].default and not plain:
                    raise ValueError(f"`{name}` has no effect without a `formula`. Add one, or remove the key")
            if any(name != "prevalence" or prior.dist != "Beta" for name, prior in self.priors.items()):
                raise ValueError('without a `formula` the only prior is prevalence = { dist = "Beta", ... }')
        return self

    @property
    def fitted_as(self) -> Literal["formula", "bands"]:
        return "formula" if self.formula else "bands"


class QualitySection(AgedSource, ShareKeys):
    """Mean health scores by age, on a scale where 1 is full health and 0 is as bad as death."""

    total: Annotated[float, Field(gt=0)] | None = Field(
        None, description="The sample size of every row, for a table that gives `sd` without it."
    )
    uncertain: Annotated[bool, Field(strict=True)] = Field(True, description="False takes the means as exact.")
    design_effect: float = Field(1.0, gt=0, description="What every variance is multiplied by, for a clustered sample.")

    @property
    def fitted_as(self) -> Literal["bands"]:
        return "bands"


class SullivanStudy(Study):
    compares_by_default: ClassVar[bool] = True
    VALUATION_RULE: ClassVar[str] = VALUATION_RULE

    prevalence: BandsOrCurve | None = Field(None, description="The survey of disability by age.")
    quality: QualitySection | None = Field(
        None, description="Mean health scores by age, beside `prevalence` or in its place, for quality-adjusted years."
    )
    life_table: LifeTableSection = Field(description="The death rates of the whole population.")
    cohort: bool = Field(False, description="Whether to add each expectancy of a cohort, beside the period's.")
    assumptions: Discounting = Field(Discounting(), description="What is taken as given, and scenarios may change.")

    @model_validator(mode="after")
    def _has_a_measure_of_health(self) -> Self:
        if self.prevalence is None and self.quality is None:
            raise ValueError("`prevalence` is missing. Give it, or `quality`, or both")
        if self.prevalence is None and self.values:
            raise ValueError("`values` are paid on the years free and disabled, and so need `prevalence`")
        return self

    @property
    def state_space(self) -> StateSpace:
        return StateSpace(STATES, STATES)
