"""Finds a design's columns in a file, checks them, and sums the people by cluster or by replicate."""

from collections.abc import Sequence
from fnmatch import fnmatchcase

import numpy as np
import pandas as pd
from scipy import sparse

from bayesdis.arrays import Array
from bayesdis.checks.surveys import (
    DESIGN_FEW_DEGREES,
    DESIGN_NOT_NAMED,
    FEW_DEGREES,
    FEWEST_REPLICATES,
    REPLICATE_EMPTY_IN_BAND,
)
from bayesdis.errors import InputError, counted, listing, suggestion
from bayesdis.findings import Finding
from bayesdis.inputs.cells.columns import bare
from bayesdis.inputs.cells.values import NO_VALUE, fold, parse_label
from bayesdis.inputs.cells.vocabulary import DESIGN_UNIT, REPLICATE_WEIGHT
from bayesdis.inputs.cleaning.parts import load_parts, recoded
from bayesdis.inputs.cleaning.table import Opened
from bayesdis.inputs.rows import distinct, group_numbers, origin, quoted, refuse
from bayesdis.inputs.tables.surveys.keys import SurveyDesign
from bayesdis.inputs.tables.surveys.replicates import degrees_of_freedom
from bayesdis.inputs.tables.surveys.sample import Clustered, Replicated


def titles(opened: Opened) -> list[str]:
    return list(dict.fromkeys(heading.title for sheet in opened.sheets for heading in sheet.headings))


def unused_titles(opened: Opened) -> list[str]:
    """List the titles of the columns that are not read."""
    used: set[str] = set()
    for sheet in opened.sheets:
        for name in opened.request.ours:
            used.update(sheet.headings[index].title for index in sheet.found.get(name, ()))
    return [title for title in titles(opened) if title not in used]


def locate_columns(opened: Opened, design: SurveyDesign) -> tuple[SurveyDesign, list[str]]:
    """Return the design with our names for its stratum and cluster, and the columns of its replicate weights."""
    ours = {key: _our_name(opened, design, key) for key in ("stratum", "cluster")}
    return design.model_copy(update=ours), _replicate_columns(opened, design)


def _our_name(opened: Opened, design: SurveyDesign, key: str) -> str | None:
    """The name under which to read the column that `stratum` or `cluster` names: the study's own, if it has one."""
    theirs = getattr(design, key)
    if theirs is None:
        return None
    request = opened.request
    for name in request.ours:
        if opened.has(name) and bare(theirs) in (bare(name), bare(request.theirs[name])):
            return name
    return _title(opened, theirs, key)


def _replicate_columns(opened: Opened, design: SurveyDesign) -> list[str]:
    """List the replicate weights' columns. A pattern passes over the full weight, so that `PWGTP*` serves.

    They are in the order of the design's list, or else of the file.
    """
    requested = design.replicates or []
    place = opened.sheets[0].grid.place
    full = {sheet.headings[index].title for sheet in opened.sheets for index in sheet.found.get("weight", ())}
    if isinstance(requested, str):
        names = [title for title in titles(opened) if fnmatchcase(fold(title), fold(requested)) and title not in full]
        if len(names) < 2:
            matched = f"only {quoted(names)}" if names else "no column"
            raise InputError(
                f"{place}: design.replicates = '{requested}' matches {matched}. "
                f"In a pattern, * stands for any text, as in 'rw*'. The columns are {listing(titles(opened), 30)}."
            )
    else:
        names = [_title(opened, name, "replicates") for name in requested]
        twice = [name for name in names if names.count(name) > 1 or name in full]
        if twice:
            raise InputError(f"{place}: design.replicates lists '{twice[0]}' twice, or it is the full weight.")
    if not names:
        return []

    factors = design.replicate_factors(len(names))
    if len(factors) != len(names):
        raise InputError(f"{place}: design.factors has {len(factors)} numbers, for {len(names)} replicate weights.")
    return names


def unnamed_design(opened: Opened, mend: str = "") -> list[Finding]:
    """Warn of columns that look like a design that is not named. A table with no such key gives its own `mend`."""
    unused = unused_titles(opened)
    units = [title for title in unused if DESIGN_UNIT.is_all_of(title)]
    replicates = [title for title in unused if REPLICATE_WEIGHT.is_all_of(title)]
    if not units and len(replicates) < FEWEST_REPLICATES:
        return []

    keys = 'stratum = "...", cluster = "..."' if units else 'replicates = "...*", method = "..."'
    cause = (
        f"has columns named like a survey design ({quoted(units or replicates, 4)}), but the study names none. People "
        "are taken as independent, so the intervals may be too narrow."
    )
    mend = mend or f"Write design = {{ {keys} }}, or design = false to confirm."
    return [DESIGN_NOT_NAMED.warning(opened.sheets[0].grid.file, cause, mend)]


