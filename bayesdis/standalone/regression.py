"""Prevalence and rate regressions."""

import os
from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd

from bayesdis.estimation.terms.families import BINOMIAL, POISSON, Family
from bayesdis.estimation.terms.formula import variables
from bayesdis.inference.fitting import Sampling
from bayesdis.inference.model import Method
from bayesdis.inputs.cleaning.table import Table
from bayesdis.inputs.tables.counts import read_events, read_proportions
from bayesdis.standalone.fit import Fit, fit_alone
from bayesdis.studies.core.loading import validate
from bayesdis.studies.core.sources.regressions import RegressionSection

type TableLike = pd.DataFrame | str | os.PathLike[str]


def fit_prevalence(
    table: TableLike,
    formula: str,
    *,
    method: Method = "nuts",
    seed: int = 0,
    draws: int = 1000,
    **section: Any,
) -> Fit:
    """Fit a logistic regression to proportions: a prevalence, or a yearly probability such as recovery.

    Parameters
    ----------
    table
        A DataFrame or a file, with `cases` and `total`, `prevalence` and `total`, or a row per person.
    formula
        The terms on the logit scale.
    method, seed, draws
        As in `run`.
    **section
        Any other key of a study's table section: `columns`, `where`, `sheet`, `priors`, `dispersion`,
        `design_effect`, `pool`, `open_band_end`.

    Examples
    --------
    >>> table = pd.DataFrame({"age": [30, 40, 50], "cases": [5, 10, 20], "total": 100})
    >>> fit = fit_prevalence(table, "age", method="mle")
    >>> fit.predict(pd.DataFrame({"age": [45]}))["frequentist"].round(2).item()
    0.14
    """
    return _fit("prevalence", BINOMIAL, read_proportions, table, formula, Sampling(method, seed, draws), section)


def fit_rate(
    table: TableLike,
    formula: str,
    *,
    method: Method = "nuts",
    seed: int = 0,
    draws: int = 1000,
    **section: Any,
) -> Fit:
    """Fit a Poisson or negative binomial regression to `events` and `exposure`.

    The arguments are those of `fit_prevalence`, with the formula on the log scale.

    Examples
    --------
    >>> table = pd.DataFrame({"events": [3, 7], "exposure": [100, 100]})
    >>> fit_rate(table, "1", method="mle").predict(table)["frequentist"].round(3).tolist()
    [0.05, 0.05]
    """
    return _fit("rate", POISSON, read_events, table, formula, Sampling(method, seed, draws), section)


def _fit(
    name: str,
    family: Family,
    read: Callable[..., Table],
    table: TableLike,
    formula: str,
    sampling: Sampling,
    keys: Mapping[str, Any],
) -> Fit:
    section = validate(RegressionSection, {"file": table, "formula": formula, **keys}, name)
    clean = read(section, name, covariates=variables(formula), required=variables(formula))
    return fit_alone(name, section.regression(family, clean.frame, formula), sampling, clean.notes)
