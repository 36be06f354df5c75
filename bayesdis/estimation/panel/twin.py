"""The frequentist twin of a panel: the Markov model's maximum, and the signs that people differ."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
from scipy import special

from bayesdis.errors import listing
from bayesdis.estimation.panel.data import PanelLikelihood
from bayesdis.estimation.terms.families import SIGNIFICANCE
from bayesdis.estimation.terms.linear import linear_twin
from bayesdis.inference.model import FrequentistFit

PLAIN = "markov"
CLUSTERED = "markov_clustered"
SPREADS = "spreads"  # a key of `FrequentistFit.details`: what `PanelLikelihood.proneness` gives
FEW_UNITS = 30
ASTRAY, GAIN = 1.5, 8.0  # a factor on a known rate, and the rise in log likelihood that shows it to be needed
PRONE = special.ndtri(1 - SIGNIFICANCE)


def is_declared(likelihood: PanelLikelihood, dispersion: str) -> bool:
    """Whether the study asks for clustered errors, by its `dispersion` or its `cluster` column."""
    return dispersion == CLUSTERED or (dispersion == "auto" and "cluster" in likelihood.visits)


def fit_markov(
    likelihood: PanelLikelihood, names: tuple[str, ...], dispersion: str, random: np.random.Generator
) -> FrequentistFit:
    sandwich = likelihood.sandwich
    declared = is_declared(likelihood, dispersion)
    twin = linear_twin(
        names,
        likelihood.basis.to_user,
        likelihood.basis.aliased,
        likelihood.maximum.point,
        sandwich.factor if declared else likelihood.maximum.factor,
        random,
        log_likelihood=likelihood.maximum.value,
        likelihood=CLUSTERED if declared or (dispersion == "auto" and sandwich.clear) else PLAIN,
        estimator="markov maximum likelihood" + ", clustered errors" * declared,
    )
    spreads = {} if likelihood.frail else likelihood.proneness()
    details = {SPREADS: {name: [float(part) for part in own] for name, own in spreads.items()}}
    return replace(twin, warnings=(*_cautions(likelihood, dispersion, spreads), *twin.warnings), details=details)


def _cautions(likelihood: PanelLikelihood, dispersion: str, spreads: Mapping[str, tuple[float, float]]) -> list[str]:
    states = likelihood.scheme.states
    declared = is_declared(likelihood, dispersion)
    found = []
    for name in likelihood.designs:
        source, target = likelihood.scheme.moves[name]
        if not likelihood.pairs[source, target]:
            found.append(
                f"The transition {name} is never observed: nobody is {states[source]} at one visit and "
                f"{states[target]} at the next. Its rate rests on indirect evidence and on its prior."
            )
    found += _contradicted(likelihood)
    units = likelihood.unit.max() + 1
    what = "clusters" if "cluster" in likelihood.visits else "people"
    if declared and units < FEW_UNITS:
        found.append(f"There are only {units} {what}, which is too few to measure how much they differ.")
    if likelihood.sandwich.clear and not likelihood.frail:
        if declared:
            effect = "The intervals are widened to allow for that."
        elif dispersion == "auto":
            effect = "The posterior is widened; frequentist intervals are too narrow unless `dispersion` is true."
        else:
            effect = "The intervals do not allow for that, and are too narrow."
        found.append(
            f"{what.capitalize()} differ more than the formulas explain (design effects reach "
            f"{likelihood.sandwich.effects.max():.1f}). {effect}"
        )
    signs = {name: variance / error for name, (variance, error) in spreads.items()}
    if prone := [name for name in sorted(signs, key=lambda name: -signs[name]) if signs[name] > PRONE]:
        found.append(
            f"Some people are more prone to {listing(prone)} than the formulas explain. A Markov model then "
            "overstates the risk of ever making a move, and the effect of a scenario that multiplies its rate. "
            f'These intervals do not allow for that. Set frailty = ["{prone[0]}"] under [panel].'
        )
    return found


def _contradicted(likelihood: PanelLikelihood) -> Iterator[str]:
    """A known rate is fixed in the likelihood, so the fitted ones make up for whatever is wrong with it."""
    sampled = likelihood.from_basis @ likelihood.maximum.point
    for name, rate in likelihood.known.items():
        for factor, way in (ASTRAY, "low"), (1 / ASTRAY, "high"):
            other = replace(likelihood, known={**likelihood.known, name: rate * factor})
            if other(sampled)[0] > likelihood.maximum.value + GAIN:
                yield (
                    f"The known rate of {name}, {rate:g} a year, is far too {way} for the panel, and distorts the "
                    "rates that are fitted beside it. Give it a `formula`, even if a life table then calibrates it."
                )
