"""Which models and assumptions make the main results uncertain."""

import pandas as pd

from bayesdis.presentation import UNEXPLAINED, Chart, Listing, Section, capital
from bayesdis.reporting.sections import headline
from bayesdis.reporting.tables import CHANCE
from bayesdis.reporting.words import Words
from bayesdis.result import Record

FIXED = "An assumption given as a plain number adds nothing to an interval, however doubtful it is."
SLIGHT = 0.005  # share of a variance
MOST_COLUMNS = 6  # sources side by side


def drivers(record: Record, every_figure: bool) -> Section | None:
    """Build the section on variance shares. With one source it is only a sentence, unless `every_figure`."""
    if "drivers" not in record.tables or not set(headline.labels(record)) <= set(record.tables["drivers"]):
        return None
    shares = headline.rows_of(record, "drivers")
    if shares.empty:
        return None
    strata = headline.varying(record, shares)
    words = Words.of(record)
    # The stratum is in the panel's title already, so one colour can serve a model in every panel.
    suffixes = {estimate.label.removeprefix(estimate.name) for estimate in record._estimates} - {""}
    plain = {
        source: source.removesuffix(suffix)
        for source in shares["source"].unique()
        for suffix in suffixes
        if source.endswith(suffix)
    }
    shares = shares.assign(source=shares["source"].map(lambda source: plain.get(source, source)))
    shared = [name for name in headline.labels(record) if name not in (*strata, "outcome") and words.in_scope(name)]
    keys = [*strata, *shared, "outcome", "source"]
    data = shares.groupby(keys, sort=False, dropna=False)["share"].sum().reset_index()

    text = (
        "A source's share is the part of a result's variance that would go if that model or assumption were known "
        "exactly, so the largest share shows which data are most worth improving. " + FIXED
    )
    if UNEXPLAINED in set(data["source"]):
        text += " What is joint or unexplained comes from sources together, or from a relation too curved to measure."
    sources = data.loc[data["share"] > SLIGHT, "source"].unique()
    if len(sources) == 1:
        text = f"The main results' uncertainty comes from one source: {words.term(sources[0])}. {FIXED}"

    widest = sorted(strata, key=lambda name: data[name].nunique())[-1:]
    chart = Chart(
        "drivers",
        "Each source's share of the uncertainty in each result",
        data.rename(columns={"share": "value"}),
        "outcome",
        "bars",
        series=["source"],
        panels=widest,
        views=[name for name in strata if name not in widest],
        scale="percent",
        basis="",
    )
    drawn = len(sources) > 1 or every_figure
    return Section("What makes the results uncertain", text, [chart, _side_by_side(data, words)] if drawn else [])


def _side_by_side(shares: pd.DataFrame, words: Words) -> Listing:
    """A column for each source, if they are few."""
    title = "The shares in figures"
    labels = [name for name in shares if name not in ("source", "share")]
    headings = {f"share from {source}": capital(words.label("source", source)) for source in shares["source"].unique()}
    if len(headings) > MOST_COLUMNS:
        return Listing(title, shares, basis="")
    wide = shares.assign(source="share from " + shares["source"]).set_index([*labels, "source"])["share"].unstack()
    table = shares[labels].drop_duplicates().merge(wide.reset_index(), on=labels)[[*labels, *headings]]
    return Listing(title, table, headings=headings, units=dict.fromkeys(headings, CHANCE), basis="")
