"""A fitted model, as Python users hold it."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayesdis.errors import InputError, describe
from bayesdis.estimation.survey.joint import fit_twins, join_posteriors
from bayesdis.findings import Finding, sentences
from bayesdis.inference import diagnostics
from bayesdis.inference.fitting import Job, Sampling, add_posterior
from bayesdis.inference.model import Estimate, Model
from bayesdis.inference.streams import stream
from bayesdis.inference.summary import Rows, draws_tree
from bayesdis.inputs.cleaning.table import Table
from bayesdis.inputs.source import Cell, Source
from bayesdis.inputs.tables.surveys.sample import Survey
from bayesdis.standalone.rows import PLACE, as_fitted, doubts, of_others, sex_codes
from bayesdis.studies.core.draws import Draws
from bayesdis.studies.core.sources.rates import predicted

if TYPE_CHECKING:
    import pymc as pm
    import xarray as xr


@dataclass(frozen=True, repr=False, eq=False)
class Fit:
    """One model with its posterior and its frequentist twin. Made by the `fit_` functions and `Result.fit`."""

    _model: Model
    _estimate: Estimate
    _interval: float = 0.95
    _on_reading: Sequence[Finding] = ()
    _sexes: Mapping[str, Cell] = field(default_factory=dict)  # see `sex_codes`

    @property
    def notes(self) -> tuple[str, ...]:
        """What was done to the table on reading it."""
        return tuple("Warning: " * (finding.level == "warning") + str(finding) for finding in self._on_reading)

    @cached_property
    def model(self) -> "pm.Model":
        """The `pm.Model`."""
        return self._model.build()

    @cached_property
    def draws(self) -> "xr.DataTree":
        """For ArviZ, and for PyMC with `model`. Empty under `mle`.

        The group `posterior` has `value`, by parameter, and beside it the free variables of `model`.
        """
        if self._estimate.posterior is None:
            return draws_tree(self._estimate)
        from bayesdis.inference.free_variables import with_free_variables

        return with_free_variables(draws_tree(self._estimate), self.model)

    @property
    def warnings(self) -> list[str]:
        """What to know before relying on this fit."""
        return sentences(self._findings, "warning")

    @property
    def _findings(self) -> list[Finding]:
        of_fit = [*diagnostics.warnings_of(self._estimate), *self._model.checks_after_fit(self._estimate)]
        return list(dict.fromkeys([*of_fit, *self._on_reading]))

    @property
    def diagnostics(self) -> pd.Series:
        """The fit's row of models.csv and, where it has a posterior, of checks.csv."""
        checks = diagnostics.check_row(self._estimate) if self._estimate.checks else {}
        return pd.Series(diagnostics.model_row(self._estimate) | checks)

    def compare(self) -> pd.DataFrame:
        """Each parameter's posterior summary, with the frequentist estimate beside it."""
        return diagnostics.parameter_rows(self._estimate, self._model, self._interval)

    def predict(self, rows: pd.DataFrame) -> pd.DataFrame:
        """A copy of `rows`, with the summary of the fitted proportion or rate for each.

        Rows of a stratum that this fit is not for are left empty. They, and rows far from the data, raise a warning.
        """
        try:
            rows = pd.DataFrame(rows)
        except ValueError as error:
            raise InputError(f"{PLACE}: give a DataFrame, or a dict of lists of one length ({error}).") from None
        estimate = self._estimate
        clean = as_fitted(rows, self._model, self._sexes)
        layout = Rows.of([estimate])
        values, _ = predicted(Draws(layout, 0, [(self._model, estimate)], estimate.stratum), estimate.name, clean)
        found = list(doubts(clean, self._model, estimate.name))
        if (others := of_others(clean, estimate.stratum)).any():
            found.append(f"This fit is for {describe(estimate.stratum)}, so the rows of other strata are left empty.")
        for doubt in found:
            warnings.warn(doubt, stacklevel=2)
        summary = layout.summarise(values, self._interval, estimate.twin.replicates is not None)
        return rows.assign(**{name: np.where(others, np.nan, column) for name, column in summary.items()})

    def to_arviz(self, seed: int = 0) -> "xr.DataTree":
        """The draws of `value`, with every group that `az.loo`, `az.psense` and ArviZ's predictive plots read."""
        from bayesdis.inference.checks import with_check_groups

        if self._estimate.posterior is None:
            raise InputError("A fit by mle has no posterior. Use the method nuts or laplace.")
        return with_check_groups(draws_tree(self._estimate), self._model, self._estimate, stream(seed, "checks"))

    def __repr__(self) -> str:
        return "\n".join([self._heading, self._brief().to_string(index=False), *self._remarks])

    def _repr_html_(self) -> str:
        from html import escape

        lines = "".join(f"<p>{escape(line)}</p>" for line in (self._heading, *self._remarks))
        return lines + self._brief().to_html(index=False, na_rep="", float_format="{:.4g}".format)

    @property
    def _heading(self) -> str:
        row = diagnostics.model_row(self._estimate)
        return f"{self._estimate.label}: {row['likelihood']}, fitted by {row['method']}"

    @property
    def _remarks(self) -> list[str]:
        return [*sentences(self._on_reading, "note"), *(f"Warning: {warning}" for warning in self.warnings)]

    def _brief(self) -> pd.DataFrame:
        return self.compare().drop(columns=["frequentist_lower", "frequentist_upper"]).dropna(axis=1, how="all")


def fit_alone(job: Job, sampling: Sampling, findings: Sequence[Finding], section: Source, table: Table | None) -> Fit:
    """Fit one model outside any study. `section` has the keys of its table, and `table` may carry a survey's design."""
    surveys = {job.table or job.name: table} if isinstance(table, Survey) else {}
    (twin,) = fit_twins([job], surveys, sampling)
    (estimate,) = join_posteriors([job], [add_posterior(job, twin, sampling)], surveys, sampling)
    told = [finding for finding in dict.fromkeys(findings) if finding.level != "convention"]
    return Fit(job.model.following(estimate.twin), estimate, _on_reading=told, _sexes=sex_codes(section))
