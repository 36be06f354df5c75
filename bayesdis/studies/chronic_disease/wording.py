"""The words of a `chronic_disease` report: its answer, names, units and account of the method."""

from dataclasses import replace

import pandas as pd

from bayesdis.presentation import Presentation, who, with_interval
from bayesdis.studies.chronic_disease.inputs import Inputs
from bayesdis.studies.core.answers import across, latest, of, opening
from bayesdis.studies.core.labels import with_named_strata
from bayesdis.studies.core.outcomes.bases import at_given_prices, discounting

NAMES = {
    "life_expectancy": "Life expectancy",
    "disability_free_years": "Years free of disability",
    "disability_free_well_years": "Years free of disability, well",
    "disability_free_sick_years": "Years free of disability, sick",
    "working_years": "Years working",
    "net_contributions": "Contributions less pensions",
    "years_ratio": "Years working ÷ years not working",
    "money_ratio": "Contributions ÷ pensions",
    "life_table_mortality": "Life table",
    "mortality_well_able": "Well, able",
    "mortality_sick_able": "Sick, able",
    "mortality_well_disabled": "Well, disabled",
    "mortality_sick_disabled": "Sick, disabled",
    "working_able": "Working, able",
    "working_disabled": "Working, disabled",
    "not_working_able": "Not working, able",
    "not_working_disabled": "Not working, disabled",
}
UNITS = {name: "years" for name in NAMES if name.endswith(("_years", "expectancy"))}
MONEY = ("contributions", "pension_spending", "net_contributions")
UNITS |= dict.fromkeys(MONEY, "money")
TERMS = {
    "disease_incidence": "the onset of disease",
    "disability_incidence": "the onset of disability",
    "job_exit": "the rate of leaving work",
    "state_counts": "the shares of the health states",
    "retirement_age": "the retirement age",
    "contribution": "the yearly contribution",
    "old_age_pension": "the old-age pension",
    "disability_pension": "the disability pension",
}
METHODS = (
    "We followed a cohort through a Markov model with eight living states (sick or well, disabled or able, working or "
    "not) and death, after Part II of the report of tender CHAFEA/2014/Health/07. The rates of disease, disability, "
    "leaving work and death were fitted by log-linear regression, and the shares of the health states by a multinomial "
    "logit. Death rates by state were scaled so that together they matched the life table. The cohort began well, able "
    "and working, and moved in half-year steps with no recovery and no return to work."
)
REFERENCES = (
    "Report of tender CHAFEA/2014/Health/07, on the impact of preventing chronic diseases on disability, unemployment "
    "and death. Part II.",
)


def worded(inputs: Inputs, shown: Presentation) -> Presentation:
    """Add the answer, names, units and account of the method to a presentation."""
    return replace(
        shown,
        answer=_answer(inputs, with_named_strata(inputs.study, shown.headline)),
        names=NAMES,
        units=UNITS,
        terms=TERMS,
        bases=dict.fromkeys(MONEY, f"for one person, {at_given_prices(inputs, discounting(inputs))}"),
        pictured=["disability_free_years"],
        methods=METHODS,
        references=REFERENCES,
    )


def _answer(inputs: Inputs, headline: pd.DataFrame) -> str:
    """Write the report's opening sentence."""
    by = inputs.study.by
    rows, year = latest(headline, by)
    span = opening(f"from age {inputs.report_ages[0]}", year)
    life = of(rows, "life_expectancy")
    free = of(rows, "disability_free_years")
    working = of(rows, "working_years")
    if not len(life) == len(free) == len(working) == 1:
        return f"{span}, the expected time free of disability {across(free, by)}."

    people = who(life.iloc[0], by)
    alive = with_interval(life.iloc[0], unit="years")
    able = with_interval(free.iloc[0], unit="years")
    in_work = with_interval(working.iloc[0], unit="years")
    return f"{span}, {people} can expect to live {alive}: {able} free of disability, and {in_work} in work."
