"""Checks of a table against what it does not use: a per cent beside its counts, or a total beside its parts."""

import re
from collections.abc import Collection
from dataclasses import replace
from itertools import pairwise, product

import numpy as np
import pandas as pd

from bayesdis.arrays import Array
from bayesdis.checks.reading import (
    AGES_DIFFER_FROM_TOTAL,
    ANSWERS_DIFFER_FROM_TOTAL,
    EXPOSURE_BASIS_NOT_SET,
    SEXES_DIFFER_FROM_TOTAL,
    SHARE_COLUMN_DISAGREES,
    TOTAL_IS_NON_CASES,
    TOTAL_TOLERANCE,
    UNANSWERED_SHARE,
)
from bayesdis.errors import InputError
from bayesdis.findings import Finding
from bayesdis.inputs.cells.ages import age_or_none
from bayesdis.inputs.cells.columns import COUNTS, Request
from bayesdis.inputs.cells.values import TOTALS, fold, is_total, readings
from bayesdis.inputs.cells.vocabulary import NON_CASES, PROBABILITY
from bayesdis.inputs.cleaning.numbers import count_step, read_numbers, rounding
from bayesdis.inputs.cleaning.parts import Part, as_list, filtered
from bayesdis.inputs.cleaning.statements import INITIAL
from bayesdis.inputs.cleaning.totals import ages_of, keys_of, unused_labels
from bayesdis.inputs.rows import distinct, group_numbers, holds, origin

COMPARED_ROWS = 2_000  # from the top of a table
RATIOS = (("cases", "total"), ("count", "total"), ("events", "exposure"))
UNITS = (1, 100, 1_000, 10_000, 100_000)
_SHARE = {"%", "percent", "percentage", "cent", "pct", "prevalence", "prévalence", "prev", "proportion", "share"}
_SHARE |= {"rate", "incidence", "taux", "anteil", "prozent", "pourcentage"}
_OTHER_MEASURE = {"total": {"incidence"}, "exposure": {"prevalence", "prévalence", "prev"}}
_COUNTING = {"num", "n", "number", "count", "denom", "denominator", "numerator"}
_NEUTRAL = {"per", "of", "in", "crude", "observed", "with", "en", "de", "pour", "person", "years", "unweighted"}


def check_unused_columns(part: Part, frame: pd.DataFrame, request: Request) -> list[Finding]:
    """Warn where an unused column contradicts the count and its denominator. `frame` is `part`, parsed."""
    count = next((name for name in ("events", "deaths") if name in frame), "")
    is_unexplained = count and "exposure" in frame and "qx" not in frame and not request.source.exposure_basis
    if is_unexplained and (findings := _check_probabilities(part, frame, count, unused_figures(part, request))):
        return findings

    for count, size in RATIOS:
        if count in frame and size in frame:
            unused = unused_figures(part, request)
            findings = _check_sum_column(part, frame, count, unused) if size == "total" else []
            return findings or _check_share_columns(part, frame, request, count, size, unused)
    return []


def is_ratio(figures: Array, counts: Array, exposure: Array) -> bool:
    """Whether probabilities are counts / exposure, and clearly not what that ratio would give as a central rate."""
    with np.errstate(all="ignore"):
        ratio = counts / exposure
        known = np.isfinite(ratio + figures) & (ratio > 0) & (figures < 1)
    if not known.any():
        return False
    ratio = ratio[known]
    misses = np.abs(figures[known] - ratio)
    agrees = misses <= 1.01 * rounding(figures[known]) + ratio * (rounding(exposure[known]) / exposure[known] + 1e-6)
    return bool(agrees.mean() > 0.9 and misses.sum() < 0.2 * np.abs(figures[known] - ratio / (1 + ratio / 2)).sum())


def _check_probabilities(part: Part, frame: pd.DataFrame, count: str, unused: dict[int, Array]) -> list[Finding]:
    """Warn where an unused column of probabilities is events / exposure, which says that the exposure is initial."""
    counts = frame[count].to_numpy()[:COMPARED_ROWS]
    exposure = frame["exposure"].to_numpy()[:COMPARED_ROWS]
    for index, figures in unused.items():
        title = part.headings[index].title
        if PROBABILITY.is_all_of(title) and is_ratio(np.fmin.reduce(figures), counts, exposure):
            cause = f"the probability '{title}' is {count} / exposure, so the exposure seems initial, and not central."
            return [EXPOSURE_BASIS_NOT_SET.warning(origin(frame), cause, INITIAL)]
    return []


