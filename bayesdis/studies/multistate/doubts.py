"""Warnings about a panel's fit that turn on the posterior, or on what the study asks of it."""

import math
from collections.abc import Iterator

from bayesdis.errors import listing
from bayesdis.estimation.panel.model import Panel
from bayesdis.estimation.panel.twin import PRONE, SPREADS
from bayesdis.findings import Finding, warning
from bayesdis.inference.model import Estimate
from bayesdis.studies.core.draws import Draws
from bayesdis.studies.core.settings import OPERATIONS
from bayesdis.studies.multistate.inputs import Inputs

SLIGHT = 0.1  # a variance of people's log rates, below which a scenario's effect is overstated by a few per cent
ONE_SIDED = 1.645  # standard errors, for 95%


def panel_doubts(inputs: Inputs, draws: Draws) -> Iterator[Finding]:
    for model, estimate in draws.fits:
        if isinstance(model, Panel):
            yield from model.cautions(estimate)
            yield from _taken_as_alike(inputs, estimate)


def _taken_as_alike(inputs: Inputs, estimate: Estimate) -> Iterator[Finding]:
    """A spread too small to detect still biases a scenario, so the doubt stands until the data rule it out."""
    study, scheme, doubted = inputs.study, inputs.study.scheme, {}
    if not study.panel or study.panel.frailty is False:
        return
    changes = {
        name: {target for way in OPERATIONS for target in getattr(scenario, way)}
        for name, scenario in study.scenarios.items()
    }
    for name, (variance, error) in estimate.twin.details.get(SPREADS, {}).items():
        again, most = scheme.reachable()[scheme.moves[name][::-1]], variance + ONE_SIDED * error
        if again and most > SLIGHT and variance <= PRONE * error and any(name in own for own in changes.values()):
            doubted[name] = most
    if doubted:
        scenarios, spread = [name for name, own in changes.items() if own & set(doubted)], max(doubted.values())
        reach = f"a standard deviation of {math.sqrt(spread):.1f}" if spread < 4 else "a wide spread"
        cause = (
            f"The effect of {listing(scenarios)} rests on people being equally prone to {listing(doubted)}. The panel "
            f"cannot rule out {reach} in their log rates, under which the effect would be overstated and its interval "
            "too narrow."
        )
        mend = f'Under [panel], set frailty = ["{next(iter(doubted))}"]; or frailty = false to take people as alike.'
        yield warning(estimate.label, cause, mend)
