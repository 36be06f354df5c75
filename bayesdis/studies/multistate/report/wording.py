"""The words of a `multistate` report: its answer, names, units and account of the method."""

import re
from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from bayesdis.inputs.tables.panels.hidden import HiddenScheme, passing
from bayesdis.outcomes.lifetimes import AGE_AT, SD_YEARS
from bayesdis.presentation import Presentation, capital, spaced, who, with_interval
from bayesdis.studies.core.answers import MOST_NAMED, across, latest, of, opening
from bayesdis.studies.core.labels import with_named_strata
from bayesdis.studies.multistate.inputs import Inputs
from bayesdis.studies.multistate.settings import MultistateStudy

MONEY = re.compile("cost|benefit|premium|pension|claim|spending|annuity|contribution|income|pay", re.IGNORECASE)
WHOLE_LIFE = 100  # the last age from which an expectancy is no longer called partial
TO_EXIT = "expected time to death or another exit"
ADJUSTED_YEARS = re.compile("([qd]aly)s?", re.IGNORECASE)
JACKSON = (
    "Jackson, C. H. (2011). Multi-state models for panel data: the msm package for R. Journal of Statistical "
    "Software, 38(8)."
)


def worded(inputs: Inputs, shown: Presentation) -> Presentation:
    """Add the answer, names, units and account of the method to a presentation's figures and tables."""
    study = inputs.study
    last = inputs.ages[-1]
    life = capital(_total(study))
    if last < WHOLE_LIFE:
        life += f", to age {last}"
    names = {"life_expectancy": life}
    units = {"life_expectancy": "years"}
    for state in study.states:
        names |= {state: spaced(state), f"years_{state}": f"Years in {_state(study, state)}"}
        names |= {f"risk_{state}": f"Risk of entering {_state(study, state)}"}
        units |= {f"years_{state}": "years", f"risk_{state}": "share"}
        names[AGE_AT + state] = f"Mean age at first entering {_state(study, state)}"
        names[SD_YEARS + state] = f"Standard deviation between people of years in {_state(study, state)}"
        units |= dict.fromkeys([AGE_AT + state, SD_YEARS + state], "years")

    for name in study.values:
        if adjusted := ADJUSTED_YEARS.fullmatch(name):
            names[name] = f"{adjusted[1].upper()}s"
    paid = [name for name in study.values if MONEY.search(name)]
    units |= dict.fromkeys(paid, "money")
    if study.decision:
        units[study.decision.cost] = "money"

    moves = {name: move_name(study, name) for name in study.scheme.moves}
    moves |= {name: f"{moves[early]}, in the later phase" for name, early in study.hidden.copied.items()}
    moves |= {passing(state): f"from early to later {spaced(state)}" for state in _phased(study)}
    headline = with_named_strata(study, shown.headline)
    return replace(
        shown,
        answer=_answer(inputs, headline) + _first_amount(inputs, headline, paid),
        names={name: capital(words) for name, words in moves.items()} | names,
        units=units,
        terms=_terms(study),
        pictured=[f"years_{state}" for state in study.scheme.living],
        methods=_methods(study),
        references=[JACKSON] if study.panel else [],
    )


def is_named(study: MultistateStudy, move: str) -> bool:
    """Whether a transition's name says more than its two states do."""
    moves = study.scheme.moves
    source, target = (study.states[end] for end in moves[move])
    plain = (f"{source}_{target}", f"{source}_to_{target}", f"death_{source}", f"{source}_death")
    return move not in plain or list(moves.values()).count(moves[move]) > 1


def move_name(study: MultistateStudy, move: str) -> str:
    source, target = (spaced(study.name_of(study.states[end])) for end in study.scheme.moves[move])
    return f"{spaced(move)} ({source} to {target})" if is_named(study, move) else f"from {source} to {target}"


def _total(study: MultistateStudy) -> str:
    """Name the years in all living states. They are no life expectancy if a way out, such as a lapse, is not death."""
    return "life expectancy" if set(study.deaths or study.scheme.ends) == set(study.scheme.ends) else TO_EXIT


def _phased(study: MultistateStudy) -> Sequence[str]:
    return study.hidden.phases if isinstance(study.hidden, HiddenScheme) else ()


