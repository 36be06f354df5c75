"""The frequentist twin of a regression: statsmodels' GLM, or the same likelihood maximised over bands."""

import warnings
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesdis.arrays import Array
from bayesdis.errors import listing
from bayesdis.estimation.families import BINOMIAL, NUMPY, clearly_overdispersed
from bayesdis.estimation.mode import find_mode
from bayesdis.estimation.model import Twin, normal_replicates
from bayesdis.estimation.predictor import Basis

if TYPE_CHECKING:
    from bayesdis.estimation.regression import Regression

UNBOUNDED = 100.0  # a standard error this large on the standardised scale means that there is no maximum


def fit_glm(model: "Regression", random: np.random.Generator) -> Twin:
    """Maximum likelihood under the plain likelihood, and the verdict on overdispersion."""
    family, counts, sizes = model.family, model.counts, model.sizes
    basis = Basis.of(model.matrix)
    columns = basis.columns[:, ~basis.aliased]
    point, factor = _single_ages(model, columns) if model.bands.single else _bands(model, columns)
    eta = model.eta((basis.to_user[:, ~basis.aliased] @ point)[None])[0]

    def log_likelihood(dispersion: float | None) -> float:
        return float((family.kernel(NUMPY, counts, eta, sizes, dispersion) + family.constant(counts, sizes)).sum())

    mean = family.mean(NUMPY, eta)
    variance = np.maximum(sizes * family.variance(mean), 1e-12)
    squares, freedom = (counts - sizes * mean) ** 2 / variance, len(counts) - len(point)
    kurtosis = 1 / variance - (6 / sizes if family is BINOMIAL else 0)
    misfit = clearly_overdispersed(log_likelihood, squares, np.maximum(2 + kurtosis, 0), freedom)
    automatic = family.overdispersed if misfit else family.plain
    return linear_twin(
        model.design.names,
        basis.to_user,
        basis.aliased,
        point,
        factor,
        random,
        log_likelihood=log_likelihood(None),
        likelihood=automatic if model.dispersion == "auto" else model.dispersion,
        estimator=f"{family.plain} GLM" if model.bands.single else f"{family.plain} maximum likelihood over bands",
        details={"pearson": float(squares.sum() / freedom) if freedom > 0 else None, "overdispersed": misfit},
    )


def linear_twin(
    names: tuple[str, ...],
    to_user: Array,
    aliased: Array,
    point: Array,
    factor: Array,
    random: np.random.Generator,
    **rest: Any,
) -> Twin:
    """A twin from a maximum in a standardised basis, with warnings for what the data do not determine.

    `point` and `factor`, whose product with its transpose is the covariance, leave out the aliased
    columns. `rest` holds the other fields of the Twin.
    """
    to_user = to_user[:, ~aliased]
    estimate, user_factor = to_user @ point, to_user @ factor
    directions, spreads, _ = np.linalg.svd(factor)
    runaway = directions[:, spreads > UNBOUNDED]
    unbounded = np.linalg.norm(to_user @ runaway, axis=1) > 1e-4 * np.linalg.norm(to_user, axis=1)
    notes = []
    if aliased.any():
        notes.append(
            f"The data cannot tell {listing(np.array(names)[aliased])} from the other terms. The frequentist "
            "fit leaves it out, as if it were zero; in the posterior it rests on the prior."
        )
    if unbounded.any():
        notes.append(
            f"The likelihood has no maximum in {listing(np.array(names)[unbounded])} (separation: part of the "
            "table has no events, or nothing but events). Frequentist results are the limit that it "
            "approaches, and have no intervals. The posterior is held finite by the prior."
        )
    return Twin(
        estimate=estimate,
        se=np.linalg.norm(user_factor, axis=1),
        replicates=None if unbounded.any() else normal_replicates(estimate, user_factor, random),
        hidden=tuple(name for name, gone in zip(names, aliased | unbounded, strict=True) if gone),
        warnings=tuple(notes),
        **rest,
    )


def covariance_factor(information: Array) -> Array:
    """F such that F @ F.T inverts an information matrix, with a huge but finite spread where it is flat."""
    curvatures, directions = np.linalg.eigh(information)
    return directions / np.sqrt(np.maximum(curvatures, 1e-14))


def _single_ages(model: "Regression", columns: Array) -> tuple[Array, Array]:
    from statsmodels.genmod import families
    from statsmodels.genmod.generalized_linear_model import GLM

    family = families.Binomial() if model.family is BINOMIAL else families.Poisson()
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # Separation is found and worded by linear_twin.
        glm = GLM(model.counts / model.sizes, columns, family, var_weights=model.sizes)
        start = None if model.counts.any() else np.zeros(columns.shape[1])  # Its own guess would be log 0.
        point = np.asarray(glm.fit(start, tol=1e-10, rtol=1e-14, maxiter=60).params)
    weights = model.sizes * model.family.variance(model.family.mean(NUMPY, np.clip(columns @ point, -200, 36)))
    return point, covariance_factor(columns.T @ (weights[:, None] * columns))


def _bands(model: "Regression", columns: Array) -> tuple[Array, Array]:
    family, bands = model.family, model.bands

    def terms(point: Array) -> tuple[Array, Array, Array]:
        at_ages = family.mean(NUMPY, np.clip(columns @ point, -200, 30))
        mean = bands.mean(at_ages)
        return mean, bands.mean(columns.T * family.variance(at_ages)), family.variance(mean)

    def density(point: Array) -> tuple[float, Array]:
        mean, slopes, variance = terms(point)
        kernel = family.kernel(NUMPY, model.counts, family.eta(NUMPY, mean), model.sizes, None)
        return kernel.sum(), slopes @ ((model.counts - model.sizes * mean) / variance)

    crude = family.eta(NUMPY, (model.counts.sum() + 0.5) / (model.sizes.sum() + 1))
    point = find_mode(density, [crude * columns.mean(axis=0)]).point
    _, slopes, variance = terms(point)
    return point, covariance_factor(slopes * (model.sizes / variance) @ slopes.T)
