"""The floors and caps that the projection met: limits.csv in short, since a mailed report travels without it."""

import pandas as pd

from bayesdis.errors import spans
from bayesdis.presentation import Listing, Section
from bayesdis.reporting.tables import CHANCE
from bayesdis.result import Record


def limits(record: Record) -> Section | None:
    table = record.tables.get("limits", pd.DataFrame())
    if table.empty:
        return None
    keys = [name for name in ["scenario", *record.study["by"]] if name in table]
    rows = []
    for (words, *labels), own in table.groupby(["quantity", *keys], sort=False, dropna=False):
        ages = own["age"].dropna() if "age" in own else []
        rows.append(
            {
                "what_was_done": str(words).rstrip(","),
                **dict(zip(keys, labels, strict=True)),
                "at_ages": spans(ages) if len(ages) else "",
                "share_of_draws": own["share_of_draws"].max(),
                "in_frequentist": bool(own["in_frequentist"].any()),
            }
        )
    headings = {"share_of_draws": "Share of draws, at the worst age", "in_frequentist": "In the frequentist estimate"}
    title = "Where the projection met a floor or a cap"
    listing = Listing(title, pd.DataFrame(rows), headings=headings, units={"share_of_draws": CHANCE})
    return Section(title, blocks=[listing], part="models")
