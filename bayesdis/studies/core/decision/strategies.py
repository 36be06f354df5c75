"""What a decision is among, what it rests on, and what must be said of it before any fit."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping

from bayesdis.arrays import Array
from bayesdis.checks.decisions import DISCOUNTING_NO_STRATEGY, STRATEGIES_DISCOUNTED_APART
from bayesdis.errors import InputError, describe, listing, suggestion
from bayesdis.findings import Finding, convention
from bayesdis.inference.distributions import Distribution, MvNormal
from bayesdis.inputs.rows import origin
from bayesdis.studies.core.decision import direction
from bayesdis.studies.core.draws import Draws, Resolved
from bayesdis.studies.core.effects.written import EffectTable
from bayesdis.studies.core.inputs import StudyInputs, step_name
from bayesdis.studies.core.settings import Scenario, Study
from bayesdis.studies.core.value_parts import effect_table_name

DISCOUNTING = ("discount_rate", "spot_rates")


def strategies_of(inputs: StudyInputs) -> list[str]:
    """The scenarios to choose among, the comparator first. A sweep's name stands for all its steps."""
    study = inputs.study
    if not study.decision:
        return []

    strategies = []
    listed = study.decision.strategies
    left_out = _sensitivity_analyses(inputs) if listed is None else []
    for name in inputs.scenarios if listed is None else listed:
        if name in left_out:
            continue
        if name in inputs.scenarios:
            strategies.append(name)
        elif name in study.scenarios:
            strategies += [step_name(name, value) for value, _ in study.scenarios[name].steps()]
        else:
            mend = suggestion(name, inputs.scenarios)
            raise InputError(f"decision.strategies: there is no strategy '{name}' among the scenarios. {mend}")

    strategies = list(dict.fromkeys(strategies))
    if len(strategies) < 2:
        mend = "Add one as [scenarios.NAME]." if listed is None else "List another in `strategies`, such as 'base'."
        raise InputError(
            f"decision: needs two or more strategies, and has only {listing(strategies) or 'none'}. {mend}"
        )
    return strategies


def refuse_unknown_outcomes(study: Study, outcomes: Collection[str]) -> None:
    """Refuse a decision whose cost or effect is not among the study's outcomes."""
    if not study.decision:
        return
    for key in "cost", "effect":
        name = getattr(study.decision, key)
        if name not in outcomes:
            raise InputError(f"decision.{key}: there is no outcome '{name}'. {suggestion(name, outcomes)}")


def scenario_sources(inputs: StudyInputs, draws: Draws) -> dict[str, Array]:
    """The posterior draws of each distribution in the strategies, by the name that the results give it."""
    labels = scenario_distributions(inputs, draws, strategies_of(inputs))
    return {label: draws.drawn(effect)[draws.rows.posterior] for effect, label in labels.items()}


def scenario_distributions(inputs: StudyInputs, draws: Draws, names: Iterable[str]) -> dict[Resolved, str]:
    """Each distribution in these scenarios, with a name that tells it from the others."""
    first: dict[Resolved, str] = {}  # the scenario that uses it first
    strata = [draws.stratum] if draws.stratum else inputs.strata()  # What adds up strata rests on those of all.
    for name in names:
        scenario = inputs.scenarios[name]
        for here in map(draws.within, strata):
            if not here.applies(scenario):
                continue
            for change in scenario.effects():
                for effect in here.distributions_in(here.resolve(*change)):
                    first.setdefault(effect, name)

    uses = Counter([*draws.used, *(effect.name for effect in first)])
    labels = {}
    for effect, name in first.items():
        label = f"{effect.name} ({name})" if uses[effect.name] > 1 else effect.name
        if effect.named:
            label = draws.source_name(effect)  # The base study may use it too.
        labels[effect] = label
    return labels


