"""Warnings of what was asked for and changes nothing: a scenario, one of its changes, an assumption or an amount.

They are found from the results, and not from a list of cases. A whole scenario shows in its contrasts. Any other key is
nudged, and a few rows are projected again.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayesdis.arrays import Array, Stratum
from bayesdis.checks.answers import KEY_CHANGES_NOTHING
from bayesdis.checks.projection import SCENARIO_CHANGES_NOTHING
from bayesdis.errors import InputError, listing
from bayesdis.findings import Finding
from bayesdis.inference.distributions import Distribution
from bayesdis.inference.model import CHAINS
from bayesdis.inference.summary import Rows
from bayesdis.presentation import ROUNDING_ERROR
from bayesdis.studies.core.draws import Draws
from bayesdis.studies.core.fit_index import FitIndex
from bayesdis.studies.core.inputs import StudyInputs, step_name
from bayesdis.studies.core.kind import Kind
from bayesdis.studies.core.settings import OPERATIONS, Scenario, Study, parts_of

NEUTRAL = {"multiply": 1.0, "add": 0.0}
NUDGE = 0.9  # a factor
MOST_PROBES = 24  # scenarios' changes that are tried one by one, and scenarios under which an idle key is tried again
DISCOUNT = "discount_rate"
PROBE = "probe {}"

type Trial = tuple[Scenario, Scenario]  # alike but for one key


@dataclass(frozen=True)
class Probe:
    """A key, and the trials in any of which it may show that it matters. The first is the likeliest."""

    place: str
    target: str
    trials: Sequence[Trial]


def idle_warnings(kind: Kind, inputs: StudyInputs, draws: Draws, contrasts: pd.DataFrame) -> list[Finding]:
    """Warn of each scenario and key that moves no outcome."""
    study = inputs.study
    idle = list(_idle_scenarios(study, contrasts))
    warnings = [_scenario_warning(study, name) for name in idle]

    probes = [*_of_base(inputs), *list(_of_scenarios(study, idle))[:MOST_PROBES]]
    few = _few_rows(draws)
    for trials in slice(1), slice(1, MOST_PROBES):
        probes = _unmoved(kind, inputs.without_lifetimes(), few, probes, trials)
    for probe in probes:
        cause = f"no outcome moves with {probe.target}.{_reason(study, [probe.target])}"
        mend = KEY_CHANGES_NOTHING.mend
        if not draws.rows.draws and probe.place.startswith("assumptions") and probe.target != DISCOUNT:
            cause = f"no frequentist outcome moves with {probe.target}."
            mend = "If it is to widen the posterior, use the method nuts or laplace. Otherwise remove it."
        warnings.append(KEY_CHANGES_NOTHING.warning(probe.place, cause, mend))
    return warnings


def unused_keys(inputs: StudyInputs) -> Iterator[Finding]:
    """Warn of effects and years that nothing uses. It is asked on reading, as `project` may leave an effect unused."""
    study = inputs.study
    effects = inputs.effects
    reached = effects.reached({key: part for key, part in study if key != "effects"})
    used = {effects.owners[name] for name in reached & effects.owners.keys()}
    if unused := [name for name in study.effects if name not in used]:
        cause = f"nothing names {listing(unused)}, so no result rests on that."
        yield KEY_CHANGES_NOTHING.warning("effects", cause, "Give its name where it is to act, or remove it.")

    dated = any("year" in table for table in inputs.tables.values()) or "year" in inputs.clocks
    if study.years and not dated and not inputs.life_rules.through_time:
        cause = "no table has a column 'year', so this only labels the results, and every year has the same."
        yield KEY_CHANGES_NOTHING.warning("years", cause, "Give tables by year, or remove the key.")


def _idle_scenarios(study: Study, contrasts: pd.DataFrame) -> Iterator[str]:
    changes = contrasts[contrasts["scale"] == "difference"]
    sizes = changes[["mean", "sd", "frequentist", "frequentist_se"]].abs().max(axis=1)
    largest = sizes.groupby(changes["scenario"]).max()  # It is NaN where neither approach has a result.
    for name, scenario in study.scenarios.items():
        steps = [step_name(name, value) for value, _ in scenario.steps()] or [name]
        if largest.reindex(steps).max() <= ROUNDING_ERROR and not _is_plainly_base(study, scenario):
            yield name


def _is_plainly_base(study: Study, scenario: Scenario) -> bool:
    """Whether a scenario only multiplies by 1 and adds 0, as a control does."""
    own_keys = scenario.model_dump(exclude_defaults=True, exclude={*OPERATIONS, "ages", "where"})
    return not own_keys and all(_is_neutral(study, operation, given) for operation, _, given in scenario.effects())


def _is_neutral(study: Study, operation: str, given: object) -> bool:
    for part in parts_of(given):
        for number in parts_of(study.effects.get(part, part) if isinstance(part, str) else part):
            central = number.central if isinstance(number, Distribution) else number
            if not isinstance(central, float) or abs(central - NEUTRAL.get(operation, np.inf)) > ROUNDING_ERROR:
                return False
    return True


def _scenario_warning(study: Study, name: str) -> Finding:
    scenario = study.scenarios[name]
    cause = f"changes no outcome.{_reason(study, scenario.targets)}"
    if keys := [f"`{key}`" for key in ("ages", "where") if getattr(scenario, key)]:
        mend = f"Check that its {' and '.join(keys)} take in people whom the results count."
    else:
        mend = "Check that what it changes differs from the base, and that some outcome rests on it."
    return SCENARIO_CHANGES_NOTHING.warning(f"scenarios.{name}", cause, mend)


def _reason(study: Study, targets: Sequence[str]) -> str:
    """A sentence on why the study's discount rate is idle, if it is among the targets."""
    if DISCOUNT not in targets:
        return ""
    if own := [name for name, value in study.values.items() if value.discount_rate is not None]:
        return f" A `{DISCOUNT}` of its own, which the study's does not reach, is given to {listing(own)}."
    return "" if study.values else " Only money and other [values] are discounted, and years are not."


