"""What comes first in the page, the terminal and a notebook alike: the answer, its picture and what must be known."""

from dataclasses import dataclass, replace
from typing import Self

import pandas as pd

from bayesdis.findings import Finding, at_level
from bayesdis.presentation import Chart, Listing, capital
from bayesdis.reporting.sections import differences, headline
from bayesdis.reporting.sections.comparison import verdict
from bayesdis.reporting.sections.settings import described, is_uncertain
from bayesdis.reporting.words import Words, heading
from bayesdis.result import Record

SIMULATED = "The data are simulated. These results describe no real population."
MOST_PICTURED = 12  # rows of the picture
MOST_SERIES = 2
FEWEST_YEARS = 3  # that make a line
MOST_LINES = 4
MOST_DEFINED = 5  # strategies; the section on scenarios says what each of more does


@dataclass(frozen=True)
class Opening:
    """`answers` are sentences, the chief one first. The study's `notes` follow the warnings."""

    title: str
    simulated: str
    answers: list[str]
    warnings: list[Finding]
    accepted: list[Finding]
    notes: list[str]
    intervals: str
    glossary: dict[str, str]

    @classmethod
    def of(cls, record: Record) -> Self:
        study = record.study
        sections = record._presentation.sections
        answers = [*(section.answer for section in sections), record._presentation.answer]
        answers += [*record._presentation.remarks, differences.sentence(record)]
        return cls(
            study["title"] or f"A {study['kind'].replace('_', ' ')} study",
            SIMULATED if study["simulated"] else "",
            list(filter(None, answers)),
            at_level(record._findings, "warning"),
            at_level(record._findings, "accepted"),
            list(study["notes"]),
            f"{_intervals(record)} {verdict(record)}".strip(),
            _glossary(record),
        )


def main_results(record: Record) -> Listing:
    rows = record._presentation.headline.drop(columns=["scenario", "model", "extrapolated"], errors="ignore")
    if "year" in rows:  # The answer is for the last year, and a summary shows only the first rows.
        rows = rows.sort_values("year", ascending=False, kind="stable")
    return Listing("Main results", rows)


def leading_table(record: Record) -> Listing | None:
    """The table that begins a section with an answer, such as a decision's strategies."""
    firsts = [block for section in record._presentation.sections if section.answer for block in section.blocks[:1]]
    return next((block for block in firsts if isinstance(block, Listing)), None)


def opening_tables(record: Record) -> list[Listing]:
    """The tables of a summary, at the terminal or in a notebook."""
    return list(filter(None, [leading_table(record), main_results(record), differences.asked(record)]))


def picture(record: Record) -> Chart | None:
    """Choose the opening chart: the first in a section with an answer, or the kind's own, or the headline's."""
    shown = record._presentation
    charts = [
        block
        for section in sorted(shown.sections, key=lambda section: not section.answer)
        for block in section.blocks
        if isinstance(block, Chart) and len(block.data) and (section.answer or block.name == shown.picture)
    ]
    return charts[0] if charts else _headline_drawn(record)


def _glossary(record: Record) -> dict[str, str]:
    """What each name means: every label with a description, and the strategies of a decision among a few."""
    study = record.study
    words = Words.of(record)
    strategies = list(record.tables["decision"]["scenario"].dropna().unique()) if "decision" in record.tables else []
    meanings = {}
    if len(strategies) <= MOST_DEFINED:
        if "base" in strategies:
            meanings["base"] = "The study as it is written, with no scenario's changes."
        meanings |= {key: described(keys, words) for key, keys in study["scenarios"].items() if key in strategies}
    meanings |= {key: label["description"] for key, label in study.get("labels", {}).items() if label["description"]}
    outcomes = set(record.outcomes["outcome"])
    return {words.label("outcome" if key in outcomes else "scenario", key): text for key, text in meanings.items()}


def _intervals(record: Record) -> str:
    level = Words.of(record).level
    if not (record.outcomes[["sd", "frequentist_se"]] > 0).any(axis=None):
        return "No result here has an interval, so these figures say nothing of how sure they are."
    if record.method == "mle":
        narrow = " They hold each distribution that the study gives at its mean, and leave out that doubt."
        only = f"These are frequentist estimates only, with {level} confidence intervals in brackets."
        return only + narrow if is_uncertain(record.study, {}) else only
    return f"Brackets hold {level} intervals. If the model is right, each has a {level} chance of holding the truth."


