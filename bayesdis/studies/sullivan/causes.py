"""The mortality part of a difference, divided among the causes of death."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bayesdis.arrays import Array, Stratum
from bayesdis.inputs.cleaning.adding import deaths_by_cause
from bayesdis.markov.sullivan import among_causes, stepwise_replacement
from bayesdis.studies.core.draws import Draws
from bayesdis.studies.core.sources.mortality import Mortality
from bayesdis.studies.sullivan.inputs import Inputs

NUDGE = 1e-6  # of a death rate: less is no difference, and a derivative is taken over this much


def has_causes(inputs: Inputs) -> bool:
    """Whether the life table was added over `cause`. A forecast, or a pooled fit, is of all causes together."""
    if inputs.study.life_table.forecast or inputs.study.life_table.pool or "cause" in inputs.study.by:
        return False
    return len(deaths_by_cause(inputs.tables["life_table"]).columns) > 0


@dataclass(frozen=True)
class CauseRates:
    """One population's death rates, as (row, band, cause), in the bands of its life table, which begin at `starts`."""

    causes: list[str]
    starts: Array
    rates: Array

    @classmethod
    def of(cls, inputs: Inputs, draws: Draws, labels: Stratum, central: Mortality, drawn: Mortality) -> Self:
        """Each band's rate is the life table's own in every row. Its deaths are shared out as Dirichlet(deaths).

        Together these give each cause's count an independent Gamma error.
        """
        rows = inputs.life_table(labels).bands(labels["year"]).rows
        starts = rows["age"].to_numpy(dtype=int)
        by_cause = deaths_by_cause(rows).fillna(0)
        deaths = by_cause.to_numpy()
        # A rate that was borrowed from younger ages has the causes of all ages.
        counts = np.where(deaths.any(axis=1, keepdims=True), deaths, deaths.sum(axis=0))
        counts = np.tile(counts, (len(drawn.hazard), 1, 1))
        if central.sources:
            counts[1:] = draws.random(*central.sources, "causes").gamma(counts[1:])
        shares = counts / np.maximum(counts.sum(axis=2, keepdims=True), np.finfo(float).tiny)

        at = (starts - central.ages[0]).clip(0, len(central.ages) - 1)
        hazard = central.hazard[:, at]
        ratios = np.divide(drawn.hazard[:, at], hazard, out=np.ones(counts.shape[:2]), where=hazard > 0)
        return cls(list(by_cause), starts, (rows["mx"].fillna(0).to_numpy() * ratios)[..., None] * shares)

    def at(self, ages: Array) -> Array:
        return self.rates[:, np.searchsorted(self.starts, ages, side="right") - 1]


def by_cause(part: Array, start: Array, end: Array, lives: Mortality, weights: Array, edges: Array) -> Array:
    """Divide `part` (row, band) by the rates `start` and `end`, each (row, band, cause).

    `lives` is the central table of `end`, `weights` (row, age) run from the report age, and `edges` are the positions
    among them at which the bands begin.
    """
    shape = (len(part), *start.shape[1:])
    start = np.broadcast_to(start, shape)
    end = np.broadcast_to(end, shape)
    rates = end[0].sum(axis=1)
    change = rates - start[0].sum(axis=1)
    differs = np.abs(change) > NUDGE * rates
    slope = np.divide(part[0], change, out=np.zeros(len(rates)), where=differs)
    if not differs.all():  # Causes that cancel take the limit of the proportion.
        nudged = _effect_of_nudges(lives, weights[:1], edges)
        slope = np.divide(nudged, NUDGE * rates, out=slope, where=~differs & (rates > 0))

    both = start[0] + end[0] + np.finfo(float).tiny
    return among_causes(part, start, end, slope, both / both.sum(axis=1, keepdims=True))


def _effect_of_nudges(lives: Mortality, weights: Array, edges: Array) -> Array:
    """For each band, what raising its death rate by `NUDGE` does to Σ L·weight / l."""
    skipped = len(lives.ages) - weights.shape[1]
    band = np.searchsorted(edges + skipped, np.arange(len(lives.ages)), side="right") - 1
    nudged = replace(lives, hazard=lives.hazard * (1 + NUDGE * (band == np.arange(len(edges))[:, None])))
    before, after = ((alive[:, skipped:], lived[:, skipped:]) for alive, lived in (lives.lived(), nudged.lived()))
    return stepwise_replacement(before, after, weights, edges).diagonal()
