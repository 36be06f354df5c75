"""A study's policy file: read, held against the study, and cut into one book for each stratum."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayesdis.arrays import Array, Stratum
from bayesdis.errors import InputError, describe, listing, suggestion
from bayesdis.inputs.cleaning.table import Table
from bayesdis.inputs.rows import origin, refuse
from bayesdis.inputs.tables.policies import checked_policies, read_policies
from bayesdis.studies.core.inputs import StudyInputs, remembered
from bayesdis.studies.core.settings import Study

TABLE = "portfolio"
OWN = "_policy "  # before the name of a column that must not pass for a table of rates' ages, years or strata


def read_portfolio(study: Study, others: dict[str, Table]) -> dict[str, Table]:
    """The policy file. It names the strata only of a `by` column that no other table has."""
    if study.portfolio is None:
        return {}
    table = read_policies(study.portfolio, study.by, list(dict.fromkeys(study.portfolio.scale.values())))
    naming = [name for name in study.by if all(name not in other.frame for other in others.values())]
    hidden = {name: OWN + name for name in table.frame if name not in naming and not name.startswith("_")}
    return {TABLE: replace(table, frame=table.frame.rename(columns=hidden))}


@remembered
def policies_of(inputs: StudyInputs) -> pd.DataFrame:
    """Every policy, with defaults filled in, its `state` as a position, and the number of its `stratum`."""
    frame = inputs.tables[TABLE].rename(columns=lambda name: name.removeprefix(OWN))
    ages = inputs.ages  # type: ignore[attr-defined]
    policies = checked_policies(frame, inputs.study.state_space.living, int(ages[0]), int(ages[-1]))
    _refuse_other_sex(inputs, frame)
    return policies.assign(stratum=_strata(inputs, frame))


def scales_of(inputs: StudyInputs, policies: pd.DataFrame) -> dict[str, Array]:
    """What multiplies each value's amounts, by policy."""
    keys = inputs.study.portfolio
    assert keys is not None
    frame = inputs.tables[TABLE].loc[policies.index]
    return {
        name: frame[OWN + keys.scale[name]].to_numpy(dtype=float) if name in keys.scale else np.ones(len(frame))
        for name in inputs.study.values
    }


def validate(inputs: StudyInputs) -> None:
    """Refuse a portfolio that the study cannot value, or any policy that lies outside it."""
    study = inputs.study
    if study.portfolio is None:
        return
    if not study.state_space.moves:
        raise InputError(
            f"[portfolio] follows each life through its transitions, which a {study.kind} study does not give. Use "
            "the kind multistate or working_age."
        )
    if not study.values:
        raise InputError("[portfolio] has nothing to value. Add a [values.NAME].")
    if "year" in study.by:
        raise InputError("[portfolio] is valued in each of `years`, so `by` cannot name year.")
    for name in study.portfolio.scale:
        if name not in study.values:
            raise InputError(f"portfolio.scale: there is no value '{name}'. {suggestion(name, study.values)}")
    policies_of(inputs)


def _strata(inputs: StudyInputs, frame: pd.DataFrame) -> Array:
    strata = inputs.strata()
    varying = [name for name in inputs.study.by if len({stratum[name] for stratum in strata}) > 1]
    if lacking := [name for name in varying if name not in frame]:
        raise InputError(
            f"{origin(frame)}: has no column '{lacking[0]}', so its policies belong to no stratum of `by`."
        )
    columns = [name for name in inputs.study.by if name in frame]
    if not columns:
        return np.zeros(len(frame), dtype=int)

    def folded(table: pd.DataFrame) -> pd.MultiIndex:
        return pd.MultiIndex.from_frame(table[columns].astype(str).apply(lambda column: column.str.casefold()))

    numbers = folded(pd.DataFrame(strata)).get_indexer(folded(frame))

    def cause(row: pd.Series) -> str:
        labels: Stratum = {name: row[name] for name in columns}
        return f"the study has no rates for {describe(labels)}. Its strata are {listing(map(describe, strata), 4)}"

    refuse(frame, numbers < 0, cause)
    return numbers


def _refuse_other_sex(inputs: StudyInputs, frame: pd.DataFrame) -> None:
    sex = inputs.labels({}, None).get("sex")
    if "sex" in frame and "sex" not in inputs.study.by and sex in ("male", "female"):
        refuse(
            frame, frame["sex"] != sex, lambda row: f"sex is {row['sex']}, but the study's rates are for sex = {sex}"
        )
