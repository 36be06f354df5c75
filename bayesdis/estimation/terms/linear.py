"""The frequentist twin of any model with a linear predictor, from its maximum and its information."""

from dataclasses import replace
from typing import Any

import numpy as np

from bayesdis.arrays import Array
from bayesdis.checks.fits import ALIASED_TERMS, SEPARATION
from bayesdis.errors import listing
from bayesdis.estimation.terms.smooth import DIFFERS
from bayesdis.inference.details import Details
from bayesdis.inference.model import FrequentistFit, normal_replicates
from bayesdis.inference.penalised import PenalisedMode

UNBOUNDED = 100.0  # a standard error this large on the standardised scale means that there is no maximum


def linear_twin(
    names: tuple[str, ...],
    to_user: Array,
    aliased: Array,
    point: Array,
    factor: Array,
    random: np.random.Generator,
    **rest: Any,
) -> FrequentistFit:
    """A twin from a maximum in a standardised basis, with warnings for what the data do not determine.

    `point` and `factor`, whose product with its transpose is the covariance, leave out the aliased
    columns. `rest` holds the other fields of the FrequentistFit.
    """
    to_user = to_user[:, ~aliased]
    estimate = to_user @ point
    user_factor = to_user @ factor
    directions, spreads, _ = np.linalg.svd(factor)
    runaway = directions[:, spreads > UNBOUNDED]
    unbounded = np.linalg.norm(to_user @ runaway, axis=1) > 1e-4 * np.linalg.norm(to_user, axis=1)

    warnings = []
    if aliased.any():
        cause = (
            f"The data cannot tell {listing(np.array(names)[aliased])} from the other terms. The frequentist "
            "fit leaves it out, as if it were zero; in the posterior it rests on the prior."
        )
        warnings.append(ALIASED_TERMS.warning("", cause))
    if unbounded.any():
        cause = (
            f"The likelihood has no maximum in {listing(np.array(names)[unbounded])} (separation: part of the "
            "table has no events, or nothing but events). Frequentist results are the limit that it "
            "approaches, and have no intervals. The posterior is held finite by the prior."
        )
        warnings.append(SEPARATION.warning("", cause))

    return FrequentistFit(
        estimate=estimate,
        se=np.linalg.norm(user_factor, axis=1),
        replicates=None if unbounded.any() else normal_replicates(estimate, user_factor, random),
        hidden=tuple(name for name, gone in zip(names, aliased | unbounded, strict=True) if gone),
        warnings=tuple(warnings),
        **rest,
    )


def as_penalised(twin: FrequentistFit, penalty: Array) -> FrequentistFit:
    """The twin, described as a penalised fit if it has a `penalty` on any coordinate."""
    if not penalty.any():
        return twin
    details: Details = {"differs": DIFFERS, "penalty": penalty}
    return replace(twin, estimator=f"{twin.estimator}, penalised by REML", details=details | twin.details)


def residual_freedom(counts: int, mode: PenalisedMode) -> float:
    """The degrees of freedom that a fit leaves. Bends never take the last, or one more case could end a dispersion."""
    return max(counts - mode.freedom, min(counts - int((mode.penalty == 0).sum()), 1))


def covariance_factor(information: Array) -> Array:
    """F such that F @ F.T inverts an information matrix, with a huge but finite spread where it is flat."""
    curvatures, directions = np.linalg.eigh(information)
    return directions / np.sqrt(np.maximum(curvatures, 1e-14))
