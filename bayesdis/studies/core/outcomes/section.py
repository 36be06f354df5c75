"""The words and tables that values and people add to any kind's report."""

import re
from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from bayesdis.presentation import Listing, Presentation, Section, spaced
from bayesdis.studies.core.inputs import StudyInputs
from bayesdis.studies.core.outcomes.bases import of_value
from bayesdis.studies.core.outcomes.people import POPULATION, people_in
from bayesdis.studies.core.settings import Study
from bayesdis.studies.core.sources.cohorts import with_cohort_words

MONEY = re.compile(
    "cost|benefit|premium|pension|claim|spending|annuity|contribution|income|pay|earnings", re.IGNORECASE
)
ADJUSTED_YEARS = re.compile("([qd]aly)s?", re.IGNORECASE)


def with_values_and_people(
    inputs: StudyInputs, tables: Mapping[str, pd.DataFrame], shown: Presentation
) -> Presentation:
    """A kind's presentation, with names and units for these outcomes, and with those that it leaves out."""
    study = inputs.study
    shown = replace(
        shown,
        names=_names(study) | dict(shown.names),
        units=_units(study) | dict(shown.units),
        terms=_terms(study) | dict(shown.terms),
    )
    bases = {name: of_value(inputs, name, shown.units.get(name) == "money") for name in study.values}
    shown = replace(shown, bases={**shown.bases, **bases})
    outcomes = tables["outcomes"]
    shown = with_cohort_words(shown, outcomes["outcome"].unique())
    base = outcomes[outcomes["scenario"] == "base"]
    absent = base[~base["outcome"].isin(shown.headline["outcome"])]

    # They join the headline in the rows for the same people.
    labels = [name for name in outcomes.columns[: outcomes.columns.get_loc("mean")] if name != "outcome"]
    labels = [name for name in labels if name in shown.headline]
    same_people = pd.MultiIndex.from_frame(absent[labels].astype(str).fillna("")).isin(
        pd.MultiIndex.from_frame(shown.headline[labels].astype(str).fillna(""))
    )
    added = absent[same_people & absent["outcome"].isin(study.values)]
    if len(added):
        shown = replace(shown, headline=pd.concat([shown.headline, added[shown.headline.columns]]))

    people = absent[absent["outcome"].isin(_people(study))]
    if people.empty or study.SHOWS_PEOPLE:
        return shown
    listing = Listing("People in each state, from each report age on", people.drop(columns="scenario"))
    return replace(shown, sections=[*shown.sections, Section("How many people", blocks=[listing])])


def money_values(study: Study) -> list[str]:
    """The values that are money, going by their names."""
    return [name for name in study.values if MONEY.search(name)]


def state_words(state: str) -> str:
    """A state's name may be an adjective or a code, and neither can stand alone in a sentence."""
    return f"state {state}" if len(state) <= 2 else f"the state “{spaced(state)}”"


def value_words(name: str) -> str:
    """A value as the subject of a phrase, such as `the QALY weight`."""
    adjusted = ADJUSTED_YEARS.fullmatch(name)
    return f"the {adjusted[1].upper()} weight" if adjusted else f"the {spaced(name)}"


def _people(study: Study) -> dict[str, str]:
    if not study.population:
        return {}
    names = {people_in(state): f"People in {state_words(study.name_of(state))}" for state in study.state_space.living}
    return {POPULATION: "Population"} | names


def _names(study: Study) -> dict[str, str]:
    names = _people(study)
    for name in study.values:
        if adjusted := ADJUSTED_YEARS.fullmatch(name):
            names[name] = f"{adjusted[1].upper()}s"
    return names


def _units(study: Study) -> dict[str, str]:
    money = money_values(study)
    if study.decision and study.decision.cost in study.values:
        money.append(study.decision.cost)
    return dict.fromkeys(_people(study), "people") | dict.fromkeys(money, "money")


def _terms(study: Study) -> dict[str, str]:
    """Words for the parts of each value, which a scenario may change and which may be uncertain."""
    terms = {}
    for name in study.values:
        value = value_words(name)
        terms[f"{name}_alive"] = f"{value} of a year alive"
        terms[f"{name}_initial"] = f"{value} at the start"
        terms[f"values.{name}.discount_rate"] = f"the discount rate of {value}"
        for state in study.state_space.paid:
            terms[f"{name}_{state}"] = f"{value} of a year in {state_words(study.name_of(state))}"
        terms |= {f"{name}_on_{move}": f"{value} of {spaced(move)}" for move in study.state_space.moves}
    return terms
