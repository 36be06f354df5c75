"""Whether a table's share is of those who are disabled, or of those who are not."""

import numpy as np
import pandas as pd

from bayesdis.checks.tables import COMMON_IN_THE_YOUNG, SHARE_FALLS_WITH_AGE, SHARE_NAMED_HEALTHY
from bayesdis.findings import Finding
from bayesdis.inputs.cells.vocabulary import GOOD_HEALTH, ILL_HEALTH
from bayesdis.inputs.cleaning import texts
from bayesdis.inputs.cleaning.table import Opened
from bayesdis.inputs.rows import origin

OF_DISABILITY = ("prevalence", "schedules", "standard", "area_counts")  # sections; a recovery does fall with age
ADULT = 18
GROUPS = 4  # of ages, in each of which the share must fall
CLEARLY = 4.0  # standard errors


def check_direction(opened: Opened, frame: pd.DataFrame) -> list[Finding]:
    """Warn where `cases` seem to be the healthy, by their name or by their fall with age."""
    request = opened.request
    picks = request.source.picks
    names = [name for name in ("cases", "prevalence") if opened.has(name)]
    names = [name for name in names if name in picks] or names
    if opened.name not in OF_DISABILITY or any(picks[name].complement is not None for name in names if name in picks):
        return []

    sheet = next(sheet for sheet in opened.sheets if names[0] in sheet.found)
    entry = f'columns.{names[0]} = {{ column = "{sheet.heading(names[0]).title}", complement = true }}'
    mend = f"If it is of those in good health, write {entry}; if not, confirm with complement = false."
    trend = _trend(frame, frame["cases"], frame["total"])

    text = _naming_health(opened, names[0])
    if text and not (trend and trend[-1][1] > trend[0][1]):
        cause = f"{text}, but was read as the share with a disability, so the results may be the other way round."
        return [SHARE_NAMED_HEALTHY.warning(origin(frame), cause, mend)]
    return _check_fall(frame, trend, mend)


def check_order_of_levels(frame: pd.DataFrame, first: str) -> list[Finding]:
    """Warn where the share beyond the `first` level, which is taken to be the able, falls with age."""
    trend = _trend(frame, frame["count"].where(frame["level"] != first, 0), frame["count"])
    return _check_fall(frame, trend, f"`levels` must begin with those who have no disability, and not '{first}'.")


def _naming_health(opened: Opened, name: str) -> texts.Text | None:
    """The text nearest to a column that speaks of health or of its lack, if it speaks of health."""
    request = opened.request
    sheet = next(sheet for sheet in opened.sheets if name in sheet.found)
    if {name, request.theirs[name]} & set(request.source.recode):
        return None
    near = texts.on_column(sheet, name, request)
    if request.columns.people or not any(map(opened.has, ("total", "prevalence"))):
        return texts.first_saying(GOOD_HEALTH, near)
    for text in (*near, *texts.on_rows(request), *texts.on_table(sheet)):
        if GOOD_HEALTH.found_in(text.words):
            return text
        if ILL_HEALTH.found_in(text.words):
            break
    return None


def _trend(frame: pd.DataFrame, cases: pd.Series, total: pd.Series) -> list[tuple[int, float]]:
    """The first age and the share of each broad group of adults, if that share clearly rises or falls throughout."""
    if "age" not in frame:
        return []
    rows = pd.DataFrame({"age": frame["age"], "cases": cases, "total": total})
    by_age = rows[(rows["age"] >= ADULT) & (rows["total"] > 0)].groupby("age", as_index=False).sum()
    if len(by_age) < 3:
        return []
    groups = by_age.groupby(np.arange(len(by_age)) * GROUPS // len(by_age)).agg(
        {"age": "min", "cases": "sum", "total": "sum"}
    )
    shares = (groups["cases"] / groups["total"]).to_numpy()
    variances = shares * (1 - shares) / groups["total"].to_numpy()
    change = shares[-1] - shares[0]
    steady = (np.sign(change) * np.diff(shares) > -np.sqrt(variances[1:] + variances[:-1])).all()
    if not steady or abs(change) <= CLEARLY * np.sqrt(variances[0] + variances[-1]):
        return []
    return list(zip(groups["age"].astype(int), shares, strict=True))


def _check_fall(frame: pd.DataFrame, trend: list[tuple[int, float]], mend: str) -> list[Finding]:
    if not trend:
        return []
    young, first = trend[0]
    old, last = trend[-1]
    if first < COMMON_IN_THE_YOUNG or last * (1 - first) > 0.6 * first * (1 - last):  # The odds fall by less.
        return []
    cause = (
        f"its share falls with age, from {first:.0%} of those from {young} to {last:.0%} of those from {old}. "
        "Disability rises with age, so the share may be the other way round."
    )
    return [SHARE_FALLS_WITH_AGE.warning(origin(frame), cause, mend)]
