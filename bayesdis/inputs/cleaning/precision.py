"""Counts that are taken as a sample, held against whatever else their table says of its precision."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesdis.arrays import Array
from bayesdis.checks.surveys import COUNTS_LOOK_WEIGHTED, LARGE_ROW, LARGEST_SURVEY, MANY_PEOPLE, UNDERSTATED, WIDER
from bayesdis.findings import Finding
from bayesdis.inputs.cells import vocabulary as words
from bayesdis.inputs.cells.columns import Heading, Request
from bayesdis.inputs.cells.units import says_per_cent
from bayesdis.inputs.cells.values import fold
from bayesdis.inputs.cleaning import texts
from bayesdis.inputs.cleaning.numbers import rounding
from bayesdis.inputs.cleaning.unused_columns import COMPARED_ROWS, UNITS, figures_of
from bayesdis.inputs.layout.headers import cells_under
from bayesdis.inputs.layout.sheets import Sheet
from bayesdis.inputs.rows import UNUSED, origin

MEASURES = ("cases", "count", "events", "prevalence")
STATED = ("sample", "margin", "se", "lower", "upper")  # columns by which the study says how precise the rows are
OF_CENSUSES = ("schedules", "standard", "areas", "area_counts")  # sections that are meant for whole populations
Z = 1.96
_INTERVAL = r"([0-9][0-9.,]*) ?%? ?(?:-|to|;|, ) ?([0-9][0-9.,]*)"
_OTHER_SUBJECT = re.compile(r"\b(age|mean|median|income|bmi|cost|expectancy|le|hle|ex)\b")


@dataclass(frozen=True)
class _Counts:
    """The first rows of a table, as the estimate that each gives and its standard error under simple sampling."""

    estimate: Array
    size: Array
    error: Array
    unused: dict[str, tuple[str, Array]]  # by title: all the column's names, and its figures as (decimal mark, row)


def check_precision(
    frame: pd.DataFrame, sheets: Sequence[Sheet], request: Request, section: str, rescaled: set[str]
) -> list[Finding]:
    """Warn where counts seem to be a survey's weighted estimates. `frame` still has its unused columns."""
    source = request.source
    measure = next((name for name in MEASURES if name in frame and name in request.columns.numbers), None)
    size = next((name for name in ("total", "exposure", "count") if name in frame), "")
    if measure is None or size not in request.columns.numbers or set(STATED) & set(request.columns.numbers):
        return []
    if _is_settled(request) or not frame[size].any():
        return []

    counts = _counts(frame, measure, size, sheets[0])
    if "prevalence" in rescaled or request.scale("prevalence") == 0.01:
        counts.unused[""] = ("", 100 * counts.estimate[None])
    evidence = [
        *_from_sample_sizes(counts, size),
        *_from_errors(counts),
        *_from_design_effects(counts),
        *_from_limits(counts),
        *_from_words(frame, sheets[0], request, measure, size),
        *_from_magnitude(frame, sheets[0], request, measure, size, section),
    ]
    if not evidence:
        return []

    cause = f"{evidence[0]}. The counts seem to be weighted estimates, but were taken as the sample itself, which "
    cause += "makes the intervals too narrow."
    mend = "Name each row's number of respondents as `sample` in `columns`"
    if size == "exposure" or "sick" in frame:
        mend = "Scale the counts to the sample's own size"
    elif size == "total" and "confidence" in type(source).model_fields:
        mend += ", or its `margin`, `se`, or `lower` and `upper`"
    if "design_effect" in type(source).model_fields:
        mend += "; or set `design_effect`, which is 1 for a full count"
    return [COUNTS_LOOK_WEIGHTED.warning(origin(frame), cause, f"{mend}.")]


def _is_settled(request: Request) -> bool:
    """Whether the section's keys say how precise the counts are."""
    source = request.source
    return "design_effect" in source.model_fields_set or getattr(source, "uncertain", True) is False


