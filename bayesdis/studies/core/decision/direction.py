"""Warnings that a decision has its effect or its cost the wrong way round, and so would pick the worst strategy."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from bayesdis.checks.decisions import COST_LOOKS_LIKE_GAIN, EFFECT_LOOKS_LIKE_GAIN, EFFECT_LOOKS_LIKE_HARM
from bayesdis.errors import InputError, listing
from bayesdis.findings import Finding
from bayesdis.inference.summary import Rows
from bayesdis.projection.varying import Varying
from bayesdis.studies.core.inputs import StudyInputs
from bayesdis.studies.core.plausible import DEATH, QUALITY
from bayesdis.studies.core.value_parts import table_name

# Outcomes of which less is better, and of which more is.
HARMS = re.compile(
    r"(cohort_)?((disabled|inactive|severe)_(years|people)|lifetime_risk|risk_dead\w*|overall_prevalence|people"
    r"|\w*costs?|premium|pension_spending|care_present_value|caseload|spending"
    r"|(\w+_)?(daly|yld|yll|death|case|event|admission|infection|burden|harm|loss|losse|lost)s?|(daly|yld|yll)s?_(un)?discounted)",
    re.IGNORECASE,
)
GAINS = re.compile(
    r"\w*life_(expectancy|years)|\w+_free_\w+|(active|working)_years|(net_)?contributions|(cohort_)?qalys?"
    r"|\w+_(averted|avoided|gained)|" + QUALITY.pattern,
    re.IGNORECASE,
)
SLACK = 1e-6  # Life expectancies that differ by a smaller share are alike.
SAY_WHICH = 'If less is better, write better = "less" under [decision]. If more is, write better = "more".'


def by_name(inputs: StudyInputs) -> Iterator[Finding]:
    """Warn of an effect or a cost that is named like the opposite of what it is taken for."""
    decision = inputs.study.decision
    effect = decision.effect
    if decision.better is None and HARMS.fullmatch(effect) and not _is_negative(inputs, effect):
        cause = f"the strategy with more {effect} is taken to be the better, though that looks like a harm."
        yield EFFECT_LOOKS_LIKE_HARM.warning("decision.effect", cause, SAY_WHICH)
    if decision.better == "less" and (GAINS.fullmatch(effect) or _is_negative(inputs, effect)):
        cause = f"the strategy with less {effect} is taken to be the better, though more of it looks better."
        yield EFFECT_LOOKS_LIKE_GAIN.warning("decision.better", cause, "Remove the key, unless that is meant.")
    if GAINS.fullmatch(decision.cost):
        cause = f"the strategy with less {decision.cost} is taken to be the cheaper, though that looks like a gain."
        yield COST_LOOKS_LIKE_GAIN.warning("decision.cost", cause, "Name an outcome of which less is better.")


def by_states(inputs: StudyInputs, outcomes: pd.DataFrame) -> Iterator[Finding]:
    """Warn of an effect, whose name does not tell, that accrues least in the best state, or only on getting worse."""
    decision = inputs.study.decision
    if decision is None or decision.better or HARMS.fullmatch(decision.effect) or GAINS.fullmatch(decision.effect):
        return
    amounts = _amounts(inputs, decision.effect)
    years = _years_ahead(inputs, outcomes)
    best = next(state for state in amounts if years[state] >= max(years.values()) * (1 - SLACK))
    others = [amounts[state] for state in amounts if state != best]
    if others and amounts[best] <= min(others) and amounts[best] < max(others):
        how = f"less in {best} than in {max(amounts, key=amounts.__getitem__)}"
    elif not any(amounts.values()) and (worse := _paid_for_worse(inputs, decision.effect, years)):
        how = f"only through {listing(worse)}"
    else:
        return
    cause = f"more {decision.effect} is taken to be better, though it accrues {how}, as a harm would."
    yield EFFECT_LOOKS_LIKE_HARM.warning("decision.effect", cause, SAY_WHICH)


def _years_ahead(inputs: StudyInputs, outcomes: pd.DataFrame) -> dict[str, float]:
    """The life expectancy from each living state, or 0 where that is not known."""
    living = list(inputs.study.state_space.living)
    if "start" not in outcomes:
        return dict.fromkeys(living, 0.0)
    rows = outcomes[(outcomes["outcome"] == "life_expectancy") & (outcomes["scenario"] == "base")]
    return rows["frequentist"].fillna(rows["mean"]).groupby(rows["start"]).mean().reindex(living).fillna(0).to_dict()


def _paid_for_worse(inputs: StudyInputs, name: str, years: dict[str, float]) -> list[str]:
    """The moves and the states of death that a value counts, if every one of them shortens life."""
    value = inputs.study.values.get(name)
    if value is None:
        return []
    scheme = getattr(inputs.study, "scheme", None)

    def shortens_life(part: str) -> bool:
        if scheme is None or part not in scheme.moves:
            return bool(DEATH.search(part))
        source, target = (scheme.states[end] for end in scheme.moves[part])
        return years[target] < years[source] * (1 - SLACK) if target in years else bool(DEATH.search(target))

    paid = [part for part, given in (value.states | value.transitions).items() if _typical(inputs, given) > 0]
    return paid if all(map(shortens_life, paid)) else []


def _is_negative(inputs: StudyInputs, name: str) -> bool:
    """Whether a value is a harm that has been given negative amounts, so that more of it is better."""
    value = inputs.study.values.get(name)
    if value is None:
        return False
    amounts = [*_amounts(inputs, name).values(), *(_typical(inputs, given) for given in value.transitions.values())]
    return max(amounts) <= 0 and min(amounts) < 0


def _amounts(inputs: StudyInputs, name: str) -> dict[str, float]:
    """What a year in each living state typically adds to an outcome."""
    living = inputs.study.state_space.living
    value = inputs.study.values.get(name)
    if value is None:
        return {state: float(name in (f"years_{state}", f"risk_{state}", f"{state}_people")) for state in living}
    table = inputs.tables.get(table_name(name), pd.DataFrame())
    written = {"alive": value.alive, **value.states}
    parts = {part: _typical(inputs, given) for part, given in written.items()}
    parts |= {part: float(table[part].mean()) for part in ("alive", *living) if part in table}
    return {state: parts["alive"] + parts.get(state, 0.0) for state in living}


def _typical(inputs: StudyInputs, given: object) -> float:
    """An amount's frequentist value, in the first stratum and in the month after its first report age."""
    stratum = inputs.strata()[0]
    year = inputs.years(stratum)[0]
    draws = inputs.draws(Rows(0, 0), 0).within(stratum).timed(year=year, lifelong=True)
    try:
        amount = draws.varying(given, "amount")  # type: ignore[arg-type]
        if isinstance(amount, Varying):
            amount = amount.in_year(min(inputs.starting_ages(stratum, year)), np.zeros(1))
    except InputError:  # The projection will say what is wrong with it.
        return 0.0
    return float(amount.flat[0])
