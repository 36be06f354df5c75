"""Choosing among relational forms: by Marshall et al.'s F tests, by leave-one-out prediction, and by stacking."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import special

from bayesdis.arrays import Array
from bayesdis.estimation.relational.model import Relational
from bayesdis.inference.model import Estimate, FrequentistFit
from bayesdis.markov.relational import FORMS

LEVEL = 0.05
# The paper names the signs and gives no thresholds. It keeps fits with correlations of 0.96 and a beta of 2.9,
# and discards those with 0.999, or a beta of 5.8 ± 4.4.
COLLINEAR = 0.99
USUAL = {"beta": (0.0, 5.0), "kappa": (-5.0, 5.0), "lambda": (-5.0, 5.0)}
UNBENT_AGES = {"kappa": (20, np.inf), "lambda": (0, 79)}  # the paper's Table 7


def f_test(simple: float, fuller: float, extra: int, freedom: int) -> tuple[float, float]:
    """The extra-sum-of-squares F ratio and its p-value. `freedom` is what the fuller model has left.

    >>> round(f_test(1.91, 1.60, 1, 73)[1], 4)
    0.0003
    """
    if freedom < 1:
        return np.nan, np.nan
    ratio = max(simple - fuller, 0.0) / extra / max(fuller / freedom, 1e-20)
    return ratio, float(special.fdtrc(extra, freedom, ratio))


def signs(form: str, twin: FrequentistFit) -> list[str]:
    """List Marshall et al.'s signs of overparameterisation that a least-squares fit shows, as phrases."""
    symptoms = [f"{name} is not identified" for name in twin.hidden]
    for name, value, se in zip(FORMS[form], twin.estimate, twin.se, strict=True):
        if name not in USUAL or name in twin.hidden:
            continue
        lowest, highest = USUAL[name]
        if not lowest <= value <= highest:
            symptoms.append(f"{name} is outside its usual range")
        if se > abs(value) / 2:
            symptoms.append(f"{name} has a large standard error")
    if twin.details["correlation"] > COLLINEAR:
        symptoms.append("estimates are nearly collinear")
    return symptoms


def f_sequence(twins: Mapping[str, FrequentistFit]) -> tuple[dict[str, dict[str, Any]], str | None]:
    """Each form's test against the next simplest, and the form that the paper's procedure ends with.

    A reduced form is tested against Brass. The full form is tested against the better reduced one if that beat
    Brass, and otherwise against Brass. The last to win is chosen, unless it shows `signs`. The piecewise form is
    not nested in these, and takes over if its sum of squares is lower.
    """
    squares = {form: twin.details["sum_of_squares"] for form, twin in twins.items() if "cells" in twin.details}
    reduced = sorted((form for form in squares if form.startswith("ewbank_")), key=squares.__getitem__)
    tests: dict[str, dict[str, Any]] = {}
    winners = ["brass"] if "brass" in squares else []
    full = ["ewbank"] if "ewbank" in squares else []
    for form in reduced + full:
        simple = winners[-1:] if form == "ewbank" else [name for name in winners if name == "brass"]
        for name in simple:
            extra = len(FORMS[form]) - len(FORMS[name])
            freedom = twins[form].details["cells"] - len(FORMS[form])
            ratio, p = f_test(squares[name], squares[form], extra, freedom)
            tests[form] = {"compared_with": name, "f_ratio": ratio, "p_value": p}
        if form not in reduced[1:] and (not simple or tests[form]["p_value"] < LEVEL):
            winners.append(form)
    while len(winners) > 1 and signs(winners[-1], twins[winners[-1]]):
        winners.pop()
    if "piecewise" in squares and (not winners or squares["piecewise"] < squares[winners[-1]]):
        winners.append("piecewise")
    return tests, winners[-1] if winners else None


def restricted_brass(model: Relational) -> Array:
    """Brass's alpha and beta at the ages that the form's bends hardly touch. NaN if it has none."""
    ranges = [ages for bend, ages in UNBENT_AGES.items() if bend in model.coefficients]
    kept = np.all([model.rows["age"].between(*ages) for ages in ranges], axis=0)
    if not ranges or not kept.any():
        return np.full(2, np.nan)
    counts = model.cases[kept], model.total[kept]
    brass = Relational(*counts, "brass", model.rows[kept], model.bands.keeping(kept), model.standard, 0, model.weights)
    return brass.twin(np.random.default_rng(0)).estimate


def pointwise_elpd(model: Relational, estimate: Estimate) -> Array:
    """Each row's PSIS-LOO score; or its WAIC score, which tends to the same, for a fit made without checks."""
    if "elpd" in estimate.checks or estimate.posterior is None:
        return estimate.checks["elpd"]
    pointwise = model.log_likelihood(estimate.posterior.reshape(-1, len(estimate.parameters)))
    return special.logsumexp(pointwise, axis=0, b=1 / len(pointwise)) - pointwise.var(axis=0)


def stacking_weights(elpd: Array) -> Array:
    """The mixture of models that best predicts the rows left out, from scores as (model, row), by EM."""
    density = np.exp(elpd - elpd.max(axis=0))
    weights = np.full(len(elpd), 1 / len(elpd))
    for _ in range(5000):
        gain = (density / (weights @ density)).mean(axis=1)
        weights = weights * gain
        if gain.max() < 1 + 1e-6:  # The score is within this of its maximum, for each row.
            break
    return weights / weights.sum()