def _of_base(inputs: StudyInputs) -> Iterator[Probe]:
    """A probe for each assumption and amount that is written, and is neither zero nor its default."""
    study = inputs.study
    places = {}
    assumptions = getattr(study, "assumptions", None)
    for name, given in assumptions or ():
        if given != type(assumptions).model_fields[name].default and given:  # type: ignore[union-attr]
            places[name] = f"assumptions.{name}"
    for name, value in study.values.items():
        parts = {**value.states, **{f"on_{move}": given for move, given in value.transitions.items()}}
        places |= {f"{name}_{part}": f"values.{name}" for part, given in parts.items() if given}

    for target in (target for target in places if target in inputs.targets()):
        under = [scenario for scenario in inputs.scenarios.values() if target not in scenario.multiply]
        trials = [(one, one.model_copy(update={"multiply": {**one.multiply, target: NUDGE}})) for one in under]
        yield Probe(places[target], target, trials)


def _of_scenarios(study: Study, idle: Sequence[str]) -> Iterator[Probe]:
    """A probe for each change of a scenario that has several, since the others would hide an idle one."""
    for name, written in study.scenarios.items():
        if name in idle or len(written.effects()) < 2:
            continue
        steps = [step for _, step in written.steps()] or [written]
        changes = [(operation, target) for operation, target, _ in written.effects() if operation in OPERATIONS]
        for operation, target in changes:
            if trials := [(step, other) for step in steps if (other := _otherwise(study, step, operation, target))]:
                yield Probe(f"scenarios.{name}", target, trials)


def _otherwise(study: Study, scenario: Scenario, operation: str, target: str) -> Scenario | None:
    """The scenario without one change. What it sets is nudged instead, as it may rightly restate the base."""
    changes = dict(getattr(scenario, operation))
    given = changes.pop(target)
    if _is_neutral(study, operation, given):
        return None
    if operation == "set":
        if not isinstance(given, float):
            return None
        changes[target] = NUDGE * given or 1 - NUDGE
    return scenario.model_copy(update={operation: changes})


def _few_rows(draws: Draws) -> Draws:
    """The same fits with a replicate and a draw from each chain, which show a key that moves only the intervals."""
    fits = [
        (model, estimate if estimate.posterior is None else replace(estimate, posterior=estimate.posterior[:, :1]))
        for model, estimate in draws.fits
    ]
    # With no fit, distributions can be drawn under mle too, and one that is centred on no effect is not idle.
    rows = Rows(min(draws.rows.replicates, CHAINS), min(draws.rows.draws, CHAINS) if fits else CHAINS)
    return replace(draws, rows=rows, fits=FitIndex(fits))


def _unmoved(kind: Kind, inputs: StudyInputs, draws: Draws, probes: list[Probe], trials: slice) -> list[Probe]:
    """The probes that move no outcome in these of their trials, in any stratum."""
    for stratum in inputs.strata():
        scenarios = [scenario for probe in probes for trial in probe.trials[trials] for scenario in trial]
        if not scenarios:
            break
        try:
            outcomes = _outcomes(kind, inputs, draws, stratum, scenarios)
        except InputError:  # A nudge took some key out of its range, which shows that that key is read.
            if len(probes) == 1:
                return []
            return [idle for probe in probes for idle in _unmoved(kind, inputs, draws, [probe], trials)]
        probes = [
            probe
            for probe in probes
            if all(_alike(outcomes[repr(one)], outcomes[repr(other)]) for one, other in probe.trials[trials])
        ]
    return probes


def _outcomes(
    kind: Kind, inputs: StudyInputs, draws: Draws, stratum: Stratum, scenarios: Sequence[Scenario]
) -> Mapping[str, list[Array]]:
    """One stratum's outcomes under each of these scenarios, by its `repr`."""
    names = {repr(inputs.scenarios["base"]): "base"}
    named = {}
    for scenario in scenarios:
        if repr(scenario) not in names:
            names[repr(scenario)] = PROBE.format(len(names))
            named[names[repr(scenario)]] = scenario
    probed = replace(inputs, study=inputs.study.model_copy(update={"scenarios": named}), memo=dict(inputs.memo))

    by_name = defaultdict(list)
    for quantity in kind.project(probed, replace(draws, stratum=stratum, used={})):
        if quantity.table == "outcomes":
            by_name[quantity.scenario].append(quantity.values)
    return {written: by_name[name] for written, name in names.items()}


def _alike(one: list[Array], other: list[Array]) -> bool:
    if len(one) != len(other):
        return False
    return all(np.allclose(a, b, rtol=1e-10, atol=0, equal_nan=True) for a, b in zip(one, other, strict=True))
