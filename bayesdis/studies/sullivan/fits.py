"""The fits of a `sullivan` study: a curve, or a prevalence for each band."""

from bayesdis.estimation.regression.separate_bands import SeparateBands
from bayesdis.estimation.terms.families import BINOMIAL
from bayesdis.inference.fitting import Job
from bayesdis.inputs.rows import informative
from bayesdis.studies.core.sources.rates import RateSource, rate_source
from bayesdis.studies.sullivan import pooling, quality
from bayesdis.studies.sullivan.inputs import Inputs


def curve(inputs: Inputs) -> RateSource | None:
    """Give the source of prevalence by age: a regression or the user's own draws. None if bands are fitted apart."""
    section = inputs.prevalence
    if section.formula is None and section.draws is None:
        return None
    return rate_source(inputs, "prevalence", section, section.formula, BINOMIAL)


def jobs(inputs: Inputs) -> list[Job]:
    return [
        *(_of_prevalence(inputs) if inputs.study.prevalence else ()),
        *quality.jobs(inputs),
        *pooling.mortality_jobs(inputs),
    ]


def _of_prevalence(inputs: Inputs) -> list[Job]:
    """List the fits: those of the curve, or else a model of separate bands for each stratum."""
    if source := curve(inputs):
        return source.jobs(inputs.apart, inputs.strata())

    section = inputs.prevalence
    if section.pools_areas:
        return pooling.prevalence_jobs(inputs)

    prior = section.priors.get("prevalence")
    fits = []
    for stratum in pooling.surveyed(inputs):
        rows = inputs.survey(stratum)
        informative(rows, "total")
        cases = rows["cases"].to_numpy(dtype=float) / section.design_effect
        total = rows["total"].to_numpy(dtype=float) / section.design_effect
        fits.append(Job("prevalence", SeparateBands(cases, total, rows, prior), stratum))
    return fits
