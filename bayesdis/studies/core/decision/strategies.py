"""What a decision is among, what it rests on, and what must be said of it before any fit."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping
from typing import Any

from bayesdis.arrays import Array, Stratum
from bayesdis.errors import InputError, describe, listing, suggestion
from bayesdis.findings import Finding, convention, warning
from bayesdis.inference.distributions import Distribution
from bayesdis.studies.core.draws import Draws, Resolved
from bayesdis.studies.core.inputs import StudyInputs, step_name
from bayesdis.studies.core.settings import Scenario, Study, names_in

SECTIONS = ("scenarios", "effects", "decision")  # of a study, that can change with no refit


def strategies_of(inputs: StudyInputs) -> list[str]:
    """The scenarios to choose among, the comparator first. A sweep's name stands for all its steps."""
    study, found = inputs.study, []
    if not study.decision:
        return []
    listed = study.decision.strategies
    for name in inputs.scenarios if listed is None else listed:
        if name in inputs.scenarios:
            found.append(name)
        elif name in study.scenarios:
            found += [step_name(name, value) for value, _ in study.scenarios[name].steps()]
        else:
            mend = suggestion(name, inputs.scenarios)
            raise InputError(f"decision.strategies: there is no strategy '{name}' among the scenarios. {mend}")
    if len(found := list(dict.fromkeys(found))) < 2:
        mend = "Add one as [scenarios.NAME]." if listed is None else "List another in `strategies`, such as 'base'."
        raise InputError(f"decision: needs two or more strategies, and has only {listing(found) or 'none'}. {mend}")
    return found


def refuse_unknown_outcomes(study: Study, outcomes: Collection[str]) -> None:
    """Refuse a decision whose cost or effect is not among the study's outcomes."""
    for key in ("cost", "effect") if study.decision else ():
        if (name := getattr(study.decision, key)) not in outcomes:
            raise InputError(f"decision.{key}: there is no outcome '{name}'. {suggestion(name, outcomes)}")


def scenario_sources(inputs: StudyInputs, draws: Draws) -> dict[str, Array]:
    """The posterior draws of each distribution in the strategies, by the name that the results give it."""
    first: dict[Resolved, str] = {}  # the scenario that uses it first
    strata = [draws.stratum] if draws.stratum else inputs.strata()  # What adds up strata rests on those of all.
    for name in strategies_of(inputs):
        for here in map(draws.within, strata):
            for change in inputs.scenarios[name].effects() if here.applies(inputs.scenarios[name]) else ():
                if isinstance((effect := here.resolve(*change)).value, Distribution):
                    first.setdefault(effect, name)
    sharing = Counter([*draws.used, *(effect.name for effect in first)])
    return {
        effect.name + f" ({scenario})" * (sharing[effect.name] > 1): draws.drawn(effect)[draws.rows.posterior]
        for effect, scenario in first.items()
    }


def findings(inputs: StudyInputs) -> Iterator[Finding]:
    """Of the named effects and the decision."""
    study = inputs.study
    named = {name for one in study.scenarios.values() for *_, given in one.effects() for name in names_in(given)}
    for name, given in study.effects.items():
        if name in named and isinstance(given, Distribution):
            yield convention(
                f"The effect {name} is {given}, one draw wherever it is used. The frequentist side takes its mean, "
                f"{given.mean:.4g}."
            )
        elif name in named:
            each = f"is given by stratum ({describe(given)})" if isinstance(given, Mapping) else f"is {given:g}"
            yield convention(f"The effect {name} {each}.")
    for name, scenario in study.scenarios.items():
        yield from _written_twice(name, scenario)
    if decision := study.decision:
        comparator, *others = strategies_of(inputs)
        yield convention(
            f"The decision is among {comparator}, the comparator, and {listing(others)}. Net benefit is the threshold "
            f"times {decision.effect}, less {decision.cost}. An ICER is a ratio of means, and has no interval."
        )
        yield convention(
            "The value of information is for one unit of the outcomes, such as one person. It takes as known every "
            "number that has no distribution, and the model's form."
        )


def _written_twice(name: str, scenario: Scenario) -> Iterator[Finding]:
    targets = defaultdict(list)
    for operation, target, given in scenario.effects():
        if isinstance(given, Distribution):
            targets[operation, given].append(target)
    for (_, given), sharing in targets.items():
        if len(sharing) > 1:
            yield warning(
                f"scenarios.{name}",
                f"{listing(sharing)} each have {given}, and are drawn independently, so their errors partly cancel.",
                "If they are one estimate, write it once under [effects] and give its name in their place. If they are "
                "not, give each a name of its own there.",
            )


def revised(study: Stratum, given: Mapping[str, Any]) -> dict[str, Any]:
    """A saved study with other scenarios, effects or a decision. `given` has those sections, or is the scenarios.

    A section that is left out stays, and so does an effect. If the decision stays, and lists a strategy that has
    gone, it is among all the scenarios.
    """
    changes = dict(given) if _has_sections(given) else {"scenarios": given}
    if isinstance(changes.get("effects"), Mapping):
        changes["effects"] = {**study.get("effects", {}), **changes["effects"]}
    if "decision" not in changes and (kept := study.get("decision")) and isinstance(changes.get("scenarios"), Mapping):
        remaining = ("base", *changes["scenarios"])
        if not all(name in remaining or name.partition("[")[0] in remaining for name in kept["strategies"] or ()):
            changes["decision"] = kept | {"strategies": None}
    return study | changes


def _has_sections(given: Mapping[str, Any]) -> bool:
    """Whether these are sections of a study, and not scenarios that happen to have the names of sections."""
    return any(
        name in SECTIONS and (not isinstance(part, Mapping) or set(part).isdisjoint(Scenario.model_fields))
        for name, part in given.items()
    ) and set(given) <= set(SECTIONS)