def _headline_drawn(record: Record) -> Chart | None:
    """Chart the headline: a row for each level of the longest label, a series by sex, and views for the rest."""
    words = Words.of(record)
    rows = record._presentation.headline.dropna(subset=["mean", "frequentist"], how="all")
    outcomes = [name for name in record._presentation.pictured if name in set(rows["outcome"])]
    if not outcomes:  # The first that has an interval, or else the first of all.
        uncertain = (rows[["sd", "frequentist_se"]] > 0).any(axis=1)
        outcomes = [*rows.loc[uncertain, "outcome"], *rows["outcome"]][:1]
    if not outcomes:
        return None

    rows = pd.concat(rows[rows["outcome"] == name] for name in outcomes)
    labels = sorted(headline.varying(record, rows), key=lambda name: (name != "sex", rows[name].nunique()))
    if "year" in labels and rows["year"].nunique() >= FEWEST_YEARS:
        return _by_year(rows, [name for name in labels if name != "year"], words)
    unit = words.unit_of(rows)[0]
    across = labels[-1] if labels else "_all"
    rows = _ordered(rows.assign(_all=""), across, outcomes[0])
    # Two series share their rows, which therefore cannot be the extremes of both.
    fits = rows[across].nunique(dropna=False) <= MOST_PICTURED and len(outcomes) == 1
    paired = [name for name in labels[:-1] if fits and rows[name].nunique() <= MOST_SERIES][:1]
    views = [name for name in labels[:-1] if name not in paired]
    by_view = rows.groupby([*views, "_all"], sort=False, dropna=False)
    figures = [_extremes(_ordered(own, across, outcomes[0]), across) for _, own in by_view]
    rows = pd.concat(own for own, _ in figures)
    cut = next((caption for _, caption in figures if caption), "")

    by = f", by {heading(across).lower()}" if labels else ""
    chart = Chart("headline", "", rows, across, views=views, y_label=_axis(unit), caption=cut)
    if len(outcomes) > 1:
        return replace(chart, style="bars", series=["outcome"], title=f"Expected years{by}")
    return replace(chart, style="forest", series=paired, title=words.label("outcome", outcomes[0]) + by)


def _by_year(rows: pd.DataFrame, labels: list[str], words: Words) -> Chart:
    """Chart every year as a line: a panel for each outcome, a series for a short label, and views for the rest."""
    series = [name for name in labels if rows[name].nunique() <= MOST_LINES][:1]
    views = [name for name in labels if name not in series]
    chart = Chart("headline", "", rows, "year", series=series, views=views, x_label="Year", same_scale=False)
    if rows["outcome"].nunique() > 1:
        return replace(chart, title="Expected years, by year", panels=["outcome"])
    return replace(chart, title=f"{words.label('outcome', rows['outcome'].iloc[0])}, by year")


def _axis(unit: str) -> str:
    return capital(unit) if unit.isalpha() and unit != "share" else ""


def _ordered(rows: pd.DataFrame, label: str, outcome: str) -> pd.DataFrame:
    """Order the rows from the highest level of `label` down, and number each level's `_place`."""
    ranked = rows[rows["outcome"] == outcome]
    points = ranked["mean"].fillna(ranked["frequentist"])
    sizes = points.groupby(ranked[label].astype(str).fillna(""), sort=False).mean()
    order = sizes.index if label in ("sex", "year", "age") else sizes.sort_values(ascending=False).index
    places = rows[label].astype(str).fillna("").map({level: place for place, level in enumerate(order)})
    return rows.assign(_place=places).dropna(subset="_place").sort_values("_place", kind="stable")


def _extremes(rows: pd.DataFrame, label: str) -> tuple[pd.DataFrame, str]:
    """Drop the middle of a long list of ordered rows. Also return a caption."""
    count = rows["_place"].nunique()
    if count <= MOST_PICTURED:
        return rows, ""
    half = MOST_PICTURED // 2
    ends = "first and last" if label in ("year", "age") else "highest and lowest"
    return rows[~rows["_place"].between(half, count - half - 1)], f"Only the {half} {ends} of {count:,} are drawn."
