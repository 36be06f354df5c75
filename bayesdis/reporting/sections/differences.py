"""The differences that a study asks for by name. They are part of its answer."""

import pandas as pd

from bayesdis.presentation import Listing, spaced, uncapital, with_interval
from bayesdis.presentation.ranges import in_each
from bayesdis.reporting.sections import headline
from bayesdis.reporting.words import Words
from bayesdis.result import Record

MOST_SAID = 2  # differences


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
        across = record.study["differences"][key].get("across")
        figures = _figures(rows, headline.varying(record, rows), words, " a year" if across == "year" else "")
        if across == "year":
            subject = f"The trend in {name}"
        elif across:
            subject = f"The slope index of inequality in {name}, across {spaced(across)},"
        else:
            subject = f"The difference in {name}, {words.label('difference', key)},"
        sentences.append(f"{subject} {figures}.")
    return " ".join(sentences)


def _figures(rows: pd.DataFrame, labels: list[str], words: Words, per: str) -> str:
    def worded(row: pd.Series) -> str:
        return f"{with_interval(row, unit=row['_unit'])}{per} {words.scope(row[labels].to_dict())}".strip()

    return in_each(rows, labels, worded)
