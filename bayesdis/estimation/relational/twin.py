"""The frequentist twin of a relational model: least squares on half logits, as Marshall et al. fit it.

Given the bends the model is linear, so alpha and beta are solved for and only the bends are searched.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
import scipy  # Its submodules load when they are first used.
from scipy import special

from bayesdis.arrays import Array
from bayesdis.checks.fits import BEND_UNIDENTIFIED, LEAST_SQUARES_BIASED, SIGNIFICANCE, TOO_FEW_CELLS
from bayesdis.errors import listing
from bayesdis.estimation.relational.data import RelationalData
from bayesdis.estimation.terms.linear import covariance_factor
from bayesdis.findings import Finding
from bayesdis.inference.details import Details
from bayesdis.inference.model import REPLICATES, Estimate, FrequentistFit, normal_replicates
from bayesdis.inputs.rows import origin
from bayesdis.inputs.tables.surveys.sample import DESIGNED
from bayesdis.markov.relational import BENDS, WIDEST_LOGIT, logits, reach, transformed

INFINITE = 1e7  # a bend this far below zero gives the limiting schedule
STEEPEST = 15.0  # the most that a bend times its reach may be: beyond it, one age alone decides the fit
COARSE = np.sinh(np.linspace(-4.5, 4.5, 25))
ESTIMATORS = {
    "observed": "weighted least squares",
    "five_year": "least squares with five-year weights",
    "equal": "ordinary least squares",
}
DIFFERS = "Least squares drops cells with no cases and weighs by the observed rates; the posterior does neither."


@dataclass(frozen=True)
class Linear:
    """Half logits of the rows as `mixing` @ those of the cells. Rows are scaled by the roots of their weights."""

    z: Array
    below: Array
    bends: tuple[str, ...]
    mixing: Array

    def solve(self, targets: Array, bends: Array) -> tuple[Array, Array]:
        """For each target, the best of the candidate `bends` with its alpha and beta; and the residuals."""
        constant = self.mixing @ ~self.below
        t = transformed(self.z, dict(zip(self.bends, bends.T[:, :, None], strict=True)))
        columns = np.atleast_2d((t * ~self.below) @ self.mixing.T)
        column_means, target_means = (each @ constant / (constant @ constant) for each in (columns, targets))
        columns = columns - column_means[:, None] * constant
        targets = targets - target_means[:, None] * constant
        lengths = np.maximum(np.linalg.norm(columns, axis=1), 1e-100)
        along = targets @ (columns / lengths[:, None]).T
        best = np.abs(along).argmax(axis=1)
        beta = along[np.arange(len(targets)), best] / lengths[best]
        alpha = target_means - beta * column_means[best]
        return np.column_stack([alpha, beta, bends[best]]), targets - beta[:, None] * columns[best]

    def bounds(self) -> Array:
        """Each bend's least and greatest value. Both are zero for one that no row depends on."""
        z = self.z[self.mixing.any(axis=0)]
        limits = []
        for bend in self.bends:
            into = reach(bend, z)
            lowest = -STEEPEST / into.min() if into.all() else -INFINITE
            limits.append((max(lowest, -INFINITE), STEEPEST / into.max()) if into.any() else (0.0, 0.0))
        return np.reshape(limits, (-1, 2))

    def candidates(self, *more: Array) -> Array:
        """A grid of bends over their whole range, with `more` values for each."""
        axes = [
            np.unique(np.concatenate([COARSE, bounds, *more[position : position + 1]]).clip(*bounds))
            for position, bounds in enumerate(self.bounds())
        ]
        return np.array(list(product(*axes)))

    def best(self, target: Array) -> Array:
        """The least-squares alpha, beta and bends. A bend that does as well at a bound is put there."""
        bends = self.solve(target[None], self.candidates())[0][0, 2:]
        bounds = self.bounds()
        free = bounds[:, 0] < bounds[:, 1]

        def residuals(trial: Array) -> Array:
            return self.solve(target[None], trial[None])[1][0]

        def placed(point: Array) -> Array:
            trial = np.zeros(len(bends))
            trial[free] = np.sinh(point)
            return trial

        if free.any():
            scale = max(np.linalg.norm(target), 1e-100)
            limits = np.arcsinh(bounds[free]).T
            start = np.arcsinh(bends[free])
            tolerances = dict.fromkeys(["xtol", "ftol", "gtol"], 1e-14)
            solution = scipy.optimize.least_squares(
                lambda point: residuals(placed(point)) / scale, start, "3-point", limits, **tolerances
            )
            bends = placed(solution.x)
        for position, side in product(np.flatnonzero(free), (0, 1)):
            trial = np.where(np.arange(len(bends)) == position, bounds[:, side], bends)
            if np.linalg.norm(residuals(trial)) < np.linalg.norm(residuals(bends)) * (1 + 1e-9):
                bends = trial
        return self.solve(target[None], bends[None])[0][0]


