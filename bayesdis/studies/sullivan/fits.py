"""The fits of a `sullivan` study: a curve, or a prevalence for each band."""

from bayesdis.estimation.regression.separate_bands import JEFFREYS, SeparateBands
from bayesdis.estimation.terms.families import BINOMIAL
from bayesdis.inference.fitting import Job
from bayesdis.inputs.rows import informative
from bayesdis.studies.core.sources.rates import RateSource, rate_source
from bayesdis.studies.sullivan.inputs import Inputs


def curve(inputs: Inputs) -> RateSource | None:
    """A formula's, or the user's own draws. Separate bands are none."""
    section = inputs.study.prevalence
    separate = section.formula is None and section.draws is None
    return None if separate else rate_source(inputs, "prevalence", section, section.formula, BINOMIAL)


def jobs(inputs: Inputs) -> list[Job]:
    if source := curve(inputs):
        return source.jobs(inputs.apart, inputs.strata())
    section = inputs.study.prevalence
    found = []
    wanted = [*inputs.populations, *inputs.later_surveys]
    for values in dict.fromkeys(tuple(labels[name] for name in inputs.apart) for labels in wanted):
        stratum = dict(zip(inputs.apart, values, strict=True))
        rows = inputs.survey(stratum)
        informative(rows, "total")
        cases, total = (rows[name].to_numpy(dtype=float) / section.design_effect for name in ("cases", "total"))
        model = SeparateBands(cases, total, rows, section.priors.get("prevalence", JEFFREYS))
        found.append(Job("prevalence", model, stratum))
    return found
