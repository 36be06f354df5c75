"""Distributions that a study may give for an assumption, an effect or a prior. Names follow PyMC's."""

import math
from functools import cached_property, lru_cache
from statistics import NormalDist
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, model_serializer, model_validator

from bayesdis.arrays import Array, Tensor
from bayesdis.settings import Settings

# Draws leave out this much of each tail, so that a range check on two quantiles holds for every draw.
TAIL = 1e-6

PARAMETERS = {
    "Normal": [{"mu", "sigma"}],
    "StudentT": [{"nu", "mu", "sigma"}],
    "TruncatedNormal": [
        {"mu", "sigma", "lower", "upper"},
        {"mu", "sigma", "lower"},
        {"mu", "sigma", "upper"},
    ],
    "HalfNormal": [{"sigma"}],
    "LogNormal": [{"mu", "sigma"}],
    "Gamma": [{"mu", "sigma"}, {"alpha", "beta"}],
    "Exponential": [{"lam"}],
    "Beta": [{"mu", "sigma"}, {"alpha", "beta"}],
    "Uniform": [{"lower", "upper"}],
    "Triangular": [{"lower", "c", "upper"}],
}
PRINTED = ("Normal", "LogNormal", "Beta", "Gamma")  # These may be given by an estimate and its limits.
CONFIDENCE = 0.95


