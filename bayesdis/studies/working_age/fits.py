"""The two regressions of a `working_age` study."""

import re
from dataclasses import replace
from typing import cast

from bayesdis.errors import InputError
from bayesdis.estimation.terms.families import BINOMIAL
from bayesdis.estimation.terms.formula import variables
from bayesdis.inference.fitting import Job
from bayesdis.inputs.rows import origin
from bayesdis.studies.core.draws import Draws
from bayesdis.studies.core.inputs import remembered
from bayesdis.studies.core.sources.rates import RateSource, Regressed, rate_source
from bayesdis.studies.core.sources.unsurveyed import Unsurveyed, with_unsurveyed
from bayesdis.studies.working_age.inputs import Inputs

QUARTIC = ("age", "I(age**2)", "I(age**3)", "I(age**4)")
YEAR_AS_LEVELS = re.compile(r"\bC\([^)]*\byear\b")


def sources(inputs: Inputs) -> dict[str, RateSource]:
    """Give the sources of `prevalence` and `recovery` by age. Prevalence includes any people whom the survey omits."""
    study = inputs.study
    formulas = _formulas(inputs)
    prevalence = rate_source(inputs, "prevalence", study.prevalence, formulas["prevalence"], BINOMIAL)
    recovery = rate_source(inputs, "recovery", study.recovery, formulas["recovery"], BINOMIAL)
    prevalence = with_unsurveyed(prevalence, study.prevalence, inputs.tables["prevalence"])
    return {"prevalence": prevalence, "recovery": recovery}


def next_year(inputs: Inputs) -> RateSource | None:
    """Give each year's prevalence as it will be a year later, along its trend; or None if it has no trend."""
    if _why_no_trend(inputs):
        return None
    section = inputs.study.prevalence
    source = rate_source(inputs, "prevalence", section, _formulas(inputs)["prevalence"], BINOMIAL)
    return with_unsurveyed(replace(cast(Regressed, source), ahead=1), section, inputs.tables["prevalence"])


def jobs(inputs: Inputs) -> list[Job]:
    """List the fits of both regressions."""
    if not inputs.study.assumptions.stationary and (reason := _why_no_trend(inputs)):
        raise InputError(
            f"assumptions: stationary = false follows the trend in prevalence, but {reason}. Give surveys of several "
            "years, with `year` as a number in the formula or with a `forecast`; or remove `stationary`."
        )
    return [job for source in sources(inputs).values() for job in source.jobs(inputs.study.by, inputs.strata())]


def check_draws(inputs: Inputs, draws: Draws) -> None:
    """Refuse the user's own draws unless they cover every age and year that is projected."""
    if inputs.study.prevalence.before_first_age is not None:
        Unsurveyed(inputs.study.prevalence, inputs.tables["prevalence"]).before(draws)
    for name, source in sources(inputs).items():
        if getattr(inputs.study, name).draws is None:
            continue
        for year in inputs.years(draws.stratum):
            source.at(draws, {**draws.stratum, "year": year}, inputs.ages)


@remembered
def _why_no_trend(inputs: Inputs) -> str:
    """Say why prevalence cannot be carried into the next year. It is empty if it can be."""
    section = inputs.study.prevalence
    table = inputs.tables["prevalence"]
    formula = _formulas(inputs)["prevalence"]
    if section.draws is not None:
        return "it is given as your own draws, which have none"
    if "year" not in table or table["year"].nunique() < 2:
        return f"{origin(table)} has one year only"
    if section.forecast:
        return ""
    if "year" not in variables(formula):
        return f"the formula '{formula}' has no `year`"
    if YEAR_AS_LEVELS.search(formula):
        return f"the formula '{formula}' gives each year a level of its own, and none to the next"
    return ""


def _formulas(inputs: Inputs) -> dict[str, str]:
    """Give each table's formula: the study's, or else the paper's without the terms that the table cannot support."""

    def varies(name: str, column: str) -> bool:
        return column in inputs.tables[name] and inputs.tables[name][column].nunique() > 1

    dated = varies("prevalence", "year") and "year" not in inputs.study.by
    trend = " + year" if dated and not inputs.study.prevalence.forecast else ""
    degree = max(1, inputs.tables["prevalence"]["age"].nunique() - 1)
    curve = " + ".join(QUARTIC[:degree])
    sex = "sex + " if varies("recovery", "sex") and "sex" in inputs.study.by else ""
    return {
        "prevalence": inputs.study.prevalence.formula or f"{curve}{trend}",
        "recovery": inputs.study.recovery.formula or f"{sex}I(age**2)",
    }
