"""Shares that are published without their sample sizes: with a standard error, with limits, or with nothing.

A row with a standard error counts as total = p·(1 − p)/se² people (Korn and Graubard, 1998).
"""

import re
from collections.abc import Collection
from dataclasses import replace
from itertools import product
from statistics import NormalDist

import numpy as np
import pandas as pd

from bayesdis.checks.surveys import (
    LIMITS_NAMED_OTHER_LEVEL,
    PUBLISHED_BANDS_INDEPENDENT,
    PUBLISHED_SEX_ROWS_LEFT_OUT,
    PUBLISHED_SIZE_TINY,
    PUBLISHED_ZERO_EXACT,
    SE_NAMED_OTHERWISE,
    SHARES_TAKEN_AS_EXACT,
    TINY_ROW,
)
from bayesdis.errors import InputError, spans
from bayesdis.findings import Finding, convention
from bayesdis.inputs.cells.columns import Columns
from bayesdis.inputs.cells.vocabulary import MARGIN, RELATIVE_ERROR
from bayesdis.inputs.cleaning.shares import check_shares
from bayesdis.inputs.cleaning.table import Opened, Table, as_text
from bayesdis.inputs.rows import origin, refuse
from bayesdis.inputs.source import Source
from bayesdis.inputs.tables.surveys.keys import ShareKeys
from bayesdis.inputs.tables.surveys.sample import Survey

PRECISION = ("se", "margin", "lower", "upper")
NOMINAL = 1000.0  # the total of each exact row: it only makes them weigh alike
CERTAIN = 1e9  # the total of a row that is exactly zero, against which no prior counts
OTHER_LEVEL = re.compile(r"(?<![0-9.])(68|80|90|99(\.[0-9])?)(?![0-9])")
ADVICE = (
    "With no sample sizes, give a column se, or lower and upper; or the key total = 500 for that size in every row; "
    "or uncertain = false to take the shares as exact."
)


def sized_by(opened: Opened, counted: bool) -> list[str] | None:
    """Return the columns that stand in for `total`: an empty list if a key does, and None if nothing does.

    `counted` says that the table has its sizes. Then only columns that the study names are read in their place.
    """
    source = opened.request.source
    place = opened.sheets[0].grid.place
    if not isinstance(source, ShareKeys):
        return None

    named = [name for name in PRECISION if name in source.picks]
    if source.total is not None or not source.uncertain:
        key = "`total`" if source.uncertain else "uncertain = false"
        if named or (counted and source.uncertain):
            raise InputError(f"{place}: {key} is given beside the column '{(named or ['total'])[0]}'. Keep one.")
        return None if counted else []

    available = named or [name for name in PRECISION if opened.has(name) and not counted]
    if "margin" in available:
        if source.confidence is None:
            raise InputError(f"{place}: `margin` needs its level, such as confidence = 0.9 for the US Census Bureau's.")
        return ["margin"]
    if "se" in available and source.confidence is None:
        return ["se"]
    if "lower" in available or "upper" in available:
        if not (opened.has("lower") and opened.has("upper")):
            raise opened.lacks("upper" if opened.has("lower") else "lower", "A limit needs its partner.")
        return ["lower", "upper"]
    if source.confidence is not None:
        raise InputError(f"{place}: `confidence` has no effect without lower and upper. Name them in `columns`.")
    return None


def read_published(opened: Opened, name: str, columns: Columns, precision: list[str]) -> Table:
    """Read rows as a `prevalence` and an effective `total`. `columns` has the numbers that give the share."""
    source = opened.request.source
    assert isinstance(source, ShareKeys)
    table = opened.read(replace(columns, numbers=[*columns.numbers, *precision], lookup=True))
    notes = list(table.notes)
    frame = _one_set_of_sexes(as_text(table.frame), "sex" in (*columns.labels, *columns.covariates), notes)
    if "prevalence" not in frame:
        if "margin" in frame and "margin" not in table.rescaled:  # It is that of the count.
            frame = frame.assign(margin=frame["margin"] / frame.get("total", source.total))
        frame = frame.assign(prevalence=frame.pop("cases") / frame.get("total", source.total))
    check_shares(frame)

    if precision:
        notes += _check_headings(opened, precision, source.confidence)
        if "prevalence" in source.picks and source.picks["prevalence"].scale not in (None, 1):
            _refuse_unscaled(frame, source, precision, table.rescaled)
        if "se" in frame:
            total = _from_se(frame)
        else:
            # A margin of error comes from a survey, whose zero is never exact.
            zeros = (frame.reindex(columns=["prevalence", "lower", "upper"]) == 0).all(axis=1)
            notes += _check_exact_zeros(frame, zeros, source)
            total = _from_limits(_with_limits(frame[~zeros]), source.confidence or 0.95)
            total = total.reindex(frame.index, fill_value=CERTAIN)
        notes += _check_effective_sizes(frame, name, total, precision, source.confidence or 0.95)
    else:
        total = source.total or NOMINAL
        if source.uncertain:
            notes.append(convention(f"Every row of {name} is taken to rest on {total:,g} people."))
    return Table(frame.drop(columns=precision).assign(total=total), tuple(notes))


