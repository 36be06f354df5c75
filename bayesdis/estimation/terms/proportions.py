"""What models of cases out of a total share: the likelihood in PyMC and in NumPy, and its simulator."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from bayesdis.arrays import Array
from bayesdis.estimation.terms.families import BINOMIAL
from bayesdis.inference.model import Model


@dataclass(frozen=True)
class Cases:
    """Cases out of totals, which may be fractions."""

    cases: Array
    total: Array


class Proportions(Cases, Model):
    """Binomial or beta-binomial counts."""

    @abstractmethod
    def fitted(self, values: Array) -> tuple[Array, Array | None]:
        """Each count's logit as (draw, count), and its dispersion: None for the binomial."""

    def log_likelihood(self, values: Array) -> Array:
        eta, dispersion = self.fitted(values)
        return BINOMIAL.log_likelihood(self.cases, eta, self.total, dispersion)

    def observed(self) -> Array:
        return self.cases

    def simulate(self, values: Array, random: np.random.Generator) -> Array:
        eta, dispersion = self.fitted(values)
        return BINOMIAL.draw(random, eta, self.total, dispersion)
