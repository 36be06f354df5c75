"""Where the Bayesian and the frequentist answers differ, and why, in words."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from bayesdis.errors import counted
from bayesdis.presentation import Listing, Section, joined, uncapital, with_interval
from bayesdis.reporting.sections import gaps
from bayesdis.reporting.sections.reasons import Reasons
from bayesdis.reporting.sections.scenarios import units
from bayesdis.reporting.words import Words
from bayesdis.result import Record

TITLE = "Do the Bayesian and frequentist answers agree?"
MOST_REASONS = 6  # that have a paragraph
MOST_LISTED = 1000
SCALED = (
    "The frequentist estimator takes no account of overdispersion, so a wider posterior proves little. A fairer rival "
    "is its interval scaled by Pearson's ratio, which multiplies the covariance of each overdispersed fit."
)


def verdict(record: Record) -> str:
    """A sentence on the main results, if there is anything to compare."""
    main = gaps.compared(record._presentation.headline)
    if main.empty:
        return ""
    apart = gaps.apart(main).sum()
    uneven = gaps.uneven(main).sum()
    if not apart:
        agree = "The Bayesian and frequentist estimates of the main results agree"
        if not uneven:
            return f"{agree}."
        verb = "differs" if uneven == 1 else "differ"
        return f"{agree}, though {uneven:,} of their {len(main):,} intervals {verb} in width."

    which = f"{apart:,} of the {len(main):,} main results" if apart < len(main) else "every main result"
    inside = main["frequentist"].between(main["lower"], main["upper"]).all()
    though = ", though each frequentist estimate lies inside the Bayesian interval" if inside else ""
    return f"The Bayesian and frequentist estimates differ for {which} with an interval{though}."


def comparison(record: Record) -> Section | None:
    if record.method == "mle" or not (record._estimates or len(gaps.compared(record.outcomes))):
        return None
    words = Words.of(record)
    reasons = Reasons(record)
    base = record.outcomes[record.outcomes["scenario"] == "base"]
    effects = record.contrasts[record.contrasts["scale"] == "difference"]
    parts = [
        base.assign(_unit=words.unit_of(base)),
        effects.reindex(columns=base.columns).assign(_unit=units(effects, words)),
    ]
    table = gaps.compared(pd.concat([part for part in parts if len(part)], ignore_index=True))

    differ = table[gaps.apart(table) | gaps.uneven(table)]
    centres = gaps.apart(differ)
    caveats = [reasons.of(row, centre) for row, centre in zip(differ.to_dict("records"), centres, strict=True)]
    size = np.where(centres, differ["gap"].abs(), np.abs(np.log(differ["width_ratio"].clip(1e-3, 1e3))))
    differ = differ.assign(caveat=pd.Series(caveats, differ.index, "str"), _centre=centres, _size=size)
    differ = differ.assign(_main=_is_main(record, differ)).sort_values(["_centre", "_main", "_size"], ascending=False)

    paragraphs = [_overview(record, table), *_explained(differ, words), *_one_sided(base, words)]
    scaled = list(_pearson_scaled(record, words))
    if scaled:
        paragraphs.append(SCALED)
    caption = "The gap is the Bayesian estimate less the frequentist one. Each row's note gives its likely reason."
    if (differ["scenario"] != "base").any():
        caption += " A scenario's row is its change from the base scenario."
    if len(differ) > MOST_LISTED:
        caption += f" These are the first {MOST_LISTED:,} of {len(differ):,}."
    shown = differ.head(MOST_LISTED).drop(columns="extrapolated", errors="ignore")
    return Section(
        TITLE, "\n\n".join(filter(None, paragraphs)), [*scaled, Listing("Where they differ", shown, caption)]
    )


def _is_main(record: Record, rows: pd.DataFrame) -> pd.Series:
    headline = record._presentation.headline
    keys = [name for name in headline if name in rows and not pd.api.types.is_float_dtype(rows[name])]
    keys = [name for name in keys if name != "scenario"]
    main = set(map(str, headline[keys].astype(object).to_numpy().tolist()))
    return pd.Series([str(row) in main for row in rows[keys].astype(object).to_numpy().tolist()], rows.index, bool)


def _overview(record: Record, table: pd.DataFrame) -> str:
    if table.empty:
        return ""
    apart = gaps.apart(table).sum()
    uneven = gaps.uneven(table).sum()
    every = f"Of all {counted(len(table), 'result')} that both give"
    differ = {0: "none differs", 1: "one differs"}.get(apart, f"{apart:,} results differ")
    text = (
        f"Both approaches use the same data and the same projection. {verdict(record)} {every}, {differ} by more than "
        "half a posterior standard deviation."
    )
    if uneven:
        count = f"{uneven:,} more" if apart else f"{uneven:,}"
        text += f" For {count} the estimates agree, but one interval is over half as wide again as the other."
    return text


def _explained(differ: pd.DataFrame, words: Words) -> Iterator[str]:
    """A paragraph for each reason, with its plainest case."""
    for (centre, reason), rows in list(differ.groupby(["_centre", "caveat"], sort=False))[:MOST_REASONS]:
        row = rows.iloc[0]
        name = uncapital(words.label("outcome", row["outcome"]))
        name = name if row["scenario"] == "base" else f"the change in {name}"
        scope = words.scope({column: value for column, value in row.items() if words.in_scope(str(column))})
        bayesian = with_interval(row, unit=row["_unit"])
        frequentist = with_interval(row, frequentist=True, unit=row["_unit"])
        yield (
            f"The {'estimates differ' if centre else 'intervals differ in width'} for {counted(len(rows), 'result')}"
            f"{', such as' if len(rows) > 1 else ':'} {name} {scope}. The Bayesian answer is {bayesian}, and the "
            f"frequentist one {frequentist}. The likely reason: {uncapital(reason)}"
        )


def _pearson_scaled(record: Record, words: Words) -> Iterator[Listing]:
    """A table for each unit among the main results that rest on overdispersed counts."""
    rows = record._presentation.pearson_scaled
    if rows is None or rows.empty:
        return
    rows = rows.drop(columns="extrapolated", errors="ignore").assign(scaled=rows["frequentist"])
    headings = {"scaled": f"Scaled by Pearson's ratio ({words.level} interval)"}
    for unit, alike in rows.groupby(np.array(words.unit_of(rows)), sort=False):
        yield Listing("Allowing for overdispersion", alike, headings=headings, units={"scaled": str(unit)})


def _one_sided(base: pd.DataFrame, words: Words) -> Iterator[str]:
    alone = base[base["mean"].notna() & base["frequentist"].isna()]
    if len(alone):
        names = joined((uncapital(words.label("outcome", name)) for name in alone["outcome"].unique()), 4)
        yield f"The frequentist side has no estimate for {counted(len(alone), 'result')}: those for {names}."
