"""The keys of a transition, which say where its rate comes from."""

from typing import Any, Literal, Self

from pydantic import Field, model_validator

from bayesdis.inputs.tables.ages import AgedSource
from bayesdis.inputs.tables.own_draws import CurveSource
from bayesdis.studies.core.names import Name
from bayesdis.studies.core.settings import Value
from bayesdis.studies.core.sources.regressions import RegressionSection

FOR_SPELLS = ("dispersion", "design_effect", "pool")  # of a formula with no file, if it is fitted to stays


class Transition(RegressionSection):
    source: Name = Field(alias="from", description="The state that is left.")
    target: Name = Field(alias="to", description="The state that is entered.")
    file: list[Any] = Field([], description="A table of events and exposure to fit, or of known rates.")
    rate: Value | None = Field(None, description="A known yearly rate.")
    standard: AgedSource | None = Field(
        None, description="A table of known rates, which the formula then scales: log rate = log standard + formula."
    )
    multiply: Value | None = Field(None, description="A factor on the rate in the base study, such as a hazard ratio.")

    @property
    def basis(self) -> Literal["counts", "table", "panel", "value"]:
        """Where the rate comes from."""
        if self.file:
            return "counts" if self.formula else "table"
        return "panel" if self.formula else "value"

    @model_validator(mode="after")
    def _has_one_basis(self) -> Self:
        if self.basis == "value" and self.rate is None:
            raise ValueError("has no rate. Give a `formula` to fit, a `file`, or a known `rate`")
        if self.source == self.target:
            raise ValueError(f"runs from {self.source} to itself. Staying needs no transition")
        used, what = {
            "counts": ({*RegressionSection.model_fields, "standard"}, "is fitted to a file"),
            "table": (set(CurveSource.model_fields), "has a file of known rates and no `formula`"),
            "panel": (
                {"formula", "priors", "standard", *FOR_SPELLS},
                "is fitted to the panel or to [spells]",
            ),
            "value": ({"rate"}, "has a known rate"),
        }[self.basis]
        for name, field in type(self).model_fields.items():
            if name not in {"source", "target", "multiply", *used} and getattr(self, name) != field.default:
                raise ValueError(f"`{name}` does not apply to a transition that {what}")
        return self