def build_sample(
    opened: Opened,
    people: pd.DataFrame,
    design: SurveyDesign,
    replicates: Sequence[str],
    band: Array,
    weight: Array,
    case: Array,
) -> Clustered | Replicated:
    """Sum the people by band, and by cluster or replicate.

    `design` and `replicates` come from `locate_columns`. `band`, `weight` and `case` have an element for each of
    `people`.
    """
    if not replicates:
        return _clustered(opened, people, design, band, weight, case)
    return _replicated(people, design, replicates, band, weight, case, opened.request.scale("weight") or 1.0)


def _unit_columns(design: SurveyDesign) -> dict[str, str]:
    """Return the columns of `stratum` and `cluster`, for those of the two that the design has."""
    columns = {"stratum": design.stratum, "cluster": design.cluster}
    return {key: name for key, name in columns.items() if name}


def _clustered(
    opened: Opened, people: pd.DataFrame, design: SurveyDesign, band: Array, weight: Array, case: Array
) -> Clustered:
    """Sum the people by cluster and band, refusing a design that can give no variance."""
    for key, name in _unit_columns(design).items():
        cause = f"{name}, the design's {key}, is blank. Fill it in, or leave such rows out with `omit`"
        refuse(people, people[name].isna(), lambda _: cause)  # noqa: B023

    if design.stratum:
        stratum, labels = _folded(people[design.stratum])
    else:
        stratum = np.zeros(len(people), int)
        labels = [""]
    unit = np.arange(len(people))
    if design.cluster:
        unit = group_numbers(pd.DataFrame({"stratum": stratum, "unit": people[design.cluster]}), ["stratum", "unit"])

    stratum_of = np.zeros(unit.max() + 1, dtype=int)
    stratum_of[unit] = stratum
    clusters = np.maximum(np.bincount(stratum_of), _before_filters(opened, design).reindex(labels, fill_value=0).values)
    if design.lonely is None:
        refuse(
            people,
            (clusters == 1)[stratum],
            lambda row: (
                f"{f'stratum {parse_label(row[design.stratum])}' if design.stratum else 'the survey'} has only one "
                "cluster (it is lonely), so its variance cannot be estimated. If the file was cut to a subgroup, give "
                'the whole of it and use `where`. Otherwise add lonely = "adjust" or "certainty" to `design`'
            ),
        )

    occupied = np.unique(unit[weight > 0])
    freedom = design.df or len(occupied) - len(np.unique(stratum_of[occupied]))
    if freedom < 1:
        raise InputError(
            f"{origin(people)}: the design has no degrees of freedom, as no stratum keeps people from two clusters. "
            "Check `stratum` and `cluster`, keep more rows, or give `df`."
        )

    cases = sparse.csc_array((weight * case, (unit, band)))
    total = sparse.csc_array((weight, (unit, band)))
    adjust = design.lonely == "adjust"
    return Clustered(cases.sum(axis=0), total.sum(axis=0), cases, total, float(freedom), stratum_of, clusters, adjust)


def _replicated(
    people: pd.DataFrame,
    design: SurveyDesign,
    names: Sequence[str],
    band: Array,
    weight: Array,
    case: Array,
    scale: float,
) -> Replicated:
    """Sum the people by replicate and band.

    Replicate weights may be negative, as the ACS's are. They take the `scale` that the full weight was given.
    """
    cases = []
    total = []
    summed = np.zeros(len(people))
    for name in names:
        replicate = people[name].to_numpy() * scale
        cases.append(np.bincount(band, replicate * case))
        total.append(np.bincount(band, replicate))
        summed += replicate

    mean = summed / len(names)
    # Multipliers of the full weight average to nearly a constant, however much that weight varies.
    like_multipliers = not mean.any() or (mean.std() / mean.mean() < 0.1 and weight.std() / weight.mean() > 0.3)
    if like_multipliers or not 0.5 < mean.sum() / weight.sum() < 2:
        raise InputError(
            f"{origin(people)}: the replicate weights (mean {mean.mean():.4g}) are not versions of the full weight "
            f'(mean {weight.mean():.4g}). Name that with columns = {{ weight = "..." }}, and give whole replicate '
            "weights, not multipliers of it."
        )
    return Replicated(
        np.bincount(band, weight * case),
        np.bincount(band, weight),
        sparse.csc_array(np.array(cases)),
        sparse.csc_array(np.array(total)),
        float(design.df or degrees_of_freedom(people, names)),
        np.array(design.replicate_factors(len(names))),
    )


