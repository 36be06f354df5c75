"""A logistic regression under a design.

A person's influence is H⁻¹·w·x·(y − p), with H = Σ w·p·(1 − p)·x·xᵀ. The pseudo-posterior's draws, about their mean m,
are then moved so that the data's share of their spread is the design's (after Williams and Savitsky, 2021):

    θ ← m + s·L·G^½·L⁻¹·(θ − m),    G = I + Lᵀ·(J − H)·L

L·Lᵀ is the inverse curvature at the mode, and J the design's covariance of the score Σ w·x·(y − p). Where the data say
nothing, J and H vanish and the prior is left alone. G is not floored at 1: with more parameters than degrees of
freedom some directions have too little variance and others too much, and only both together are right for a sum.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import linalg, sparse, special

from bayesdis.arrays import Array
from bayesdis.estimation.regression.model import Regression
from bayesdis.estimation.survey.parts import Influence
from bayesdis.estimation.terms.predictor import Basis
from bayesdis.inference.fitting import MODE_FACTOR
from bayesdis.inference.model import Estimate, FrequentistFit
from bayesdis.inference.penalised import FREE
from bayesdis.inputs.tables.surveys.sample import BAND, ByUnit, Replicated, SurveySample

ITERATIONS = 50
AGE_GROUPS = 6
LONGEST_STEP = 2.0  # on the standardised scale


@dataclass(frozen=True)
class StandardisedFit:
    """A regression in standardised coordinates, over the sample's `bands`. `rows` picks a row of the fit for each."""

    model: Regression
    basis: Basis  # without its aliased columns
    point: Array  # the twin's estimate
    bands: Array
    rows: Array

    @classmethod
    def of(cls, model: Regression, estimate: Array) -> Self:
        whole = model.design.basis(model.matrix)
        kept = ~whole.aliased
        basis = Basis(whole.columns[:, kept], whole.to_user[:, kept], whole.aliased[kept], whole.curves[kept])
        point = standardised(model, basis, estimate[: model.matrix.shape[1]])
        bands, rows = np.unique(model.rows[BAND], return_index=True)
        return cls(model, basis, point, bands, rows)

    def at(self, point: Array) -> tuple[Array, Array]:
        """Each band's mean, and x: the slopes of its logit, as (band, coordinate)."""
        columns = self.basis.columns
        by_age = special.expit(np.clip(columns @ point, -200, 30))
        ages = self.model.bands
        if ages.single:
            return by_age[self.rows], columns[self.rows]
        mean = ages.mean(by_age)
        return mean[self.rows], (ages.mean(columns.T * by_age * (1 - by_age)) / (mean * (1 - mean))).T[self.rows]

    def refitted(self, cases: Array, total: Array, penalty: Array) -> Array:
        """The maximum under other weights, by Fisher scoring. What they do not determine stays as it was."""
        point = self.point
        for _ in range(ITERATIONS):
            mean, x = self.at(point)
            score = (cases - total * mean) @ x - penalty * point
            step = np.linalg.lstsq(information(x, total, mean) + np.diag(penalty), score, rcond=1e-12)[0]
            longest = np.abs(step).max()
            point = point + step * LONGEST_STEP / max(longest, LONGEST_STEP)
            if longest < 1e-9:
                break
        return point


def standardised(model: Regression, basis: Basis, coefficients: Array) -> Array:
    """The coordinates that give the same predictor as these coefficients."""
    point = basis.columns.T @ (model.matrix @ coefficients) / len(basis.columns)
    bends = np.flatnonzero(basis.curves != FREE)
    end = len(model.design.names)
    point[bends] = coefficients[end - len(bends) : end]
    return point


def information(x: Array, total: Array, mean: Array) -> Array:
    return x.T * (total * mean * (1 - mean)) @ x


def influence(model: Regression, twin: FrequentistFit, sample: SurveySample) -> Influence:
    """With a penalty S on bends, H is H + S, and the Bayesian covariance adds H⁻¹·S·H⁻¹ to the design's."""
    curve = StandardisedFit.of(model, twin.estimate)
    mean, x = curve.at(curve.point)
    total = sample.total[curve.bands]
    kish = model.sizes.sum() / total.sum()  # The twin's weights sum to Kish's size.
    penalty = twin.details.get("penalty", np.zeros(len(curve.point))) / kish
    inverse = np.linalg.pinv(information(x, total, mean) + np.diag(penalty), 1e-12, hermitian=True)
    smoothing = (inverse * np.sqrt(penalty / kish))[:, penalty > 0]
    if isinstance(sample, Replicated):
        points = np.array([curve.refitted(*sums, penalty) for sums in zip(*sample.sums(curve.bands), strict=True)])
        return Influence(sparse.csc_array(points - curve.point), curve.basis.to_user, smoothing)
    return Influence(
        sample.residuals(curve.bands, mean) @ sparse.csc_array(x @ inverse), curve.basis.to_user, smoothing
    )


