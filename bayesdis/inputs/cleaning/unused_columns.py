"""A table checks its own reading against its spare columns: a per cent beside its counts, a total beside its parts."""

import re
from collections.abc import Collection
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from bayesdis.arrays import Array
from bayesdis.errors import InputError
from bayesdis.findings import Finding, warning
from bayesdis.inputs.cells.ages import age_or_none
from bayesdis.inputs.cells.columns import COUNTS, Request
from bayesdis.inputs.cells.values import TOTALS, fold, is_total, readings
from bayesdis.inputs.cleaning.numbers import count_step, read_numbers, rounding
from bayesdis.inputs.cleaning.parts import Part, as_list, filtered
from bayesdis.inputs.cleaning.totals import NAMED_TOLERANCE, ages_of, keys_of, unused_labels
from bayesdis.inputs.rows import distinct, group_numbers, holds, origin

ROWS = 2_000  # that are compared
RATIOS = (("cases", "total"), ("count", "total"), ("events", "exposure"))
UNANSWERED = 0.1  # the share of a total that its answers may leave out, as not stated
UNITS = (1, 100, 1_000, 10_000, 100_000)
_SHARE = {"%", "percent", "percentage", "cent", "pct", "prevalence", "prévalence", "prev", "proportion", "share"}
_SHARE |= {"rate", "incidence", "taux", "anteil", "prozent", "pourcentage"}
_THE_REST = re.compile(
    r"^(not|none|without|sans|pas|nicht|ohne|healthy|independent)\b|\b(not|non?)[ _-]?(disab|limit|diffic|case)"
)
_NEUTRAL = {"per", "of", "in", "crude", "observed", "with", "en", "de", "pour", "person", "years", "unweighted"}


def check_spare_columns(part: Part, frame: pd.DataFrame, request: Request) -> list[Finding]:
    """Warnings where the columns that are not used contradict the count and the total. `frame` is `part`, parsed."""
    pair = next((pair for pair in RATIOS if set(pair) <= set(frame)), None)
    if pair is None:
        return []
    spare = spare_figures(part, request)
    top, bottom = (frame[name].to_numpy()[:ROWS] for name in pair)
    titles = [part.title(name) for name in pair]
    for index, figures in spare.items() if pair[1] == "total" else ():
        if len(top) > 1 and top.any() and np.isclose(figures, top + bottom).any(axis=0).all():
            cause = (
                f"'{part.headings[index].title}' is the sum of '{titles[0]}' and '{titles[1]}' in every row, so "
                f"'{titles[1]}' seems to be those who are not {pair[0]}, and not the total."
            )
            return [warning(origin(frame), cause, f'Write columns = {{ total = "{part.headings[index].title}" }}.')]
    shares = {index: one for index, one in spare.items() if _is_share(part.headings[index].title, titles)}
    keys = keys_of(frame, request.columns) if shares else []
    blocks = [group_numbers(frame.head(ROWS), own) for own in (keys, [*keys, *unused_labels(frame)]) if shares]
    misses = {index: _misses(figures, top, bottom, pair[1] == "total", blocks) for index, figures in shares.items()}
    if not misses or not all(miss.any() for miss in misses.values()):
        return []
    index = min(misses, key=lambda index: misses[index].sum())
    at = misses[index].argmax()
    title = part.headings[index].title
    cause = (
        f"the column '{title}' does not agree with '{titles[0]}' / '{titles[1]}' in {misses[index].sum():,} of "
        f"{len(top):,} rows. In row {frame['_row'].iloc[at]} it is {np.nanmax(shares[index][:, at]):g}, "
        f"and the counts give {top[at]:,.10g} / {bottom[at]:,.10g} = {top[at] / bottom[at]:.4g}."
    )
    mend = f"Check which columns `columns` names for {pair[0]} and {pair[1]}, and their `scale`."
    if pair[1] == "total":
        mend += (
            f" If '{title}' is weighted and the counts are not, take it with columns = {{ prevalence = \"{title}\" }}."
        )
    return [warning(origin(frame), cause, mend)]


def spare_figures(part: Part, request: Request) -> dict[int, Array]:
    """By position, the first figures of each column of numbers that is not used."""
    spare = {index: _figures(part.cells[index].head(ROWS)) for index in part.unused(request)}
    return {index: figures for index, figures in spare.items() if np.isfinite(figures).any(axis=0).mean() > 0.5}


