"""The rows of decision.csv, from the draws of each strategy's cost and effect."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from bayesdis.arrays import Array
from bayesdis.inference.summary import SUMMARY, Rows, by_design
from bayesdis.studies.core.decision.frontier import Frontier
from bayesdis.studies.core.decision.information import acceptability, partial_value, winners
from bayesdis.studies.core.decision.research import Proposal, proposals
from bayesdis.studies.core.decision.strategies import scenario_sources, strategies_of
from bayesdis.studies.core.draws import Draws
from bayesdis.studies.core.drivers import regressors
from bayesdis.studies.core.inputs import StudyInputs
from bayesdis.studies.core.quantity import Quantity
from bayesdis.studies.core.tabulate import Piece

type Case = tuple[tuple[str, Hashable], ...]  # the labels of one decision: its year, report age and so on

BLANK = dict.fromkeys(["scenario", "measure", "versus", "threshold", "source", "se", *SUMMARY])
MOST_DRAWN = 12  # decisions of a study that get figures
CLOUD = 500  # draws of each strategy on the plane
CURVE = 41  # thresholds along a curve


@dataclass(frozen=True)
class Choice:
    """One decision. `cost` and `effect` are (strategy, row). More effect is better, so a harm has the `sign` −1."""

    strategies: Array
    cost: Array
    effect: Array
    thresholds: Array
    rows: Rows
    interval: float
    replicated: bool
    sign: int = 1

    @property
    def posterior(self) -> tuple[Array, Array] | None:
        """Cost and effect in the posterior's draws, if there are any and all are finite."""
        cost = self.cost[:, self.rows.posterior]
        effect = self.effect[:, self.rows.posterior]
        if self.rows.draws and np.isfinite(cost).all() and np.isfinite(effect).all():
            return cost, effect
        return None

    @property
    def points(self) -> dict[str, tuple[Array, Array]]:
        """Each strategy's mean cost and effect, and their frequentist estimates, by the column that they fill."""
        points = {}
        if posterior := self.posterior:
            cost, effect = posterior
            points["mean"] = cost.mean(axis=1), effect.mean(axis=1)
        points["frequentist"] = self.cost[:, 0], self.effect[:, 0]
        return {side: point for side, point in points.items() if np.isfinite(point).all()}

    def summary(self, values: Array) -> dict[str, Array]:
        return self.rows.summarise(values.T, self.interval, self.replicated)

    def increments(self) -> Iterator[Piece]:
        """Summarise the incremental cost, the incremental effect and the net benefit, each taken draw by draw."""
        against = {"scenario": self.strategies[1:], "versus": self.strategies[0]}
        for measure, values in ("incremental_cost", self.cost), ("incremental_effect", self.effect):
            yield {"measure": measure, **against, **self.summary(values[1:] - values[0])}
        for threshold in self.thresholds:
            benefit = threshold * self.effect - self.cost
            at = {"threshold": threshold}
            yield {"measure": "net_benefit", "scenario": self.strategies, **at, **self.summary(benefit)}
            yield {"measure": "incremental_net_benefit", **against, **at, **self.summary(benefit[1:] - benefit[0])}

    def verdicts(self) -> Iterator[Piece]:
        """Find dominance, ICERs and the best strategy, from the posterior means and from the frequentist estimates."""
        names = self.strategies
        points = self.points
        frontiers = {side: Frontier.of(*point) for side, point in points.items()}
        for measure in "dominated", "extendedly_dominated", "on_frontier":
            flags = {side: getattr(frontier, measure) for side, frontier in frontiers.items()}
            yield {"measure": measure, "scenario": names, **flags}

        ratios: dict[tuple[int, int], Piece] = defaultdict(dict)
        for side, frontier in frontiers.items():
            for strategy, (cheaper, ratio) in frontier.ratios.items():
                ratios[strategy, cheaper][side] = ratio
        for (strategy, cheaper), sides in ratios.items():
            yield {"measure": "icer", "scenario": names[strategy], "versus": names[cheaper], **sides}

        best = {}
        for side, (cost, effect) in points.items():
            winner, _ = winners(cost[:, None], effect[:, None], self.thresholds)
            best[side] = (winner == np.arange(len(names))).ravel()
        yield {"measure": "best", **self._grid(self.thresholds), **best}

    def value_of_information(self, sources: Mapping[str, Array], studies: Iterable[Proposal] = ()) -> Iterator[Piece]:
        """Compute each strategy's chance of being best, the EVPI, and each EVPPI and EVSI. They need a posterior."""
        posterior = self.posterior
        if posterior is None:
            return
        shares, evpi = acceptability(*posterior, self.thresholds)
        yield {"measure": "probability_best", **self._grid(self.thresholds), "mean": shares.ravel()}
        yield {"measure": "evpi", "threshold": self.thresholds, "mean": evpi}
        evppi = {}
        for name, source in sources.items():
            evppi[name] = np.minimum(partial_value(*posterior, self.thresholds, source), evpi)
            yield {"measure": "evppi", "threshold": self.thresholds, "source": name, "mean": evppi[name]}
        for study in studies:
            most = np.fmin(partial_value(*posterior, self.thresholds, study.truth), evppi.get(study.source, evpi))
            for se, estimate in study.estimates.items():
                evsi = np.minimum(partial_value(*posterior, self.thresholds, estimate), most)
                yield {"measure": "evsi", "threshold": self.thresholds, "source": study.name, "se": se, "mean": evsi}

    def totals(self) -> Iterator[Piece]:
        for measure, values in ("cost", self.cost), ("effect", self.sign * self.effect):
            yield {"measure": measure, "scenario": self.strategies, **self.summary(values)}

    def figures(self) -> Iterator[tuple[str, Piece]]:
        """The draws for the plane, and the curves from 0 to twice the highest threshold."""
        posterior = self.posterior
        if posterior is None:
            return
        shown = np.linspace(0, self.rows.draws - 1, min(CLOUD, self.rows.draws)).astype(int)
        cost, effect = ((part[1:, shown] - part[0, shown]).ravel() for part in posterior)
        yield "_cloud", {"scenario": np.repeat(self.strategies[1:], len(shown)), "effect": effect, "value": cost}

        highest = self.thresholds.max()
        if highest > 0:
            # The EVPI peaks where the choice changes.
            turns = [ratio for _, ratio in Frontier.of(*self.points["mean"]).ratios.values() if ratio < 2 * highest]
            thresholds = np.unique([*np.linspace(0, 2 * highest, CURVE), *self.thresholds, *turns])
            shares, evpi = acceptability(*posterior, thresholds)
            yield "_acceptability", {**self._grid(thresholds), "value": shares.ravel()}
            yield "_evpi", {"threshold": thresholds, "value": evpi}

    def _grid(self, thresholds: Array) -> Piece:
        """Labels for values (threshold, strategy), flattened."""
        names = self.strategies
        return {"scenario": np.tile(names, len(thresholds)), "threshold": np.repeat(thresholds, len(names))}