def findings(inputs: StudyInputs) -> Iterator[Finding]:
    """Yield the conventions and warnings of the named effects and of the decision."""
    study = inputs.study
    yield from _named_effects(inputs)
    if decision := study.decision:
        comparator, *others = strategies_of(inputs)
        yield from direction.by_name(inputs)
        yield from _discounted_apart(inputs)
        yield from _shared_by_strategies(inputs)
        worth = "minus the threshold" if decision.better == "less" else "the threshold"
        yield convention(
            f"The decision is among {comparator}, the comparator, and {listing(others)}. Net benefit is {worth} "
            f"times {decision.effect}, less {decision.cost}. An ICER is a ratio of means, and has no interval."
        )
        if decision.better == "less":
            yield convention(f"Less {decision.effect} is better, so increments and ratios are per unit averted.")
        if decision.one_way:
            yield convention(
                "The one-way analysis moves one input in every strategy at once, with all else at its frequentist "
                "value. Scenarios then act on the moved value."
            )
        if decision.one_way is True:
            yield convention("The one-way analysis moves each written distribution, but no fit and no matrix's counts.")
        yield convention(
            "The value of information is for one unit of the outcomes, such as one person. It takes as known every "
            "number that has no distribution, and the model's form."
        )


def _named_effects(inputs: StudyInputs) -> Iterator[Finding]:
    """Say what each named effect is, if it is used, and how expressions are read."""
    study = inputs.study
    effects = inputs.effects
    named = effects.reached({key: part for key, part in study if key != "effects"})
    used = {effects.owners[name] for name in named & effects.owners.keys()}
    for name, given in study.effects.items():
        if name not in used:
            continue
        if isinstance(given, Distribution):
            central = "mean" if given.estimate is None else "estimate"
            yield convention(
                f"The effect {name} is {given}, one draw wherever it is used. The frequentist side takes its "
                f"{central}, {given.central:.4g}."
            )
        elif isinstance(given, MvNormal):
            yield convention(
                f"The effects {listing(given.names, 20)} are jointly normal, and are one source, {name}. The "
                "frequentist side takes their means."
            )
        elif isinstance(given, EffectTable):
            table = origin(inputs.tables[effect_table_name(name)])
            yield convention(f"The effect {name} is from {table}, as exact. A value holds through its year of age.")
        elif isinstance(given, Mapping):
            yield convention(f"The effect {name} is given by stratum ({describe(given)}).")
        else:
            yield convention(f"The effect {name} is {given if isinstance(given, str) else format(given, 'g')}.")
    if "time" in inputs.clocks:
        yield convention("`time` is the years since the report age, and the study is projected afresh from each.")


def _discounting(scenario: Scenario) -> list[object]:
    """What a scenario does to the discounting."""
    changes: list[object] = [change for change in scenario.effects() if change[1] in DISCOUNTING]
    return [*changes, scenario.where] if changes else []


def _sensitivity_analyses(inputs: StudyInputs) -> list[str]:
    """The scenarios that change nothing but the discounting, so long as others leave something to decide."""
    names = []
    for name, scenario in inputs.scenarios.items():
        own_keys = [value for key, value in scenario if key not in Scenario.model_fields and value is not None]
        if scenario.targets and set(scenario.targets) <= set(DISCOUNTING) and not own_keys:
            names.append(name)
    return names if len(inputs.scenarios) - len(names) > 1 else []


def _discounted_apart(inputs: StudyInputs) -> Iterator[Finding]:
    """Present values at two rates cannot be compared."""
    mend = "To see the decision at another rate, write discount_rate = [...] under [decision.one_way]."
    if inputs.study.decision.strategies is None and (left_out := _sensitivity_analyses(inputs)):
        cause = f"a change to the discounting alone is no strategy, so the choice leaves out {listing(left_out)}."
        yield DISCOUNTING_NO_STRATEGY.warning("decision", cause, f"{mend} Or list the `strategies`.")
    comparator, *others = strategies_of(inputs)
    usual = _discounting(inputs.scenarios[comparator])
    if apart := [name for name in others if _discounting(inputs.scenarios[name]) != usual]:
        cause = (
            f"the discounting of {listing(apart)} is not that of the strategy {comparator}, so their present values "
            "cannot be compared."
        )
        yield STRATEGIES_DISCOUNTED_APART.warning("decision", cause, mend)


def _shared_by_strategies(inputs: StudyInputs) -> Iterator[Finding]:
    """Say which strategies share one draw, because they write a distribution alike."""
    users = defaultdict(list)
    for name in strategies_of(inputs):
        for operation, target, given in inputs.scenarios[name].effects():
            if isinstance(given, Distribution):
                users[operation, target, given].append(name)
    for (operation, target, given), names in users.items():
        if len(names) > 1:
            yield convention(
                f"{listing(names)} have one draw of `{operation} {target}`, {given}, as they write it alike. If they "
                "rest on separate evidence, give each a name of its own under [effects]."
            )
