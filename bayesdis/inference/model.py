"""What every statistical model provides, and what fitting one produces."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal, Self

import numpy as np
import pandas as pd

from bayesdis.arrays import Array, Stratum, Tensor
from bayesdis.compiling import find_room_for_pytensor
from bayesdis.findings import Finding
from bayesdis.inference.counted import Counted
from bayesdis.inference.details import Details
from bayesdis.inference.sample import PosteriorSample

if TYPE_CHECKING:
    import pymc as pm


find_room_for_pytensor()  # Every model comes by here before it imports PyMC.

type Method = Literal["nuts", "laplace", "mle"]

CHAINS = 4
REPLICATES = 1000


@dataclass(frozen=True)
class FrequentistFit:
    """A frequentist fit. Its arrays follow `Model.parameters`; those that it lacks at the end may be left off.

    `estimate` is always finite, so that it can be projected. Where `hidden`, the data do not determine it,
    and tables leave it empty. `replicates` (replicate, parameter) are draws from its sampling distribution,
    normal or bootstrap, or None if it has none. `likelihood` names the one that the Bayesian side is to use.
    `warnings` have no place: `diagnostics.warnings_of` gives them the fit's label.
    """

    estimate: Array
    se: Array
    replicates: Array | None
    log_likelihood: float
    likelihood: str
    estimator: str
    hidden: tuple[str, ...] = ()
    warnings: tuple[Finding, ...] = ()
    details: Details = field(default_factory=Details)


@dataclass(frozen=True)
class Estimate:
    """Everything learnt from one fit. Plain data: it is saved, and sent between processes.

    `posterior` is (chain, draw, parameter) on the user's scale, or None under `mle`. `sample_stats` holds
    (chain, draw) arrays, `lp` among them. `diagnostics` and `checks` map names to arrays or numbers.
    """

    name: str
    stratum: Stratum
    method: Method
    parameters: tuple[str, ...]
    twin: FrequentistFit
    posterior: Array | None
    sample_stats: dict[str, Array]
    diagnostics: dict[str, Array]
    checks: dict[str, Array]
    priors: dict[str, str]
    seconds: float

    @property
    def labels(self) -> dict[str, Array]:
        """The coordinates of each axis of the posterior."""
        chains, draws = (0, 0) if self.posterior is None else self.posterior.shape[:2]
        return {"chain": np.arange(chains), "draw": np.arange(draws), "parameter": np.array(self.parameters, object)}

    @property
    def widened(self) -> bool:
        """Whether the posterior has a dispersion that the twin lacks."""
        return any("dispersion" in name for name in self.parameters[len(self.twin.estimate) :])

    @property
    def label(self) -> str:
        """`prevalence (male)`: unique within a study."""
        return f"{self.name} ({', '.join(map(str, self.stratum.values()))})" if self.stratum else self.name


class Model(ABC):
    """A likelihood with its data and its priors. Making one validates it, fits nothing and loads no PyMC."""

    @property
    @abstractmethod
    def parameters(self) -> tuple[str, ...]:
        """Names of the reported parameters. With the data, their values determine the likelihood."""

    @abstractmethod
    def twin(self, random: np.random.Generator) -> FrequentistFit:
        """Fit the frequentist twin, without loading PyMC."""

    def using(self, likelihood: str) -> Self:
        """This model with the likelihood that its twin named."""
        return self

    def following(self, twin: FrequentistFit) -> Self:
        """The model whose posterior is drawn: this one, with all that its twin settled."""
        return self.using(twin.likelihood)

    @abstractmethod
    def build(self) -> "pm.Model":
        """The `pm.Model`, which calls `report`.

        Every prior is a random variable, never a Potential, so that the prior can be drawn from. Data
        enter as `pm.Data`, so that fits to other tables reuse the compiled graph. The likelihood is an observed
        variable that can be drawn from, and the reported parameters are smooth in the free variables, so that
        PyMC's predictive sampling works: see `free_variables`.
        """

    @abstractmethod
    def starts(self, twin: FrequentistFit) -> list[Array]:
        """Where to search for the mode from: the free variables, unconstrained, joined in their order."""

    @abstractmethod
    def priors(self) -> dict[str, str]:
        """The priors in words, by what they apply to."""

    @abstractmethod
    def log_likelihood(self, values: Array) -> Array:
        """(draw, observation) for parameter values (draw, parameter). Sums to the likelihood in `build`."""

    @abstractmethod
    def observed(self) -> Array:
        """The counts that predictive checks compare with, as a vector."""

    @abstractmethod
    def simulate(self, values: Array, random: np.random.Generator) -> Array:
        """New counts like `observed`, one row for each row of parameter values."""

    def report(self, *parts: Tensor) -> None:
        """Add the values of `parameters`, in pieces and in order, to the PyMC model in context."""
        import pymc as pm
        import pytensor.tensor as pt

        pm.modelcontext(None).add_coord("parameter", self.parameters)
        pm.Deterministic("parameters", pt.concatenate([pt.atleast_1d(part) for part in parts]), dims="parameter")

    def observe_whole(self, name: str, log_likelihood: Tensor) -> None:
        """Add a likelihood that is known only in total, after `report`. It is drawn from as `simulate` does."""
        import pymc as pm

        def random(
            values: Array, total: Array, counts: Array, *, rng: np.random.Generator, size: tuple[int, ...] | None
        ) -> Array:
            return self.simulate(np.reshape(values, (1, -1)), rng)[0].astype(float)

        model = pm.modelcontext(None)
        counts = np.asarray(self.observed(), dtype=float)
        pm.CustomDist(
            name,
            model["parameters"],
            log_likelihood,
            pm.Data(f"{name}_counts", counts),
            logp=lambda _, values, total, counts: total,
            random=random,
            signature="(p),(),(n)->(n)",
            observed=model[f"{name}_counts"],
            dims=dimension(f"{name}_cell", range(len(counts))),
        )

    def ridges(self) -> list[int]:
        """Positions, as in `starts`, of loosely determined coordinates along which the others follow a curved path."""
        return []

    def exact_draws(self, count: int, random: np.random.Generator) -> tuple[Array, Array] | None:
        """Independent posterior draws (draw, parameter) and their log densities, where a closed form gives them."""
        return None

    def exact_prior(self, count: int, random: np.random.Generator) -> Array | None:
        """Prior draws (draw, parameter), where a closed form gives them without the PyMC model."""
        return None

    def own_sample(self, draws: int, random: np.random.Generator) -> PosteriorSample | None:
        """So many draws in each chain, where the model has a sampler of its own. That serves for laplace too."""
        return None

    @property
    def local_parameters(self) -> int:
        """How many of the first parameters belong to one count each. They are too many to be checked one by one."""
        return 0

    def given_exact_table(self, twin: FrequentistFit, count: int, random: np.random.Generator) -> Array:
        """Posterior draws (draw, parameter), where the table has no sampling error."""
        return np.tile(twin.estimate, (count, 1))

    def predict(self, values: Array, rows: pd.DataFrame) -> Array:
        """The modelled quantity, as (draw, row)."""
        raise NotImplementedError(f"{type(self).__name__} makes no predictions by row")

    def counted(self, values: Array) -> list[Counted]:
        """Each series of counts, beside what these draws expect. A parameter that the twin lacks is NaN.

        A model with a parameter for every count has nothing to compare.
        """
        return []

    def checks_after_fit(self, estimate: Estimate) -> list[Finding]:
        """What to warn of when this fit is used alone, beyond what every fit is checked for."""
        return []

    def listed_as(self, parameter: str) -> tuple[str | None, str]:
        """The `model` and `parameter` cells of parameters.csv. None stands for the fit's own name."""
        return None, parameter


def dimension(name: str, labels: Iterable[object]) -> str:
    """Add a dimension to the PyMC model in context, unless it has one of this name, and give the name."""
    import pymc as pm

    model = pm.modelcontext(None)
    if name not in model.coords:
        model.add_coord(name, list(labels))
    return name


def normal_replicates(estimate: Array, factor: Array, random: np.random.Generator) -> Array:
    """Draws with mean `estimate` and covariance `factor @ factor.T`, both exactly.

    With no sampling noise in these moments, the standard error of a linear quantity is exact.
    """
    size = factor.shape[1]
    half = random.standard_normal((REPLICATES // 2, size))
    normal = np.vstack([half, -half])
    if 0 < size < REPLICATES // 4:
        normal = np.linalg.solve(np.linalg.cholesky(normal.T @ normal / (REPLICATES - 1)), normal.T).T
    # Shuffled, or the mirrored halves of two fits would move together.
    return estimate + random.permutation(normal) @ factor.T
