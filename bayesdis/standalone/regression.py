"""Prevalence and rate regressions."""

import os
from collections.abc import Callable, Iterator, Mapping
from functools import partial

import numpy as np
import pandas as pd

from bayesdis.errors import listing
from bayesdis.estimation.regression.model import Regression
from bayesdis.estimation.states.model import Multinomial
from bayesdis.estimation.terms.families import BINOMIAL, POISSON, Family
from bayesdis.findings import Finding, warning
from bayesdis.inference.fitting import Job, Sampling
from bayesdis.inference.model import Method
from bayesdis.inputs.cells.columns import ALIASES, bare
from bayesdis.inputs.cleaning.table import Table
from bayesdis.inputs.rows import origin
from bayesdis.inputs.tables.bands import unweighed_warnings
from bayesdis.inputs.tables.counts import read_events, read_proportions
from bayesdis.inputs.tables.surveys.weights import as_one_sample, uneven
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
    **section: object,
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
    keys = validate(ProportionSection, {"file": table, "formula": formula, **section}, "prevalence")
    make = partial(_regression, keys, BINOMIAL)
    sampling = Sampling(method, seed, draws)
    return fit_formula("prevalence", keys, read_proportions, make, (life_table, population), sampling)


def fit_rate(
    table: TableLike,
    formula: str,
    *,
    life_table: SectionLike | None = None,
    population: SectionLike | None = None,
    method: Method = "nuts",
    seed: int = 0,
    draws: int = 1000,
    **section: object,
) -> Fit:
    """Fit a Poisson or negative binomial regression to `events` and `exposure`.

    The arguments are those of `fit_prevalence`, with the formula on the log scale.

    Examples
    --------
    >>> table = pd.DataFrame({"events": [3, 7], "exposure": [100, 100]})
    >>> fit_rate(table, "1", method="mle").predict(table)["frequentist"].round(3).tolist()
    [0.05, 0.05]
    """
    keys = validate(RegressionSection, {"file": table, "formula": formula, **section}, "rate")
    make = partial(_regression, keys, POISSON)
    sampling = Sampling(method, seed, draws)
    return fit_formula("rate", keys, read_events, make, (life_table, population), sampling)


def fit_formula(
    name: str,
    keys: RegressionSection,
    read: Callable[..., Table],
    make: Callable[[pd.DataFrame, GivenPeople], Regression | Multinomial],
    weights: tuple[SectionLike | None, SectionLike | None],
    sampling: Sampling,
) -> Fit:
    """Read a table, and fit the model that `make` gives. `weights` are the life table and the population."""
    people = GivenPeople.read(*weights, keys.variables)
    table = read(keys, name, covariates=keys.variables, required=keys.variables)
    model = make(as_one_sample(table.frame), people)
    findings = [*table.notes, *people.findings(table.frame), *unweighed_warnings(model.bands)]
    findings += uneven(model.rows, model.sizes, keys.variables)
    return fit_alone(Job(name, model), sampling, [*findings, *_age_by_another_name(table.frame, keys)], keys, table)


def _regression(keys: RegressionSection, family: Family, rows: pd.DataFrame, people: GivenPeople) -> Regression:
    return keys.regression(family, rows, str(keys.formula), people)


def _age_by_another_name(rows: pd.DataFrame, keys: RegressionSection) -> Iterator[Finding]:
    """Only a formula's `age` is read as bands. Its `Age` is a covariate like any other."""
    for name in keys.variables if "age" not in rows and keys.band_starts is not False else ():
        if bare(name) in ("age", *ALIASES["age"]) and pd.api.types.is_numeric_dtype(rows[name]):
            ages = np.unique(rows[name])
            if len(ages) > 2 and np.median(np.diff(ages)) > 1 and (ages % 1 == 0).all():
                cause = f"the formula's {name} ({listing(map(int, ages), 4)}) is taken as exact ages, and not as bands."
                mend = "If they are the first years of bands, write `age` in the formula; or set band_starts = false."
                yield warning(origin(rows), cause, mend)
