"""Prevalence and rate regressions."""

import os
from collections.abc import Callable, Iterator, Mapping
from functools import partial

import numpy as np
import pandas as pd

from bayesdis.checks.single_fits import AGE_UNDER_ANOTHER_NAME, FITTED_RATE_TOO_HIGH, HIGHEST_USUAL_RATE, WIDE_SPAN
from bayesdis.errors import listing
from bayesdis.estimation.regression.model import Regression
from bayesdis.estimation.states.model import Multinomial
from bayesdis.estimation.terms.families import BINOMIAL, POISSON, Family
from bayesdis.findings import Finding
from bayesdis.inference.fitting import Job, Sampling
from bayesdis.inference.model import Method
from bayesdis.inputs.cells.columns import ALIASES, bare
from bayesdis.inputs.cleaning.table import Table
from bayesdis.inputs.rows import origin
from bayesdis.inputs.tables.bands import unweighed_warnings
from bayesdis.inputs.tables.counts import read_events, read_proportions
from bayesdis.inputs.tables.surveys.weights import as_one_sample, uneven
from bayesdis.standalone.fit import Fit
from bayesdis.standalone.making import fit_alone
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

    Returns
    -------
    Fit
        Its `curve` and `predict` give the proportion.

    Examples
    --------
    >>> table = pd.DataFrame({"age": ["30-39", "40-49", "50-59"], "cases": [5, 10, 20], "total": 100})
    >>> fit = fit_prevalence(table, "age", method="mle")
    >>> fit.predict(pd.DataFrame({"age": [45]}))["frequentist"].round(2).item()
    0.1
    """
    keys = {"file": table, "formula": formula, **section}
    settings = validate(ProportionSection, keys, "prevalence")
    make = partial(_regression, settings, BINOMIAL)
    sampling = Sampling(method, seed, draws)
    return fit_formula("prevalence", settings, keys, read_proportions, make, (life_table, population), sampling)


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

    Parameters
    ----------
    table
        A DataFrame or a file, with `events`, `exposure` in person-years, and the formula's columns.
    formula
        The terms on the log scale.
    life_table, population, method, seed, draws
        As in `fit_prevalence`.
    **section
        Any other key of a study's table section: `columns`, `where`, `sheet`, `priors`, `dispersion`,
        `design_effect`, `pool`, `open_band_end`, `band_starts`, `age_basis`.

    Returns
    -------
    Fit
        Its `curve` and `predict` give the yearly rate.

    Examples
    --------
    >>> table = pd.DataFrame({"events": [3, 7], "exposure": [100, 100]})
    >>> fit_rate(table, "1", method="mle").predict(table)["frequentist"].round(3).tolist()
    [0.05, 0.05]
    """
    keys = {"file": table, "formula": formula, **section}
    settings = validate(RegressionSection, keys, "rate")
    make = partial(_regression, settings, POISSON)
    sampling = Sampling(method, seed, draws)
    return fit_formula("rate", settings, keys, read_events, make, (life_table, population), sampling)


def fit_formula(
    name: str,
    settings: RegressionSection,
    keys: Mapping[str, object],
    read: Callable[..., Table],
    make: Callable[[pd.DataFrame, GivenPeople], Regression | Multinomial],
    weights: tuple[SectionLike | None, SectionLike | None],
    sampling: Sampling,
) -> Fit:
    """Read a table, and fit the model that `make` gives.

    `settings` are the user's `keys`, validated. `weights` are the life table and the population.
    """
    people = GivenPeople.read(*weights, settings.variables)
    table = read(settings, name, covariates=settings.variables, required=settings.variables)
    model = make(as_one_sample(table.frame), people)
    findings = [
        *table.notes,
        *people.findings(table.frame),
        *unweighed_warnings(model.bands),
        *uneven(model.rows, model.sizes, settings.variables),
        *_age_under_another_name(table.frame, settings),
        *_rate_too_high(model),
    ]
    return fit_alone(Job(name, model), sampling, findings, settings, table, keys)


def _regression(settings: RegressionSection, family: Family, rows: pd.DataFrame, people: GivenPeople) -> Regression:
    return settings.regression(family, rows, str(settings.formula), people)


def _age_under_another_name(rows: pd.DataFrame, settings: RegressionSection) -> Iterator[Finding]:
    """Warn of ages that look like bands, and are not read so: a formula's `Age` is a covariate like any other."""
    if "age" in rows or settings.band_starts is False:
        return
    for name in settings.variables:
        if bare(name) not in ("age", *ALIASES["age"]) or not pd.api.types.is_numeric_dtype(rows[name]):
            continue
        ages = np.unique(rows[name])
        if len(ages) > 2 and np.median(np.diff(ages)) > 1 and (ages % 1 == 0).all():
            cause = f"the formula's {name} ({listing(map(int, ages), 4)}) is taken as exact ages, and not as bands."
            mend = "If they are the first years of bands, write `age` in the formula; or set band_starts = false."
            yield AGE_UNDER_ANOTHER_NAME.warning(origin(rows), cause, mend)


def _rate_too_high(model: Regression | Multinomial) -> Iterator[Finding]:
    """Warn of exposure that looks to be in thousands. A study, which knows the states, can tell at lower rates."""
    rows = model.rows
    if not isinstance(model, Regression) or model.family.link != "log" or "age" not in rows:
        return
    usual = np.median(model.counts / model.sizes)
    if np.ptp(rows["age"]) > WIDE_SPAN and usual > HIGHEST_USUAL_RATE:
        cause = f"has about {usual:.3g} events for each person-year, at most ages."
        mend = 'If the exposure is in thousands, write columns = { exposure = { column = "...", scale = 1000 } }.'
        yield FITTED_RATE_TOO_HIGH.warning(origin(rows), cause, mend)
