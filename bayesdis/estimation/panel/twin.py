"""The frequentist twin of a panel: the Markov model's maximum, and the checks on it."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Final

import numpy as np
from scipy import special

from bayesdis.checks.fits import (
    FEW_PANEL_CLUSTERS,
    FEW_UNITS,
    FRAILTY_NEEDED,
    KNOWN_RATE_CONTRADICTED,
    KNOWN_RATE_FACTOR,
    KNOWN_RATE_GAIN,
    PEOPLE_DIFFER,
    SIGNIFICANCE,
    TRANSITION_NEVER_OBSERVED,
)
from bayesdis.errors import listing
from bayesdis.estimation.panel.data import PanelLikelihood
from bayesdis.estimation.terms.linear import as_penalised, linear_twin
from bayesdis.findings import Finding
from bayesdis.inference.model import FrequentistFit

PLAIN = "markov"
CLUSTERED = "markov_clustered"
SPREADS: Final = "spreads"  # a key of `Details`
PRONE = special.ndtri(1 - SIGNIFICANCE)


def is_declared(likelihood: PanelLikelihood, dispersion: str) -> bool:
    """Whether the study asks for clustered errors, by its `dispersion` or its `cluster` column."""
    return dispersion == CLUSTERED or (dispersion == "auto" and "cluster" in likelihood.visits)


def fit_markov(
    likelihood: PanelLikelihood, names: tuple[str, ...], dispersion: str, random: np.random.Generator
) -> FrequentistFit:
    sandwich = likelihood.sandwich
    declared = is_declared(likelihood, dispersion)
    estimator = "markov maximum likelihood"
    if declared:
        estimator += ", clustered errors"

    twin = linear_twin(
        names,
        likelihood.basis.to_user,
        likelihood.basis.aliased,
        likelihood.maximum.point,
        sandwich.factor if declared else likelihood.maximum.factor,
        random,
        log_likelihood=likelihood.maximum.value,
        likelihood=CLUSTERED if declared or (dispersion == "auto" and sandwich.clear) else PLAIN,
        estimator=estimator,
    )
    spreads = {} if likelihood.frail else likelihood.proneness()
    warnings = (
        *_check_observed(likelihood),
        *_check_known_rates(likelihood),
        *_check_clusters(likelihood, dispersion),
        *_check_frailty(spreads),
        *twin.warnings,
    )
    listed = {name: [float(variance), float(error)] for name, (variance, error) in spreads.items()}
    return as_penalised(replace(twin, warnings=warnings, details={SPREADS: listed}), likelihood.maximum.penalty)


def _check_observed(likelihood: PanelLikelihood) -> Iterator[Finding]:
    """Warn of each fitted transition that no pair of visits shows."""
    states = likelihood.scheme.states
    for name in likelihood.designs:
        source, target = likelihood.scheme.moves[name]
        if not likelihood.pairs[source, target]:
            cause = (
                f"The transition {name} is never observed: nobody is {states[source]} at one visit and "
                f"{states[target]} at the next. Its rate rests on indirect evidence and on its prior."
            )
            yield TRANSITION_NEVER_OBSERVED.warning("", cause)


def _check_known_rates(likelihood: PanelLikelihood) -> Iterator[Finding]:
    """Warn of known rates that the panel contradicts: the fitted ones make up for whatever is wrong with them."""
    sampled = likelihood.from_basis @ likelihood.maximum.point
    for name, rate in likelihood.known.items():
        for factor, way in (KNOWN_RATE_FACTOR, "low"), (1 / KNOWN_RATE_FACTOR, "high"):
            other = replace(likelihood, known={**likelihood.known, name: rate * factor})
            if other(sampled)[0] > likelihood.maximum.value + KNOWN_RATE_GAIN:
                cause = (
                    f"The known rate of {name}, {rate:g} a year, is far too {way} for the panel, and distorts the "
                    "rates that are fitted beside it."
                )
                mend = "Give it a `formula`, even if a life table then calibrates it."
                yield KNOWN_RATE_CONTRADICTED.warning("", cause, mend)


def _check_clusters(likelihood: PanelLikelihood, dispersion: str) -> Iterator[Finding]:
    """Warn if clusters, or people, are too few for a sandwich estimate, or differ more than the model allows."""
    declared = is_declared(likelihood, dispersion)
    count = likelihood.unit.max() + 1
    units = "clusters" if "cluster" in likelihood.visits else "people"
    if declared and count < FEW_UNITS:
        cause = f"There are only {count} {units}, which is too few to measure how much they differ."
        yield FEW_PANEL_CLUSTERS.warning("", cause)

    if likelihood.sandwich.clear and not likelihood.frail:
        if declared:
            effect = "The intervals are widened to allow for that."
        elif dispersion == "auto":
            effect = "The posterior is widened; frequentist intervals are too narrow unless `dispersion` is true."
        else:
            effect = "The intervals do not allow for that, and are too narrow."
        cause = (
            f"{units.capitalize()} differ more than the formulas explain (design effects reach "
            f"{likelihood.sandwich.effects.max():.1f}). {effect}"
        )
        yield PEOPLE_DIFFER.warning("", cause)


def _check_frailty(spreads: Mapping[str, tuple[float, float]]) -> Iterator[Finding]:
    """Warn of transitions whose frailty variance is significant, the clearest first."""
    z_scores = {name: variance / error for name, (variance, error) in spreads.items()}
    ranked = sorted(z_scores, key=lambda name: -z_scores[name])
    if prone := [name for name in ranked if z_scores[name] > PRONE]:
        cause = (
            f"Some people are more prone to {listing(prone)} than the formulas explain. A Markov model then "
            "overstates the risk of ever making a move, and the effect of a scenario that multiplies its rate. "
            "These intervals do not allow for that."
        )
        yield FRAILTY_NEEDED.warning("", cause, f'Set frailty = ["{prone[0]}"] under [panel].')
