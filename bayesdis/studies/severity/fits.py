"""From a study's tables to the models that are calibrated: each band's ages, weights and counts."""

import numpy as np

from bayesdis.arrays import Array, Stratum
from bayesdis.errors import InputError
from bayesdis.estimation.severity.curves import SHIFT, SHIFT_PRIOR, Curves
from bayesdis.estimation.severity.model import Severity
from bayesdis.estimation.terms.families import DISPERSION_PRIOR, likelihood_name
from bayesdis.estimation.terms.multinomial import OVERDISPERSED, PLAIN
from bayesdis.inference.distributions import Distribution
from bayesdis.inference.fitting import Job
from bayesdis.inputs.rows import select
from bayesdis.inputs.tables.bands import Bands, last_ages
from bayesdis.inputs.tables.levels import by_band
from bayesdis.markov.severity.cohort import age_table
from bayesdis.markov.severity.year import extra_by_level
from bayesdis.studies.core.inputs import remembered
from bayesdis.studies.severity.inputs import Inputs
from bayesdis.studies.severity.parameters import given_values, starting_shares


@remembered
def models(inputs: Inputs) -> list[tuple[Stratum, Severity]]:
    """List each calibration's stratum and model, even if it has no free parameter."""
    if not inputs.study.prevalence:
        return []
    groups: dict[tuple, list[Stratum]] = {}
    for stratum in inputs.strata():
        key = tuple((name, stratum[name]) for name in inputs.apart)
        groups.setdefault(key, []).append(stratum)
    return [(dict(key), _model(inputs, dict(key), served)) for key, served in groups.items()]


def model_of(inputs: Inputs, stratum: Stratum) -> Severity | None:
    """Give the calibration that serves a stratum, or None if there is no survey."""
    return next((model for labels, model in models(inputs) if labels.items() <= stratum.items()), None)


def curves_of(inputs: Inputs, stratum: Stratum) -> Curves:
    """Give a stratum's curves: those of its calibration, or else the study's given parameters."""
    model = model_of(inputs, stratum)
    return model.curves if model else Curves(tuple(inputs.study.levels), given_values(inputs.study, stratum), (0, 0))


def is_fitted(inputs: Inputs, stratum: Stratum) -> bool:
    """Say whether a stratum's calibration has any parameter to estimate."""
    model = model_of(inputs, stratum)
    return model is not None and bool(model.curves.coordinates or model.curves.drawn)


def jobs(inputs: Inputs) -> list[Job]:
    return [Job("prevalence", model, labels) for labels, model in models(inputs) if is_fitted(inputs, labels)]


def beyond_survey(inputs: Inputs, stratum: Stratum) -> Array | None:
    """Mark the projected ages that lie outside the survey's bands. None if there is no survey."""
    model = model_of(inputs, stratum)
    if model is None:
        return None
    return (inputs.ages < model.bands["age"].min()) | (inputs.ages > last_ages(model.bands).max())


def _model(inputs: Inputs, stratum: Stratum, served: list[Stratum]) -> Severity:
    """Build the calibration of `stratum`. `served` are the study's strata that share it."""
    study = inputs.study
    section = inputs.study.prevalence
    assert section
    rows = select(inputs.tables["prevalence"], stratum)
    lives = inputs.life_table(served[0])
    year = inputs.stationary_year(served[0])
    first_year = inputs.years(served[0])[0]

    oldest = inputs.last_age(served[0], year) if np.isinf(rows["age_end"]).any() else 0
    last = max(last_ages(rows, oldest).max(), inputs.ages[-1])
    ages = np.arange(inputs.ages[0], int(last) + 1)
    mortality = lives.at(year, ages[:-1])

    populations = list(filter(None, map(inputs.population, served)))
    if populations:
        people = np.sum([population.at(first_year, ages) for population in populations], axis=0)
    else:
        people = mortality.survivors[0]
    people = np.maximum(people, 1e-300)
    bands, counts = by_band(rows, study.levels)
    weights = Bands.of(bands, ages[-1], lambda band_ages: people[band_ages - ages[0]]).at(ages)

    given = given_values(study, stratum)
    if study.assumptions.start is None:
        given |= starting_shares(study.levels, counts[bands["age"] == bands["age"].min()].sum(axis=0))
        # A band's mix is not that at its first age. Taking it to be so flattens the onset curve, and its trends.
        if Curves(tuple(study.levels), given, (0, 0)).coordinates:
            given = {SHIFT: SHIFT_PRIOR} | given

    middles = weights @ ages
    prior = _dispersion_prior(section.priors)
    return Severity(
        Curves(tuple(study.levels), given, (round(middles.min()), round(middles.max()))),
        bands,
        counts / section.design_effect,
        age_table(ages, mortality.q[0]),
        extra_by_level(len(study.levels), study.above),
        weights,
        likelihood_name(section.dispersion, PLAIN, OVERDISPERSED),
        prior,
        starts_as_observed=study.assumptions.start is None,
    )


def _dispersion_prior(priors: dict[str, Distribution]) -> Distribution:
    """Give the prior of the dispersion, which is the only one that [prevalence] takes."""
    unknown = [name for name in priors if name != "dispersion"]
    if unknown:
        raise InputError(f"prevalence.priors takes only dispersion. Give the prior of {unknown[0]} under [parameters].")
    prior = priors.get("dispersion", DISPERSION_PRIOR)
    if prior.scipy().support()[0] < 0:
        raise InputError(f"prevalence.priors: dispersion is positive, so {prior} cannot be its prior.")
    return prior
