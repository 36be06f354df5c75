"""The rows that a fit is asked to predict: read as its own table was, and checked against what it can answer for."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from bayesdis.arrays import Array, Stratum
from bayesdis.checks.single_fits import (
    PREDICTION_FOR_BAND,
    PREDICTION_FOR_OTHER_STRATUM,
    PREDICTION_FROM_LAST_STANDARD,
)
from bayesdis.errors import InputError, describe
from bayesdis.estimation.regression.data import RegressionData
from bayesdis.estimation.relational.model import Relational
from bayesdis.estimation.states.data import StateCounts
from bayesdis.estimation.terms.formula import variables
from bayesdis.findings import Finding
from bayesdis.inference.model import Estimate, Model
from bayesdis.inputs.cells.ages import parse_age
from bayesdis.inputs.cells.values import parse_label, parse_sex, sex_code
from bayesdis.inputs.source import Cell, Source
from bayesdis.studies.core.sources.reach import far_ages, far_years

PLACE = "The rows to predict"


def sex_codes(section: object) -> dict[str, Cell]:
    """Give what a table's section recodes its sexes to. The same codes mean the same in the rows to predict."""
    if not isinstance(section, Source):
        return {}
    columns = ["sex"]
    if "sex" in section.picks:
        columns += section.picks["sex"].names

    codes = {}
    for column in columns:
        for code, sex in section.recode.get(column, {}).items():
            codes[sex_code(code)] = sex
    return codes


def as_fitted(rows: pd.DataFrame, model: Model, sexes: Mapping[str, Cell]) -> pd.DataFrame:
    """Copy the rows, giving sexes, ages and covariates the form that they were given when the table was read."""
    clean = rows.copy()
    try:
        if "sex" in clean:
            clean["sex"] = clean["sex"].map(lambda sex: parse_sex(sexes.get(sex_code(sex), sex)))
        if "age" in clean and not pd.api.types.is_numeric_dtype(clean["age"]):
            bands = clean["age"].map(parse_age)
            if (bands.str[0] != bands.str[1]).any():
                raise ValueError("is a band; predictions are for single ages")
            clean["age"] = bands.str[0]
    except ValueError as error:
        raise InputError(f"{PLACE}: a sex or an age {error}.") from None

    fitted = getattr(model, "rows", pd.DataFrame())
    for name in clean.columns.intersection(fitted.columns).difference(["sex", "age"]):
        if pd.api.types.is_string_dtype(fitted[name]):
            clean[name] = clean[name].map(parse_label, na_action="ignore")
            continue
        numbers = pd.to_numeric(clean[name].astype(object), errors="coerce")
        if numbers.notna().all():
            clean[name] = numbers
    return clean


def in_other_strata(rows: pd.DataFrame, stratum: Stratum) -> Array:
    """Flag each row that names another stratum than the one that was fitted."""
    differs = np.zeros(len(rows), bool)
    for name, value in stratum.items():
        if name in rows:
            differs |= (rows[name].map(parse_label) != parse_label(value)).to_numpy()
    return differs


def prediction_warnings(rows: pd.DataFrame, model: Model, estimate: Estimate) -> Iterator[Finding]:
    """Warn of each way in which the predictions for these rows may not be what was meant."""
    if {"age", "age_end"} <= set(rows) and (pd.to_numeric(rows["age_end"], errors="coerce") > rows["age"]).any():
        cause = f"{PLACE} have bands, by their `age_end`. Each prediction is for the band's first age, not its mean."
        yield PREDICTION_FOR_BAND.warning("", cause)

    if isinstance(model, Relational) and "standard" not in rows and "year" in rows and "year" in model.standard:
        year = model.standard["year"].max()
        if "year" in model.rows and model.rows["year"].nunique() > 1 and (rows["year"] != year).any():
            mend = "For another year, give them its `standard` as a column."
            yield PREDICTION_FROM_LAST_STANDARD.warning("", f"{PLACE} all take the standard of {year}.", mend)

    if isinstance(model, RegressionData | StateCounts) and len(rows):
        for finding in _extrapolation_warnings(rows, model, estimate.name):
            yield replace(finding, mend="")  # Its mend names a study's keys.

    if in_other_strata(rows, estimate.stratum).any():
        cause = f"This fit is for {describe(estimate.stratum)}, so the rows of other strata are left empty."
        yield PREDICTION_FOR_OTHER_STRATUM.warning("", cause)


def _extrapolation_warnings(rows: pd.DataFrame, model: RegressionData | StateCounts, name: str) -> Iterator[Finding]:
    used = variables(model.design.formula)
    if "age" in used:
        yield from far_ages(name, model.bands.cells, [int(rows["age"].min())])
    if "year" in used:
        yield from far_years(name, model.bands.cells, rows["year"].astype(int).unique().tolist())