def _counts(frame: pd.DataFrame, measure: str, size: str, sheet: Sheet) -> _Counts:
    rows = frame[frame[size] > 0].head(COMPARED_ROWS)
    sizes = rows[size].to_numpy()
    if size == "count":
        band = [name for name in ("sex", "year", "age") if name in rows]
        sizes = rows.groupby(band, observed=True)[size].transform("sum").to_numpy() if band else sizes * 0 + sizes.sum()
    estimate = rows[measure].to_numpy() / (1 if measure == "prevalence" else sizes)
    variance = estimate if size == "exposure" else estimate * (1 - estimate)

    unused = {}
    for heading in sheet.headings:
        if UNUSED + heading.title in rows and not _OTHER_SUBJECT.search(words.spaced(heading.title)):
            figures = figures_of(rows[UNUSED + heading.title])
            if np.isfinite(figures).any(axis=0).mean() > 0.5:
                unused[heading.title] = (_names(heading), figures)
            elif words.LIMITS.found_in(_names(heading)):
                ends = rows[UNUSED + heading.title].astype(object).map(fold).str.extract(_INTERVAL)
                unused[f"{heading.title}, from"] = ("lower", figures_of(ends[0]))
                unused[f"{heading.title}, to"] = ("upper", figures_of(ends[1]))
    return _Counts(estimate, sizes, np.sqrt(variance.clip(0) / sizes), unused)


def _names(heading: Heading) -> str:
    return " ".join(filter(None, heading.names))


def _median(values: Array) -> float:
    known = values[np.isfinite(values)]
    return float(np.median(known)) if len(known) else np.nan


def _from_sample_sizes(counts: _Counts, size: str) -> Iterator[str]:
    """Yield the evidence of an unweighted base that is smaller than the size that was taken."""
    bases = {}
    for title, (names, figures) in counts.unused.items():
        is_far_smaller = _median(counts.size) > max(LARGE_ROW, 20 * _median(np.fmax.reduce(figures)))
        is_base = words.SAMPLE_SIZE.found_in(names) or (words.PLAIN_COUNT.is_all_of(title) and is_far_smaller)
        if is_base and not says_per_cent(names):
            bases[title] = np.fmax.reduce(figures)
    if not bases or size == "exposure":
        return
    title = max(bases, key=lambda title: _median(bases[title]))  # A smaller one counts the cases.
    base = bases[title]
    are_cases = np.allclose(base, counts.estimate * counts.size, atol=0.5)
    if not are_cases and _median(base) > 2 and np.mean(counts.size > WIDER * base) > 0.25:
        yield f"'{title}' is typically {_median(base):,.0f}, where {size} is {_median(counts.size):,.0f}"


def _from_errors(counts: _Counts) -> Iterator[str]:
    """Yield the evidence of standard errors or margins that are wider than the counts give, in any likely unit."""
    in_units = [unit for unit in UNITS[1:] if any(_is_estimate(one, counts, unit) for _, one in counts.unused.values())]
    wider = {}
    for title, (names, figures) in counts.unused.items():
        errors = np.fmin.reduce(figures)
        if words.MARGIN.found_in(names):
            what = "margins of error"
        elif words.STANDARD_ERROR.found_in(names) or words.RELATIVE_ERROR.is_all_of(title):
            what = "standard errors"
        else:
            continue

        units: list[Array | int] = [1, counts.size, *in_units]
        if words.RELATIVE_ERROR.found_in(names):
            with np.errstate(divide="ignore"):
                units = [1 / counts.estimate, 100 / counts.estimate]
        elif says_per_cent(names) or np.nanmax(errors) > 0.5:
            units.append(100)
        least = (errors - rounding(errors[np.isfinite(errors)])) / (Z if what == "margins of error" else 1)
        with np.errstate(all="ignore"):
            ratios = [(_median(least / unit / counts.error), _median(errors / unit / counts.error)) for unit in units]
        if any(low < WIDER and high > 1 / WIDER for low, high in ratios):
            return
        if too_wide := [low for low, _ in ratios if low >= WIDER]:
            wider[title] = f"the {what} in '{title}' are {min(too_wide):.2g} times what such counts would have"
    yield from wider.values()


def _from_design_effects(counts: _Counts) -> Iterator[str]:
    for title, (_, figures) in counts.unused.items():
        typical = _median(np.fmin.reduce(figures))
        if words.DESIGN_EFFECT.is_all_of(title) and typical > UNDERSTATED:
            yield f"'{title}' is typically {typical:.2g}, and was not used"


def _is_estimate(figures: Array, counts: _Counts, unit: int) -> bool:
    with np.errstate(all="ignore"):
        return any(abs(_median(one / counts.estimate) / unit - 1) < 0.1 for one in figures)


