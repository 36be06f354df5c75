"""Counts by age for one stratum, from a table that may be finer or coarser than the study's `by`."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from bayesdis.errors import InputError
from bayesdis.estimation.model import Stratum
from bayesdis.inputs.life_table import refuse_overlap
from bayesdis.inputs.table import select
from bayesdis.studies.core.kind import Kind, strata_of


def counts_for(frame: pd.DataFrame, labels: Mapping[str, Any], by: Sequence[str]) -> pd.DataFrame:
    """The rows for these labels in order of age, by area if there are areas. No two may overlap.

    A table of one year serves every year. Sexes and `by` columns that the labels leave open are added together,
    unless the table has rows for both sexes.
    """
    wanted = {name: value for name, value in labels.items() if value is not None and name in frame}
    if "year" in wanted and frame["year"].nunique() == 1:
        del wanted["year"]
    sex = wanted.pop("sex", "total")
    rows = select(frame, wanted)
    if "sex" in rows and (sex != "total" or (rows["sex"] == "total").any()):
        rows = select(frame, wanted | {"sex": sex})
    areas = ["area"] if "area" in rows and "area" not in by else []
    added = [name for name in dict.fromkeys([*by, "sex"]) if name in rows and rows[name].nunique() > 1]
    if added:
        _in_order(rows, [*added, *areas])
        keys = [*areas, "age", "age_end"]
        sums = {name: "sum" if name in ("cases", "total") else "first" for name in rows if name not in keys + added}
        rows = rows.groupby(keys, sort=False).agg(sums).reset_index()
    return _in_order(rows, areas)


def sexes_added(kind: Kind, *names: str) -> list[str]:
    """A convention for each of these tables whose sexes `counts_for` adds together."""
    return [
        f"`by` does not name sex, so the counts of men and women in {name} are added together."
        for name in names
        if "sex" not in kind.study.by and set(kind.tables.get(name, {}).get("sex", ())) == {"male", "female"}
    ]


def dated_strata(kind: Kind) -> list[Stratum]:
    """The strata of a kind's tables, in the study's `years`. Those must be years that some table tells apart."""
    study = kind.study
    known = {int(year) for table in kind.tables.values() if "year" in table for year in table["year"].unique()}
    if study.years and not known:
        raise InputError("`years` has no effect, because no table has a column 'year'. Remove the key.")
    strata = strata_of(study.by, kind.tables.values())
    if study.years and "year" in study.by:
        if missing := set(study.years) - {stratum["year"] for stratum in strata}:
            raise InputError(f"`years` names {min(missing)}, which the tables have no rows for.")
        return [stratum for stratum in strata if stratum["year"] in study.years]
    return strata


def _in_order(rows: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    group = rows.groupby(keys, sort=False).ngroup() if keys else 0
    rows = rows.assign(_group=group).sort_values(["_group", "age"], kind="stable").reset_index(drop=True)
    clashes = rows["_group"][rows["age"] <= rows.groupby("_group")["age_end"].shift()]
    if len(clashes):
        refuse_overlap(rows[rows["_group"] == clashes.iloc[0]])
    return rows.drop(columns="_group")
