"""The words of a `sullivan` report: its answer, names, units and account of the method."""

from dataclasses import replace

import pandas as pd

from bayesdis.presentation import Presentation, capital, who, with_interval
from bayesdis.studies.core.answers import MOST_NAMED, across, latest, of, opening
from bayesdis.studies.core.differences import pairs
from bayesdis.studies.core.health_words import METHODS, SULLIVAN, UNITS
from bayesdis.studies.core.labels import with_named_strata
from bayesdis.studies.core.sources.expectancies import COHORT, NAMES
from bayesdis.studies.sullivan import pooling
from bayesdis.studies.sullivan.inputs import Inputs
from bayesdis.studies.sullivan.quality import OUTCOME

DIFFERENCES = (
    " Differences between populations were split into a part due to mortality and a part due to disability, by "
    "weighting the change in each with the mean of the other. The mortality part was split by age by stepwise "
    "replacement (Andreev, Shkolnikov and Begun, 2002)."
)
QUALITY_ADJUSTED = (
    " Quality-adjusted expectancy weighted the years lived at each age by the mean health score at that age, after "
    "Sullivan (1971)."
)
ANDREEV = (
    "Andreev, E. M., Shkolnikov, V. M. and Begun, A. Z. (2002). Algorithm for decomposition of differences between "
    "aggregate demographic measures and its application to life expectancies, healthy life expectancies, "
    "parity-progression ratios and total fertility rates. Demographic Research, 7(14), 499–522."
)


def worded(inputs: Inputs, shown: Presentation) -> Presentation:
    """Add the answer, names, units and account of the method to a presentation."""
    ages = inputs.study.ages
    last = ages[1] if ages and not inputs.mortality(inputs.populations[0]).counted.all() else None
    names = NAMES | {OUTCOME: "Quality-adjusted years", COHORT + OUTCOME: "Quality-adjusted years, of the cohort"}
    methods = METHODS if inputs.study.prevalence else ""
    if inputs.study.quality:
        methods += QUALITY_ADJUSTED
    if inputs.study.pooled:
        methods += pooling.METHODS
    references = [SULLIVAN]
    if pairs(inputs):
        methods += DIFFERENCES
        references.append(ANDREEV)
    if last is not None:
        names["life_expectancy"] = f"Life expectancy, to the end of age {last}"
    return replace(
        shown,
        answer=_answer(inputs, with_named_strata(inputs.study, shown.headline), last),
        names=names,
        units=UNITS | dict.fromkeys([OUTCOME, COHORT + OUTCOME], "years"),
        pictured=["disability_free_years", "disabled_years"] if inputs.study.prevalence else [OUTCOME],
        methods=methods.strip(),
        references=references,
    )


def _answer(inputs: Inputs, headline: pd.DataFrame, last: int | None) -> str:
    """Write the report's opening sentence. `last` is the last age counted, if years stop short of the end of life."""
    by = inputs.study.by
    age = inputs.report_ages[0]
    rows, year = latest(headline, by)
    span = opening(f"from age {age} to the end of age {last}" if last is not None else f"at age {age}", year)
    adjusted = f"quality-adjusted life expectancy {across(of(rows, OUTCOME), by)}."
    if inputs.study.prevalence is None:
        return f"{span}, {adjusted}"
    free = _free_of_disability(rows, by, span)
    return f"{free} {capital(adjusted)}" if inputs.study.quality else free


def _free_of_disability(rows: pd.DataFrame, by: list[str], span: str) -> str:
    free = of(rows, "disability_free_years")
    life = of(rows, "life_expectancy")
    if not 0 < len(free) == len(life) <= MOST_NAMED:
        return f"{span}, the expected time free of disability {across(free, by)}."

    sentences = []
    for position in range(len(free)):
        people = who(free.iloc[position], by)
        years = with_interval(free.iloc[position], unit="years")
        total = with_interval(life.iloc[position], unit="years")
        if position == 0:
            sentences.append(f"{span}, {people} can expect {years} free of disability, out of {total}.")
        else:
            sentences.append(f"{capital(people)} can expect {years} out of {total}.")
    return " ".join(sentences)
