"""Reads a `chronic_disease` study's tables, or derives them, and settles their formulas."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from bayesdis.errors import InputError, listing
from bayesdis.inputs.counts import read_events
from bayesdis.inputs.health_states import CONDITIONS, read_state_counts, with_conditions
from bayesdis.inputs.life_table import one_schedule, read_life_table
from bayesdis.inputs.person_waves import TABLES, derive_tables
from bayesdis.inputs.table import Columns, Table, origin, read_table, refuse, refuse_negative
from bayesdis.studies.chronic_disease.settings import POLICY, ChronicDiseaseStudy

# The conditions that each rate depends on in the report's model, and the terms that say so.
USUAL = {
    "disease_incidence": ((), ""),
    "disability_incidence": (("sick",), " + sick + sick:age"),
    "job_exit": (("disabled",), " + disabled + disabled:age"),
    "mortality": (("sick", "disabled"), " + disabled + sick + sick:age"),
    "state_counts": ((), ""),
}
# Those that a formula may use: only the well can fall sick, and only the able become disabled.
POSSIBLE = {
    "disease_incidence": ("disabled",),
    "disability_incidence": ("sick",),
    "job_exit": ("sick", "disabled"),
    "mortality": ("sick", "disabled"),
    "state_counts": (),
}


def read_all(study: ChronicDiseaseStudy) -> dict[str, Table]:
    """The five fitted tables first, so that they decide the strata."""
    labels = list(dict.fromkeys([*study.by, "disease"]))
    derived = {name: _derived_columns(study, name) for name in TABLES if not getattr(study, name).file}
    found = derive_tables(study.person_waves, derived, labels) if study.person_waves else {}
    for name in TABLES:
        if name not in derived:
            section = getattr(study, name)
            used = [*(section.variables if section.formula else USUAL[name][0]), *section.pool]
            read = read_state_counts if name == "state_counts" else read_events
            found[name] = with_conditions(read(section, name, labels, used, ["age", *used]))
        frame = found[name].frame
        if "disease" in frame and "disease" not in study.by and frame["disease"].nunique() > 1:
            raise InputError(
                f"{origin(frame)}: has several diseases ({listing(frame['disease'].unique())}), and each is a model "
                'of its own. Add "disease" to `by`, or choose one.'
            )
    found = {name: found[name] for name in TABLES} | found
    found["life_table"] = read_life_table(study.life_table, study.by)
    if study.pensions:
        found["pensions"] = read_table(study.pensions, "pensions", Columns((), POLICY, study.by, lookup=True))
        refuse_negative(found["pensions"].frame, *POLICY)
    return found


def formula_of(study: ChronicDiseaseStudy, name: str, table: pd.DataFrame) -> str:
    """The study's own, or else the report's without the terms that the table cannot support."""
    section = getattr(study, name)
    if section.formula:
        return section.formula
    varying = [column for column in study.by if column in table and table[column].nunique() > 1]
    factors = dict.fromkeys([*(["country"] if "country" in varying and name != "mortality" else []), *section.pool])
    square = " + I(age**2)" * (table["age"].nunique() > 2)
    terms = "".join(f" + {factor}" for factor in factors if factor != "sex")
    return f"age{square}{' + sex + age:sex' * ('sex' in varying)}{terms}{USUAL[name][1]}"


def pension_row(table: pd.DataFrame, labels: Mapping[str, Any]) -> dict[str, float]:
    """The row of the pensions table that serves a stratum, chosen as a life table's rows are."""
    rows = one_schedule(table.assign(age=0, age_end=0.0), labels)
    values = rows[[name for name in POLICY if name in rows]].to_numpy()
    refuse(
        rows,
        (values != values[0]).any(axis=1),
        lambda _: (
            f"differs from row {rows['_row'].iloc[0]}, and both would serve one stratum. "
            "If another column tells them apart, name it in `by` or filter it with `where`"
        ),
    )
    return rows.iloc[0].to_dict()


def _derived_columns(study: ChronicDiseaseStudy, name: str) -> list[str]:
    """What a derived table is split by, beside age. Strata share job exit and mortality as in the report."""
    section = getattr(study, name)
    conditions = [c for c in CONDITIONS if c in USUAL[name][0] or (c in section.variables and c in POSSIBLE[name])]
    by = [column for column in study.by if name != "mortality" or column == "sex"]
    named = [column for column in [*by, *section.variables, *section.pool] if column not in ("age", "disease")]
    by_disease = name != "job_exit" or "sick" in conditions or "disease" in section.variables
    return list(dict.fromkeys([*["disease"] * by_disease, *(c for c in named if c not in CONDITIONS), *conditions]))