def _figures(cells: pd.Series) -> Array:
    """(reading, row): each cell as a number under either decimal mark, or NaN."""
    codes, values = distinct(cells)
    found = [readings(fold(value).removesuffix("%")) for value in values]
    return np.array([[one.get(mark, np.nan) for one in found] for mark in ".,"])[:, codes]


def _is_share(title: str, counts: list[str]) -> bool:
    """Whether a heading is a per cent or a rate of these counts, and not of something else such as `Response rate`."""

    def words(text: str) -> set[str]:
        return set(re.findall(r"[^\W\d_]+|%", fold(text)))

    return bool(words(title) & _SHARE) and words(title) <= _SHARE | _NEUTRAL | words(" ".join(counts))


def _misses(figures: Array, top: Array, bottom: Array, proportion: bool, blocks: list[Array]) -> Array:
    """The rows that disagree, under the unit and the sense that suit the column best.

    `blocks` are the ways to number the groups of rows within which a column of per cents may add up to 100.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = top / bottom
        steps = count_step(top), count_step(bottom)
        slack = (steps[0] * (steps[0] > 1) + ratio * steps[1]) / 2 / bottom + 0.005 * ratio
        senses = [ratio, 1 - ratio] if proportion else [ratio]
        trials = [
            ~(np.abs(figures - unit * sense) <= rounding(figures[np.isfinite(figures)]) + unit * slack).any(axis=0)
            for unit in (UNITS[:3] if proportion else UNITS)
            for sense in senses
        ]
        known = np.isfinite(ratio) & np.isfinite(figures).any(axis=0)
        # A column of per cents that run down the rows is in proportion to the counts, within each block of rows.
        if proportion and known.any() and np.ptp(bottom[known]) > 0.05 * bottom[known].max():
            shares = np.fmin.reduce(figures)[known]
            if any(_in_proportion(shares, one[known], block[known]) for one in (top, bottom) for block in blocks):
                return np.zeros_like(known)
    return min((trial & known for trial in trials), key=np.sum)


def _in_proportion(shares: Array, counts: Array, block: Array) -> bool:
    expected = counts * (np.bincount(block, shares) / np.bincount(block, counts))[block]
    close = np.abs(shares - expected) <= 2 * rounding(shares) + 0.05 * shares
    return len(shares) > max(2, 1.5 * len(set(block))) and bool(close.all())


def check_total_is_everyone(part: Part, request: Request) -> list[Finding]:
    """A warning where the column or the rows taken for `total` are called such as `Not limited`."""
    if "total" not in part.found or request.addends.get("total"):
        return []
    keys = {key for pick in request.source.picks.values() for key in pick.where if key in part.found}
    labels = map(part.values, sorted(keys))
    rows = [values[0] for values in labels if len(values) == 1]
    # Where the cases are a list of answers, a total without a `where` is the one row that the list leaves.
    picks = request.source.picks
    listed = any(len(as_list(wanted)) > 1 for pick in picks.values() for wanted in pick.where.values())
    left = listed and not ("total" in picks and picks["total"].where) and not any(map(_is_everyone, rows))
    for name in [*rows, part.title("total")]:
        negative = _THE_REST.search(fold(name)) and not re.search("institution|weight|missing", fold(name))
        # `No` is also short for number, unless the cases are `Yes`.
        negative = negative or (fold(name) == "no" and (name in rows or _cases_are_yes(part)))
        if negative or (left and name in rows):
            cause = f"total is taken from '{name}', which seems to be those who are not cases, and not everyone."
            return [warning(part.grid.file, cause, "In columns.total, list all the answers, and they are added up.")]
    return []


def _cases_are_yes(part: Part) -> bool:
    return "cases" in part.found and fold(part.title("cases")) == "yes"


def _is_everyone(label: object) -> bool:
    return is_total(label) or bool(re.search(r"popula|base|sample|persons|people|respond|^n$", fold(label)))


def check_sum_of_answers(part: Part, request: Request) -> list[Finding]:
    """A warning where a `total` that `columns` adds up is not the table's own. `part` has all its rows."""
    pick = request.source.picks.get("total")
    if pick is None or "total" not in part.found or not set(pick.where) <= set(part.found):
        return []
    keys = [key for key, wanted in pick.where.items() if len(as_list(wanted)) > 1]
    own = [at for at, one in enumerate(part.headings) if is_total(one.title) and at not in part.found.values()]
    rows = filtered(part, {key: one for key, one in pick.where.items() if key not in keys}, {}, [])
    rows = filtered(rows, {key: one for key, one in request.source.where.items() if key not in pick.where}, {}, [])
    if len(keys) == 1 and (margin := holds(rows.cells[part.found[keys[0]]], is_total)).any():
        labels = {part.found[name] for name in ("age", "sex", "year") if name in part.found} - {part.found[keys[0]]}
        group = group_numbers(rows.cells, list(labels))
        picked = rows.matching(keys[0], pick.where[keys[0]])
        margin &= np.isin(group, group[picked])
        listed = rows.keeping(picked & np.isin(group, group[margin]))
        whole = rows.keeping(margin)
        label = "the rows for the total"
    elif pick.names[1:] and len(own) == 1 and not keys:
        listed = rows
        whole = replace(rows, found=rows.found | dict.fromkeys(["total", *request.addends["total"]], own[0]))
        label = f"the column '{part.headings[own[0]].title}'"
    else:
        return []
    try:
        added, stated = (np.nansum(read_numbers(one, "total", request, [])) for one in (listed, whole))
    except InputError:  # The parser will refuse the cell, if it is in a row that is used.
        return []
    stated /= 1 if keys else len(pick.names)
    if not stated or 1 - UNANSWERED <= added / stated <= 1 + NAMED_TOLERANCE:
        return []
    cause = f"the answers listed for total add up to {added:,.10g}, against {stated:,.10g} in {label}."
    return [warning(part.grid.file, cause, "List each answer once in columns.total, or take the table's own total.")]


