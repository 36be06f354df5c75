"""The rows of a table that serve a stratum, where the table may be finer or coarser than the study's `by`.

A label that a table lacks selects nothing out, so its rows serve every value; `refuse_sharing` says where that is
wrong. A table of one year serves every year. Counts of the two sexes can be added up, and rates cannot.
"""

from collections.abc import Collection, Iterable, Sequence

import pandas as pd

from bayesdis import limits
from bayesdis.arrays import Labels, Stratum
from bayesdis.errors import InputError, listing
from bayesdis.inputs.rows import origin, select
from bayesdis.inputs.tables.bands import refuse_overlap

ONE_SEX = ({"male"}, {"female"})


def lacking(frame: pd.DataFrame, strata: Sequence[Stratum]) -> list[str]:
    """The `by` columns that tell strata apart and that the table does not have."""
    return [name for name in strata[0] if name not in frame and len({stratum[name] for stratum in strata}) > 1]


def refuse_sharing(frame: pd.DataFrame, strata: Sequence[Stratum], own: Collection[str]) -> None:
    """Refuse a count of people that lacks a `by` column among `own`: each stratum would be given everybody."""
    names = [name for name in lacking(frame, strata) if name in own]
    if names:
        raise InputError(
            f"{origin(frame)}: has no column {listing(names)}, which `by` names, so each {names[0]} would be given "
            f"this whole population. Give the people of each {names[0]}, or take it out of `by`."
        )


def refuse_one_sex(life_table: pd.DataFrame, survey: pd.DataFrame, by: Sequence[str]) -> None:
    """Refuse a life table of one sex for a survey of both, be they apart or together."""
    sexes = set(life_table["sex"].unique()) if "sex" in life_table else set()
    if sexes in ONE_SEX and "sex" in survey and set(survey["sex"].unique()) - sexes:
        mend = "Give" if "sex" in by else 'Set by = ["sex"] and give'
        raise InputError(
            f"{origin(life_table)}: the life table is for one sex ({listing(sexes)}), but {origin(survey)} has "
            f"{listing(survey['sex'].unique())}. {mend} a life table for each, or choose a sex with `where`."
        )


def has_sexes_to_add(frame: pd.DataFrame, labels: Labels) -> bool:
    """Whether both sexes together are wanted, and the table has only the two apart."""
    return labels.get("sex") in (None, "total") and set(frame.get("sex", ())) == {"male", "female"}


def one_schedule(frame: pd.DataFrame, labels: Labels) -> pd.DataFrame:
    """Select the rows of one stratum and year, in order of age. Without a sex, take those for both together."""
    rows = in_all_years(frame, labels)
    _refuse_several(rows, "year", "years = [...]")
    return rows.sort_values("age", kind="stable")


def in_all_years(frame: pd.DataFrame, labels: Labels) -> pd.DataFrame:
    """Select the rows of one stratum, in whichever years the labels leave open."""
    wanted = _wanted(frame, labels)
    if "sex" in frame and "sex" not in wanted and (frame["sex"] == "total").any():
        wanted["sex"] = "total"
    rows = select(frame, wanted)
    _refuse_several(rows, "sex", 'by = ["sex"]')
    return rows


def counts_for(frame: pd.DataFrame, labels: Labels, by: Sequence[str]) -> pd.DataFrame:
    """Select one stratum's `cases` and `total`, by area if there are areas, adding up what the labels leave open."""
    wanted = _wanted(frame, labels)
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


def strata_of(by: list[str], frames: Iterable[pd.DataFrame]) -> list[Stratum]:
    """List the strata in order of appearance. The first frame to have a `by` column decides its values."""
    strata = pd.DataFrame(index=[0])
    for frame in frames:
        columns = [name for name in by if name in frame]
        if not set(columns) - set(strata):
            continue
        if "sex" in columns and "sex" not in strata and {"male", "female"} <= set(frame["sex"].unique()):
            frame = frame[frame["sex"] != "total"]  # A life table keeps these rows beside their parts.

        shared = [name for name in columns if name in strata]
        distinct = frame[columns].drop_duplicates()
        strata = strata.merge(distinct, on=shared, how="left") if shared else strata.merge(distinct, how="cross")
        if strata.isna().any(axis=None):
            lost = strata.loc[strata.isna().any(axis=1), shared].drop_duplicates()
            raise InputError(f"{listing(frame['_file'].unique())}: has no rows for {listing(lost.to_numpy().ravel())}.")
        limits.at_most(len(strata), limits.STRATA, "strata")

    missing = [name for name in by if name not in strata]
    if missing:
        raise InputError(f"`by` names {listing(missing)}, but no table has such a column. Map it with `columns`.")
    return strata[by].to_dict("records") if by else [{}]


def _wanted(frame: pd.DataFrame, labels: Labels) -> Stratum:
    """Keep the labels that can select rows of this table. A table of one year serves every year."""
    wanted = {name: value for name, value in labels.items() if value is not None and name in frame}
    return {name: value for name, value in wanted.items() if name != "year" or frame["year"].nunique() > 1}


def _in_order(rows: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Sort by age within each combination of `keys`, and refuse bands that overlap there."""
    group = rows.groupby(keys, sort=False).ngroup() if keys else 0
    rows = rows.assign(_group=group).sort_values(["_group", "age"], kind="stable").reset_index(drop=True)
    clashes = rows["_group"][rows["age"] <= rows.groupby("_group")["age_end"].shift()]
    if len(clashes):
        refuse_overlap(rows[rows["_group"] == clashes.iloc[0]])
    return rows.drop(columns="_group")


def _refuse_several(rows: pd.DataFrame, name: str, key: str) -> None:
    if name in rows and rows[name].nunique() > 1:
        raise InputError(
            f"{origin(rows)}: has several values of {name} ({listing(rows[name].unique())}). "
            f"Set {key} in the study, or choose one with where = {{ {name} = ... }}."
        )