def _check_sum_column(part: Part, frame: pd.DataFrame, count: str, unused: dict[int, Array]) -> list[Finding]:
    """Warn where an unused column is the sum of the count and of what was taken for its total."""
    counts = frame[count].to_numpy()[:COMPARED_ROWS]
    totals = frame["total"].to_numpy()[:COMPARED_ROWS]
    if len(counts) < 2 or not counts.any():
        return []

    for index, figures in unused.items():
        if np.isclose(figures, counts + totals).any(axis=0).all():
            title = part.headings[index].title
            cause = (
                f"'{title}' is the sum of '{part.title(count)}' and '{part.title('total')}' in every row, so "
                f"'{part.title('total')}' seems to be those who are not {count}, and not the total."
            )
            return [TOTAL_IS_NON_CASES.warning(origin(frame), cause, f'Write columns = {{ total = "{title}" }}.')]
    return []


def _check_share_columns(
    part: Part, frame: pd.DataFrame, request: Request, count: str, size: str, unused: dict[int, Array]
) -> list[Finding]:
    """Warn where there are unused columns of per cents or rates, and none agrees with `count` / `size`."""
    titles = [part.title(count), part.title(size)]
    shares = {index: one for index, one in unused.items() if _is_share(part.headings[index].title, titles, size)}
    if not shares:
        return []

    counts = frame[count].to_numpy()[:COMPARED_ROWS]
    sizes = frame[size].to_numpy()[:COMPARED_ROWS]
    keys = keys_of(frame, request.columns)
    compared = frame.head(COMPARED_ROWS)
    blocks = [group_numbers(compared, keys), group_numbers(compared, [*keys, *unused_labels(frame)])]
    wrong = {index: _mismatches(figures, counts, sizes, size == "total", blocks) for index, figures in shares.items()}
    closest = min(wrong, key=lambda index: wrong[index].sum())
    if not wrong[closest].any():
        return []

    at = wrong[closest].argmax()
    title = part.headings[closest].title
    cause = (
        f"the column '{title}' does not agree with '{titles[0]}' / '{titles[1]}' in {wrong[closest].sum():,} of "
        f"{len(counts):,} rows. In row {frame['_row'].iloc[at]} it is {np.nanmax(shares[closest][:, at]):g}, "
        f"and the counts give {counts[at]:,.10g} / {sizes[at]:,.10g} = {counts[at] / sizes[at]:.4g}."
    )
    mend = f"Check which columns `columns` names for {count} and {size}, and their `scale`."
    if size == "total":
        mend += (
            f" If '{title}' is weighted and the counts are not, take it with columns = {{ prevalence = \"{title}\" }}."
        )
    return [SHARE_COLUMN_DISAGREES.warning(origin(frame), cause, mend)]


def unused_figures(part: Part, request: Request) -> dict[int, Array]:
    """Read the first rows of each unused column of numbers, as `figures_of` does, under its position."""
    unused = {index: figures_of(part.cells[index].head(COMPARED_ROWS)) for index in part.unused(request)}
    return {index: figures for index, figures in unused.items() if np.isfinite(figures).any(axis=0).mean() > 0.5}


def figures_of(cells: pd.Series) -> Array:
    """Read each cell as a number under either decimal mark, or NaN. The shape is (mark, row)."""
    codes, values = distinct(cells)
    by_mark = [readings(fold(value).removesuffix("%")) for value in values]
    return np.array([[numbers.get(mark, np.nan) for numbers in by_mark] for mark in ".,"])[:, codes]


def _is_share(title: str, counts: list[str], size: str) -> bool:
    """Whether a heading is a per cent or a rate of these counts, and not of something else such as `Response rate`."""

    def words(text: str) -> set[str]:
        return set(re.findall(r"[^\W\d_]+|%", fold(text)))

    theirs = words(" ".join(counts))
    if words(title) & (_COUNTING | (_OTHER_MEASURE[size] - theirs)):
        return False
    return bool(words(title) & _SHARE) and words(title) <= _SHARE | _NEUTRAL | theirs


