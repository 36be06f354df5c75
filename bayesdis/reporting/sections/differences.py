"""The differences that a study asks for by name. They are part of its answer."""

import pandas as pd

from bayesdis.presentation import Listing, uncapital, with_interval
from bayesdis.reporting.sections import headline
from bayesdis.reporting.words import Words
from bayesdis.result import Record

MOST_SAID = 2  # differences, and rows of each


def asked(record: Record) -> Listing | None:
    """Tabulate the named differences in the main results, if the study has any."""
    if not record.study.get("differences") or "differences" not in record.tables:
        return None
    rows = record.tables["differences"]
    main = record._presentation.headline
    words = Words.of(record)
    rows = rows.dropna(subset=["mean", "frequentist"], how="all")
    if "part" in rows:
        rows = rows[rows["part"] == "total"].drop(columns="part")

    labels = headline.labels(record)
    for name in labels:
        if name in rows and name not in (*words.by, "year"):
            rows = rows[rows[name].isin(main[name]) | rows[name].isna()]
    for name in ("start", "area"):  # The main results are for everybody, where they have no such label.
        if name in rows and name not in labels:
            rows = rows[rows[name].isna()]

    rows = rows.drop(columns=["scenario", "model"], errors="ignore").assign(_unit=words.unit_of(rows))
    first = ["difference", *(name for name in rows if name != "difference")]
    return Listing("The differences asked for", rows[first]) if len(rows) else None


def sentence(record: Record) -> str:
    """The first differences, in the outcome that the report's picture shows."""
    listing = asked(record)
    if listing is None:
        return ""
    words = Words.of(record)
    table = listing.data
    outcomes = list(table["outcome"].unique())
    outcome = next(name for name in [*record._presentation.pictured, *outcomes] if name in outcomes)
    name = uncapital(words.label("outcome", outcome))
    sentences = []
    for key, rows in list(table[table["outcome"] == outcome].groupby("difference", sort=False))[:MOST_SAID]:
        sides = words.label("difference", key)
        figures = _figures(rows, headline.varying(record, rows), words)
        sentences.append(f"The difference in {name}, {sides}, {figures}.")
    return " ".join(sentences)


def _figures(rows: pd.DataFrame, labels: list[str], words: Words) -> str:
    many = len(rows) > MOST_SAID
    rows = rows.sort_values(["mean", "frequentist"]).iloc[[0, -1]] if many else rows
    parts = [
        f"{with_interval(row, unit=row['_unit'])} {words.scope(row[labels].to_dict())}".strip()
        for _, row in rows.iterrows()
    ]
    return f"ranges from {parts[0]} to {parts[1]}" if many else f"is {' and '.join(parts)}"
