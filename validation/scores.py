"""Intervals scored against their truths, as the tables of docs/coverage.md."""

from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd

TARGET = 92, 98  # per cent, for a 95% interval


def score(intervals: pd.DataFrame, keys: tuple[str, ...] = ("case", "outcome", "approach")) -> pd.DataFrame:
    """Coverage with its Monte Carlo error, and the mean width, bias and interval score of 95% intervals.

    Several intervals from one data set are averaged first, since they are not independent. A missing
    interval counts as a miss.
    """
    truth, lower, upper = (intervals[name] for name in ("truth", "lower", "upper"))
    each = intervals[[*keys, "data_set", "flagged", "warned"]].assign(
        cover_50=truth.between(intervals["lower_50"], intervals["upper_50"]),
        cover_95=truth.between(lower, upper),
        width=upper - lower,
        bias=intervals["estimate"] - truth,
        score=upper - lower + 40 * ((lower - truth).clip(lower=0) + (truth - upper).clip(lower=0)),
    )
    groups = each.groupby([*keys, "data_set"], sort=False).mean().groupby(list(keys), sort=False)
    errors = groups[["cover_50", "cover_95"]].sem().add_suffix("_error")
    return groups.mean().join(errors).assign(data_sets=groups.size()).reset_index()


def brief(scores: pd.DataFrame) -> str:
    """Each case's range of coverage over its outcomes, in bold where the posterior's leaves the target."""
    rows = []
    for case, found in scores.groupby("case", sort=False):
        own = found["approach"] == found["approach"].iloc[0]
        cover, rival = 100 * found["cover_95"][own], 100 * found["cover_95"][found["approach"] == "frequentist"]
        mark = "" if cover.round(9).between(*TARGET).all() else "**"
        shares = [f"{found[name].iloc[0]:.1%}" for name in ("warned", "flagged")]
        rows.append((f"`{case}`", found["data_sets"].iloc[0], mark + _span(cover) + mark, _span(rival), *shares))
    return markdown(["Case", "Sets", "Posterior", "Frequentist", "Warned", "Flagged"], rows)


def against_dirichlet(scores: pd.DataFrame) -> str:
    """Over the outcomes that have a Dirichlet analysis, with widths and scores as multiples of the posterior's."""
    keys = ["case", "outcome"]
    shared = scores.merge(scores.loc[scores["approach"].str.startswith("Dirichlet"), keys].drop_duplicates())
    pairs = shared.merge(shared[shared["approach"] == "posterior"], on=keys, suffixes=("", "_posterior"))
    rows = []
    for (case, approach), found in pairs.groupby(["case", "approach"], sort=False):
        ratios = [_span(found[name] / found[f"{name}_posterior"]) for name in ("width", "score")]
        rows.append((f"`{case}`", approach, _span(100 * found["cover_95"]), *ratios))
    return markdown(["Case", "Approach", "Coverage", "Width", "Score"], rows)


def agreement(quick: pd.DataFrame, full: pd.DataFrame) -> str:
    """How `laplace` intervals compare with those of `nuts` on the same data sets."""
    sides = [side[side["approach"] == "posterior"] for side in (quick, full)]
    pairs = sides[0].merge(sides[1], on=["case", "data_set", "outcome", "truth"], suffixes=("", "_nuts"))
    width = pairs["upper_nuts"] - pairs["lower_nuts"]
    pairs = pairs.assign(
        shift=(pairs["estimate"] - pairs["estimate_nuts"]).abs() / (width / 3.92),
        ratio=(pairs["upper"] - pairs["lower"]) / width,
    )
    rows = [
        (f"`{case}`", found["data_set"].nunique(), f"{found['shift'].mean():.2f}", f"{found['ratio'].mean():.2f}")
        for case, found in pairs.groupby("case", sort=False)
    ]
    return markdown(["Case", "Sets", "Mean shift, in standard deviations", "Width ratio"], rows)


def whole(scores: pd.DataFrame) -> str:
    rows = []
    for row in scores.to_dict("records"):
        covers = [f"{100 * row[name]:.1f} ± {100 * row[f'{name}_error']:.1f}" for name in ("cover_50", "cover_95")]
        sizes = [f"{row[name]:{',.0f' if abs(row[name]) >= 1000 else '.3g'}}" for name in ("width", "bias", "score")]
        rows.append((row["case"], row["outcome"], row["approach"], *covers, *sizes))
    return markdown(["Case", "Outcome", "Approach", "50%", "95%", "Width", "Bias", "Score"], rows)


def markdown(header: Sequence[str], rows: Iterable[Iterable[Any]]) -> str:
    lines = [f"| {' | '.join(map(str, row))} |" for row in (header, *rows)]
    return "\n".join([lines[0], "|---" * len(header) + "|", *lines[1:]])


def _span(values: pd.Series) -> str:
    return "–".join(dict.fromkeys(f"{end:.1f}" for end in (values.min(), values.max()))) if len(values) else ""
