"""Prevalence and rate regressions."""

import os
from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd

from bayesdis.estimation.terms.families import BINOMIAL, POISSON, Family
from bayesdis.inference.fitting import Sampling
from bayesdis.inference.model import Method
from bayesdis.inputs.cleaning.table import Table
from bayesdis.inputs.tables.bands import unweighed_warnings
from bayesdis.inputs.tables.counts import read_events, read_proportions
from bayesdis.inputs.tables.surveys.weights import as_one_sample
from bayesdis.standalone.fit import Fit, fit_alone
from bayesdis.standalone.people import GivenPeople
from bayesdis.studies.core.loading import validate
from bayesdis.studies.core.sources.regressions import ProportionSection, RegressionSection

type TableLike = pd.DataFrame | str | os.PathLike[str]
type SectionLike = TableLike | Mapping[str, object]  # a table, or its keys as in a study


def fit_prevalence(
    table: TableLike,
    formula: str,
    *,
    life_table: SectionLike | None = None,
    population: SectionLike | None = None,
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
    life_table, population
        Either one weighs the ages of an open or a wide band. Each is a DataFrame, a file, or the keys of its section.
    method, seed, draws
        As in `run`.
    **section
        Any other key of a study's table section: `columns`, `where`, `sheet`, `priors`, `dispersion`,
        `design_effect`, `pool`, `open_band_end`, `band_starts`, `age_basis`, `design`, `forecast`.

    Examples
    --------
    >>> table = pd.DataFrame({"age": ["30-39", "40-49", "50-59"], "cases": [5, 10, 20], "total": 100})
    >>> fit = fit_prevalence(table, "age", method="mle")
    >>> fit.predict(pd.DataFrame({"age": [45]}))["frequentist"].round(2).item()
    0.1
    """
    sampling, people = Sampling(method, seed, draws), GivenPeople.read(life_table, population)
    keys = validate(ProportionSection, {"file": table, "formula": formula, **section}, "prevalence")
    return _fit("prevalence", BINOMIAL, read_proportions, keys, sampling, people)


def fit_rate(
    table: TableLike,
    formula: str,
    *,
    life_table: SectionLike | None = None,
    population: SectionLike | None = None,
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
    sampling, people = Sampling(method, seed, draws), GivenPeople.read(life_table, population)
    keys = validate(RegressionSection, {"file": table, "formula": formula, **section}, "rate")
    return _fit("rate", POISSON, read_events, keys, sampling, people)


def _fit(
    name: str,
    family: Family,
    read: Callable[..., Table],
    section: RegressionSection,
    sampling: Sampling,
    people: GivenPeople,
) -> Fit:
    clean = read(section, name, covariates=section.variables, required=section.variables)
    model = section.regression(family, as_one_sample(clean.frame), str(section.formula), people)
    return fit_alone(name, model, sampling, [*clean.notes, *people.notes, *unweighed_warnings(model.bands)], clean)
