"""The studies that `[decision.research]` proposes, and the estimates that they would give in each draw."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from bayesdis.arrays import Array
from bayesdis.errors import InputError
from bayesdis.inference.distributions import Distribution
from bayesdis.studies.core.draws import Draws, Resolved
from bayesdis.studies.core.drivers import regressors
from bayesdis.studies.core.effects.written import Expression
from bayesdis.studies.core.inputs import StudyInputs


@dataclass(frozen=True)
class Proposal:
    """One study of an effect. `truth` and each of `estimates`, by standard error, are (draw, regressor)."""

    name: str
    source: str  # that the effect belongs to, among those of the EVPPI
    truth: Array
    estimates: Mapping[float, Array]


def proposals(inputs: StudyInputs, draws: Draws) -> Iterator[Proposal]:
    """Each study's estimates share their noise, so that its value grows smoothly with its precision."""
    draws = replace(draws, used={})
    for name, research in inputs.study.decision.research.items():
        if inputs.study.by and not draws.stratum and isinstance(inputs.study.effects.get(research.effect), Mapping):
            continue  # What adds up strata has no one value of it.
        effect = draws.entry(research.effect)
        truth = np.broadcast_to(draws.value(Expression(research.effect), name), draws.rows.size)[draws.rows.posterior]
        if np.ptp(truth) == 0:
            continue
        measured = np.log(truth) if _is_lognormal(effect) else truth
        noise = draws.random("research", name).standard_normal(len(truth))
        estimates = {se: regressors((measured + se * noise)[:, None]) for se in research.se}
        yield Proposal(name, draws.source_name(effect), regressors(truth[:, None]), estimates)


def _is_lognormal(effect: Resolved) -> bool:
    return isinstance(effect.value, Distribution) and effect.value.dist == "LogNormal"


def validate(inputs: StudyInputs, draws: Draws) -> None:
    """Refuse a study of an effect that is known already, or is more than one number."""
    decision = inputs.study.decision
    for name, research in decision.research.items() if decision else ():
        place = f"decision.research.{name}.effect"
        effect = Expression(research.effect)
        effect.key = place
        if inputs.effects.vary(effect) or inputs.effects.clocks(effect):
            raise InputError(
                f"{place}: {effect} is not one number, so it has no one standard error. Name a part of it."
            )
        resolved = Resolved(name, effect, named=False)
        if not any(any(draws.within(stratum).distributions_in(resolved)) for stratum in inputs.strata()):
            raise InputError(f"{place}: {effect} has no distribution, so there is nothing to learn. Give it one.")
