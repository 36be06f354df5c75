"""Warnings, before any fit, that a `multistate` study does not say what its author means."""

from collections.abc import Iterator

import numpy as np

from bayesdis.checks.answers import COVARIATE_NOT_REACHED
from bayesdis.checks.multistate import (
    DEATHS_NOT_NAMED,
    LIFELONG,
    MATRIX_COUNTS_SUM_TO_ONE,
    OUT_OF_FIRST,
    OUT_OF_OTHERS,
    PATIENTS_CALIBRATED,
    RATE_NOT_PER_PERSON,
    REVERSIBLE,
    SCENARIO_CUTS_CYCLE,
    STATE_NEVER_LEFT,
    TABLE_WITHOUT_EVENTS,
)
from bayesdis.errors import describe, listing
from bayesdis.findings import Finding, convention
from bayesdis.inputs.rows import origin
from bayesdis.inputs.tables.matrices import ROUNDING
from bayesdis.studies.multistate.cohorts.start import is_fitted, matched_covariates
from bayesdis.studies.multistate.drop_out import drop_out_warnings
from bayesdis.studies.multistate.inputs import Inputs


def checks_before_fit(inputs: Inputs) -> Iterator[Finding]:
    yield from _guessed_deaths(inputs)
    yield from _calibrated_patients(inputs)
    yield from _cut_cycles(inputs)
    yield from _matrix_counts(inputs)
    yield from _unobserved(inputs)
    yield from _not_per_person(inputs)
    yield from _reach_of_covariates(inputs)
    if inputs.study.panel:
        yield from drop_out_warnings(inputs.tables["panel"], inputs.study.scheme)


def _reach_of_covariates(inputs: Inputs) -> Iterator[Finding]:
    """Say whose the starting mix is, and warn where it, or the life table, is everybody's and not the group's."""
    study = inputs.study
    chosen = {name: value for name, value in study.covariates.items() if name not in inputs.averaged_over}
    if study.is_observed and chosen:
        reached = study.mix_variables if is_fitted(study) else matched_covariates(inputs)
        if own := {name: value for name, value in chosen.items() if name in reached}:
            yield convention(f"The starting mix is that of the people with {describe(own)}.")
        if others := {name: value for name, value in chosen.items() if name not in reached}:
            cause = (
                f"the rates are for {describe(others)}, but the starting mix is everybody's, whatever their "
                f"{listing(others)}. The population's results are then of neither; those by starting state are right."
            )
            mend = "Give that group's shares in `start`, or cut the covariate into a few levels."
            if is_fitted(study):
                mend = f"Put {listing(others)} in `first_mix`."
            yield COVARIATE_NOT_REACHED.warning("covariates", cause, mend)

    if study.life_table:
        table = inputs.tables["life_table"]
        # A life table with no column for sex is taken to be of the sex that the study is of.
        if others := {name: value for name, value in study.covariates.items() if name not in (*table, "sex")}:
            cause = (
                f"calibration gives the people with {describe(others)} this table's mortality, so any effect of "
                f"{listing(others)} on life expectancy is scaled away."
            )
            mend = "Give that group's own life table, and `accept` this; or remove [life_table]."
            yield COVARIATE_NOT_REACHED.warning(origin(table), cause, mend)


def _guessed_deaths(inputs: Inputs) -> Iterator[Finding]:
    """Warn if mortality is scaled while every absorbing state is taken for a death."""
    study = inputs.study
    changed = {target for scenario in study.scenarios.values() for target in scenario.targets}
    uses = []
    if study.life_table:
        uses.append("calibration to the life table")
    if "mortality" in changed and "mortality" not in study.scheme.moves:
        uses.append("a scenario's `mortality`")

    if uses and not study.deaths and len(study.scheme.ends) > 1:
        cause = (
            f"{listing(study.scheme.ends)} all count as death, so {' and '.join(uses)} scales {listing(study.fatal)} "
            "alike. That is wrong for a way out such as a lapse or a cure."
        )
        yield DEATHS_NOT_NAMED.warning(
            "", cause, "Name the states that are death in `deaths`, even if that is all of them."
        )


