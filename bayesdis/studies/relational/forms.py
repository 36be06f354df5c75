"""The fitted forms of one stratum, their mixture, and the table that compares them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayesdis.arrays import Array
from bayesdis.estimation.relational.selection import (
    f_sequence,
    pointwise_elpd,
    restricted_brass,
    signs,
    stacking_weights,
)
from bayesdis.markov.relational import BENDS, FORMS, logits
from bayesdis.studies.core.draws import Draws, Fitted
from bayesdis.studies.relational.settings import STACKED

TRACED_CELLS = 8  # of the stacked schedule, which stand for it when a variance is shared out


@dataclass(frozen=True)
class FormCoefficients:
    """A model's coefficients by row, and the names in `Draws.used` that stand for them."""

    coefficients: dict[str, Array]
    sources: list[str]


@dataclass(frozen=True)
class Forms:
    """The fits of one stratum, by form."""

    draws: Draws
    fits: dict[str, Fitted]

    @classmethod
    def of(cls, draws: Draws, forms: list[str]) -> "Forms":
        return cls(draws, {form: draws.fit(form) for form in forms})

    @cached_property
    def sequence(self) -> tuple[dict[str, dict[str, Any]], str | None]:
        """The F test of each form against a simpler one, and the form that those tests choose."""
        return f_sequence({form: fit.estimate.twin for form, fit in self.fits.items()})

    @cached_property
    def elpd(self) -> Array:
        """Leave-one-out scores as (form, row of the schedule). There must be a posterior."""
        return np.array([pointwise_elpd(fit.model, fit.estimate) for fit in self.fits.values()])

    def curves(self, stacked: bool) -> dict[str, FormCoefficients]:
        """Give each form's coefficients by row, and those of the stacked mixture if it is asked for."""
        curves = {}
        for form, fit in self.fits.items():
            values = fit.values.copy()
            if fit.estimate.twin.replicates is None:
                values[self.draws.rows.frequentist] = np.nan
            curves[form] = FormCoefficients(fit.model.named(values), [fit.estimate.label])
        if stacked:
            curves[STACKED] = self._stacked(curves)
        return curves

    def _stacked(self, curves: dict[str, FormCoefficients]) -> FormCoefficients:
        """Mix the forms by their stacking weights.

        Each posterior draw is one form's, so the mixture keeps their disagreement. An average would not.
        The frequentist rows are those of the form that the F tests choose.
        """
        rows = self.draws.rows
        forms = list(self.fits)
        _, chosen = self.sequence
        first = self.fits[forms[0]]
        label = first.estimate.label.replace(forms[0], STACKED, 1)

        form_of_row = np.full(rows.size, forms.index(chosen) if chosen else -1)
        if rows.draws:
            ranks = self.draws.random(label).permutation(rows.draws) + 0.5
            edges = stacking_weights(self.elpd).cumsum()[:-1]
            form_of_row[rows.posterior] = np.searchsorted(edges, ranks / rows.draws)

        names = dict.fromkeys(name for form in forms for name in FORMS[form])
        mixed = {name: np.full(rows.size, 0.0 if name in BENDS else np.nan) for name in names}
        for position, form in enumerate(forms):
            for name, values in curves[form].coefficients.items():
                mixed[name][form_of_row == position] = values[form_of_row == position]

        cells = first.model.bands.cells.iloc[np.linspace(0, len(first.model.z) - 1, TRACED_CELLS).astype(int)]
        traced = logits(mixed, first.model.z[cells.index], cells["age"].to_numpy() < first.model.break_age)
        self.draws.used[label] = traced[rows.posterior]
        return FormCoefficients(mixed, [label])

    def comparison(self) -> pd.DataFrame:
        """Tabulate the stratum's rows of forms.csv: least squares, F tests and leave-one-out scores."""
        tests, chosen = self.sequence
        records = []
        for form, fit in self.fits.items():
            twin = fit.estimate.twin
            squares = twin.details.get("sum_of_squares", np.nan)
            total = twin.details.get("total_sum_of_squares", np.nan)
            f_test = {"compared_with": None, "f_ratio": np.nan, "p_value": np.nan} | tests.get(form, {})
            symptoms = signs(form, twin) if "cells" in twin.details else []
            alpha, beta = restricted_brass(fit.model)
            records.append(
                {
                    **fit.estimate.stratum,
                    "model": form,
                    "cells": twin.details.get("cells", np.nan),
                    "sum_of_squares": squares,
                    "r_squared": 1 - squares / total if total > 0 else np.nan,
                    **f_test,
                    "largest_correlation": twin.details.get("correlation", np.nan),
                    "restricted_alpha": alpha,
                    "restricted_beta": beta,
                    "signs": "; ".join(symptoms) or None,
                    "chosen_by_f_test": form == chosen,
                }
            )
        table = pd.DataFrame(records).astype({"compared_with": "str", "signs": "str"})

        has_posterior = bool(self.draws.rows.draws)
        scores = self.elpd if has_posterior else np.full((len(table), 1), np.nan)
        best = scores.sum(axis=1).argmax()
        gaps = scores - scores[best]
        return table.assign(
            elpd_loo=scores.sum(axis=1),
            elpd_difference=gaps.sum(axis=1),
            elpd_difference_se=gaps.std(axis=1) * np.sqrt(gaps.shape[1]),
            stacking_weight=stacking_weights(scores) if has_posterior else np.nan,
            chosen_by_loo=pd.array(table.index == best if has_posterior else [None] * len(table), "boolean"),
        )