def effect_on_runs(model: Regression, estimate: Array, sample: SurveySample, column: str) -> float:
    """The mean design effect of the contrasts among years, or groups of ages, in the fit's residuals.

    A test of fit takes the rows as independent, and is right on average once the counts are divided by this
    (Rao and Scott's first-order correction).
    """
    curve = StandardisedFit.of(model, estimate)
    values, group = np.unique(model.rows[column].to_numpy()[curve.rows], return_inverse=True)
    if column == "age" and len(values) > AGE_GROUPS:
        group = group * AGE_GROUPS // len(values)
    mean = curve.at(curve.point)[0]
    total = sample.total[curve.bands]
    spreads = np.sqrt(np.bincount(group, total * mean * (1 - mean)) * total.sum() / model.sizes.sum())
    standardising = sparse.csc_array((1 / spreads[group], (np.arange(len(group)), group)))
    covariance = sample.covariance(sample.residuals(curve.bands, mean) @ standardising)
    shared = spreads @ covariance @ spreads / (spreads @ spreads)  # The intercept takes up a shift in them all.
    return max(1.0, (covariance.trace() - shared) / max(len(spreads) - 1, 1)) * sample.allowance


@dataclass(frozen=True)
class Whitened:
    """A pseudo-posterior's coefficients in the coordinates L⁻¹·θ. Spreads, which follow them, are not moved."""

    draws: Array
    factor: Array  # L
    scores: ByUnit  # their covariance is Lᵀ·J·L
    information: Array  # Lᵀ·H·L

    @classmethod
    def of(cls, model: Regression, estimate: Estimate, sample: SurveySample) -> Self:
        assert estimate.posterior is not None
        draws = estimate.posterior.reshape(-1, len(estimate.parameters))
        size = model.matrix.shape[1]
        twin = estimate.twin.estimate
        curve = StandardisedFit.of(
            model, twin if len(twin) >= size else draws.mean(axis=0)
        )  # The twin may lack a term.
        whole = estimate.diagnostics[MODE_FACTOR][:size]
        spread = np.linalg.norm(whole, axis=1, keepdims=True)
        axes, lengths, _ = np.linalg.svd(whole / spread, full_matrices=False)
        factor = (spread * axes * lengths)[:, lengths > 1e-11 * lengths[0]]
        mean, x = curve.at(curve.point)
        total = sample.total[curve.bands]
        x = x @ standardised(model, curve.basis, factor)
        kish = model.sizes.sum() / total.sum()  # The pseudo-posterior's weights sum to Kish's size.
        scores = sample.residuals(curve.bands, mean) @ sparse.csc_array(kish * x)
        return cls(draws, factor, scores, kish * information(x, total, mean))

    @property
    def offsets(self) -> Array:
        """θ − m, as (draw, coefficient)."""
        coefficients = self.draws[:, : len(self.factor)]
        return coefficients - coefficients.mean(axis=0)

    @property
    def white(self) -> Array:
        spread = np.linalg.norm(self.factor, axis=1)
        return np.linalg.lstsq(self.factor / spread[:, None], (self.offsets / spread).T, rcond=1e-12)[0].T


def posteriors(fits: Sequence[tuple[Regression, Estimate]], sample: SurveySample, s: Array) -> list[Array]:
    """Adjust the fits' draws jointly to the design's covariance. Gives (draw, parameter) for each fit."""
    parts = [Whitened.of(model, estimate, sample) for model, estimate in fits]
    j = sample.covariance(sparse.hstack([part.scores for part in parts], format="csc"))
    sizes, directions = np.linalg.eigh(np.eye(len(j)) + j - linalg.block_diag(*(part.information for part in parts)))
    white = np.hstack([part.white for part in parts])
    change = (white @ directions * np.sqrt(sizes.clip(min=0))) @ directions.T - white
    adjusted = []
    edges = np.cumsum([part.factor.shape[1] for part in parts])[:-1]
    for part, shift in zip(parts, np.split(change, edges, axis=1), strict=True):
        draws = part.draws.copy()
        draws[:, : len(part.factor)] += s[:, None] * (part.offsets + shift @ part.factor.T) - part.offsets
        adjusted.append(draws)
    return adjusted