@dataclass(frozen=True)
class Decisions:
    """One stratum's decisions. It keeps the costs and effects as a projection passes, and then gives its tables."""

    inputs: StudyInputs
    draws: Draws
    outcomes: dict[Case, dict[tuple[str, str], Array]] = field(default_factory=dict)  # then by outcome and scenario
    rests_on: dict[str, None] = field(default_factory=dict)

    def watching(self, quantities: Iterable[Quantity]) -> Iterator[Quantity]:
        """Pass the quantities through unchanged, keeping each strategy's cost and effect."""
        decision = self.inputs.study.decision
        strategies = strategies_of(self.inputs)
        for quantity in quantities:
            wanted = quantity.table == "outcomes" and quantity.scenario in strategies
            if wanted and quantity.name in (decision.cost, decision.effect):
                self._keep(quantity)
            yield quantity

    def pieces(self) -> dict[str, list[Piece]]:
        """Give the rows of `decision`, and of the tables behind its figures."""
        choices = self.choices()
        if not choices:
            return {}

        draws = self.draws
        sources = {}
        studies = []
        if draws.rows.draws:
            drawn = by_design({name: draws.used[name] for name in self.rests_on}, draws.fits.labelled(self.rests_on))
            drawn |= scenario_sources(self.inputs, draws)
            sources = {name: regressors(values.reshape(draws.rows.draws, -1)) for name, values in drawn.items()}
            sources = {name: source for name, source in sources.items() if source.shape[1]}
            studies = list(proposals(self.inputs, draws))

        blank = {name: None for name in BLANK if name != "se" or self.inputs.study.decision.research}
        strata = self.inputs.strata()
        most_drawn = max(MOST_DRAWN // len(strata), int(draws.stratum in strata[:MOST_DRAWN]))
        tables: dict[str, list[Piece]] = defaultdict(list)
        for position, (case, choice) in enumerate(choices.items()):
            labels = {**draws.stratum, **dict(case)}
            rows = [*choice.increments(), *choice.verdicts(), *choice.value_of_information(sources, studies)]
            tables["decision"] += [labels | blank | piece for piece in rows]
            tables["_strategies"] += [labels | piece for piece in choice.totals()]
            if position < most_drawn:
                for name, piece in choice.figures():
                    tables[name].append(labels | piece)
        return dict(tables)

    def _keep(self, quantity: Quantity) -> None:
        cells = quantity.cells
        columns = quantity.columns()
        columns.pop("extrapolated", None)
        for cell in range(cells.shape[1]):
            case = tuple((name, label[cell] if np.ndim(label) else label) for name, label in sorted(columns.items()))
            self.outcomes.setdefault(case, {})[quantity.name, quantity.scenario] = cells[:, cell].copy()
        self.rests_on.update(dict.fromkeys(self.draws.used if quantity.sources is None else quantity.sources))

    def choices(self) -> dict[Case, Choice]:
        """Make a Choice wherever all strategies have a cost and an effect: for the population, or else by start."""
        study = self.inputs.study
        rows = self.draws.rows.resting_on(self.rests_on)
        names = strategies_of(self.inputs)
        whole = {case: outcomes for case, outcomes in self.outcomes.items() if len(outcomes) == 2 * len(names)}

        def stacked(outcomes: dict[tuple[str, str], Array], outcome: str) -> Array:
            return np.array([np.broadcast_to(outcomes[outcome, name], rows.size) for name in names])

        sign = -1 if study.decision and study.decision.better == "less" else 1
        choices = {}
        for case, outcomes in whole.items():
            population = tuple((name, None if name in ("start", "duration") else label) for name, label in case)
            if case == population or population not in whole:
                choices[case] = Choice(
                    strategies=np.array(names, object),
                    cost=stacked(outcomes, study.decision.cost),
                    effect=sign * stacked(outcomes, study.decision.effect),
                    thresholds=np.array(study.decision.thresholds),
                    rows=rows,
                    interval=study.interval,
                    replicated=self.draws.replicated(self.rests_on),
                    sign=sign,
                )
        return choices
