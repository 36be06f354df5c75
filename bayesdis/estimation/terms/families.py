"""Likelihoods for counts. Each formula serves NumPy and PyTensor alike, and accepts fractional counts.

`eta` is the logit of a proportion or the log of a rate, and `size` the total or the exposure.
`dispersion` is 1/√concentration: for a rate, the coefficient of variation between cells.
"""

from collections.abc import Callable
from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np
from scipy import special

from bayesdis.arrays import Array, Maths, Tensor
from bayesdis.checks.fits import SIGNIFICANCE
from bayesdis.errors import InputError
from bayesdis.inference.distributions import Distribution, ScaledToData
from bayesdis.inference.model import dimension
from bayesdis.inputs.tables.bands import Bands

NUMPY = SimpleNamespace(
    exp=np.exp,
    log=np.log,
    gammaln=special.gammaln,
    sigmoid=special.expit,
    softplus=lambda x: np.logaddexp(0, x),
)
DISPERSION_PRIOR = Distribution(dist="LogNormal", mu=-2.5, sigma=1.5)
LEAST_VARIANCE = 1e-12  # of a count; at this, nothing can happen in its cell
LEAST_FREEDOM = 0.9  # of χ², once it is corrected for sparse cells; with less it has no power
TOLERATED = 1.2  # a variance this many times the plain one leaves a 95% interval covering 92.6%
NEGLIGIBLE = 0.005  # the least that the prior adds to a variance; with less, log gammas would cancel to noise
SMALLEST_ROW = 5.0  # people or events: a dispersion's prior is scaled to rows of at least this size


@dataclass(frozen=True)
class Family:
    """A plain likelihood and its overdispersed partner. `kernel` leaves out what no parameter enters."""

    plain: str
    overdispersed: str
    link: str
    counts: str  # the columns of the table
    sizes: str
    level: float  # prior mean of eta, where no table gives a crude rate
    kernel: Callable[[Maths, Tensor, Tensor, Tensor, Tensor | None], Tensor]
    constant: Callable[[Array, Array], Array]
    mean: Callable[[Maths, Tensor], Tensor]
    eta: Callable[[Maths, Tensor], Tensor]
    variance: Callable[[Array], Array]  # of one unit of size, given the mean
    draw: Callable[[np.random.Generator, Array, Array, Array | None], Array]

    def __reduce__(self) -> str:
        return self.plain.upper()  # Pickled as its name in this module, so that `family is BINOMIAL` still holds.

    def log_likelihood(self, counts: Array, eta: Array, sizes: Array, dispersion: Array | float | None) -> Array:
        """The log likelihood of each count, constants included."""
        return self.kernel(NUMPY, counts, eta, sizes, dispersion) + self.constant(counts, sizes)

    def pearson_terms(self, counts: Array, means: Array, sizes: Array) -> tuple[Array, Array]:
        """Each count's term of Pearson's χ², and that term's variance, which is far above 2 in a sparse cell."""
        variance = np.maximum(sizes * self.variance(means), LEAST_VARIANCE)
        kurtosis = 1 / variance - (6 / sizes if self.link == "logit" else 0)
        return (counts - sizes * means) ** 2 / variance, np.maximum(2 + kurtosis, 0)

    def prior_level(self, counts: Array, sizes: Array) -> float:
        """The prior mean of eta. A rate's is the table's crude rate: a fixed one would add events to a rare disease."""
        return self.level if self.link == "logit" else float(np.log((counts.sum() + 1) / sizes.sum()))

    def row_size(self, counts: Array, sizes: Array) -> float:
        """The mean total, or the mean count of events: what a dispersion of 1 adds to a row's variance ratio."""
        return float(np.mean(sizes if self.link == "logit" else counts))

    def observe(self, counts: Array, sizes: Array, eta: Tensor, *dispersion: Tensor, name: str = "") -> None:
        """Add the counts to the PyMC model in context, along its dimension `row`; or as `name`, along `NAME_row`."""
        import pymc as pm
        import pytensor.tensor as pt

        def logp(counts: Tensor, eta: Tensor, sizes: Tensor, constant: Tensor, spread: Tensor = None) -> Tensor:
            return constant + self.kernel(pt, counts, eta, sizes, spread)

        def random(
            eta: Array,
            sizes: Array,
            _: Array,
            spread: Array | None = None,
            *,
            rng: np.random.Generator,
            size: tuple[int, ...] | None,
        ) -> Array:
            return self.draw(rng, eta, sizes, spread)

        prefix = f"{name}_" if name else ""
        arguments = eta, pm.Data(prefix + self.sizes, sizes), pm.Data(f"{prefix}constant", self.constant(counts, sizes))
        observed = observed_counts(counts, f"{prefix}row", prefix=prefix)
        pm.CustomDist(name or self.counts, *arguments, *dispersion, logp=logp, random=random, **observed)

    def over_bands(self, bands: Bands, eta: Tensor, name: str = "") -> Tensor:
        """The link of each row's mean, from the link in each of its cells, in the PyMC model in context."""
        import pytensor.tensor as pt

        return eta if bands.single else self.eta(pt, band_means(bands, self.mean(pt, eta), name))


