"""The rows that a fit is asked to predict: read as its own table was, and doubted where it cannot answer for them."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from bayesdis.arrays import Array, Stratum
from bayesdis.errors import InputError
from bayesdis.estimation.regression.data import RegressionData
from bayesdis.estimation.relational.model import Relational
from bayesdis.estimation.states.data import StateCounts
from bayesdis.estimation.terms.formula import variables
from bayesdis.inference.model import Model
from bayesdis.inputs.cells.ages import parse_age
from bayesdis.inputs.cells.values import parse_label, parse_sex, sex_code
from bayesdis.inputs.source import Cell, Source
from bayesdis.studies.core.sources.reach import far_ages, far_years

PLACE = "The rows to predict"


def sex_codes(section: object) -> dict[str, Cell]:
    """What a table's section recodes its sexes to. The same codes mean the same in the rows to predict."""
    if not isinstance(section, Source):
        return {}
    names = ["sex", *(section.picks["sex"].names if "sex" in section.picks else ())]
    return {sex_code(code): sex for name in names for code, sex in section.recode.get(name, {}).items()}


def as_fitted(rows: pd.DataFrame, model: Model, sexes: Mapping[str, Cell]) -> pd.DataFrame:
    """A copy, in which sexes, ages and covariates have the form that they were given when the table was read."""
    clean = rows.copy()
    fitted = getattr(model, "rows", pd.DataFrame())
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
    for name in clean.columns.intersection(fitted.columns).difference(["sex", "age"]):
        if pd.api.types.is_string_dtype(fitted[name]):
            clean[name] = clean[name].map(parse_label, na_action="ignore")
        elif (numbers := pd.to_numeric(clean[name].astype(object), errors="coerce")).notna().all():
            clean[name] = numbers
    return clean


def of_others(rows: pd.DataFrame, stratum: Stratum) -> Array:
    """Which rows name another stratum than the one that was fitted."""
    differs = [rows[name].map(parse_label) != parse_label(value) for name, value in stratum.items() if name in rows]
    return np.any([np.zeros(len(rows), bool), *differs], axis=0)


def doubts(rows: pd.DataFrame, model: Model, name: str) -> Iterator[str]:
    """A sentence for each way in which the predictions of the fit of this name may not be what was meant."""
    if {"age", "age_end"} <= set(rows) and (pd.to_numeric(rows["age_end"], errors="coerce") > rows["age"]).any():
        yield f"{PLACE} have bands, by their `age_end`. Each prediction is for the band's first age, not for its mean."
    if isinstance(model, Relational) and "standard" not in rows and "year" in rows and "year" in model.standard:
        year = model.standard["year"].max()
        if "year" in model.rows and model.rows["year"].nunique() > 1 and (rows["year"] != year).any():
            yield f"{PLACE} all take the standard of {year}. For another year, give them its `standard` as a column."
    if isinstance(model, RegressionData | StateCounts) and len(rows):
        used = variables(model.design.formula)
        cells = model.bands.cells
        far = far_ages(name, cells, [int(rows["age"].min())]) if "age" in used else []
        far += far_years(name, cells, rows["year"].astype(int).unique().tolist()) if "year" in used else []
        yield from (f"{finding.place}: {finding.cause}" for finding in far)
