"""What lets a figure or a table stand alone: whom it is for, and the basis of its money."""

import pandas as pd

from bayesdis.presentation import Chart, Listing, capital, joined, uncapital
from bayesdis.presentation.rounding import Row
from bayesdis.reporting.words import Words


def standing(block: Chart | Listing, shared: Row, words: Words) -> str:
    """Word the labels that every row has in common, `shared`, and then the basis of the block's outcomes."""
    scope = f"for {shared['year']:.0f}" if _given(shared) == ["year"] else words.scope(shared)
    sentences = [f"These figures are {scope}."] if scope else []
    basis = _basis(block.data, words) if block.basis is None else block.basis
    return " ".join(filter(None, [*sentences, basis]))


def of_chart(chart: Chart, words: Words) -> str:
    """A chart's whole caption. An age is one from which results are counted only where the rows are outcomes."""
    data = chart.data
    named = {chart.x, *chart.panels}  # The figure itself has their values.
    if "outcome" not in data:
        named |= {"age", "duration"}
    constant = [name for name in data if words.in_scope(name) and data[name].nunique(dropna=False) == 1]
    shared = {name: data[name].iloc[0] for name in constant if name not in named}
    return " ".join(filter(None, [chart.caption, standing(chart, shared, words)]))


def _given(labels: Row) -> list[str]:
    """The labels that `Words.scope` would put in words."""
    return [str(name) for name, value in labels.items() if pd.notna(value) and (name, value) != ("scenario", "base")]


def _basis(data: pd.DataFrame, words: Words) -> str:
    """A sentence for each basis among these rows, with the outcomes that are on it."""
    outcomes: dict[str, list[str]] = {}
    for name in data["outcome"].unique() if "outcome" in data else []:
        if name in words.bases:
            outcomes.setdefault(words.bases[name], []).append(uncapital(words.label("outcome", name)))
    return " ".join(f"{capital(joined(names))}: {basis}." for basis, names in outcomes.items())