def exact_if_asked(table: Table, source: Source, name: str) -> Table:
    """Mark the table as exact, with a warning, if its section says that it has no sampling error."""
    if not isinstance(source, ShareKeys) or source.uncertain:
        return table
    cause = f"{name} is taken as exact (uncertain = false), so no interval allows for its sampling error."
    finding = SHARES_TAKEN_AS_EXACT.warning(
        origin(table.frame), cause, "If it comes from a survey, give its se, its limits, or a `total`."
    )
    return Survey(table.frame, (*table.notes, finding), exact=True)


def _one_set_of_sexes(frame: pd.DataFrame, apart: bool, notes: list[Finding]) -> pd.DataFrame:
    """Keep the two sexes if they are told `apart`, and otherwise the rows for both. Effective sizes cannot be added."""
    if "sex" not in frame or frame["sex"].nunique() < 2:
        return frame
    both = frame["sex"] == "total"
    if not apart and not both.any():
        raise InputError(
            f"{origin(frame)}: gives men and women apart, with no numbers of people by which to add them up: effective "
            'sizes are not such numbers. Set by = ["sex"], add rows for both sexes, or choose one with `where`.'
        )
    if apart and (not both.any() or frame["sex"].nunique() == 2):
        return frame
    notes.append(
        PUBLISHED_SEX_ROWS_LEFT_OUT.note(
            origin(frame), f"the rows for {'both sexes together' if apart else 'each sex'} were left out."
        )
    )
    return frame[both != apart].reset_index(drop=True)


def _check_headings(opened: Opened, precision: list[str], confidence: float | None) -> list[Finding]:
    """Warn of the first heading which says that its column is not what it is read as."""
    for sheet, name in product(opened.sheets, precision):
        if name not in sheet.found:
            continue
        title = sheet.heading(name).title
        if name == "se" and (MARGIN.found_in(title) or RELATIVE_ERROR.found_in(title)):
            cause = f"the column '{title}' is read as a standard error, but is named like another measure of error."
            mend = "Multiply a relative error by the prevalence, and name a margin of error as `margin`."
            return [SE_NAMED_OTHERWISE.warning(sheet.grid.file, cause, mend)]

        level = OTHER_LEVEL.search(title)
        if name != "se" and confidence is None and level:
            cause = f"the column '{title}' is read as a 95% limit, but its name gives another level."
            mend = f"Write confidence = 0.{level[1].replace('.', '')}."
            return [LIMITS_NAMED_OTHER_LEVEL.warning(sheet.grid.file, cause, mend)]
    return []


def _refuse_unscaled(frame: pd.DataFrame, source: ShareKeys, precision: list[str], rescaled: Collection[str]) -> None:
    """Refuse a column of precision that has no `scale` and was not converted from per cent, beside a scaled share."""
    for name in precision:
        if name not in rescaled and (name not in source.picks or source.picks[name].scale is None):
            raise InputError(
                f"{origin(frame)}: prevalence has a `scale` and {name} has none, so their units may differ. Write "
                f'columns.{name} = {{ column = "...", scale = {source.picks["prevalence"].scale:g} }}, or scale = 1.'
            )


def _from_se(frame: pd.DataFrame) -> pd.Series:
    """Return each row's effective size, from its standard error."""
    p = frame["prevalence"]
    se = frame["se"]
    refuse(
        frame,
        (se <= 0) | (p == 0) | (p == 1),
        lambda row: (
            f"a prevalence of {row['prevalence']:g} with se = {row['se']:g} gives no sample size. Give lower and "
            "upper, or a total, or leave the row out with `omit`"
        ),
    )
    refuse(
        frame,
        se > 0.5,
        lambda row: f"se ({row['se']:g}) is too large for a share. If it is in per cent, give it scale = 0.01",
    )
    return p * (1 - p) / se**2