def row_weights(data: RelationalData) -> Array:
    """N·p·(1 − p), from each row or from its five-year group; or ones. Zero where a row has no logit."""
    cases = data.cases
    total = data.total
    if data.weights == "five_year":
        group = np.unique(data.rows["age"].to_numpy() // 5, return_inverse=True)[1]
        cases, total = ((np.bincount(group, counts) / np.bincount(group))[group] for counts in (cases, total))
    weights = np.ones(len(cases)) if data.weights == "equal" else cases * (1 - cases / total)
    return weights * ((data.cases > 0) & (data.cases < data.total))


def fit_least_squares(data: RelationalData, random: np.random.Generator) -> FrequentistFit:
    """The estimate, standard errors from the residual variance, and a parametric bootstrap."""
    names = data.coefficients
    weights = row_weights(data)
    common: dict[str, Any] = {"likelihood": data.likelihood, "estimator": ESTIMATORS[data.weights]}
    used = weights > 0
    young = data.bands.mean(data.below) > 1 - 1e-9
    distinct = len(np.unique(data.bands.mean(data.z)[used & ~young]))
    if distinct < len(set(names) - {"delta"}):
        cause = "Too few ages have both cases and non-cases for least squares, so there is no frequentist fit."
        warning = TOO_FEW_CELLS.warning("", cause)
        nothing = np.full(len(names), np.nan)
        return FrequentistFit(nothing, nothing, None, np.nan, hidden=names, warnings=(warning,), **common)

    roots = np.sqrt(weights[used])
    y = special.logit(data.cases[used] / data.total[used]) / 2
    delta = np.zeros(0)
    if "delta" in names:
        pooled = special.logit(data.cases[young].sum() / data.total[young].sum())
        delta = np.clip([pooled], -WIDEST_LOGIT, WIDEST_LOGIT) / 2
    estimate, linear = _minimise(data, used, roots, y, delta)
    residuals = roots * (y - data.fitted(estimate[None])[0][0, used] / 2)
    squares = float(residuals @ residuals)
    freedom = len(y) - len(names)

    bounds = linear.bounds()
    runaway = [bend for bend, value, ends in zip(linear.bends, estimate[2:], bounds, strict=False) if value in ends]
    if len(delta) and not used[young].any():
        runaway.append("delta")
    free = ~np.isin(names, runaway)
    sigma = np.sqrt(squares / freedom) if freedom > 0 else np.nan
    if DESIGNED in data.rows:  # Clusters shift all ages together, which residuals cannot show but the counts do.
        variances = data.total[used] / (4 * data.cases[used] * (data.total - data.cases)[used])
        sigma = np.maximum(sigma, np.sqrt(np.mean(roots**2 * variances)))
    se, correlation = _errors(data, estimate, linear, free)
    details: Details = _goodness(data, estimate) | {
        "cells": len(y),
        "sum_of_squares": squares,
        "total_sum_of_squares": float(roots**2 @ (y - np.average(y, weights=roots**2)) ** 2),
        "correlation": correlation,
        "differs": DIFFERS,
        "bootstrap": True,
    }

    warnings = []
    if runaway:
        cause = (
            f"Least squares does not identify {listing(runaway)}: the sum of squares has no minimum at a finite value. "
            "The frequentist schedule is the limit that it approaches."
        )
        warnings.append(BEND_UNIDENTIFIED.warning("", cause))

    replicates = None
    log_likelihood = np.nan
    if freedom > 0:
        replicates = _bootstrap(data, linear, estimate, sigma * se, sigma, roots * young[used], random)
        if squares > 0:
            log_likelihood = float(np.log(roots).sum() - len(y) / 2 * (1 + np.log(2 * np.pi * squares / len(y))))
    else:
        warnings.append(TOO_FEW_CELLS.warning("", "Least squares has no degrees of freedom left, and so no intervals."))

    return FrequentistFit(
        estimate=estimate,
        se=sigma * se,
        replicates=replicates,
        log_likelihood=log_likelihood,
        hidden=tuple(runaway),
        warnings=tuple(warnings),
        details=details,
        **common,
    )


def _minimise(data: RelationalData, used: Array, roots: Array, y: Array, delta: Array) -> tuple[Array, Linear]:
    """A row that spans several cells is not linear in their logits, so it is linearised until the fit settles."""
    shares = data.bands.mean(np.eye(len(data.z))).T[used]
    linear = Linear(data.z, data.below, tuple(name for name in BENDS if name in data.coefficients), shares)
    cells = data.z
    estimate = np.zeros(0)
    for iteration in range(1 if data.bands.single else 60):
        p = special.expit(cells)
        mean = shares @ p
        mixing = shares * (p * (1 - p)) / (mean * (1 - mean))[:, None]
        offset = (special.logit(mean) - mixing @ cells) / 2 + mixing @ data.below * delta.sum()
        linear = replace(linear, mixing=roots[:, None] * mixing)
        estimate = np.append(linear.best(roots * (y - offset)), delta)
        step = logits(data.named(estimate[None]), data.z, data.below)[0] - cells
        if np.abs(mixing @ step).max() < 1e-7:
            break
        cells = cells + step / (1 + (iteration > 10))
    return estimate, linear


def _errors(data: RelationalData, estimate: Array, linear: Linear, free: Array) -> tuple[Array, float]:
    """Standard errors for a residual variance of 1, and the largest correlation between two estimates."""
    steps = np.diag(1e-5 * np.maximum(np.abs(estimate), 1e-2))[free]
    above, under = (logits(data.named(estimate + side * steps), data.z, data.below) for side in (1, -1))
    slopes = (above - under) @ linear.mixing.T / (4 * steps.sum(axis=1, keepdims=True))
    lengths = np.maximum(np.linalg.norm(slopes, axis=1, keepdims=True), 1e-100)
    factor = covariance_factor((slopes / lengths) @ (slopes / lengths).T)
    spreads = np.linalg.norm(factor, axis=1)
    se = np.full(len(estimate), np.nan)
    se[free] = spreads / lengths[:, 0]
    return se, float(np.abs(np.triu(factor @ factor.T / np.outer(spreads, spreads), 1)).max())


def _bootstrap(
    data: RelationalData,
    linear: Linear,
    estimate: Array,
    se: Array,
    sigma: float,
    young: Array,
    random: np.random.Generator,
) -> Array:
    """Refits to the fitted half logits plus Student's t errors. Bends are searched on a grid, fine near the estimate.

    A normal approximation in alpha, beta and the bends would step off their curved ridge.
    """
    rows = len(linear.mixing)
    freedom = rows - len(estimate)
    noise = normal_replicates(np.zeros(rows), sigma * np.eye(rows), random)
    noise /= np.sqrt(random.chisquare(freedom, (REPLICATES, 1)) / freedom)
    fitted = linear.mixing @ (logits(data.named(estimate[None]), data.z, data.below)[0] * ~data.below) / 2
    near = estimate[2:, None] + np.nan_to_num(se[2:, None]) * np.linspace(-4, 4, 25)
    refits = linear.solve(fitted + noise, linear.candidates(*near))[0]
    if "delta" not in data.coefficients:
        return refits
    return np.column_stack([refits, estimate[-1] + noise @ young / max(young @ young, 1e-100)])


def bias_warnings(fits: Sequence[Estimate]) -> list[Finding]:
    """One warning for those of the fits whose twin misses the survey's number of cases, if any does."""
    gaps = [f"{fit.label} by {fit.twin.details['excess']:+.1%}" for fit in fits if fit.twin.details.get("excess")]
    if not gaps:
        return []
    cause = (
        f"Least squares misses the survey's own number of cases: {listing(gaps, 6)}. It is biased where counts are "
        "small or overdispersed, and the frequentist intervals do not allow for that."
    )
    return [LEAST_SQUARES_BIASED.warning("", cause, "Rely on the posterior.")]


def _goodness(data: RelationalData, estimate: Array) -> Details:
    """Pearson's χ² per degree of freedom, and a verdict where the posterior would not allow for it.

    `excess` is the fitted cases over the observed, less 1, if that is more than its standard error. Weights from
    the observed rates favour rows that are high by chance.
    """
    p = special.expit(data.fitted(estimate[None])[0][0])
    freedom = len(data.cases) - len(estimate)
    if freedom < 1:
        return {}
    squares = ((data.cases - data.total * p) ** 2 / (data.total * p * (1 - p))).sum()
    misfit = not data.overdispersed and special.chdtrc(freedom, squares) < SIGNIFICANCE
    gap = data.total @ p - data.cases.sum()
    variance = max(squares / freedom, 1) * data.total @ (p * (1 - p))
    excess = gap / data.cases.sum() if gap**2 > variance else 0.0
    details: Details = {"pearson": float(squares / freedom), "overdispersed": bool(misfit), "excess": float(excess)}
    if "_file" in data.rows:
        details["file"] = origin(data.rows)
    return details