def observed_counts(counts: Array, *dims: str, prefix: str = "") -> dict[str, object]:
    """The arguments that make a variable of the PyMC model in context these counts, along these dimensions.

    A dimension that the model has not labelled is numbered.
    """
    import pymc as pm

    for dim, size in zip(dims, counts.shape, strict=True):
        dimension(dim, range(size))
    observed = pm.Data(f"{prefix}observed", counts)
    return {"observed": observed, "shape": observed.shape, "dims": dims}


def band_means(bands: Bands, values: Tensor, name: str = "") -> Tensor:
    """`Bands.mean`, in the PyMC model in context."""
    import pymc as pm

    prefix = f"{name}_" if name else ""
    positions, shares = map(pm.Data, (f"{prefix}band_ages", f"{prefix}band_weights"), bands.padded)
    return (values[..., positions] * shares).sum(axis=-1)


def concentration(dispersion: Tensor) -> Tensor:
    """1/dispersion², held below 1e10. Beyond that, log gammas cancel to noise in which a chain can stick."""
    return 1 / (dispersion**2 + 1e-10)


def _binomial(xp: Maths, cases: Tensor, eta: Tensor, total: Tensor, dispersion: Tensor | None) -> Tensor:
    if dispersion is None:
        return cases * eta - total * xp.softplus(eta)
    size = concentration(dispersion)
    a = size * xp.sigmoid(eta)
    b = size * xp.sigmoid(-eta)
    return (
        (xp.gammaln(cases + a) - xp.gammaln(a))
        + (xp.gammaln(total - cases + b) - xp.gammaln(b))
        - (xp.gammaln(total + size) - xp.gammaln(size))
    )


def _poisson(xp: Maths, events: Tensor, eta: Tensor, exposure: Tensor, dispersion: Tensor | None) -> Tensor:
    if dispersion is None:
        return events * eta - exposure * xp.exp(eta)
    size = concentration(dispersion)
    return (
        (xp.gammaln(events + size) - xp.gammaln(size))
        + events * (eta - xp.log(size))
        - (events + size) * xp.softplus(eta + xp.log(exposure / size))
    )


def _draw_binomial(random: np.random.Generator, eta: Array, total: Array, dispersion: Array | None) -> Array:
    share = special.expit(eta)
    if dispersion is not None:
        share = random.beta(*(special.expit(side) / dispersion**2 + 1e-300 for side in (eta, -eta)))
    whole = np.maximum(np.rint(total), 1)  # An effective total is a fraction.
    return random.binomial(whole.astype(np.int64), share) * total / whole


def _draw_poisson(random: np.random.Generator, eta: Array, exposure: Array, dispersion: Array | None) -> Array:
    expected = exposure * np.exp(np.minimum(eta, 30))
    if dispersion is not None:
        expected = random.gamma(dispersion**-2, expected * dispersion**2)
    return random.poisson(np.minimum(expected, 1e15)).astype(float)