def _from_limits(counts: _Counts) -> Iterator[str]:
    """Yield the evidence of limits that hold the estimate, and lie further apart than the counts give."""
    lowers = [title for title, (names, _) in counts.unused.items() if words.LOWER_LIMIT.found_in(names)]
    uppers = [title for title, (names, _) in counts.unused.items() if words.UPPER_LIMIT.found_in(names)]
    for low, high in zip(lowers, uppers, strict=False):
        for lower, upper in zip(counts.unused[low][1], counts.unused[high][1], strict=True):
            for unit in (*UNITS, counts.size):
                estimate = unit * counts.estimate
                if np.mean((lower <= estimate) & (estimate <= upper)) < 0.8:
                    continue
                # Exact limits of a small count are wider than normal ones, by about one case.
                width = (upper - lower - 2 * rounding(upper[np.isfinite(upper)])) / unit - 2 / counts.size
                with np.errstate(all="ignore"):
                    ratio = _median(width / (2 * Z * counts.error))
                if ratio >= WIDER:
                    yield f"the limits '{low}' and '{high}' are {ratio:.2g} times as far apart as such counts give"
                return


def _from_words(frame: pd.DataFrame, sheet: Sheet, request: Request, measure: str, size: str) -> Iterator[str]:
    """Yield the evidence of words: a size that is called weighted, or large ones beside errors that were not read."""
    headed = texts.on_column(sheet, size, request)
    if any(words.SAMPLE_SIZE.found_in(text.words) for text in headed):
        return
    if text := texts.first_saying(words.WEIGHTED, headed):
        yield str(text)
    if frame[size].median() < LARGE_ROW:
        return

    about = [*texts.on_column(sheet, measure, request), *texts.on_rows(request), *texts.on_table(sheet)]
    if text := texts.first_saying(words.WEIGHTED, [*about, *texts.footnotes(sheet)]):
        yield str(text)
    unread = [_names(heading) for heading in sheet.headings if UNUSED + heading.title not in frame]
    for key in request.filters:
        if key in sheet.found:
            unread += _labels(sheet, sheet.heading(key))
    for label in unread:
        if any(term.found_in(label) for term in (words.MARGIN, words.STANDARD_ERROR, words.SAMPLE_SIZE, words.LIMITS)):
            yield f"it has figures for '{label[:60]}', which were not used"


def _labels(sheet: Sheet, heading: Heading) -> Sequence[str]:
    """The first values of a column, whichever rows are kept."""
    if heading.positions:
        return cells_under(sheet.grid, sheet.header, heading.positions[0])
    return [*heading.constants, *(value for _, value in heading.down)]


def _from_magnitude(
    frame: pd.DataFrame, sheet: Sheet, request: Request, measure: str, size: str, section: str
) -> Iterator[str]:
    """Yield the evidence of more people than a survey asks, or of large counts that are not whole."""
    if size == "exposure":
        return
    typical = frame[size].median()
    counted = [size] if measure == "prevalence" else [measure, size]
    fractional = (frame[counted] * 2 % 1 > 1e-6).mean().min() > 0.5  # A mean of two counts may end in ½.
    if fractional and typical >= LARGE_ROW and "design" in type(request.source).model_fields:
        yield f"its counts are not whole, and a typical {size} is {typical:,.0f}"

    about = [*texts.on_column(sheet, size, request), *texts.on_column(sheet, measure, request), *texts.on_table(sheet)]
    about += texts.footnotes(sheet)
    if texts.first_saying(words.FULL_COUNT, about):
        return
    apart = [name for name in ("year", "level", *request.columns.labels) if name in frame and name != "sex"]
    if size == "count":
        apart = [name for name in apart if name != "level"]
    people = frame.groupby(list(dict.fromkeys(apart)), observed=True)[size].sum().max() if apart else frame[size].sum()
    text = texts.first_saying(words.SURVEY, about)
    if text and people > LARGEST_SURVEY:
        yield f"{text}, yet it counts {people:,.0f} people"
    elif people > MANY_PEOPLE and section not in OF_CENSUSES and "level" not in frame:
        yield f"it counts {people:,.0f} people, and nothing in it speaks of a census or a register"
