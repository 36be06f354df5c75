"""A schedule's counts beside a standard, and the form that is to relate them."""

from dataclasses import dataclass
from functools import cached_property

import pandas as pd
from scipy import special

from bayesdis.arrays import Array
from bayesdis.estimation.terms.families import BINOMIAL
from bayesdis.estimation.terms.proportions import Cases
from bayesdis.inputs.tables.bands import Bands
from bayesdis.markov.relational import FORMS, logits


@dataclass(frozen=True)
class RelationalData(Cases):
    """`rows` are the schedule's. Each is the mean, by `bands`, of some rows of the standard."""

    form: str
    rows: pd.DataFrame
    bands: Bands
    standard: pd.DataFrame  # at every age that can be predicted
    break_age: int = 60
    weights: str = "observed"  # of the twin
    likelihood: str = BINOMIAL.overdispersed

    @property
    def coefficients(self) -> tuple[str, ...]:
        return FORMS[self.form]

    @property
    def overdispersed(self) -> bool:
        return self.likelihood == BINOMIAL.overdispersed

    @cached_property
    def z(self) -> Array:
        return special.logit(self.bands.cells["prevalence"].to_numpy())

    @cached_property
    def below(self) -> Array:
        """The cells that take delta."""
        return (self.bands.cells["age"].to_numpy() < self.break_age) & (self.form == "piecewise")

    def named(self, values: Array) -> dict[str, Array]:
        """The coefficients by name, from (draw, parameter)."""
        return dict(zip(self.coefficients, values.T, strict=False))

    def fitted(self, values: Array) -> tuple[Array, Array | None]:
        eta = logits(self.named(values), self.z, self.below)
        eta = eta if self.bands.single else special.logit(self.bands.mean(special.expit(eta)))
        return eta, values[:, -1:] if self.overdispersed else None
