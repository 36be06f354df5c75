"""A fitted model, as Python users hold it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import pandas as pd

from bayesdis.errors import InputError
from bayesdis.estimation.survey.joint import fit_twins, join_posteriors
from bayesdis.findings import Finding, sentences
from bayesdis.inference import verdicts
from bayesdis.inference.fitting import Job, Sampling, add_posterior
from bayesdis.inference.model import Estimate, Model
from bayesdis.inference.streams import stream
from bayesdis.inference.summary import Rows, draws_tree
from bayesdis.inputs.cells.ages import parse_age
from bayesdis.inputs.cells.values import parse_sex
from bayesdis.inputs.cleaning.table import Table
from bayesdis.inputs.tables.surveys.sample import Survey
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
        found = [*verdicts.warnings_of(self._estimate), *self._model.cautions(self._estimate), *self._on_reading]
        return sentences(found, "warning")

    @property
    def diagnostics(self) -> pd.Series:
        """The fit's row of models.csv and, where it has a posterior, of checks.csv."""
        checks = verdicts.check_row(self._estimate) if self._estimate.checks else {}
        return pd.Series(verdicts.model_row(self._estimate) | checks)

    def compare(self) -> pd.DataFrame:
        """Each parameter's posterior summary, with the frequentist estimate beside it."""
        return verdicts.parameter_rows(self._estimate, self._model, self._interval)

    def predict(self, rows: pd.DataFrame) -> pd.DataFrame:
        """A copy of `rows`, with the summary of the fitted proportion or rate for each."""
        clean = pd.DataFrame(rows).copy()
        try:
            if "sex" in clean:
                clean["sex"] = clean["sex"].map(parse_sex)
            if "age" in clean and not pd.api.types.is_numeric_dtype(clean["age"]):
                bands = clean["age"].map(parse_age)
                if (bands.str[0] != bands.str[1]).any():
                    raise ValueError("is a band; predictions are for single ages")
                clean["age"] = bands.str[0]
        except ValueError as error:
            raise InputError(f"The rows to predict: a sex or an age {error}.") from None
        layout = Rows.of([self._estimate])
        draws = Draws(layout, 0, [(self._model, self._estimate)], self._estimate.stratum)
        values, _ = predicted(draws, self._estimate.name, clean)
        replicated = self._estimate.twin.replicates is not None
        return pd.DataFrame(rows).assign(**layout.summarise(values, self._interval, replicated))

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
        row = verdicts.model_row(self._estimate)
        return f"{self._estimate.label}: {row['likelihood']}, fitted by {row['method']}"

    @property
    def _remarks(self) -> list[str]:
        return [*map(str, verdicts.warnings_of(self._estimate)), *self.notes]

    def _brief(self) -> pd.DataFrame:
        return self.compare().drop(columns=["frequentist_lower", "frequentist_upper"]).dropna(axis=1, how="all")


def fit_alone(
    name: str, model: Model, sampling: Sampling, notes: Sequence[Finding] = (), table: Table | None = None
) -> Fit:
    """Fit one model outside any study. `notes` are those of its tables, and `table` may carry a design."""
    job, surveys = Job(name, model), {name: table} if isinstance(table, Survey) else {}
    (twin,) = fit_twins([job], surveys, sampling)
    (estimate,) = join_posteriors([job], [add_posterior(job, twin, sampling)], surveys, sampling)
    return Fit(model.following(estimate.twin), estimate, _on_reading=notes)
