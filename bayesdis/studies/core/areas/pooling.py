"""`pool` in a table with no formula: its areas as one model, and each area's part of that fit."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np
import pandas as pd

from bayesdis.arrays import Stratum
from bayesdis.errors import InputError, describe, listing
from bayesdis.estimation.areas.data import AreaCounts
from bayesdis.estimation.areas.model import PooledAreas
from bayesdis.estimation.areas.neighbours import Neighbours
from bayesdis.estimation.terms.families import Family
from bayesdis.estimation.terms.formula import Design, smooth_calls, variables
from bayesdis.inference.model import Estimate
from bayesdis.inputs.cells.ages import band_label
from bayesdis.inputs.rows import origin, refuse
from bayesdis.studies.core.areas.geography import neighbour_pairs
from bayesdis.studies.core.draws import Draws
from bayesdis.studies.core.inputs import StudyInputs

ADDED = "_no_row"  # marks a row that the file lacks, and that has nobody in it
FEWEST_AREAS = 3
BAND = ["age", "age_end"]
AREA_FORMULA = "Under `pool`, terms in the areas' own columns, such as deprivation, that help to predict each level."


class Pooled(Protocol):
    """The keys of a section whose areas may be pooled."""

    @property
    def pool(self) -> list[str]: ...

    @property
    def area_formula(self) -> str | None: ...


def check_keys(section: Pooled) -> None:
    """Raise ValueError for keys that cannot be used."""
    if len(section.pool) > 1:
        raise ValueError("without a `formula`, `pool` names one column, which holds the areas")
    if section.area_formula is None:
        return
    if not section.pool:
        raise ValueError('`area_formula` has no effect without `pool`. Add pool = ["area"], or remove the key')
    if taken := {"age", "year", "sex", *section.pool}.intersection(variables(section.area_formula)):
        raise ValueError(f"`area_formula` cannot use {listing(sorted(taken))}. It takes columns that describe an area")
    if smooth_calls(section.area_formula):
        raise ValueError("`area_formula` cannot have s(). For a curve, use bs()")


def covariates_of(*sections: Pooled | None) -> list[str]:
    """The columns that these sections' `area_formula` use."""
    formulas = [section.area_formula for section in sections if section and section.area_formula]
    return list(dict.fromkeys(name for formula in formulas for name in variables(formula)))


def completed(
    table: pd.DataFrame, column: str, by: Sequence[str], family: tuple[str, str], others: Sequence[pd.DataFrame]
) -> pd.DataFrame:
    """Add an empty row for each band and stratum that an area lacks, the areas of the `others` tables included.

    `family` names the columns of counts and sizes. An added row has 0 in both, and otherwise only its labels.
    """
    if column not in table:
        raise InputError(f"{origin(table)}: `pool` names {column}, but there is no such column. Map it with `columns`.")
    if ADDED in table:
        return table
    keys = [name for name in dict.fromkeys([*by, "sex", "year"]) if name in table and name != column]
    # An area belongs to one value of such a column as the region, and to every value of the others.
    divided = [name for name in keys if name not in ("sex", "year") and table[name].nunique() > 1]
    nested = [name for name in divided if table.groupby(column)[name].nunique().max() == 1]
    naming = [frame[[column, *nested]] for frame in (table, *others) if {column, *nested} <= set(frame)]
    areas = pd.concat(naming).drop_duplicates()

    bands = table.drop_duplicates([*keys, *BAND]).sort_values([*keys, *BAND], kind="stable")
    before = (bands.groupby(keys) if keys else bands)["age_end"].shift()
    refuse(
        bands,
        bands["age"] <= before,
        lambda row: (
            f"age {band_label(row['age'], row['age_end'])}, of {row[column]}, overlaps a band of another {column}. "
            "`pool` needs the same bands in all of them"
        ),
    )

    template = bands[[*keys, *BAND, "_file", "_row"]]
    every = template.merge(areas, on=nested) if nested else template.merge(areas, how="cross")
    cell = [column, *keys, *BAND]
    lacking = every[~pd.MultiIndex.from_frame(every[cell]).isin(pd.MultiIndex.from_frame(table[cell]))]
    table = table.assign(**{ADDED: False})
    if lacking.empty:
        return table
    return pd.concat([table, lacking.assign(**dict.fromkeys(family, 0.0), **{ADDED: True})], ignore_index=True)