class Distribution(Settings):
    """For example `{ dist = "Beta", mu = 0.55, sigma = 0.05 }`, or an `estimate` with its limits."""

    dist: Literal[
        "Normal",
        "StudentT",
        "TruncatedNormal",
        "HalfNormal",
        "LogNormal",
        "Gamma",
        "Exponential",
        "Beta",
        "Uniform",
        "Triangular",
    ]
    mu: float | None = None
    sigma: float | None = None
    alpha: float | None = None
    beta: float | None = None
    nu: float | None = None
    lam: float | None = None
    lower: float | None = None
    c: float | None = None
    upper: float | None = None
    estimate: float | None = None
    confidence: float | None = None
    median: float | None = None
    given_mean: float | None = Field(None, alias="mean")

    @property
    def written(self) -> dict[str, float]:
        given = {name.removeprefix("given_"): value for name, value in self if name != "dist" and value is not None}
        return given if self.estimate is None else {"estimate": self.estimate} | given

    @property
    def arguments(self) -> dict[str, float]:
        """PyMC's arguments: those that are written, or else those that a mean, a median or an estimate implies."""
        given = self.written
        if self.dist == "LogNormal" and set(given) == {"median", "sigma"}:
            return {"mu": math.log(given["median"]), "sigma": given["sigma"]}
        if self.dist == "LogNormal" and set(given) == {"mean", "sigma"}:
            return {"mu": math.log(given["mean"]) - given["sigma"] * given["sigma"] / 2, "sigma": given["sigma"]}
        if self.estimate is None:
            return given
        scale = math.log if self.dist == "LogNormal" else float
        errors = 2 * NormalDist().inv_cdf((1 + given.get("confidence", CONFIDENCE)) / 2)
        return {"mu": scale(self.estimate), "sigma": (scale(given["upper"]) - scale(given["lower"])) / errors}

    def _check_limits(self, estimate: float) -> None:
        if self.dist not in PRINTED:
            raise ValueError(f"{self.dist} takes no `estimate`. Those that do are {', '.join(PRINTED)}")
        if self.lower is None or self.upper is None or set(self.written) - {"estimate", "lower", "upper", "confidence"}:
            raise ValueError("an `estimate` goes with `lower` and `upper`, and with nothing else but `confidence`")
        if self.confidence is not None and not 1e-6 < self.confidence < 1 - 1e-12:
            raise ValueError(f"confidence is {self.confidence:g}, but must lie between 0 and 1. Write 95% as 0.95")
        if not self.lower < estimate < self.upper:
            raise ValueError(f"the limits {self.lower:g} and {self.upper:g} must hold the estimate, {estimate:g}")
        if self.dist == "LogNormal" and self.lower <= 0:
            raise ValueError("the limits of a LogNormal are on the scale of its estimate, so they must be positive")
        if self.dist in ("Beta", "Gamma") and self.lower < 0:
            raise ValueError(f"a {self.dist} cannot be negative, as the limit {self.lower:g} is")
        if self.dist == "Beta" and self.upper > 1:
            raise ValueError(f"a Beta cannot be above 1, as the limit {self.upper:g} is. Write 80% as 0.8")

    @model_validator(mode="after")
    def _is_proper(self) -> Self:
        if self.estimate is not None:
            self._check_limits(self.estimate)
        if self.dist == "LogNormal" and min(self.written.get(name, 1) for name in ("mean", "median")) <= 0:
            raise ValueError("the mean or median of a LogNormal must be positive. That of its logarithm is `mu`")
        given = self.arguments
        if set(given) not in PARAMETERS[self.dist]:
            forms = "; or ".join(", ".join(sorted(form)) for form in PARAMETERS[self.dist])
            if self.dist == "LogNormal":
                forms += " (both of the logarithm); or median, sigma; or mean, sigma"
            if self.dist in PRINTED:
                forms += "; or estimate, lower, upper"
            raise ValueError(f"{self.dist} takes {forms}")

        positive = ["sigma", "alpha", "beta", "nu", "lam"]
        if self.dist in ("Beta", "Gamma"):
            positive.append("mu")
        for name in positive:
            if given.get(name, 1) <= 0:
                raise ValueError(f"{name} of {self.dist} must be positive")
        # The default priors are of this sort, and are spared the import of scipy.stats, which is a third of start-up.
        if self.dist in ("Normal", "HalfNormal", "LogNormal") and all(abs(one) <= 10 for one in given.values()):
            return self
        with np.errstate(all="ignore"):
            if not np.isfinite([self.mean, *self.extremes]).all():
                raise ValueError(f"{self} is not a distribution with a finite mean; check its parameters")
        return self

    @model_serializer
    def _as_written(self) -> dict[str, Any]:
        return {"dist": self.dist, **self.written}

    def __str__(self) -> str:
        return f"{self.dist}({', '.join(f'{name} = {value:g}' for name, value in self.written.items())})"

    @property
    def mean(self) -> float:
        return float(self.scipy().mean())

    @property
    def central(self) -> float:
        """What the frequentist side takes: the `estimate` if there is one, and otherwise the mean."""
        return self.mean if self.estimate is None else self.estimate

    @property
    def extremes(self) -> Array:
        """The least and the greatest value that `draw` can give."""
        return self.scipy().ppf([TAIL, 1 - TAIL])

    def draw(self, random: np.random.Generator, size: int) -> Array:
        return self.scipy().ppf(random.uniform(TAIL, 1 - TAIL, size))

    def random_variable(self, name: str) -> Tensor:
        """Add this to the PyMC model in context."""
        import pymc as pm

        return getattr(pm, self.dist)(name, **self.arguments)

    def unconstrained(self, value: float) -> float:
        """`value` on the scale that PyMC samples on, moved inside the support if need be."""
        value = float(np.clip(value, *self.scipy().ppf([1e-3, 1 - 1e-3])))
        lower, upper = self.scipy().support()
        above = math.log(value - lower) if math.isfinite(lower) else None
        below = math.log(upper - value) if math.isfinite(upper) else None
        if above is None:
            return value if below is None else below
        return above if below is None else above - below

    def scipy(self) -> Any:
        """The same distribution, frozen, from `scipy.stats`."""
        return _frozen(self)

    def _freeze(self) -> Any:
        from scipy import stats

        given = self.arguments
        mu = given.get("mu", math.nan)
        sigma = given.get("sigma", math.nan)
        lower = given.get("lower", -math.inf)
        upper = given.get("upper", math.inf)
        match self.dist:
            case "Normal":
                return stats.norm(mu, sigma)
            case "StudentT":
                return stats.t(self.nu, mu, sigma)
            case "TruncatedNormal":
                return stats.truncnorm((lower - mu) / sigma, (upper - mu) / sigma, mu, sigma)
            case "HalfNormal":
                return stats.halfnorm(0, sigma)
            case "LogNormal":
                return stats.lognorm(sigma, 0, np.exp(mu))
            case "Gamma":
                return stats.gamma(given.get("alpha", (mu / sigma) ** 2), 0, 1 / given.get("beta", mu / sigma**2))
            case "Exponential":
                return stats.expon(0, 1 / given["lam"])
            case "Beta":
                size = mu * (1 - mu) / sigma**2 - 1
                return stats.beta(given.get("alpha", mu * size), given.get("beta", (1 - mu) * size))
            case "Uniform":
                return stats.uniform(lower, upper - lower)
            case "Triangular":
                return stats.triang(np.divide(given["c"] - lower, upper - lower), lower, upper - lower)