def _with_limits(frame: pd.DataFrame) -> pd.DataFrame:
    """Turn a `margin`, if there is one, into `lower` and `upper`."""
    if "margin" not in frame:
        return frame
    refuse(
        frame,
        frame["margin"] < 0,
        lambda row: f"margin ({row['margin']:g}) is negative. If that is a code, give a value with `recode`",
    )
    return frame.assign(lower=frame["prevalence"] - frame["margin"], upper=frame["prevalence"] + frame["margin"])


def _from_limits(frame: pd.DataFrame, confidence: float) -> pd.Series:
    """Return each row's effective size, from its confidence limits."""
    p = frame["prevalence"]
    lower = frame["lower"]
    upper = frame["upper"]
    z = NormalDist().inv_cdf((1 + confidence) / 2)

    def limits(row: pd.Series) -> str:
        return f"the limits lower ({row['lower']:g}) and upper ({row['upper']:g})"

    def outside(row: pd.Series) -> str:
        unit = ". If they are in per cent, give each scale = 0.01 in `columns`" if row["upper"] > 1 else ""
        return f"{limits(row)} do not hold the prevalence ({row['prevalence']:g}){unit}"

    refuse(frame, (lower > p) | (p > upper), outside)

    # A limit at 0 or 1 was cut there, so the other says more. One that lies beyond was not cut.
    se = pd.Series(np.select([lower == 0, upper == 1], [upper - p, p - lower], (upper - lower) / 2) / z, frame.index)
    total = p * (1 - p) / se**2
    # At a share of 0 or 1, Wilson's limit gives the size.
    total = total.mask(p == 0, z**2 * (1 - upper) / upper)
    total = total.mask(p == 1, z**2 * lower / (1 - lower))
    refuse(
        frame,
        ~((total > 0) & np.isfinite(total)),
        lambda row: f"{limits(row)} give se = 0, or no sample size. Give more decimals, or leave it out with `omit`",
    )
    return total


def _check_exact_zeros(frame: pd.DataFrame, zeros: pd.Series, source: ShareKeys) -> list[Finding]:
    """Say which rows are taken as exactly zero, as at ages where a cause cannot occur."""
    if not zeros.any():
        return []
    if source.fitted_as != "bands":
        cause = "a prevalence of 0 with limits 0 and 0 is exactly zero, which no fitted curve can reach"
        mend = "Leave such rows out with omit = { upper = 0 }"
        if "before_first_age" in type(source).model_fields:
            mend += ", and if they are the youngest, add before_first_age = 0"
        refuse(frame, zeros, lambda _: f"{cause}. {mend}")

    cause = f"a prevalence of 0 with limits 0 and 0 was taken as exactly zero, in row {spans(frame['_row'][zeros])}."
    ages = frame["age"][~zeros]
    if frame["age"][zeros].between(ages.min(), ages.max(), inclusive="neither").any():
        mend = "Younger and older people have cases. If a survey merely found none there, give the `total` of each row."
        return [PUBLISHED_ZERO_EXACT.warning(origin(frame), cause, mend)]
    return [PUBLISHED_ZERO_EXACT.note(origin(frame), cause)]


def _check_effective_sizes(
    frame: pd.DataFrame, name: str, total: pd.Series, read: list[str], confidence: float
) -> list[Finding]:
    """State how the sizes were found, and warn that bands are taken as independent, and of tiny sizes."""
    basis = "standard error" if read == ["se"] else f"{100 * confidence:g}% limits"
    cause = (
        "published estimates do not say how bands are correlated, so they are taken as independent. If the survey is "
        "clustered, the intervals of expectancies can be too narrow."
    )
    findings = [
        convention(f"Each row of {name} counts as p·(1 − p)/se² people, from its {basis}."),
        PUBLISHED_BANDS_INDEPENDENT.warning(origin(frame), cause, "Person rows with a `design` would allow for that."),
    ]
    typical = total[total < CERTAIN].median()
    if typical < TINY_ROW:
        cause = f"by its {basis}, a typical row is worth only {typical:.2g} people."
        findings.append(
            PUBLISHED_SIZE_TINY.warning(
                origin(frame), cause, f"If {read[0]} is in per cent, give it scale = 0.01 in `columns`."
            )
        )
    return findings
