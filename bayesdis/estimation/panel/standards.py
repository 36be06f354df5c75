"""A panel's likelihood in which some rates are a standard table's, times the ratio that their formulas give."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from bayesdis.arrays import Array, Labels
from bayesdis.errors import InputError, spans
from bayesdis.estimation.panel.data import PanelLikelihood, Priors, covariates_of, histories_of, rate_terms
from bayesdis.estimation.panel.histories import Histories
from bayesdis.inputs.rows import origin
from bayesdis.inputs.tables.panels.scheme import Scheme
from bayesdis.inputs.tables.standard import Standard
from bayesdis.markov.panel.forward import Layout


@dataclass(frozen=True)
class StandardLikelihood(PanelLikelihood):
    """Each standard's log rate is a further column of its move, with a coefficient of 1.

    The kernel's fixed coefficients are the logs of `known`, which therefore ends with an entry of e for each standard.
    `fixed` picks a standard's rows where the visits have no such column.
    """

    standards: Mapping[str, Standard] = field(kw_only=True)
    fixed: Labels = field(kw_only=True)

    @classmethod
    def against(
        cls,
        visits: pd.DataFrame,
        scheme: Scheme,
        formulas: Mapping[str, str],
        priors: Priors,
        known: Mapping[str, float],
        design_effect: float,
        standards: Mapping[str, Standard],
        fixed: Labels,
    ) -> "StandardLikelihood":
        visits = visits.reset_index(drop=True)
        histories = histories_of(visits, scheme, _with_labels(covariates_of(formulas), standards, visits))
        terms = rate_terms(formulas, priors, histories.points)
        known = {**known, **{f"the standard of {name}": np.e for name in standards}}
        return cls(visits, scheme, histories, *terms, known, design_effect, standards=standards, fixed=fixed).centred()

    @property
    def covariates(self) -> list[str]:
        return _with_labels(super().covariates, self.standards, self.visits)

    def layout_of(self, histories: Histories) -> Layout:
        layout = super().layout_of(histories)
        offsets = histories.layout({name: self._log_rates(name, histories.points)[:, None] for name in self.standards})
        owners = [list(self.designs).index(name) for name in self.standards]
        end = len(layout.owner) - len(self.frail)
        own = slice(end - len(owners), end)
        layout.columns[:, own] = offsets.columns
        layout.owner[own] = owners
        return layout

    @cached_property
    def crude(self) -> Array:
        """For a move with a standard, the log of the crude ratio to it."""
        points = self.histories.points
        levels = [
            np.exp(self._log_rates(name, points)).mean() if name in self.standards else 1 for name in self.designs
        ]
        return super().crude - np.log(levels)

    def _log_rates(self, name: str, points: pd.DataFrame) -> Array:
        standard = self.standards[name]
        ages = points["age"].to_numpy().astype(int)
        rates = standard.of(points.assign(age=ages), self.fixed)
        if not rates.all():
            raise InputError(
                f"{origin(standard.table)}: the rate is zero at ages {spans(ages[rates == 0])}, which the panel "
                f"covers, so no ratio to it can fit {name}. Give the standard a rate there."
            )
        return np.log(rates)


def _with_labels(covariates: list[str], standards: Mapping[str, Standard], visits: pd.DataFrame) -> list[str]:
    """The formulas' columns, and those by which the standards are looked up."""
    labels = [label for standard in standards.values() for label in standard.labels if label in visits]
    return list(dict.fromkeys([*covariates, "age", *labels]))
