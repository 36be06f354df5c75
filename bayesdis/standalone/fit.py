"""A fitted model, as Python users hold it."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayesdis.arrays import Array
from bayesdis.checks.ranking import ranked
from bayesdis.checks.single_fits import MODEL_OF_EXACT_TABLE, MODEL_WITHOUT_DESIGN
from bayesdis.errors import InputError
from bayesdis.findings import Finding, sentences
from bayesdis.inference import diagnostics
from bayesdis.inference.agreement import Agreement
from bayesdis.inference.estimates import as_dataset
from bayesdis.inference.model import Estimate, Model
from bayesdis.inference.precision import DOUBLE_PRECISION
from bayesdis.inference.streams import stream
from bayesdis.inference.summary import JOINT_FACTOR, Rows, draws_tree
from bayesdis.inputs.source import Cell
from bayesdis.standalone.grid import Grid, curve_markers
from bayesdis.standalone.rows import PLACE, as_fitted, in_other_strata, prediction_warnings
from bayesdis.studies.core.draws import Draws
from bayesdis.studies.core.fit_index import FitIndex
from bayesdis.studies.core.given_fits import GivenFit, Recipe
from bayesdis.studies.core.sources.rates import predicted

if TYPE_CHECKING:
    import pymc as pm
    import xarray as xr


@dataclass(frozen=True, repr=False, eq=False)
class Fit(GivenFit):
    """One model with its posterior and its frequentist twin. Made by the `fit_` functions and `Result.fit`.

    Fits that the `fit_` functions make to different data are independent, even with one seed. The same fit, made or
    used twice, is one draw. A Fit can be pickled, and the pickle holds the table that it was given.

    A fit by `fit_prevalence`, `fit_rate` or `fit_states` may stand for a section of a study, or be the `fit` of a
    transition. The study takes its estimate and its draws. If the study has another `method` or number of `draws`,
    the fit's own model is drawn again to match, and a note says so.

    Examples
    --------
    >>> import bayesdis as bd
    >>> table = pd.DataFrame({"age": [60, 61, 62], "events": [10, 20, 40], "exposure": 1000})
    >>> fit = bd.fit_rate(table, "age", method="mle")
    >>> death = {"from": "alive", "to": "dead", "fit": fit}
    >>> study = {"kind": "multistate", "states": ["alive", "dead"], "transitions": {"death": death}}
    >>> bd.run(study, method="mle").parameters["frequentist"].equals(fit.compare()["frequentist"])
    True
    """

    _model: Model
    _estimate: Estimate
    _interval: float = 0.95
    _on_reading: Sequence[Finding] = ()
    _sexes: Mapping[str, Cell] = field(default_factory=dict)  # see `sex_codes`
    _seed: int = 0  # of a forecast's future shocks
    _forecast_with: Sequence[tuple[Model, Estimate]] = ()  # the fits of every stratum, where their shocks correlate
    _recipe: Recipe | None = None

    def curve(self, **coordinates: object) -> "xr.Dataset":
        """Give the fitted proportion or rate over a grid, with every draw of both approaches.

        Parameters
        ----------
        **coordinates
            Each column that the formula uses. A list, a range or an array becomes a dimension, and one value does not.
            Labels are read, and warned of, as in `predict`. Any fit takes `age`.

        Returns
        -------
        xarray.Dataset
            `posterior` (chain, draw, ...), `frequentist` (...) and `replicates` (replicate, ...), for `summary`,
            `plot` and xarray's own arithmetic. A side that does not exist is NaN. A panel's curve has the dimension
            `transition`, that of `fit_states` has `health_state`, and that of `fit_severity` has `level`; each may
            also be given as an argument. Scalar coordinates, such as `no_posterior` and `is_proportion`, carry what
            must outlast arithmetic.

        Notes
        -----
        For a table by age, `age` is in completed years: the value at x is that of the year from x to x + 1. A panel's
        formula is in exact age, so its value at x is the rate at that instant, and the rate of the year is near that
        at x + 0.5.

        Examples
        --------
        >>> import bayesdis as bd
        >>> table = pd.DataFrame({"age": [60, 61, 62], "events": [10, 20, 40], "exposure": 1000})
        >>> onset = bd.fit_rate(table, "age", method="mle").curve(age=range(60, 63))
        >>> onset["frequentist"].sel(age=61).round(4).item()
        0.02
        """
        grid = Grid.of(self._model, self._estimate.stratum, coordinates)
        clean = as_fitted(grid.rows, self._model, self._sexes)
        coords = grid.coords(clean)
        values = self._values(clean)
        by_cell = values.reshape(len(values), *grid.shape)
        curve = as_dataset(by_cell, self._rows, coords, self._is_replicated)
        return curve.assign_coords(curve_markers(self._model))

    def predict(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Summarise the fitted proportion or rate for each of some rows.

        Parameters
        ----------
        rows
            A DataFrame, or a dict of lists, with the columns that the formula uses. `age` is as in `curve`.

        Returns
        -------
        DataFrame
            A copy of `rows`, with the columns of `summary`. Rows of a stratum that this fit is not for are left
            empty. They, and rows far from the data, raise a warning.

        Examples
        --------
        >>> import bayesdis as bd
        >>> table = pd.DataFrame({"age": [60, 61, 62], "events": [10, 20, 40], "exposure": 1000})
        >>> bd.fit_rate(table, "age", method="mle").predict({"age": [60, 62]})["frequentist"].round(4).tolist()
        [0.01, 0.04]
        """
        try:
            rows = pd.DataFrame(rows)
        except ValueError as error:
            raise InputError(f"{PLACE}: give a DataFrame, or a dict of lists of one length ({error}).") from None
        values = self._values(as_fitted(rows, self._model, self._sexes))
        return rows.assign(**self._rows.summarise(values, self._interval, self._is_replicated))

    def compare(self) -> pd.DataFrame:
        """Summarise each parameter's posterior, with the frequentist estimate beside it.

        Examples
        --------
        >>> import bayesdis as bd
        >>> fit = bd.fit_rate(pd.DataFrame({"events": [25], "exposure": [1000]}), "1", method="mle")
        >>> fit.compare()["frequentist_se"].round(3).item()
        0.2
        """
        return diagnostics.parameter_rows(self._estimate, self._model, self._interval)

    @property
    def findings(self) -> pd.DataFrame:
        """Every note and warning of the fit and its table, with its `level`, `code`, `place`, `cause` and `mend`.

        Examples
        --------
        >>> import bayesdis as bd
        >>> table = pd.DataFrame({"Age": [60, 70, 80], "events": [10, 20, 40], "exposure": 1000})
        >>> bd.fit_rate(table, "Age", method="mle").findings.query("level == 'warning'")["code"].tolist()
        ['age-under-another-name']
        """
        return pd.DataFrame(map(asdict, self._findings), columns=["level", "code", "place", "cause", "mend"])

    @property
    def warnings(self) -> list[str]:
        """What to know before relying on this fit, as sentences.

        Examples
        --------
        >>> import bayesdis as bd
        >>> bd.fit_rate(pd.DataFrame({"events": [25], "exposure": [1000]}), "1", method="mle").warnings
        []
        """
        return sentences(self._findings, "warning")

    @property
    def notes(self) -> tuple[str, ...]:
        """What was done to the table on reading it, as sentences.

        Examples
        --------
        >>> import bayesdis as bd
        >>> fit = bd.fit_rate(pd.DataFrame({"Events": [25], "exposure": [1000]}), "1", method="mle")
        >>> "events from 'Events'" in fit.notes[0]
        True
        """
        return tuple(f"Warning: {one}" if one.level == "warning" else str(one) for one in self._on_reading)

    @property
    def diagnostics(self) -> pd.Series:
        """The fit's row of models.csv and, where it has a posterior, of checks.csv.

        Examples
        --------
        >>> import bayesdis as bd
        >>> bd.fit_rate(pd.DataFrame({"events": [25], "exposure": [1000]}), "1", method="mle").diagnostics["method"]
        'mle'
        """
        checks = diagnostics.check_row(self._estimate) if self._estimate.checks else {}
        return pd.Series(diagnostics.model_row(self._estimate) | checks)

    @property
    def posterior(self) -> "xr.Dataset":
        """The posterior draws, by chain and draw, with a variable for each parameter. ArviZ takes it as it is.

        Examples
        --------
        >>> import bayesdis as bd
        >>> table = pd.DataFrame({"age": [60, 61, 62], "events": [10, 20, 40], "exposure": 1000})
        >>> list(bd.fit_rate(table, "age", method="laplace", dispersion=False).posterior)
        ['Intercept', 'age']
        """
        self._require_posterior()
        return draws_tree(self._estimate)["posterior"].to_dataset()["value"].to_dataset("parameter")

    @property
    def model(self) -> "pm.Model":
        """The `pm.Model`. It comes with a warning if it lacks something that the draws have, such as a design.

        Examples
        --------
        >>> import bayesdis as bd
        >>> fit = bd.fit_rate(pd.DataFrame({"events": [25], "exposure": [1000]}), "1", method="mle")
        >>> len(fit.model.observed_RVs)
        1
        """
        for finding in _model_warnings(self._estimate):
            warnings.warn(str(finding), stacklevel=2)
        return self._built

    @cached_property
    def draws(self) -> "xr.DataTree":
        """The draws for ArviZ, and for PyMC with `model`. Empty under `mle`.

        The group `posterior` has `value`, by parameter, and beside it the free variables of `model`.

        Examples
        --------
        >>> import bayesdis as bd
        >>> table = pd.DataFrame({"age": [60, 61, 62], "events": [10, 20, 40], "exposure": 1000})
        >>> bd.fit_rate(table, "age", method="laplace", dispersion=False).draws["posterior"]["value"].dims
        ('chain', 'draw', 'parameter')
        """
        if self._estimate.posterior is None:
            return draws_tree(self._estimate)
        from bayesdis.inference.free_variables import with_free_variables

        with DOUBLE_PRECISION:
            return with_free_variables(draws_tree(self._estimate), self._built)

    def to_arviz(self, seed: int = 0) -> "xr.DataTree":
        """Give the draws of `value`, with every group that `az.loo`, `az.psense` and ArviZ's predictive plots read.

        Parameters
        ----------
        seed
            That of the predictive draws.

        Examples
        --------
        >>> import bayesdis as bd
        >>> table = pd.DataFrame({"age": [60, 61, 62], "events": [10, 20, 40], "exposure": 1000})
        >>> "log_likelihood" in bd.fit_rate(table, "age", method="laplace", dispersion=False).to_arviz()
        True
        """
        self._require_posterior()
        from bayesdis.inference.checks import with_check_groups

        return with_check_groups(draws_tree(self._estimate), self._model, self._estimate, stream(seed, "checks"))

    def __getstate__(self) -> dict[str, object]:
        return {one.name: getattr(self, one.name) for one in fields(self)}  # A cached PyMC model cannot be pickled.

    def __repr__(self) -> str:
        return "\n".join([self._heading, self._brief().to_string(index=False), *self._remarks])

    def _repr_html_(self) -> str:
        from html import escape

        lines = "".join(f"<p>{escape(line)}</p>" for line in (self._heading, *self._remarks))
        return lines + self._brief().to_html(index=False, na_rep="", float_format="{:.4g}".format)

    def _values(self, clean: pd.DataFrame) -> Array:
        """Predict (row, row of `clean`), and warn the caller of the public method. Other strata's rows are NaN."""
        estimate = self._estimate
        fits = FitIndex(self._forecast_with or [(self._model, estimate)])
        values, _ = predicted(Draws(self._rows, self._seed, fits, estimate.stratum), estimate.name, clean)
        for finding in prediction_warnings(clean, self._model, estimate):
            warnings.warn(str(finding), stacklevel=3)
        return np.where(in_other_strata(clean, estimate.stratum), np.nan, values)

    def _require_posterior(self) -> None:
        if self._estimate.posterior is None:
            raise InputError("A fit by mle has no posterior. Use the method nuts or laplace.")

    @cached_property
    def _built(self) -> "pm.Model":
        with DOUBLE_PRECISION:
            return self._model.build()

    @property
    def _rows(self) -> Rows:
        return Rows.of([self._estimate])

    @property
    def _is_replicated(self) -> bool:
        return self._estimate.twin.replicates is not None

    @cached_property
    def _findings(self) -> list[Finding]:
        of_fit = [*diagnostics.warnings_of(self._estimate), *self._model.checks_after_fit(self._estimate)]
        return ranked([*of_fit, *Agreement.of(self._model, self._estimate).warnings(), *self._on_reading])

    @property
    def _heading(self) -> str:
        row = diagnostics.model_row(self._estimate)
        return f"{self._estimate.label}: {row['likelihood']}, fitted by {row['method']}"

    @property
    def _remarks(self) -> list[str]:
        return [*sentences(self._on_reading, "note"), *(f"Warning: {warning}" for warning in self.warnings)]

    def _brief(self) -> pd.DataFrame:
        return self.compare().drop(columns=["frequentist_lower", "frequentist_upper"]).dropna(axis=1, how="all")


def _model_warnings(estimate: Estimate) -> list[Finding]:
    """Warn of what is applied to the draws after sampling, and so is not in the PyMC model."""
    details = estimate.twin.details
    if JOINT_FACTOR in details:
        cause = (
            "the PyMC model lacks the survey's design, which is applied to the draws after sampling. Its own posterior "
            "takes no account of clusters or strata, and may be far too narrow."
        )
        return [MODEL_WITHOUT_DESIGN.warning(estimate.label, cause, MODEL_WITHOUT_DESIGN.mend)]
    if details.get("exact"):
        cause = "the table is taken as exact, and every draw is the estimate, but the PyMC model has sampling error."
        return [MODEL_OF_EXACT_TABLE.warning(estimate.label, cause, MODEL_OF_EXACT_TABLE.mend)]
    return []