def _state(study: MultistateStudy, key: str) -> str:
    """Word a state for a sentence, in which an adjective or a code cannot stand alone."""
    state = study.name_of(key)
    return f"state {state}" if len(state) <= 2 else f"the state “{spaced(state)}”"


def _terms(study: MultistateStudy) -> dict[str, str]:
    """Words for what a scenario may change, and for what may be uncertain."""
    moves = study.scheme.moves
    terms = {name: f"the move {move_name(study, name)}" for name in moves if not is_named(study, name)}
    for name in study.values:
        adjusted = ADJUSTED_YEARS.fullmatch(name)
        value = f"the {adjusted[1].upper()} weight" if adjusted else f"the {spaced(name)}"
        terms |= {f"{name}_alive": f"{value} of a year alive", f"{name}_initial": f"{value} at the start"}
        terms |= {f"{name}_{state}": f"{value} of a year in {_state(study, state)}" for state in study.states}
        terms |= {f"{name}_on_{move}": f"{value} of {terms.get(move, spaced(move))}" for move in moves}
        terms |= {f"values.{name}.discount_rate": f"the discount rate of {value}"}
    for name, early in study.hidden.copied.items():
        terms[name] = f"{terms.get(early, spaced(early))} in the later phase"
    terms |= {passing(state): f"the move to the later phase of {spaced(state)}" for state in _phased(study)}
    if study.matrix:
        terms |= {f"counts from {state}": f"the counts from {spaced(study.name_of(state))}" for state in study.states}
    return terms | {"panel": "the panel"}


def _methods(study: MultistateStudy) -> str:
    form = "cohort model in discrete cycles" if study.matrix else "multi-state model in continuous time"
    states = ", ".join(spaced(study.name_of(state)) for state in study.states)
    sentences = [f"We used a {form}, with {len(study.states)} states ({states})."]
    if study.matrix:
        sentences.append("Each cycle applied the transition matrix once.")
    if study.panel:
        sentences.append(
            "Log-linear transition rates were fitted to the panel by the likelihood for states that are seen only at "
            "visits (Jackson, 2011)."
        )
    if study.having("counts"):
        sentences.append("Rates with counts of events and exposure were fitted by log-linear regression.")
    if study.life_table:
        sentences.append("Death rates were scaled so that together they matched the life table.")
    sentences.append("Expected years and risks come from following a cohort through the model.")
    if study.values:
        sentences.append("Amounts were attached to its states and transitions, and discounted to the age reported.")
    return " ".join(sentences)


def _first_amount(inputs: Inputs, headline: pd.DataFrame, paid: list[str]) -> str:
    """A sentence on the first value that is money, unless a decision has said more."""
    if not paid or inputs.study.decision:
        return ""
    rows = of(latest(headline, inputs.study.by)[0], paid[0])
    return f" The present value of the {spaced(paid[0])} {across(rows, inputs.study.by, inputs.study.currency)}."


def _answer(inputs: Inputs, headline: pd.DataFrame) -> str:
    study = inputs.study
    by = study.by
    scheme = study.scheme
    rows, year = latest(headline, by)
    lives = of(rows, "life_expectancy")
    firsts = of(rows, f"years_{scheme.living[0]}")
    first = _state(study, scheme.living[0])
    start = rows["start"].iloc[0]
    span = opening(f"from age {inputs.report_ages[0]} to {inputs.ages[-1]}", year)
    if pd.notna(start):
        span += f", starting in {_state(study, start)}"

    if not scheme.absorbing.any():
        return f"{span}, the expected time in {first} {across(firsts, by)}."
    if _total(inputs.study) == TO_EXIT:
        return f"{span}, the {TO_EXIT} {across(lives, by)}."
    if len(scheme.living) == 1 or not 0 < len(lives) == len(firsts) <= MOST_NAMED:
        return f"{span}, life expectancy {across(lives, by)}."

    where = "that state" if start == scheme.living[0] else first
    sentences: list[str] = []
    for (_, life), (_, part) in zip(lives.iterrows(), firsts.iterrows(), strict=True):
        people = who(life, by)
        whole = with_interval(life, unit="years")
        spent = with_interval(part, unit="years")
        if sentences:
            sentences.append(f"For {people} the figures are {whole} and {spent}.")
        else:
            sentences.append(f"{span}, {people} can expect to live {whole}, and to spend {spent} in {where}.")
    return " ".join(sentences)