def check_all_ages(part: Part, margin: Array, names: Collection[str], request: Request) -> list[Finding]:
    """A warning where the rows for all ages, which `margin` marks, are not the sum of the ages."""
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
    for name in (name for name in COUNTS if name in names and name in request.columns.numbers):
        try:
            numbers = read_numbers(part, name, request, [])
        except InputError:  # The parser will refuse the cell, if it is in a row that is used.
            continue
        total = numbers[margin].sum()
        parts = numbers[~margin].sum()
        slack = NAMED_TOLERANCE * total + _rounded_by(numbers) * len(numbers) ** 0.5
        if parts > total + slack or (whole and parts < total - slack):
            cause = (
                f"{name} adds up to {parts:,.10g} over the ages, but to {total:,.10g} in the rows for '{label}', the "
                f"first being row {cells['_row'][margin].iloc[0]}."
            )
            mend = "Check for rows that are missing or misread. If the total is of other people, write "
            mend += f'omit = {{ age = "{label}" }}.'
            return [warning(part.grid.file, cause, mend)]
    return []


def _rounded_by(counts: Array) -> float:
    """How far rounding may have moved each count. Offices that round at random may move one by a whole step."""
    return min(step, 100) if (step := count_step(counts)) > 1 else rounding(counts[np.isfinite(counts)])


def check_both_sexes(frame: pd.DataFrame, request: Request) -> list[Finding]:
    """A warning where a count for both sexes is not the sum of the men's and the women's."""
    if "sex" not in frame or not {"male", "female", "total"} <= set(frame["sex"].unique()):
        return []
    keys = [name for name in (*keys_of(frame, request.columns), *ages_of(frame)) if name != "sex"]
    group = group_numbers(frame, keys)
    both = (frame["sex"] == "total").to_numpy()
    sexes = [np.bincount(group, (frame["sex"] == sex).to_numpy()) for sex in ("male", "female", "total")]
    complete = (sexes[0] == sexes[1]) & (sexes[1] == sexes[2])
    own = {"deaths"} if {"qx", "lx"} & set(frame) and "exposure" not in frame else set()  # They may be a radix's.
    for name in (name for name in COUNTS if name in frame and name not in own and frame[name].dtype == float):
        numbers = frame[name].to_numpy()
        total = np.bincount(group, numbers * both)
        parts = np.bincount(group, numbers * ~both)
        usable = complete & np.isfinite(total + parts)
        slack = NAMED_TOLERANCE * total + max(_rounded_by(numbers), 1)
        if np.abs(total - parts)[usable].sum() > slack[usable].sum():
            at = np.where(usable, np.abs(total - parts), 0).argmax()
            cause = (
                f"{name} for both sexes is {total[at]:,.10g} in row {frame['_row'][both & (group == at)].iloc[0]}, but "
                f"the men's and the women's add up to {parts[at]:,.10g}."
            )
            mend = (
                f"Check that `columns` takes a count for {name}, and not a rate, and that the sexes are coded as read."
            )
            return [warning(origin(frame), cause, mend)]
    return []