def _mismatches(figures: Array, counts: Array, sizes: Array, proportion: bool, blocks: list[Array]) -> Array:
    """Mark the rows where `figures` is not `counts` / `sizes`, in the unit that suits the column best.

    The column may also be a proportion's complement. `blocks` are the ways to number the groups of rows within which
    a column of per cents may add up to 100.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = counts / sizes
        known = np.isfinite(ratio) & np.isfinite(figures).any(axis=0)
        # A column of per cents that run down the rows is in proportion to the counts, within each block of rows.
        if proportion and known.any() and np.ptp(sizes[known]) > 0.05 * sizes[known].max():
            shares = np.fmin.reduce(figures)[known]
            for numbers, block in product((counts, sizes), blocks):
                if _in_proportion(shares, numbers[known], block[known]):
                    return np.zeros_like(known)

        step = count_step(counts)
        count_error = step if step > 1 else 0
        slack = (count_error + ratio * count_step(sizes)) / 2 / sizes + 0.005 * ratio
        printed_error = rounding(figures[np.isfinite(figures)])
        units = UNITS[:3] if proportion else UNITS
        candidates = [ratio, 1 - ratio] if proportion else [ratio]

        trials = []
        for unit, expected in product(units, candidates):
            agrees = (np.abs(figures - unit * expected) <= printed_error + unit * slack).any(axis=0)
            trials.append(known & ~agrees)
    return min(trials, key=np.sum)


def _in_proportion(shares: Array, counts: Array, block: Array) -> bool:
    """Whether `shares` are proportional to `counts` within each block, in enough rows to rule out chance."""
    expected = counts * (np.bincount(block, shares) / np.bincount(block, counts))[block]
    close = np.abs(shares - expected) <= 2 * rounding(shares) + 0.05 * shares
    return len(shares) > max(2, 1.5 * len(set(block))) and bool(close.all())


def check_total_is_everyone(part: Part, request: Request) -> list[Finding]:
    """Warn where the column or the rows taken for `total` are called such as `Not limited`."""
    if "total" not in part.found or request.addends.get("total"):
        return []
    keys = {key for pick in request.source.picks.values() for key in pick.where if key in part.found}
    labels = map(part.values, sorted(keys))
    rows = [values[0] for values in labels if len(values) == 1]
    # Where the cases are a list of answers, a total without a `where` is the one row that the list leaves.
    picks = request.source.picks
    listed = any(len(as_list(wanted)) > 1 for pick in picks.values() for wanted in pick.where.values())
    picks_total_rows = "total" in picks and picks["total"].where
    is_remainder = listed and not picks_total_rows and not any(map(_is_everyone, rows))
    for name in [*rows, part.title("total")]:
        negative = bool(NON_CASES.found_in(str(name)))
        # `No` is also short for number, unless the cases are `Yes`.
        negative = negative or (fold(name) == "no" and (name in rows or _cases_are_yes(part)))
        if negative or (is_remainder and name in rows):
            cause = f"total is taken from '{name}', which seems to be those who are not cases, and not everyone."
            mend = "In columns.total, list all the answers, and they are added up."
            return [TOTAL_IS_NON_CASES.warning(part.grid.file, cause, mend)]
    return []


def _cases_are_yes(part: Part) -> bool:
    return "cases" in part.found and fold(part.title("cases")) == "yes"


def _is_everyone(label: object) -> bool:
    return is_total(label) or bool(re.search(r"popula|base|sample|persons|people|respond|^n$", fold(label)))


def check_sum_of_answers(part: Part, request: Request) -> list[Finding]:
    """Warn where a `total` that `columns` adds up is not the table's own. `part` has all its rows."""
    pick = request.source.picks.get("total")
    if pick is None or "total" not in part.found or not set(pick.where) <= set(part.found):
        return []
    keys = [key for key, wanted in pick.where.items() if len(as_list(wanted)) > 1]
    total_columns = [
        index
        for index, heading in enumerate(part.headings)
        if is_total(heading.title) and index not in part.found.values()
    ]
    single_values = {key: wanted for key, wanted in pick.where.items() if key not in keys}
    other_filters = {key: wanted for key, wanted in request.source.where.items() if key not in pick.where}
    rows = filtered(part, single_values | other_filters, {}, [])

    margin = np.zeros(len(rows.cells), dtype=bool)
    if len(keys) == 1:
        margin = holds(rows.cells[part.found[keys[0]]], is_total)
    if margin.any():
        labels = {part.found[name] for name in ("age", "sex", "year") if name in part.found} - {part.found[keys[0]]}
        group = group_numbers(rows.cells, list(labels))
        picked = rows.matching(keys[0], pick.where[keys[0]])
        margin &= np.isin(group, group[picked])
        listed = rows.keeping(picked & np.isin(group, group[margin]))
        whole = rows.keeping(margin)
        label = "the rows for the total"
    elif pick.names[1:] and len(total_columns) == 1 and not keys:
        listed = rows
        addends = ["total", *request.addends["total"]]
        whole = replace(rows, found=rows.found | dict.fromkeys(addends, total_columns[0]))
        label = f"the column '{part.headings[total_columns[0]].title}'"
    else:
        return []

    try:
        added = np.nansum(read_numbers(listed, "total", request, []))
        stated = np.nansum(read_numbers(whole, "total", request, []))
    except InputError:  # The parser will refuse the cell, if it is in a row that is used.
        return []
    if not keys:  # The total's column was read once for each addend.
        stated /= len(pick.names)
    if not stated or 1 - UNANSWERED_SHARE <= added / stated <= 1 + TOTAL_TOLERANCE:
        return []
    cause = f"the answers listed for total add up to {added:,.10g}, against {stated:,.10g} in {label}."
    mend = "List each answer once in columns.total, or take the table's own total."
    return [ANSWERS_DIFFER_FROM_TOTAL.warning(part.grid.file, cause, mend)]


