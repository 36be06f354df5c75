"""The conventions of a `sullivan` study, and the checks of its tables."""

from collections.abc import Callable

import pandas as pd

from bayesdis.arrays import Labels
from bayesdis.checks.sullivan import AGE_INSIDE_BAND, MOST_IN_SMALL_BANDS, SMALL_BAND, WEIGHTS_IN_SMALL_BANDS
from bayesdis.errors import listing
from bayesdis.estimation.terms.formula import is_smooth_in_age
from bayesdis.findings import Convention, Finding
from bayesdis.inputs.cells.ages import band_label
from bayesdis.inputs.rows import origin
from bayesdis.inputs.tables.bands import is_wide
from bayesdis.inputs.tables.surveys.weights import PEOPLE, UNIT
from bayesdis.studies.core.differences import pairs
from bayesdis.studies.core.sources.expectancies import life_warnings
from bayesdis.studies.core.sources.years_lived import life_conventions
from bayesdis.studies.sullivan import cohorts, pooling, quality
from bayesdis.studies.sullivan.causes import has_causes
from bayesdis.studies.sullivan.fits import curve
from bayesdis.studies.sullivan.inputs import Inputs


def conventions(inputs: Inputs) -> list[Convention]:
    """List the assumptions that move the results, as sentences."""
    study = inputs.study
    lives = [inputs.mortality(labels) for labels in inputs.populations]
    sentences: list[Convention] = [*life_conventions(inputs.tables["life_table"], inputs.life_rules.counted_to, lives)]
    if study.prevalence:
        sentences += _of_prevalence(inputs)
    sentences += pooling.conventions(inputs)
    sentences += inputs.single_years(*inputs.tables)
    if study.prevalence:
        sentences += inputs.unsurveyed.conventions()
    if study.quality:
        sentences.append(quality.CONVENTION)
        if study.quality.design_effect != 1:
            sentences.append(f"The variance of each mean score is multiplied by {study.quality.design_effect:g}.")
    if study.cohort:
        sentences.append(cohorts.CONVENTION)
    if pairs(inputs):
        sentences.append(
            "A difference is split by weighting the change in years lived with the mean prevalence, and the "
            "change in prevalence with the mean years lived. It is given for the base scenario."
        )
        sentences.append(
            "By age, its mortality part comes from replacing one band's death rate after another, from young to old, "
            "in both directions."
        )
        if has_causes(inputs):
            sentences.append("Each cause takes its share of the difference in the death rate at that age.")
    return sentences


def _of_prevalence(inputs: Inputs) -> list[Convention]:
    section = inputs.prevalence
    table = inputs.tables["prevalence"]
    sentences: list[Convention] = []
    if source := curve(inputs):
        sentences += source.conventions()
    else:
        sentences.append("Each band has a prevalence of its own, which holds at all of its ages.")
        sentences += inputs.sexes_added("prevalence")
        if section.design_effect != 1:
            sentences.append(f"Counts are divided by a design effect of {section.design_effect:g}, on both sides.")
    beyond = "goes on in a straight line on the logit scale" if is_smooth_in_age(section.formula) else "stays level"
    sentences.append(f"Beyond the last age that it is fitted at, prevalence {beyond}.")

    timeless = "year" not in section.variables and not section.forecast and section.draws is None
    if "year" in table and table["year"].nunique() > 1 and timeless:
        how = "fitted separately" if "year" in inputs.apart else "pooled, as the formula does not name year"
        sentences.append(f"The years of prevalence are {how}.")
    return sentences


def warnings(inputs: Inputs) -> list[Finding]:
    """Check the life table and the tables of health, before any fit."""
    findings = _check_last_ages(inputs)
    findings += pooling.warnings(inputs)
    if inputs.study.prevalence and not inputs.prevalence.formula:
        findings += _check_cut_bands(inputs, inputs.survey, "prevalence", "years with disability")
        findings += _check_weights(inputs)
    if inputs.study.quality:
        findings += _check_cut_bands(inputs, inputs.scores, "score", "quality-adjusted years")
    return findings


def _check_last_ages(inputs: Inputs) -> list[Finding]:
    """Warn of years lived beyond the tables. A spline is not held level there, and its interval widens."""
    lives = [(inputs.mortality(labels), labels) for labels in inputs.populations]
    start = max(inputs.report_ages)
    findings = []
    if inputs.study.prevalence:
        goes_on = is_smooth_in_age(inputs.prevalence.formula)
        findings += life_warnings([(one, None if goes_on else inputs.survey(labels)) for one, labels in lives], start)
    if inputs.study.quality:
        findings += life_warnings([(one, inputs.scores(labels)) for one, labels in lives], start, "quality")
    return list(dict.fromkeys(findings))


def _check_cut_bands(inputs: Inputs, rows_of: Callable[[Labels], pd.DataFrame], mean: str, years: str) -> list[Finding]:
    """Warn if years are counted from, or to, the middle of a wide band, whose mean is unlike that part of it."""
    ages = inputs.study.ages
    cuts = []
    for labels in inputs.populations:
        rows = rows_of(labels)
        ends_early = not inputs.mortality(labels).counted.all()
        for first, last in rows.loc[is_wide(rows), ["age", "age_end"]].to_numpy():
            inside = [f"report age {age}" for age in inputs.report_ages if first < age <= last]
            if ages and ends_early and first <= ages[1] < last:
                inside.append(f"the last of `ages`, {ages[1]},")
            cuts += [f"{what} lies inside the band {band_label(first, last)}" for what in inside]
    if not cuts:
        return []

    cause = (
        f"{listing(dict.fromkeys(cuts), 4)}. The band's mean {mean} is given to only some of its ages, so the "
        f"{years} are biased, and the interval does not allow for that."
    )
    mend = "Report from a band's first age, use narrower bands, or smooth prevalence with a `formula`."
    return [AGE_INSIDE_BAND.warning(origin(rows), cause, mend)]


def _check_weights(inputs: Inputs) -> list[Finding]:
    """Warn if the bands are too small for unequal survey weights to act within them."""
    table = inputs.tables["prevalence"]
    if PEOPLE not in table or table[UNIT].max() - table[UNIT].min() < 1e-9 * table[UNIT].max():
        return []
    share = table[PEOPLE][table[PEOPLE] < SMALL_BAND].sum() / table[PEOPLE].sum()
    cause = (
        f"{share:.0%} of people are in bands of fewer than {SMALL_BAND}. With no formula, weights act only within a "
        "band, so the result is close to an unweighted one."
    )
    if share > MOST_IN_SMALL_BANDS:
        return [WEIGHTS_IN_SMALL_BANDS.warning(origin(table), cause, WEIGHTS_IN_SMALL_BANDS.mend)]
    return []