def _calibrated_patients(inputs: Inputs) -> Iterator[Finding]:
    """Warn of calibrating a cohort of patients: the life table is often meant as background mortality."""
    study = inputs.study
    if study.life_table and study.start in study.scheme.living[1:]:
        cause = (
            f"everybody starts in {study.start}, and calibration gives that cohort the life table's mortality, so any "
            "excess of theirs is scaled away."
        )
        mend = (
            "If the table is background mortality, make it the `file` of a transition to death, in place of "
            f"[life_table]. If it is this cohort's own, write start = {{ {study.start} = 1 }}."
        )
        yield PATIENTS_CALIBRATED.warning(origin(inputs.tables["life_table"]), cause, mend)


def _cut_cycles(inputs: Inputs) -> Iterator[Finding]:
    """Warn of a scenario's ages that cut a cycle, which takes a change whole or not at all."""
    edges = inputs.edges
    for name, scenario in inputs.study.scenarios.items():
        if not scenario.ages:
            continue
        first = scenario.ages[0]
        end = scenario.ages[1] + 1
        if any(edges[0] < age < edges[-1] and np.abs(edges - age).min() > 1e-6 for age in (first, end)):
            changed = np.flatnonzero((first <= edges[:-1]) & (edges[:-1] < end))
            acts = f"from age {edges[changed[0]]:g} to {edges[changed[-1] + 1]:g}" if len(changed) else "at no age"
            cause = (
                f"ages {list(scenario.ages)} cut a cycle. Only the age at a cycle's start counts, so the scenario acts "
                f"{acts}, and not from {first} to {end}."
            )
            mend = "Give `ages` that begin where a cycle does and end the year before another, or shorten `cycle`."
            yield SCENARIO_CUTS_CYCLE.warning(f"scenarios.{name}", cause, mend)


def _matrix_counts(inputs: Inputs) -> Iterator[Finding]:
    """Warn of counts that look like probabilities, and of a state that nobody is seen to leave."""
    study = inputs.study
    counts = (study.matrix.counts or {}) if study.matrix else {}
    ends = study.scheme.ends
    if shares := [state for state, row in counts.items() if abs(sum(row) - 1) <= ROUNDING and max(row) < 1]:
        cause = f"the counts from {listing(shares)} sum to 1, so they are as uncertain as if one person had been seen."
        yield MATRIX_COUNTS_SUM_TO_ONE.warning(
            "matrix", cause, "Give the numbers of people, or call them `probabilities`."
        )
    stuck = [state for state in ends if any(counts.get(state, ()))]
    if stuck and len(ends) > 1 and not study.deaths:
        cause = f"nobody is seen to leave {listing(stuck)}, so years there are left out of life expectancy, as if dead."
        yield STATE_NEVER_LEFT.warning(
            "matrix", cause, "Give a small count to each move that is possible, or list the `deaths`."
        )


def _unobserved(inputs: Inputs) -> Iterator[Finding]:
    for name in inputs.study.having("counts"):
        table = inputs.tables[name]
        if not table["events"].any():
            cause = f"{name} is never observed, so its rate rests on its prior."
            yield TABLE_WITHOUT_EVENTS.warning(
                origin(table), cause, "Give it `priors` from other evidence, or a known `rate`."
            )


def _not_per_person(inputs: Inputs) -> Iterator[Finding]:
    """Warn of rates per thousand, or exposure in thousands. Calibrated deaths may be in any unit."""
    study = inputs.study
    scheme = study.scheme
    for name, move in study.having("counts", "table").items():
        table = inputs.tables[name]
        source, target = scheme.moves[name]
        if move.draws is not None or "age" not in table or (study.life_table and name in study.fatal):
            continue
        rows = table[table["age"].between(inputs.ages[0], inputs.ages[-1])]
        usual = (rows["events"] / rows["exposure"] if move.formula else rows["rate"]).median()
        credible = OUT_OF_FIRST if move.source == scheme.living[0] else OUT_OF_OTHERS
        if scheme.reachable()[target, source]:
            credible *= REVERSIBLE

        if len(inputs.ages) > LIFELONG and usual > credible:
            cause = (
                f"{name} is about {usual:.3g} for each person-year in {move.source}, so at most ages a stay there "
                f"would last {365 / usual:.3g} days."
            )
            if move.formula:
                column = "exposure"
                unit = "in thousands"
                scale = "1000"
            else:
                column = "rate"
                unit = "per 1,000"
                scale = "0.001"
            mend = f'If the {column} is {unit}, write columns = {{ {column} = {{ column = "...", scale = {scale} }} }}.'
            yield RATE_NOT_PER_PERSON.warning(origin(table), cause, mend)
