"""For each table, a figure that its owner would recognise, so that a misreading shows before any fit."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from bayesdis.errors import InputError, counted
from bayesdis.inputs.cells.ages import band_label
from bayesdis.inputs.tables.surveys.weights import UNIT
from bayesdis.studies.core.sources.life_table import LifeRules, LifeTable

MOST_GROUPS = 6
OLD_AGE = 65  # at which life expectancy is given too

type Figure = Callable[[pd.DataFrame], str]


def key_figures(frame: pd.DataFrame, by: Sequence[str], states: Sequence[str] = ()) -> list[str]:
    """A line for each sex and stratum, in the table's last year. There is none for a table of an unknown form."""
    if {"id", "age", "state"} <= set(frame):
        return [_follow_up(frame, states)]
    figure = next((figure for names, figure in _FIGURES if set(names) <= set(frame)), None)
    if figure is None or frame.empty:
        return []

    if "year" in frame and frame["year"].notna().any():
        frame = frame[frame["year"] == frame["year"].max()]
    keys = [name for name in dict.fromkeys(["sex", *by, "type", "year"]) if name in frame]
    groups = frame.groupby(keys, sort=False) if keys else [((), frame)]
    lines: list[str] = []
    for labels, rows in groups:
        if len(lines) == MOST_GROUPS:
            return [*lines, f"and {len(groups) - MOST_GROUPS:,} more"]
        if words := figure(rows):
            lines.append(f"{', '.join(map(str, labels))}: {words}" if keys else words)
    return lines


def _expectancy(rows: pd.DataFrame) -> str:
    first = int(rows["age"].min())
    table = LifeTable(rows, {}, LifeRules("years_lived"))
    try:
        lives = table.at(None, np.array([first]))
    except InputError:  # It stops short of old age, or has a gap.
        known = rows[rows["qx"].notna()]
        return f"qx is {known['qx'].iloc[0]:.4g} at age {known['age'].iloc[0]:g}" if len(known) else ""

    alive, lived = (values[0] for values in lives.lived())
    ages = [age for age in dict.fromkeys([first, OLD_AGE]) if age in set(rows["age"]) and alive[age - first] > 0]
    years = (f"{lived[age - first :].sum() / alive[age - first]:.2f} years at age {age}" for age in ages)
    return f"life expectancy {' and '.join(years)}"


def _weighted(rows: pd.DataFrame, name: str) -> pd.Series:
    """Give a column of counts on the scale of its weights, since effective counts are scaled band by band."""
    return rows[name] * rows[UNIT] if UNIT in rows else rows[name]


def _is_a_head_count(rows: pd.DataFrame, sizes: pd.Series) -> bool:
    """Whether rows may be added up. Sizes that stand in for a precision say nothing of how many people there are."""
    return UNIT in rows or len(sizes) == 1 or (np.allclose(sizes, sizes.round(), rtol=0) and sizes.nunique() > 1)


def _prevalence(rows: pd.DataFrame) -> str:
    counts = rows.assign(cases=_weighted(rows, "cases"), total=_weighted(rows, "total"))[rows["total"] > 0]
    if counts.empty:
        return ""
    crude = f"crude prevalence {counts['cases'].sum() / counts['total'].sum():.1%}"
    if "age_end" not in rows:
        return crude
    bands = counts.groupby(["age", "age_end"])[["cases", "total"]].sum()
    if len(bands) < 2:
        return crude

    ends = (bands["cases"] / bands["total"]).iloc[[0, -1]]
    span = " to ".join(f"{share:.1%} at {band_label(*band)}" for band, share in ends.items())
    return f"{crude}, from {span}" if _is_a_head_count(rows, counts["total"]) else f"prevalence from {span}"


def _scores(rows: pd.DataFrame) -> str:
    ends = rows.sort_values("age").iloc[[0, -1]].drop_duplicates("age")
    scores = (f"{row.mean:.3f} at {band_label(row.age, row.age_end)}" for row in ends.itertuples())
    return f"a mean score of {' and '.join(scores)}"


def _rate(rows: pd.DataFrame) -> str:
    events = _weighted(rows, "events").sum()
    exposure = _weighted(rows, "exposure").sum()
    return f"{1000 * events / exposure:,.4g} events per 1,000 person-years" if exposure else ""


def _levels(rows: pd.DataFrame) -> str:
    oldest_only = not _is_a_head_count(rows, rows.groupby("age")["count"].sum())
    rows = rows[rows["age"] == rows["age"].max()] if oldest_only else rows
    counts = _weighted(rows, "count").groupby(rows["level"], sort=False).sum()
    shares = ", ".join(f"{level} ({count / counts.sum():.1%})" for level, count in counts.items() if counts.any())
    if shares and oldest_only:
        shares += f" at {band_label(rows['age'].max(), rows['age_end'].max())}"
    return shares


def _conditions(rows: pd.DataFrame) -> str:
    counts = _weighted(rows, "count")
    shares = (f"{name} {counts[rows[name] == 1].sum() / counts.sum():.1%}" for name in ("sick", "disabled"))
    return ", ".join(shares) if counts.any() else ""


def _people(rows: pd.DataFrame) -> str:
    return f"{rows['population'].sum():,.0f} people"


def _known_rate(rows: pd.DataFrame) -> str:
    ends = rows.sort_values("age").iloc[[0, -1]].drop_duplicates("age")
    return "a yearly rate of " + " and ".join(f"{row.rate:.4g} at age {row.age:g}" for row in ends.itertuples())


def _follow_up(rows: pd.DataFrame, states: Sequence[str]) -> str:
    """Describe a panel's size and crude death rates. A state after which nobody is seen is taken for a death."""
    people = rows.groupby("id", sort=False)
    years = (people["age"].max() - people["age"].min()).sum()
    last = people["state"].last().value_counts()
    final = (set(states) & set(last.index)) - set(rows["state"][rows["id"].duplicated(keep="last")])
    rates = (f"; {last[one]:,} end as {one}, or {1000 * last[one] / years:,.4g} per 1,000" for one in sorted(final))
    return f"{people.ngroups:,} people, {counted(len(rows), 'visit')} and {years:,.0f} person-years{''.join(rates)}"


_FIGURES: tuple[tuple[tuple[str, ...], Figure], ...] = (
    (("qx", "mx", "_measure"), _expectancy),
    (("cases", "total"), _prevalence),
    (("age_end", "mean", "se"), _scores),
    (("events", "exposure"), _rate),
    (("level", "count"), _levels),
    (("sick", "disabled", "count"), _conditions),
    (("population",), _people),
    (("age", "rate"), _known_rate),
)