@lru_cache(maxsize=256)
def _frozen(given: Distribution) -> Any:
    """Kept, because SciPy takes a millisecond to freeze one."""
    return given._freeze()


class MvNormal(Settings):
    """Effects that are jointly normal, such as the coefficients of a regression."""

    dist: Literal["MvNormal"] = Field(description="Says that these effects are drawn together.")
    names: list[str] = Field(min_length=1, description="The name by which each is used.")
    mu: list[float] = Field(description="Their means.")
    cov: list[list[float]] = Field(description="Their covariance matrix, as a list of rows.")

    @model_validator(mode="after")
    def _is_proper(self) -> Self:
        size = len(self.names)
        if len(set(self.names)) < size:
            raise ValueError("`names` lists a name twice")
        if len(self.mu) != size or len(self.cov) != size or any(len(row) != size for row in self.cov):
            raise ValueError(f"there are {size} names, so `mu` needs {size} numbers, and `cov` {size} rows of {size}")
        cov = np.array(self.cov)
        scale = np.sqrt(np.abs(np.outer(cov.diagonal(), cov.diagonal())))
        if len(uneven := np.argwhere(np.abs(cov - cov.T) > 1e-6 * scale)):
            first, second = (self.names[position] for position in uneven[0])
            raise ValueError(
                f"`cov` is not symmetric: {first} and {second} have two covariances. For a Cholesky factor L, give L L'"
            )
        try:
            np.linalg.cholesky(cov)
        except np.linalg.LinAlgError:
            raise ValueError(
                "`cov` is not positive definite, so it is no covariance matrix. Look for a slip, or give more digits"
            ) from None
        return self

    def __str__(self) -> str:
        return f"MvNormal({', '.join(self.names)})"

    def __hash__(self) -> int:
        return hash((*self.names, *self.mu))

    @cached_property
    def marginals(self) -> dict[str, Distribution]:
        spreads = np.sqrt(np.diagonal(self.cov)).tolist()
        each = zip(self.names, self.mu, spreads, strict=True)
        return {name: Distribution(dist="Normal", mu=mu, sigma=sigma) for name, mu, sigma in each}

    @property
    def central(self) -> Array:
        return np.array(self.mu)

    def draw(self, random: np.random.Generator, size: int) -> Array:
        """(draw, effect)."""
        return self.central + random.standard_normal((size, len(self.mu))) @ np.linalg.cholesky(self.cov).T


class ScaledToData(Distribution):
    """A default prior that differs from table to table. Its arguments are data, so one compiled graph serves all."""

    def random_variable(self, name: str) -> Tensor:
        import pymc as pm

        arguments = {key: pm.Data(f"{name}_{key}", value) for key, value in self.arguments.items()}
        return not_power_scaled(getattr(pm, self.dist)(name, **arguments))


def not_power_scaled(variable: Tensor) -> Tensor:
    """Mark a random variable whose prior is learnt from the data, so that checks of the prior leave it out."""
    variable.tag.learnt = True
    return variable