def pooled_model(
    inputs: StudyInputs,
    name: str,
    section: Pooled,
    family: Family,
    stratum: Stratum,
    schedules: Mapping[object, pd.DataFrame],
) -> PooledAreas:
    """Model one stratum of the table `name`, from each area's rows, which have `counts` and `sizes` in order of age."""
    column = section.pool[0]
    areas = tuple(schedules)
    rows = list(schedules.values())
    place = f"{origin(inputs.tables[name])}{f' ({describe(stratum)})' if stratum else ''}"
    bands = rows[0][BAND].reset_index(drop=True)
    for area, own in schedules.items():
        if not all(np.array_equal(own[edge], bands[edge]) for edge in BAND):
            raise InputError(
                f"{place}: `pool` needs the same bands in every {column}, but {area}'s are not {areas[0]}'s."
            )
    counts = np.array([own["counts"] for own in rows], dtype=float)
    sizes = np.array([own["sizes"] for own in rows], dtype=float)

    seen = int(sizes.any(axis=1).sum())
    if seen < FEWEST_AREAS:
        raise InputError(
            f"{place}: `pool` needs at least {FEWEST_AREAS} values of {column} with people in them, to learn how they "
            f"differ, and there are {seen}. Remove the key."
        )
    if not sizes.any(axis=0).all():
        empty = listing(band_label(*band) for band in bands[~sizes.any(axis=0)].to_numpy())
        raise InputError(
            f"{place}: no {column} has anybody at age {empty}, so there is nothing to borrow. Leave those rows out "
            "with `omit`, or use wider bands."
        )
    covariates = _covariates(inputs, name, section, stratum, areas)
    return PooledAreas(AreaCounts(family, areas, bands, counts, sizes, _neighbours(inputs, column, areas), covariates))


def _neighbours(inputs: StudyInputs, column: str, areas: Sequence[object]) -> Neighbours:
    geography = inputs.study.geography
    named = neighbour_pairs(inputs) if geography and geography.column == column else []
    position = {area: number for number, area in enumerate(areas)}
    pairs = [(position[one], position[other]) for one, other in named if one in position and other in position]
    return Neighbours(len(areas), np.array(pairs, dtype=np.int64).reshape(-1, 2))


def _covariates(
    inputs: StudyInputs, name: str, section: Pooled, stratum: Stratum, areas: Sequence[object]
) -> pd.DataFrame:
    """The columns of `area_formula` for each area, without the constant, which the standard has."""
    formula = section.area_formula
    if formula is None:
        return pd.DataFrame(index=range(len(areas)))
    rows = pd.DataFrame({key: _by_area(inputs, name, section, stratum, areas, key) for key in variables(formula)})
    rows = rows.reindex(range(len(areas)))
    design = Design.of(formula, rows)
    terms = pd.DataFrame(design.matrix(rows), columns=list(design.names)).drop(columns="Intercept", errors="ignore")
    if constant := [term for term in terms if np.ptp(terms[term]) == 0]:
        whose = f" for {describe(stratum)}" if stratum else ""
        raise InputError(f"{name}.area_formula: {listing(constant)} is the same in every area{whose}. Take it out.")
    return terms


def _by_area(
    inputs: StudyInputs, name: str, section: Pooled, stratum: Stratum, areas: Sequence[object], covariate: str
) -> pd.Series:
    """Each area's value: from the table's own rows, or else from those of another table."""
    column = section.pool[0]
    found: dict[object, object] = {}
    for rows in [inputs.tables[name], *inputs.tables.values()]:
        if column not in rows or covariate not in rows:
            continue
        rows = rows[rows[covariate].notna() & ~rows[column].isin(list(found))]
        for label, value in stratum.items():
            if label in rows:  # An area with no rows in this stratum has the value of its others.
                matches = rows[label] == value
                rows = rows[matches | ~matches.groupby(rows[column]).transform("any")]
        refuse(
            rows,
            rows[covariate] != rows.groupby(column)[covariate].transform("first"),
            lambda row: f"{row[column]} has more than one {covariate}, and `area_formula` needs one for each {column}",
        )
        found |= dict(zip(rows[column], rows[covariate], strict=True))

    if not found:
        raise InputError(f"{name}.area_formula: no pooled table has a column '{covariate}'. Map it with `columns`.")
    if lacking := [area for area in areas if area not in found]:
        raise InputError(f"{name}.area_formula: no table gives the {covariate} of {listing(lacking)}.")
    values = pd.Series([found[area] for area in areas])
    numbers = pd.to_numeric(values, errors="coerce")
    if numbers.isna().any() and numbers.notna().mean() > 0.5:
        first = int(numbers.isna().argmax())
        raise InputError(f"{name}.area_formula: the {covariate} of {areas[first]}, '{values[first]}', is not a number.")
    return numbers if numbers.notna().all() else values.astype(str)


def area_part(draws: Draws, name: str, stratum: Stratum, area: object) -> Estimate:
    """One area's cells of the pooled fit for `stratum`, as if they were a fit of their own. Nothing is copied."""
    model, whole = draws.fits.serving(name, stratum)
    assert isinstance(model, PooledAreas)
    cells = model.cells_of(area)
    twin = whole.twin
    assert twin.replicates is not None
    return replace(
        whole,
        parameters=whole.parameters[cells],
        twin=replace(twin, estimate=twin.estimate[cells], se=twin.se[cells], replicates=twin.replicates[:, cells]),
        posterior=None if whole.posterior is None else whole.posterior[..., cells],
    )
