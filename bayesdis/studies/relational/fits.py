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
from bayesdis.studies.core.draws import Target
from bayesdis.studies.core.inputs import remembered
from bayesdis.studies.core.settings import Value
from bayesdis.studies.core.sources.band_weights import StudyYearsLived
from bayesdis.studies.relational.areas import Surveyed
from bayesdis.studies.relational.inputs import Inputs
from bayesdis.studies.relational.settings import SPREADS
from bayesdis.studies.relational.standards import matched

# A little above what Brass's predictions missed by in most strata of the US states: see docs/methods/relational.md.
DEFAULT_SPREADS = {"between_area_sd": 0.2, "area_age_sd": 0.35}
SPREAD = Target(0, 3, by_age=False)


@remembered
def model_of(inputs: Inputs, stratum: Stratum, form: str) -> Relational:
    """Build one form's model of a stratum's schedules, with all their years together."""
    stratum = inputs.fitted_as(stratum)
    section = inputs.study.schedules
    pairs = [(rows, inputs.standard(stratum, year)) for year, rows in inputs.schedules(stratum).items()]
    rows = pd.concat([rows for rows, _ in pairs], ignore_index=True)
    weights = section.weights
    if isinstance(weights, dict):
        weights = next((weights[str(value)] for value in stratum.values() if str(value) in weights), "observed")

    cases = rows["cases"].to_numpy(dtype=float) / section.design_effect
    total = rows["total"].to_numpy(dtype=float) / section.design_effect
    bands = matched(pairs, StudyYearsLived(inputs))
    _, latest_standard = pairs[-1]
    break_age = inputs.study.break_age
    return Relational(
        cases, total, form, rows, bands, latest_standard, break_age, weights, section.likelihood, section.priors
    )


@remembered
def surveyed(inputs: Inputs, stratum: Stratum) -> Surveyed | None:
    """Give the stratum's area counts, or None if it has none."""
    section = inputs.study.area_counts
    if not section:
        return None
    rows = inputs.tables["area_counts"]
    labels = inputs.labels(stratum, stratum.get("year"))
    first, last = inputs.study.ages or (0, np.inf)
    kept = rows["age"].between(first, last) & (rows["total"] > 0)
    for name, value in labels.items():
        if name in rows and value not in (None, "total"):
            kept &= rows[name] == value
    if not kept.any():
        return None
    rows = counts_for(rows[kept], labels, inputs.study.by)
    areas = inputs.areas(stratum, inputs.years(stratum)[0])
    return Surveyed.of(rows, areas, model_of(inputs, stratum, "brass"), section.design_effect)


def left_out(inputs: Inputs, stratum: Stratum) -> dict[str, str]:
    """Give the forms that a stratum's data cannot identify, each with the reason."""
    reasons = {form: why_left_out(model_of(inputs, stratum, form)) for form in inputs.study.forms}
    return {form: why for form, why in reasons.items() if why}


def forms_of(inputs: Inputs, stratum: Stratum) -> list[str]:
    """List the forms that are fitted in a stratum."""
    return [form for form in inputs.study.forms if form not in left_out(inputs, stratum)]


def spread_of(inputs: Inputs, name: str, stratum: Stratum) -> Value | None:
    """Give the assumed value of a between-area standard deviation, or None if it is estimated from area counts."""
    given = getattr(inputs.study.assumptions, name)
    return DEFAULT_SPREADS[name] if given is None and not surveyed(inputs, stratum) else given


def jobs(inputs: Inputs) -> list[Job]:
    """List the fits: each stratum's forms, and then each between-area standard deviation that is estimated."""
    _check(inputs)
    fits = []
    for stratum in inputs.fitted_strata:
        for form in forms_of(inputs, stratum):
            fits.append(Job(form, model_of(inputs, stratum, form), stratum, table="schedules"))

    priors = inputs.study.area_counts.priors if inputs.study.area_counts else {}
    for stratum in inputs.strata():
        survey = surveyed(inputs, stratum)
        for name in SPREADS:
            if survey and spread_of(inputs, name, stratum) is None:
                default = Distribution(dist="LogNormal", mu=round(np.log(DEFAULT_SPREADS[name]), 2), sigma=0.75)
                counts = survey.counts(by_area=name == "between_area_sd")
                fits.append(Job(name, BetweenAreas(*counts, name, priors.get(name, default)), stratum))
    return fits


def _check(inputs: Inputs) -> None:
    """Refuse a stratum with no form to fit, a spread out of range, and area counts that serve no stratum."""
    for stratum in inputs.fitted_strata:
        if not forms_of(inputs, stratum):
            causes = "; ".join(f"{form}, because {why}" for form, why in left_out(inputs, stratum).items())
            whose = f" for {describe(stratum)}" if stratum else ""
            raise InputError(f"{origin(inputs.tables['schedules'])}: no form can be fitted{whose}: {causes}.")
    for stratum in inputs.strata():
        if inputs.study.areas:
            _check_spreads(inputs, stratum)
    if inputs.study.area_counts and not any(surveyed(inputs, each) for each in inputs.strata()):
        raise InputError(f"{origin(inputs.tables['area_counts'])}: has no counts for the study's strata and ages.")


def _check_spreads(inputs: Inputs, stratum: Stratum) -> None:
    """Refuse an assumed between-area standard deviation that is, or can be drawn, out of range."""
    for name in SPREADS:
        assumed = spread_of(inputs, name, stratum)
        if assumed is not None:
            draws = inputs.draws(Rows(0, 4000), 0).within(stratum)
            SPREAD.check(draws.value(assumed, name), f"assumptions.{name}")


def why_left_out(model: Relational) -> str | None:
    """Say why the data cannot identify one of this form's coefficients, or give None if they identify all."""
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