def describe(sample: Clustered | Replicated, design: SurveyDesign) -> str:
    """Describe a design in words, with its degrees of freedom."""
    if isinstance(sample, Replicated):
        made = f"{len(sample.factors)} replicate weights ({design.method or 'with the given factors'})"
    else:
        strata = "one stratum" if len(sample.clusters) == 1 else f"{len(sample.clusters):,} strata"
        made = f"{counted(int(sample.clusters.sum()), 'cluster')} in {strata}, taken as drawn with replacement"
        if lonely := int((sample.clusters == 1).sum()):
            made += f" ({lonely} with one cluster: {design.lonely})"
    return f"{made}, and {sample.freedom:,g} degrees of freedom"


def span(least: float, greatest: float) -> str:
    """Format a range of design effects, as one figure if its ends round alike."""
    return " to ".join(dict.fromkeys(f"{effect:.2f}" for effect in (least, greatest)))


def check_design(sample: Clustered | Replicated, place: str, banded: bool) -> list[Finding]:
    """Warn of few degrees of freedom, and of empty replicates if each band's own share is estimated (`banded`)."""
    findings = []
    if sample.freedom < FEW_DEGREES:
        cause = f"the design has only {sample.freedom:g} degrees of freedom, so its variances are poorly known."
        findings.append(
            DESIGN_FEW_DEGREES.warning(place, cause, "Check `stratum` and `cluster`, or keep more of the survey.")
        )
    if banded and isinstance(sample, Replicated):
        total = sample.unit_total.toarray()
        empty = int(((total <= 0).any(axis=0) & (sample.total > 0)).sum())
        if empty:
            cause = (
                f"some replicate has no weight in {counted(empty, 'band')}. It leaves such a band at the full "
                "estimate, so the interval may be too narrow."
            )
            findings.append(REPLICATE_EMPTY_IN_BAND.warning(place, cause, "Use wider bands, or a `formula`."))
    return findings


def _title(opened: Opened, theirs: str, key: str) -> str:
    """Return the file's title for the column that the design's `key` names."""
    known = titles(opened)
    exact = [title for title in known if title == theirs]
    hits = exact or [title for title in known if bare(title) == bare(theirs)]
    if hits:
        return hits[0]
    place = opened.sheets[0].grid.place
    raise InputError(f"{place}: has no column '{theirs}', which design.{key} names. {suggestion(theirs, known)}")


def _folded(cells: pd.Series) -> tuple[Array, list[str]]:
    """Return each cell's position among the distinct labels, however they are written, and those labels."""
    codes, values = distinct(cells)
    merged, labels = pd.factorize(np.array([fold(value) for value in values], dtype=object))
    return merged[codes], list(labels)


def _before_filters(opened: Opened, design: SurveyDesign) -> pd.Series:
    """Count the clusters in each stratum of the whole file. One that `where` or `omit` empties still counts."""
    request = opened.request
    if not request.filters and len(opened.files) <= 1:
        return pd.Series(dtype=int)

    columns = _unit_columns(design)
    names = list(columns.values())
    needed = names or ["weight" if opened.has("weight") else "age"]
    frames: list[pd.DataFrame] = []
    for sheets in opened.files:
        if not all(name in sheets[0].found for name in needed):
            continue
        for whole in load_parts(sheets, request, names, []):
            part = recoded(whole, request, [])
            rows = pd.DataFrame({"stratum": "", "cluster": np.arange(len(part.cells)) + sum(map(len, frames))})
            for key, name in columns.items():
                codes, labels = _folded(part.cells[part.found[name]])
                rows[key] = np.array([None if label in NO_VALUE else label for label in labels])[codes]
            frames.append(rows)
    return pd.concat(frames).groupby("stratum")["cluster"].nunique() if frames else pd.Series(dtype=int)
