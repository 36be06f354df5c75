"""The chances of misreporting that are fitted: their coordinates, and their prior."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from bayesdis.arrays import Array
from bayesdis.errors import InputError, suggestion
from bayesdis.inference.distributions import Distribution
from bayesdis.inputs.tables.panels.hidden import HiddenScheme

MODEL = "misclassified"  # what the errors are listed under
RIGHT = 5.0  # the Dirichlet prior's weight on the right record, against 1 on each error


@dataclass(frozen=True)
class Sticks:
    """A stick-breaking parameterisation of the chances of misclassification.

    Each error takes a share of what its true state's earlier errors leave. A Dirichlet makes each share a Beta.
    """

    names: tuple[str, ...]
    stick: Array  # (error): its true state

    @classmethod
    def of(cls, scheme: HiddenScheme) -> "Sticks":
        names = tuple(f"{state}_as_{record}" for state, record in scheme.fitted)
        return cls(names, np.array([scheme.states.index(state) for state, _ in scheme.fitted], dtype=np.int64))

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def earlier(self) -> Array:
        """(error, error): 1 where the second comes before the first, for the same true state."""
        return np.tril(1.0 * np.equal.outer(self.stick, self.stick), -1)

    def chances(self, logits: Array) -> Array:
        return special.expit(logits) * np.exp(special.log_expit(-logits) @ self.earlier.T)

    def logits(self, chances: Array) -> Array:
        return special.logit((chances / (1 - chances @ self.earlier.T).clip(1e-15)).clip(1e-300, 1 - 1e-15))

    def slopes(self, logits: Array) -> Array:
        """(chance, logit)."""
        each = np.eye(len(self))
        return self.chances(logits)[:, None] * (each - (each + self.earlier) * special.expit(logits))

    def betas(self, given: Mapping[str, Distribution]) -> tuple[Array, Array]:
        """The two shapes of each share's prior. That of a true state's only error may be `given`."""
        first = np.ones(len(self))
        second = RIGHT + self.earlier.sum(axis=0)
        for name, prior in given.items():
            if name not in self.names:
                raise InputError(f"priors.{MODEL}: no error '{name}' is fitted. {suggestion(name, self.names)}")
            position = self.names.index(name)
            if prior.dist != "Beta" or self.others[position]:
                raise InputError(f"priors.{MODEL}.{name}: only a state's single error takes a prior, and it is a Beta.")
            mean, variance = prior.scipy().stats()
            first[position], second[position] = np.array([mean, 1 - mean]) * (mean * (1 - mean) / variance - 1)
        return first, second

    @property
    def spreads(self) -> Array:
        """The standard deviation of each error under the default prior."""
        total = RIGHT + 1 + self.others
        return np.sqrt((total - 1) / (total + 1)) / total

    @property
    def others(self) -> Array:
        """By error: how many more its true state has."""
        return (self.earlier + self.earlier.T).sum(axis=0)
