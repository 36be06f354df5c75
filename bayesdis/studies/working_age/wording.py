"""The words of a `working_age` report: its answer, names, units and account of the method."""

from dataclasses import replace

import pandas as pd

from bayesdis.presentation import Presentation
from bayesdis.studies.core.answers import across, latest, of, opening
from bayesdis.studies.core.labels import with_named_strata
from bayesdis.studies.core.outcomes.bases import at_given_prices, discounting
from bayesdis.studies.working_age.inputs import Inputs

NAMES = {
    "active_years": "Years active",
    "inactive_years": "Years inactive",
    "life_years": "Years alive",
    "benefit_cost": "Present value of benefits",
    "premium": "Level yearly premium",
    "caseload": "People inactive",
    "spending": "Yearly spending",
    "prevalence": "Share inactive",
    "onset": "Becomes inactive (onset)",
    "recovery": "Recovers",
    "p_aa": "Stays active",
    "p_ii": "Stays inactive",
    "p_ai": "Active, and inactive a year later",
    "p_ia": "Inactive, and active a year later",
    "q_a": "Dies, if active",
    "q_i": "Dies, if inactive",
    "q_aa": "Dies still active",
    "q_ii": "Dies still inactive",
    "q_ai": "Becomes inactive, and dies",
    "q_ia": "Recovers, and dies",
    "inactive_share_of_deaths": "Share of deaths among the inactive",
}
MONEY = ("benefit_cost", "premium", "spending")
UNITS = dict.fromkeys(["active_years", "inactive_years", "life_years"], "years") | {"caseload": "people"}
TERMS = {
    "k1": "the share of a year's risk of death that is left after onset",
    "k2": "the share of a year's risk of death that is left after recovery",
    "k3": "the ratio of active to inactive mortality",
    "q_aa": "the mortality of the active",
    "q_ii": "the mortality of the inactive",
    "benefit": "the yearly benefit",
    "stationary": "the stationarity of prevalence",
}
METHODS = (
    "We used the three-state model (active, inactive and dead) of Naka, Boado-Penas and Lanot. The prevalence of "
    "inactivity and the one-year probability of recovery were fitted by logistic regression on age. At each age, onset "
    "and the death probabilities of the two states were then solved for, so that deaths matched the life table and one "
    "year's transitions carried prevalence to that of the next age{}. Expected years and present values were summed by "
    "the trapezoid rule on yearly steps."
)
REFERENCES = (
    "Naka, P., Boado-Penas, C. and Lanot, G. A multiple state model for the working-age disabled population using "
    "cross-sectional data.",
)


def worded(inputs: Inputs, shown: Presentation) -> Presentation:
    """Add the answer, names, units and account of the method to a presentation."""
    names = NAMES
    units = UNITS | dict.fromkeys(MONEY, "money")
    bases = dict.fromkeys(["benefit_cost", "premium"], at_given_prices(inputs, discounting(inputs)))
    bases["spending"] = at_given_prices(inputs, "not discounted")
    if inputs.study.assumptions.benefit == 1:
        names = NAMES | {name: f"{NAMES[name]}, per 1 of yearly benefit" for name in MONEY}
        units = UNITS
        bases = dict.fromkeys(["benefit_cost", "premium"], discounting(inputs))
    return replace(
        shown,
        answer=_answer(inputs, with_named_strata(inputs.study, shown.headline)),
        names=names,
        units=units,
        terms=TERMS,
        bases=bases,
        pictured=["inactive_years", "active_years"],
        methods=METHODS.format("" if inputs.study.assumptions.stationary else " in the next year, along the trend"),
        references=REFERENCES,
    )


def _answer(inputs: Inputs, headline: pd.DataFrame) -> str:
    """Write the report's opening sentence."""
    rows, year = latest(headline, inputs.study.by)
    span = opening(f"between ages {inputs.report_ages[0]} and {inputs.ages[-1]}", year)
    return f"{span}, the expected time spent inactive {across(of(rows, 'inactive_years'), inputs.study.by)}."
