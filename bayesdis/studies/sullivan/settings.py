"""The keys of a `sullivan` study."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from bayesdis.inputs.source import Cell
from bayesdis.settings import Settings
from bayesdis.studies.core.settings import Study
from bayesdis.studies.core.sources.life_table import LifeTableSection
from bayesdis.studies.core.sources.regressions import RegressionSection


class PrevalenceSection(RegressionSection):
    @model_validator(mode="after")
    def _has_no_idle_key(self) -> Self:
        if self.formula is None:
            for name in ("dispersion", "open_band_end", "pool"):
                if getattr(self, name) != RegressionSection.model_fields[name].default:
                    raise ValueError(f"`{name}` has no effect without a `formula`. Add one, or remove the key")
            if any(name != "prevalence" or prior.dist != "Beta" for name, prior in self.priors.items()):
                raise ValueError('without a `formula` the only prior is prevalence = { dist = "Beta", ... }')
        return self


class Difference(Settings):
    """Two strata or years. The `by` columns that it does not name are gone through in turn."""

    start: Annotated[dict[str, Cell], Field(alias="from", min_length=1)]
    to: dict[str, Cell]

    @model_validator(mode="after")
    def _compares_like_with_like(self) -> Self:
        if set(self.start) != set(self.to) or self.start == self.to:
            raise ValueError("`from` and `to` must name the same columns, and differ in a value")
        return self


class SullivanStudy(Study):
    prevalence: PrevalenceSection
    life_table: LifeTableSection
    differences: dict[str, Difference] | None = None  # by default, for each column that has two values
