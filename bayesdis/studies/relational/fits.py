"""The fits of a `relational` study: each form that the data can bear, and how far areas stray."""

import numpy as np
import pandas as pd

from bayesdis.arrays import Stratum
from bayesdis.errors import InputError, describe
from bayesdis.estimation.relational.between_areas import BetweenAreas
from bayesdis.estimation.relational.model import Relational
from bayesdis.inference.distributions import Distribution
from bayesdis.inference.fitting import Job
from bayesdis.inference.summary import Rows
from bayesdis.inputs.rows import origin
from bayesdis.inputs.tables.strata import counts_for
from bayesdis.studies.core.draws import Draws, Target
from bayesdis.studies.core.inputs import remembered
from bayesdis.studies.core.settings import Value
from bayesdis.studies.core.sources.band_weights import People
from bayesdis.studies.relational.areas import Surveyed
from bayesdis.studies.relational.inputs import Inputs
from bayesdis.studies.relational.settings import SPREADS
from bayesdis.studies.relational.standards import matched

# A little above what Brass's predictions missed by in most strata of the US states: see docs/methods/relational.md.
DEFAULT_SPREADS = {"between_area_sd": 0.2, "area_age_sd": 0.35}
SPREAD = Target(0, 3, by_age=False)


@remembered
def model_of(inputs: Inputs, stratum: Stratum, form: str) -> Relational:
    stratum = inputs.fitted_as(stratum)
    section = inputs.study.schedules
    pairs = [(rows, inputs.standard(stratum, year)) for year, rows in inputs.schedules(stratum).items()]
    rows = pd.concat([rows for rows, _ in pairs], ignore_index=True)
    weights = section.weights
    if isinstance(weights, dict):
        weights = next((weights[str(value)] for value in stratum.values() if str(value) in weights), "observed")
    cases, total = (rows[name].to_numpy(dtype=float) / section.design_effect for name in ("cases", "total"))
    options = inputs.study.break_age, weights, section.likelihood, section.priors
    return Relational(cases, total, form, rows, matched(pairs, People(inputs)), pairs[-1][1], *options)


@remembered
def surveyed(inputs: Inputs, stratum: Stratum) -> Surveyed | None:
    """The stratum's area counts, if it has any."""
    if not (section := inputs.study.area_counts):
        return None
    rows = inputs.tables["area_counts"]
    labels = inputs.labels(stratum, stratum.get("year"))
    kept = rows["age"].between(*inputs.study.ages or (0, np.inf)) & (rows["total"] > 0)
    for name, value in labels.items():
        if name in rows and value not in (None, "total"):
            kept &= rows[name] == value
    if not kept.any():
        return None
    rows = counts_for(rows[kept], labels, inputs.study.by)
    areas = inputs.areas(stratum, inputs.years(stratum)[0])
    return Surveyed.of(rows, areas, model_of(inputs, stratum, "brass"), section.design_effect)


def left_out(inputs: Inputs, stratum: Stratum) -> dict[str, str]:
    """The forms that a stratum's data cannot bear, each with the reason."""
    return {form: why for form in inputs.study.forms if (why := why_left_out(model_of(inputs, stratum, form)))}


def forms_of(inputs: Inputs, stratum: Stratum) -> list[str]:
    return [form for form in inputs.study.forms if form not in left_out(inputs, stratum)]


def spread_of(inputs: Inputs, name: str, stratum: Stratum) -> Value | None:
    """A between-area standard deviation as it is assumed, or None if it is learnt."""
    given = getattr(inputs.study.assumptions, name)
    return DEFAULT_SPREADS[name] if given is None and not surveyed(inputs, stratum) else given


def jobs(inputs: Inputs) -> list[Job]:
    _check(inputs)
    jobs = [
        Job(form, model_of(inputs, each, form), each, table="schedules")
        for each in inputs.fitted_strata
        for form in forms_of(inputs, each)
    ]
    priors = inputs.study.area_counts.priors if inputs.study.area_counts else {}
    for stratum in inputs.strata():
        for name in SPREADS:
            if (counted := surveyed(inputs, stratum)) and spread_of(inputs, name, stratum) is None:
                default = Distribution(dist="LogNormal", mu=round(np.log(DEFAULT_SPREADS[name]), 2), sigma=0.75)
                counts = counted.counts(by_area=name == "between_area_sd")
                jobs.append(Job(name, BetweenAreas(*counts, name, priors.get(name, default)), stratum))
    return jobs


def _check(inputs: Inputs) -> None:
    for stratum in inputs.fitted_strata:
        if not forms_of(inputs, stratum):
            causes = "; ".join(f"{form}, because {why}" for form, why in left_out(inputs, stratum).items())
            whose = f" for {describe(stratum)}" if stratum else ""
            raise InputError(f"{origin(inputs.tables['schedules'])}: no form can be fitted{whose}: {causes}.")
    for stratum in inputs.strata():
        for name in SPREADS if inputs.study.areas else ():
            if (given := spread_of(inputs, name, stratum)) is not None:
                SPREAD.check(Draws(Rows(0, 4000), 0, stratum=stratum).value(given, name), f"assumptions.{name}")
    if inputs.study.area_counts and not any(surveyed(inputs, each) for each in inputs.strata()):
        raise InputError(f"{origin(inputs.tables['area_counts'])}: has no counts for the study's strata and ages.")


def why_left_out(model: Relational) -> str | None:
    """Why the data can say nothing of one of this form's coefficients, if that is so."""
    if "lambda" in model.coefficients and not (model.z > 0).any():
        return "the standard never passes ½ at the ages fitted, so the data say nothing of lambda"
    if "kappa" in model.coefficients and not (model.z < 0).any():
        return "the standard is never below ½ at the ages fitted, so the data say nothing of kappa"
    young = model.bands.mean(model.below) > 1 - 1e-9
    if "delta" in model.coefficients and not young.any():
        return f"no band lies below the break at age {model.break_age}"
    needed = len(set(model.coefficients) - {"delta"})
    if len(np.unique(model.bands.mean(model.z)[~young].round(12))) < needed:
        ages = "at the ages fitted from the break on" if young.any() else "at the ages fitted"
        return f"the standard takes fewer than {needed} values {ages}"
    return None