BINOMIAL = Family(
    plain="binomial",
    overdispersed="beta_binomial",
    link="logit",
    counts="cases",
    sizes="total",
    level=0.0,
    kernel=_binomial,
    constant=lambda cases, total: -special.betaln(cases + 1, total - cases + 1) - np.log1p(total),
    mean=lambda xp, eta: xp.sigmoid(eta),
    eta=lambda xp, mean: xp.log(mean) - xp.log(1 - mean),
    variance=lambda mean: mean * (1 - mean),
    draw=_draw_binomial,
)
POISSON = Family(
    plain="poisson",
    overdispersed="negative_binomial",
    link="log",
    counts="events",
    sizes="exposure",
    level=-3.0,
    kernel=_poisson,
    constant=lambda events, exposure: special.xlogy(events, exposure) - special.gammaln(events + 1),
    mean=lambda xp, eta: xp.exp(eta),
    eta=lambda xp, mean: xp.log(mean),
    variance=lambda mean: mean,
    draw=_draw_poisson,
)


@dataclass(frozen=True)
class Scatter:
    """How far counts lie from a fit, beside what the plain likelihood allows."""

    pearson: float | None  # χ² for each degree of freedom
    clear: bool  # they are overdispersed, beyond reasonable doubt
    added: float  # to a row's variance, in units of the plain one, at the median of the dispersion's prior

    @classmethod
    def of(
        cls, log_likelihood: Callable[[float | None], float], squares: Array, variances: Array, freedom: float
    ) -> "Scatter":
        """Measure the scatter, and test whether a reader is to be warned of it.

        `squares` are the terms of Pearson's χ², and `variances` theirs. `log_likelihood` is a function of the
        dispersion, with the means held; None asks it for the plain one.

        `added` grows from zero, with no step, as an upper limit for the variance ratio passes TOLERATED. No one prior
        for every table both covers a threefold variance in a short one and spares a plain one. That ratio puts less
        weight than Pearson's on sparse cells, where one event can swamp it.

        Overdispersion is clear if the likelihood ratio or χ² rejects at the 1% level. No interval depends on that.
        """
        if freedom < 1:
            return cls(None, False, 0.0)
        gain = max(log_likelihood(dispersion) for dispersion in np.geomspace(3e-4, 3, 41)) - log_likelihood(None)
        chance = special.chdtrc(1, 2 * max(gain, 0)) / 2
        pearson = float(squares.sum() / freedom)
        scale = variances.mean() / 2
        if scale > 0.5 and freedom / scale >= LEAST_FREEDOM and pearson > 1:
            chance = min(chance, special.chdtrc(freedom / scale, squares.sum() / scale))
        ratio = np.average(squares, weights=1 / np.maximum(variances, 2)) * squares.size / freedom
        excess = max(ratio * (1 + 3 / np.sqrt(freedom)) - TOLERATED, 0)
        return cls(pearson, bool(chance < SIGNIFICANCE), float(excess**2 / (excess + 1)))

    def likelihood(self, asked: str, plain: str, overdispersed: str) -> str:
        """The posterior's likelihood. A dispersion whose prior adds nothing is the plain likelihood."""
        if asked != "auto":
            return asked
        return overdispersed if self.added else plain


def automatic_prior(given: Distribution, asked: str, added: float | None, row_size: float) -> Distribution:
    """The dispersion's prior. Under "auto", unless the user gave one, its median gives a mean row `Scatter.added`."""
    if asked != "auto" or given != DISPERSION_PRIOR or not added:
        return given
    median = np.sqrt((added + NEGLIGIBLE) / max(row_size, SMALLEST_ROW))
    return ScaledToData(dist="LogNormal", mu=round(np.log(median), 2), sigma=0.75)


def likelihood_name(dispersion: str | bool, plain: str, overdispersed: str) -> str:
    """What a section's `dispersion` asks for: "auto", or one of the two likelihoods."""
    names = {"auto": "auto", "none": plain, "false": plain, "true": overdispersed}
    names |= {plain: plain, overdispersed: overdispersed}
    try:
        return names[str(dispersion).lower().replace("-", "_")]
    except KeyError:
        raise InputError(f"dispersion is '{dispersion}'. Choose from: auto, {plain}, {overdispersed}.") from None
