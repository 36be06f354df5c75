"""The words of a `severity` report: its answer, names, units and account of the method."""

from dataclasses import replace

import pandas as pd

from bayesdis.presentation import Presentation, capital, spaced, with_interval
from bayesdis.studies.core.answers import across, latest, of
from bayesdis.studies.core.labels import with_named_strata
from bayesdis.studies.core.outcomes.bases import discounting, yearly
from bayesdis.studies.core.sources.expectancies import COHORT
from bayesdis.studies.severity.inputs import Inputs
from bayesdis.studies.severity.projection import MONEY

OUTCOMES = {  # the name and the unit of each
    "life_expectancy": ("Life expectancy", "years"),
    "disability_free_years": ("Years free of disability", "years"),
    "disabled_years": ("Years disabled", "years"),
    "severe_free_years": ("Years free of severe disability", "years"),
    "severe_years": ("Years severely disabled", "years"),
    "disability_free_share": ("Share of life free of disability", "share"),
    "severe_free_share": ("Share of life free of severe disability", "share"),
    "lifetime_risk": ("Lifetime risk of severe disability", "share"),
    "care_present_value": ("Present value of care", "money"),
    "premium": ("Level yearly premium", "money"),
    "disabled_people": ("People disabled", "people"),
    "severe_people": ("People severely disabled", "people"),
    "cost": ("Yearly cost", "money"),
    "discounted_cost": ("Yearly cost, discounted", "money"),
    "cumulative_cost": ("Discounted cost so far", "money"),
    "prevalence": ("Share disabled", "share"),
    "severe_prevalence": ("Share severely disabled", "share"),
    "onset": ("Becomes disabled (onset)", "share"),
    "severe_share_of_onset": ("Share of onset that is severe", "share"),
}
BY_LEVEL = {"years": ("Years in {}", "years"), "people": ("People in {}", "people"), "prevalence": ("{}", "share")}
TERMS = {
    "improvement": "the yearly chance of improving",
    "extra_mortality": "the extra mortality of the worst level",
    "extra_mortality_above": "the last level with no extra mortality",
    "start": "the mix of levels at the first age",
    "cost": "the yearly cost of care",
    "onset_delay": "the yearly delay in the age of onset",
    "severity_delay": "the yearly delay in the curve of severity",
    "improvement_change": "the yearly change in the chance of improving",
    "extra_mortality_change": "the yearly change in extra mortality",
    "onset_drift": "the drift of onset",
    "onset_volatility": "the volatility of onset",
    "onset_change": "the yearly change in onset",
    "deterioration_decay": "the yearly multiplier of the readiness to worsen",
    "disabled_mortality_pace": "the pace at which the mortality of the disabled improves",
    "onset_a": "onset at the youngest ages",
    "onset_b": "the steepness of onset",
    "onset_c": "the age at which onset rises fastest",
    "onset_d": "onset at the oldest ages",
    "onset_e": "the age of the dip in onset",
    "severity_a": "the severity of onset at the youngest ages",
    "severity_b": "the steepness of severity",
    "severity_c": "the age at which severity changes fastest",
    "deterioration": "the readiness to worsen",
    "start_shift": "the shift in the mix at the first age",
}
METHODS = (
    "We used the multiple state model of Rickayzen and Walsh (2000), with {} levels from able to most disabled. In "
    "each year a person may die, become more disabled, or improve by one level. Onset and its severity are logistic "
    "curves in age, and total deaths match the life table."
)
CALIBRATED = " The curves were calibrated so that a cohort reproduces the observed share in each level and age band."
COUNTED = " The projected shares were applied to the population of each year."
REFERENCES = (
    "Rickayzen, B. D. and Walsh, D. E. P. (2000). A model for projecting the number of people who will require "
    "long-term care in the future. Part II: the multiple state model. Actuarial Research Paper No. 124, City "
    "University London.",
)


def level_name(level: str) -> str:
    return f"level {level}" if level.isdigit() else spaced(level)


def terms(inputs: Inputs) -> dict[str, str]:
    """Give words for each assumption and parameter."""
    return TERMS | {f"widths[{level}]": f"the width of {_level_phrase(level)}" for level in inputs.study.levels}


def _level_phrase(level: str) -> str:
    return level_name(level) if level.isdigit() else f"the level “{spaced(level)}”"


def worded(inputs: Inputs, shown: Presentation) -> Presentation:
    """Add the answer, names, units and account of the method to a presentation."""
    study = inputs.study
    outcomes = dict(OUTCOMES)
    for key, (pattern, unit) in BY_LEVEL.items():
        for level in study.levels:
            name = study.name_of(level)
            words = pattern.format(level_name(name) if key == "prevalence" else _level_phrase(name))
            outcomes[f"{key}_{level}"] = capital(words), unit
    if study.assumptions.cost is None:
        outcomes |= {name: (f"{OUTCOMES[name][0]}, per 1 of yearly cost", "") for name in MONEY}
    outcomes |= {COHORT + name: (f"{words}, of the cohort", unit) for name, (words, unit) in outcomes.items()}

    counted = len(of(shown.headline, "severe_people")) > 0
    methods = METHODS.format(len(study.levels))
    if study.prevalence:
        methods += CALIBRATED
    if counted:
        methods += COUNTED

    return replace(
        shown,
        answer=_answer(inputs, with_named_strata(inputs.study, shown.headline)),
        names={name: words for name, (words, _) in outcomes.items()},
        units={name: unit for name, (_, unit) in outcomes.items()},
        terms=terms(inputs),
        bases=_bases(inputs),
        picture="people" if counted else "",
        pictured=["severe_years"],
        methods=methods,
        references=REFERENCES,
    )


def _bases(inputs: Inputs) -> dict[str, str]:
    """Say in which year's money each cost is, and how it is discounted."""
    study = inputs.study
    if study.assumptions.cost is None:
        return dict.fromkeys(MONEY, discounting(inputs))
    money = f"in {study.currency or 'money'} at fixed prices"
    if study.assumptions.inflation != 0:
        rise = yearly(study.assumptions.inflation)
        money = f"in {study.currency or 'money'} at each year's own prices, which rise at {rise}"
    bases = {"cost": f"{money}; not discounted"}
    bases |= dict.fromkeys(
        ["discounted_cost", "cumulative_cost"], f"{money}; valued in the first year, {discounting(inputs)}"
    )
    return bases | dict.fromkeys(MONEY, f"{money}; valued in the year shown, {discounting(inputs)}")


def _answer(inputs: Inputs, headline: pd.DataFrame) -> str:
    """Write the report's opening sentence."""
    by = inputs.study.by
    age = inputs.report_ages[0]
    rows, year = latest(headline, by)
    when = "" if year is None else f" in {year}"
    people = of(rows, "severe_people")
    time = f"the expected time with severe disability {across(of(rows, 'severe_years'), by)}."
    if len(people) == 1 or (len(people) and inputs.adds_up):
        count = f"The number of people aged {age} and over with severe disability{when}"
        return f"{count} is put at {with_interval(people.iloc[-1])}. At age {age}, {time}"
    return f"At age {age}{when}, {time}"