def check_all_ages(part: Part, margin: Array, names: Collection[str], request: Request) -> list[Finding]:
    """Warn where the rows for all ages, which `margin` marks, are not the sum of the ages."""
    cells = part.cells
    source = request.source
    ages = cells[part.found["age"]]
    bands = sorted(filter(None, map(age_or_none, distinct(ages[~margin])[1])))
    overlap = any(before[1] >= after[0] for before, after in pairwise(bands))
    if overlap or not bands or len(bands) * margin.sum() != (~margin).sum():
        return []

    label = next(iter(ages[margin]))
    # A table that starts at 65, or that a filter has cut, may fall short of `All ages` and be right.
    cut = any(key in part.found and part.role(key) == "age" for key in (*source.where, *source.omit))
    whole = not cut and (bands[0][0] == 0 or fold(label) in set(TOTALS) - {"all"})
    counts = [name for name in COUNTS if name in names and name in request.columns.numbers]
    for name in counts:
        try:
            numbers = read_numbers(part, name, request, [])
        except InputError:  # The parser will refuse the cell, if it is in a row that is used.
            continue
        total = numbers[margin].sum()
        parts = numbers[~margin].sum()
        slack = TOTAL_TOLERANCE * total + _rounded_by(numbers) * len(numbers) ** 0.5
        if parts > total + slack or (whole and parts < total - slack):
            cause = (
                f"{name} adds up to {parts:,.10g} over the ages, but to {total:,.10g} in the rows for '{label}', the "
                f"first being row {cells['_row'][margin].iloc[0]}."
            )
            mend = "Check for rows that are missing or misread. If the total is of other people, write "
            mend += f'omit = {{ age = "{label}" }}.'
            return [AGES_DIFFER_FROM_TOTAL.warning(part.grid.file, cause, mend)]
    return []


def _rounded_by(counts: Array) -> float:
    """How far rounding may have moved each count. Offices that round at random may move one by a whole step."""
    step = count_step(counts)
    return min(step, 100) if step > 1 else rounding(counts[np.isfinite(counts)])


def check_both_sexes(frame: pd.DataFrame, request: Request) -> list[Finding]:
    """Warn where a count for both sexes is not the sum of the men's and the women's."""
    if "sex" not in frame or not {"male", "female", "total"} <= set(frame["sex"].unique()):
        return []
    keys = [name for name in (*keys_of(frame, request.columns), *ages_of(frame)) if name != "sex"]
    group = group_numbers(frame, keys)
    both = (frame["sex"] == "total").to_numpy()
    sexes = [np.bincount(group, (frame["sex"] == sex).to_numpy()) for sex in ("male", "female", "total")]
    complete = (sexes[0] == sexes[1]) & (sexes[1] == sexes[2])

    counts = [name for name in COUNTS if name in frame and frame[name].dtype == float]
    if {"qx", "lx"} & set(frame) and "exposure" not in frame:  # Deaths may then be those of a life table's radix.
        counts = [name for name in counts if name != "deaths"]
    for name in counts:
        numbers = frame[name].to_numpy()
        total = np.bincount(group, numbers * both)
        parts = np.bincount(group, numbers * ~both)
        usable = complete & np.isfinite(total + parts)
        slack = TOTAL_TOLERANCE * total + max(_rounded_by(numbers), 1)
        if np.abs(total - parts)[usable].sum() > slack[usable].sum():
            at = np.where(usable, np.abs(total - parts), 0).argmax()
            cause = (
                f"{name} for both sexes is {total[at]:,.10g} in row {frame['_row'][both & (group == at)].iloc[0]}, but "
                f"the men's and the women's add up to {parts[at]:,.10g}."
            )
            mend = (
                f"Check that `columns` takes a count for {name}, and not a rate, and that the sexes are coded as read."
            )
            return [SEXES_DIFFER_FROM_TOTAL.warning(origin(frame), cause, mend)]
    return []
