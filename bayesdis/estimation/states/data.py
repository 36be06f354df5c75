"""People counted by health state, with a formula's columns."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesdis.arrays import Array
from bayesdis.estimation.terms.formula import Design
from bayesdis.inputs.tables.bands import Bands
from bayesdis.inputs.tables.health_states import HEALTH_STATES

STATES = len(HEALTH_STATES)


@dataclass(frozen=True)
class StateCounts:
    cells: pd.DataFrame  # the table without its states, and without cells of nobody
    design: Design
    matrix: Array  # the formula's columns, at single ages
    bands: Bands
    people: Array  # (state, cell)
    dispersion: str  # "auto", or the name of a likelihood

    @property
    def rows(self) -> pd.DataFrame:
        """A row for each state and cell. `counts`, `sizes` and `means` follow these rows, as in a regression."""
        return pd.concat(self.cells.assign(sick=state % 2, disabled=state // 2) for state in range(STATES))

    @property
    def counts(self) -> Array:
        return self.people.ravel()

    @property
    def sizes(self) -> Array:
        return np.tile(self.people.sum(axis=0), STATES)


def shares_from(log_odds: Array) -> Array:
    """Shares from log odds against the first state, along the last axis but one. None is quite zero."""
    odds = np.concatenate([np.ones_like(log_odds[..., :1, :]), np.exp(np.clip(log_odds, -200, 200))], axis=-2)
    return odds / odds.sum(axis=-2, keepdims=True)
