"""The keys of a `sullivan` study."""

from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from bayesdis.inputs.tables.ages import AgedSource
from bayesdis.inputs.tables.surveys.keys import ShareKeys
from bayesdis.projection.sullivan import STATES
from bayesdis.studies.core.areas import pooling
from bayesdis.studies.core.areas.pooled_deaths import AreaLifeTableSection
from bayesdis.studies.core.settings import Discounting, StateSpace, Study
from bayesdis.studies.core.sources.expectancies import VALUATION_RULE
from bayesdis.studies.core.sources.unsurveyed import PrevalenceSection


class BandsOrCurve(PrevalenceSection):
    """Without a formula, each band has a prevalence of its own, which `pool` lets the areas share."""

    area_formula: str | None = Field(None, description=pooling.AREA_FORMULA)

    @property
    def pools_areas(self) -> bool:
        return bool(self.pool) and self.formula is None

    @model_validator(mode="after")
    def _can_be_pooled(self) -> Self:
        if self.formula is None:
            pooling.check_keys(self)
        elif self.area_formula:
            raise ValueError("`area_formula` is for `pool` with no `formula`. Put its terms in the formula")
        if self.pools_areas and self.draws is not None:
            raise ValueError("`pool` has no effect on `draws`. Remove it")
        if self.pools_areas and self.priors:
            raise ValueError("the priors of pooled areas cannot be changed. Remove `priors`, or `pool`")
        return self

    @model_validator(mode="after")
    def _has_no_idle_key(self) -> Self:
        if self.fitted_as == "bands":
            if self.forecast:
                raise ValueError('`forecast` needs a `formula` for the pattern by age, such as "s(age)"')
            for name in ("dispersion", "open_band_end", "age_basis"):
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
    life_table: AreaLifeTableSection = Field(description="The death rates of the whole population.")
    cohort: bool = Field(False, description="Whether to add each expectancy of a cohort, beside the period's.")
    assumptions: Discounting = Field(Discounting(), description="What is taken as given, and scenarios may change.")

    @model_validator(mode="after")
    def _has_a_measure_of_health(self) -> Self:
        if self.prevalence is None and self.quality is None:
            raise ValueError("`prevalence` is missing. Give it, or `quality`, or both")
        if self.prevalence is None and self.values:
            raise ValueError("`values` are paid on the years free and disabled, and so need `prevalence`")
        return self

    @model_validator(mode="after")
    def _pools_a_column_of_by(self) -> Self:
        for name, section in self.pooled.items():
            column = section.pool[0]
            if column in ("year", "sex", "age"):
                raise ValueError(f"{name}.pool names {column}, but without a `formula` it takes the column of areas")
            if column not in self.by:
                raise ValueError(f"{name}.pool names '{column}', which is not in `by`. Add it there")
        return self

    @property
    def pooled(self) -> dict[str, pooling.Pooled]:
        """The sections whose areas borrow strength from each other, by the names of their tables."""
        sections: dict[str, pooling.Pooled] = {}
        if self.prevalence and self.prevalence.pools_areas:
            sections["prevalence"] = self.prevalence
        if self.life_table.pool:
            sections["life_table"] = self.life_table
        return sections

    @property
    def state_space(self) -> StateSpace:
        return StateSpace(STATES, STATES)
