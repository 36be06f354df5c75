"""How far areas lie from what a relational model predicts for them, and partial pooling on that spread.

rate[area] ~ Beta about expected[area], with standard deviation about sd on the logit scale
cases[area] ~ Binomial(total[area], rate[area])
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from bayesdis.arrays import Array
from bayesdis.estimation.terms.families import BINOMIAL
from bayesdis.estimation.terms.proportions import Proportions
from bayesdis.inference.distributions import Distribution
from bayesdis.inference.model import REPLICATES, FrequentistFit

if TYPE_CHECKING:
    import pymc as pm


LEAST_SD = 1e-4
SDS = np.geomspace(1e-3, 3, 400)  # where the twin looks


@dataclass(frozen=True)
class BetweenAreas(Proportions):
    """The areas' rates are integrated out, so the cost of a fit grows only in step with their number."""

    expected: Array
    name: str
    prior: Distribution

    @property
    def parameters(self) -> tuple[str, ...]:
        return (self.name,)

    @property
    def _unit(self) -> Array:
        """The beta-binomial's dispersion for an sd of 1."""
        return np.sqrt(self.expected * (1 - self.expected))

    def build(self) -> "pm.Model":
        import pymc as pm

        with pm.Model() as model:
            sd = self.prior.random_variable(self.name)
            self.report(sd)
            BINOMIAL.observe(
                self.cases,
                self.total,
                pm.Data("expected_logit", special.logit(self.expected)),
                sd * pm.Data("unit", self._unit),
            )
        return model

    def twin(self, random: np.random.Generator) -> FrequentistFit:
        """Maximum likelihood on a grid. Replicates follow the likelihood, as the maximum may be at zero."""
        profile = np.array([self.log_likelihood(np.array([[sd]])).sum() for sd in SDS])
        replicates = random.choice(SDS, (REPLICATES, 1), p=special.softmax(profile + np.log(SDS)))
        return FrequentistFit(
            estimate=SDS[[profile.argmax()]],
            se=replicates.std(axis=0),
            replicates=replicates,
            log_likelihood=float(profile.max()),
            likelihood=BINOMIAL.overdispersed,
            estimator="beta-binomial maximum likelihood",
            details={"bootstrap": True},
        )

    def starts(self, twin: FrequentistFit) -> list[Array]:
        return [np.array([self.prior.unconstrained(twin.estimate[0])])]

    def priors(self) -> dict[str, str]:
        return {self.name: str(self.prior)}

    def fitted(self, values: Array) -> tuple[Array, Array]:
        spread = values * self._unit
        return np.broadcast_to(special.logit(self.expected), spread.shape), spread


def pooled(expected: Array, sd: Array, cases: Array, total: Array, people: Array) -> tuple[Array, Array, Array]:
    """An area's rate given its survey counts, which may be none: the logit of its mean, and a normal for its logit.

    Gives that logit, and the normal's offset from it and standard deviation. The normal has the moments of the
    Beta posterior, widened by chance among those of the area's `people` who were not surveyed.
    """
    prior_size = 1 / (np.maximum(sd, LEAST_SD) ** 2 * expected * (1 - expected))
    size = prior_size + total
    mean = (prior_size * expected + cases) / size
    people = np.maximum(people, 1)
    size = 1 / (1 / size + np.maximum(1 - total / people, 0) / people)
    with_it = np.log1p(1 / (size * mean))
    without = np.log1p(1 / (size * (1 - mean)))
    return special.logit(mean), (without - with_it) / 2, np.sqrt(with_it + without)
