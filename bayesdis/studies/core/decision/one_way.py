"""One-way analysis: each input is moved in every strategy at once, with all else at its frequentist value."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayesdis.checks.decisions import ONE_WAY_MOVES_NOTHING
from bayesdis.errors import InputError, suggestion
from bayesdis.findings import Finding
from bayesdis.inference.distributions import Distribution, MvNormal
from bayesdis.inference.summary import Rows
from bayesdis.outcomes.lifetimes import AGE_AT, SD_YEARS
from bayesdis.studies.core.decision.measures import Case, Choice, Decisions
from bayesdis.studies.core.decision.strategies import scenario_distributions, strategies_of
from bayesdis.studies.core.draws import Draws
from bayesdis.studies.core.effects.moved import Input, Moved
from bayesdis.studies.core.inputs import StudyInputs
from bayesdis.studies.core.kind import Kind
from bayesdis.studies.core.quantity import Quantity
from bayesdis.studies.core.sources.drawn import without_twin
from bayesdis.studies.core.tabulate import Piece

TABLE = "one_way"
POINTS = (0.025, 0.975)  # of each distribution, under `one_way = true`

type Project = Callable[[StudyInputs, Draws], Iterable[Quantity]]


@dataclass(frozen=True)
class Move:
    """One input at one value. `source` is its name in the results."""

    what: Input
    source: str
    value: float


def listed_moves(inputs: StudyInputs) -> list[Move]:
    """Those that `[decision.one_way]` lists. A named effect comes before a target of the same name."""
    decision = inputs.study.decision
    if decision is None or not isinstance(decision.one_way, Mapping):
        return []
    targets = {name: target for name, target in inputs.targets().items() if name not in inputs.study.values}
    moves = []
    for name, values in decision.one_way.items():
        place = f"decision.one_way.{name}"
        if name in inputs.effects.owners:
            what = Input("effect", name)
        elif name in targets:
            what = Input("target", name)
            targets[name].check(np.array(values), place)
        else:
            mend = suggestion(name, [*inputs.effects.owners, *targets])
            raise InputError(
                f"{place}: there is no such effect, and nothing of that name that a scenario can set. {mend}"
            )
        moves += [Move(what, name, value) for value in values]
    return moves


def validate(kind: Kind, inputs: StudyInputs, draws: Draws) -> None:
    """Refuse, before any fit, a listed value that takes something out of its range."""
    for move in listed_moves(inputs):
        if move.what.kind == "effect":
            moved = _moved(draws, [move])
            try:
                inputs.validate_scenarios(moved)
                for stratum in inputs.strata():
                    kind.check_draws(inputs, moved.within(stratum))
            except InputError as error:
                raise _refusal(move, error) from None


def pieces(project: Project, decisions: Decisions) -> dict[str, list[Piece]]:
    """The rows of one_way.csv, for decisions whose projection has been watched."""
    inputs = decisions.inputs
    decision = inputs.study.decision
    if decision is None or not decision.one_way or not decisions.outcomes:
        return {}
    moves = _every_distribution(inputs, decisions.draws) if decision.one_way is True else listed_moves(inputs)
    if not any(name.startswith((SD_YEARS, AGE_AT)) for name in (decision.cost, decision.effect)):
        decisions = replace(decisions, inputs=inputs.without_lifetimes())
    rows = []
    for batch in _batches(inputs, decisions.draws, moves):
        for case, choice in _choices(project, decisions, batch).items():
            labels = {**decisions.draws.stratum, **dict(case)}
            rows += [labels | piece for piece in _increments(choice, batch)]
    return {TABLE: rows} if rows else {}


def empty_warnings(inputs: StudyInputs, tables: Mapping[str, pd.DataFrame]) -> Iterator[Finding]:
    """Warn of an analysis that was asked for, and has no result."""
    decision = inputs.study.decision
    if decision and decision.one_way and (TABLE not in tables or tables[TABLE]["frequentist"].isna().all()):
        cause = "gives no result. It moves only what is listed or has a distribution, and needs a frequentist estimate."
        mend = "List inputs and their values under [decision.one_way]."
        yield ONE_WAY_MOVES_NOTHING.warning("decision.one_way", cause, mend)


def _every_distribution(inputs: StudyInputs, draws: Draws) -> list[Move]:
    """Each under its name in the EVPPI. One that is written in a scenario that is no strategy is left out."""
    in_strategies = scenario_distributions(inputs, draws, strategies_of(inputs))
    names = {effect.stream: name for effect, name in in_strategies.items()}
    in_scenarios = {one.stream for one in scenario_distributions(inputs, draws, inputs.scenarios) if not one.named}
    moves = []
    for what, (name, given) in draws.moved.met.items():
        if what.name in names or what.name not in in_scenarios:
            moves += [Move(what, names.get(what.name, name), float(point)) for point in given.scipy().ppf(POINTS)]
    return moves


def _batches(inputs: StudyInputs, draws: Draws, moves: Sequence[Move]) -> Iterator[list[Move]]:
    """Where nothing is fitted, the rows of one projection differ in their inputs alone, so each can be a move."""

    def is_number(what: Input) -> bool:
        if what.kind != "effect":
            return what.kind == "distribution"
        return isinstance(inputs.study.effects[inputs.effects.owners[what.name]], float | Distribution | MvNormal)

    independent = not draws.rows.replicates and inputs.study.premium is None  # A reserve takes one row's premium.
    together = [move for move in moves if independent and is_number(move.what)]
    if together:
        yield together
    yield from ([move] for move in moves if move not in together)


def _moved(draws: Draws, moves: Sequence[Move]) -> Draws:
    """Frequentist rows alone, one for each move."""
    values = {move.what: np.full(len(moves), np.nan) for move in moves}
    for row, move in enumerate(moves):
        values[move.what][row] = move.value
    return replace(draws, rows=Rows(len(moves) - 1, 0), used={}, moved=Moved(values))


def _choices(project: Project, decisions: Decisions, moves: Sequence[Move]) -> dict[Case, Choice]:
    draws = _moved(decisions.draws, moves)
    moved = Decisions(decisions.inputs, draws)
    try:
        for _ in moved.watching(without_twin(project(decisions.inputs, draws), draws)):
            pass
    except InputError as error:
        if len(moves) == 1:
            raise _refusal(moves[0], error) from None
        for move in moves:  # One of them raises it again, with its name.
            _choices(project, decisions, [move])
        raise
    return moved.choices()


def _refusal(move: Move, error: InputError) -> InputError:
    return InputError(f"decision.one_way: with {move.source} at {move.value:g}, {error}")


def _increments(choice: Choice, moves: Sequence[Move]) -> Iterator[Piece]:
    others = choice.strategies[1:]
    cost = (choice.cost[1:] - choice.cost[0]).T.ravel()
    effect = (choice.effect[1:] - choice.effect[0]).T.ravel()
    labels = {
        "scenario": np.tile(others, len(moves)),
        "versus": choice.strategies[0],
        "threshold": None,
        "source": np.repeat(np.array([move.source for move in moves], object), len(others)),
        "value": np.repeat([move.value for move in moves], len(others)),
    }
    yield labels | {"measure": "incremental_cost", "frequentist": cost}
    yield labels | {"measure": "incremental_effect", "frequentist": effect}
    for threshold in choice.thresholds:
        benefit = threshold * effect - cost
        yield labels | {"measure": "incremental_net_benefit", "threshold": threshold, "frequentist": benefit}
