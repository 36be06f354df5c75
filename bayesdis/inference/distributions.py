"""Distributions that a study may give for an assumption, an effect or a prior. Names follow PyMC's."""

import math
from typing import Any, Literal, Self

import numpy as np
from pydantic import model_serializer, model_validator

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


class Distribution(Settings):
    """For example `{ dist = "Beta", mu = 0.55, sigma = 0.05 }`."""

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

    @property
    def arguments(self) -> dict[str, float]:
        return {name: value for name, value in self if name != "dist" and value is not None}

    @model_validator(mode="after")
    def _is_proper(self) -> Self:
        given = self.arguments
        if set(given) not in PARAMETERS[self.dist]:
            forms = "; or ".join(", ".join(sorted(form)) for form in PARAMETERS[self.dist])
            raise ValueError(f"{self.dist} takes {forms}")

        positive = ["sigma", "alpha", "beta", "nu", "lam"]
        if self.dist in ("Beta", "Gamma"):
            positive.append("mu")
        for name in positive:
            if given.get(name, 1) <= 0:
                raise ValueError(f"{name} of {self.dist} must be positive")
        with np.errstate(all="ignore"):
            if not np.isfinite([self.mean, *self.extremes]).all():
                raise ValueError(f"{self} is not a distribution with a finite mean; check its parameters")
        return self

    @model_serializer
    def _as_written(self) -> dict[str, Any]:
        return {"dist": self.dist, **self.arguments}

    def __str__(self) -> str:
        return f"{self.dist}({', '.join(f'{name} = {value:g}' for name, value in self.arguments.items())})"

    @property
    def mean(self) -> float:
        return float(self.scipy().mean())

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


class ScaledToData(Distribution):
    """A default prior that differs from table to table. Its arguments are data, so one compiled graph serves all."""

    def random_variable(self, name: str) -> Tensor:
        import pymc as pm

        arguments = {key: pm.Data(f"{name}_{key}", value) for key, value in self.arguments.items()}
        return getattr(pm, self.dist)(name, **arguments)
