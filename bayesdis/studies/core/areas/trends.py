"""The report's sections on change between years, and on gradients across groups."""

from collections.abc import Iterator, Mapping

import pandas as pd

from bayesdis.presentation import Chart, Listing, Presentation, Section, capital, chance, spaced, who, with_interval
from bayesdis.studies.core.areas.gradients import Gradient, gradients
from bayesdis.studies.core.differences import TABLE, as_written, direction, main_rows, pairs, sureness
from bayesdis.studies.core.inputs import StudyInputs

MOST_SAID = 4  # populations; of more, the text gives counts
MOST_LINES = 6
# The outcomes that tell of compression, each with the sign that it then changes by, and its words and unit.
MEASURES = {
    "disabled_years": (-1, "in years", "time with disability", "years"),
    "disability_free_share": (1, "as a share of life", "the share free of disability", "points"),
}
PARTS = {"total": "Slope", "relative": "Slope over the mean"}


def gradient_sections(
    inputs: StudyInputs, tables: Mapping[str, pd.DataFrame], shown: Presentation
) -> Iterator[Section]:
    if TABLE not in tables:
        return
    table = as_written(tables[TABLE])
    outcomes = tables["outcomes"]
    outcomes = main_rows(inputs, outcomes[outcomes["scenario"] == "base"], shown)
    outcomes = outcomes[outcomes["outcome"].isin(shown.headline["outcome"])]
    outcomes = outcomes.sort_values("outcome", key=lambda names: ~names.isin(shown.pictured[:1]), kind="stable")

    slopes = {gradient.name: gradient for gradient in gradients(inputs)}
    spans = {name: _span(gradient) for name, gradient in slopes.items() if gradient.column == "year"}
    spans |= {pair.name: (pair.start["year"], pair.end["year"]) for pair in pairs(inputs) if pair.compared == ["year"]}
    if spans:
        changes = main_rows(inputs, table, shown)
        text = [
            words for name, span in spans.items() for words in _compression(inputs, changes, name, span, name in slopes)
        ]
        trends = _listing("Change per year", table[table["difference"].isin(slopes.keys() & spans)], shown)
        yield Section("Change over the years", "\n\n".join(text), [_lines(inputs, outcomes), trends])
    for name, gradient in slopes.items():
        if gradient.column != "year":
            yield _slope_index(inputs, gradient, outcomes, table[table["difference"] == name], shown)


def _span(gradient: Gradient) -> tuple[int, int]:
    return gradient.populations[0]["year"], gradient.populations[-1]["year"]


def _compression(
    inputs: StudyInputs, changes: pd.DataFrame, name: str, span: tuple[int, int], is_trend: bool
) -> list[str]:
    """Say whether disability was compressed or expanded: a paragraph for each population, or one for them all."""
    rows = changes[(changes["difference"] == name) & (changes["part"] == "total") & changes["outcome"].isin(MEASURES)]
    rows = rows.dropna(subset=["mean", "frequentist"], how="all")
    if rows.empty:
        return []
    forwards = 1 if span[0] < span[1] else -1
    signs = forwards * rows["outcome"].map(lambda outcome: MEASURES[outcome][0])
    positive = rows["probability_positive"].astype(float)
    chances = positive.where(signs > 0, 1 - positive)
    rows = rows.assign(_compressed=signs * direction(rows), _chance=chances.where(rows["sd"] > 0))

    period = f"{'On the trend from' if is_trend else 'From'} {min(span)} to {max(span)}, at age {rows['age'].iloc[0]}"
    labels = [column for column in dict.fromkeys([*inputs.study.by, "area"]) if column in rows and column != "year"]
    groups = [group for _, group in rows.groupby(labels, sort=False, dropna=False)] if labels else [rows]
    if len(groups) > MOST_SAID:
        counts = [
            f"{capital(MEASURES[str(outcome)][1])}, it was compressed in {(own['_compressed'] > 0).sum():,} and "
            f"expanded in {(own['_compressed'] < 0).sum():,}, {sureness(rows, inputs.study.interval)}."
            for outcome, own in rows.groupby("outcome", sort=False)
        ]
        return [" ".join([f"{period}, disability was followed in {len(groups):,} populations.", *counts])]

    change = " a year" if is_trend else f", {span[1]} less {span[0]}"
    return [
        " ".join(
            [f"{period}, for {who(group.iloc[0], labels)}.", *(_verdict(row, change) for _, row in group.iterrows())]
        )
        for group in groups
    ]


def _verdict(row: pd.Series, per: str) -> str:
    _, measure, subject, unit = MEASURES[row["outcome"]]
    verdicts = {1: "was compressed", -1: "expanded", 0: "was neither clearly compressed nor clearly expanded"}
    sure = ""
    if pd.notna(row["_chance"]):
        likelier = "compression" if row["_chance"] >= 0.5 else "expansion"
        sure = f" (probability of {likelier}: {chance(min(max(row['_chance'], 1 - row['_chance']), 0.999))})"
    figure = with_interval(row, unit=unit)
    return f"Disability {verdicts[row['_compressed']]} {measure}{sure}, as {subject} changed by {figure}{per}."


def _other_labels(rows: pd.DataFrame, *taken: str) -> list[str]:
    labels = rows.columns[: rows.columns.get_loc("mean")]
    return [name for name in labels if name not in ("scenario", "outcome", *taken)]


def _lines(inputs: StudyInputs, outcomes: pd.DataFrame) -> Chart:
    labels = _other_labels(outcomes, "year")
    series = [name for name in inputs.study.by if name in labels and outcomes[name].nunique() <= MOST_LINES][:1]
    views = [name for name in labels if name not in series]
    title = "The results by year"
    return Chart(
        "trend",
        title,
        outcomes,
        "year",
        series=series,
        panels=["outcome"],
        views=views,
        x_label="Year",
        same_scale=False,
    )


def _slope_index(
    inputs: StudyInputs, gradient: Gradient, outcomes: pd.DataFrame, slopes: pd.DataFrame, shown: Presentation
) -> Section:
    column = gradient.column
    order = [labels[column] for labels in gradient.populations]
    data = outcomes.sort_values(column, key=lambda groups: pd.Categorical(groups, order).codes, kind="stable")
    views = ["outcome", *_other_labels(outcomes, column)]
    chart = Chart(f"gradient_{gradient.name}", f"The results by {spaced(column)}", data, column, "forest", views=views)
    text = (
        f"The slope index of inequality is the gap between the two ends of the scale, from the start of “{order[0]}” "
        f"to the end of “{order[-1]}”, along a line that is fitted to all the groups. The relative index is that gap "
        "over the mean."
    )
    return Section(f"The gradient by {spaced(column)}", text, [chart, _listing("Slope indices", slopes, shown)])


def _listing(title: str, slopes: pd.DataFrame, shown: Presentation) -> Listing:
    units = {outcome: "points" if unit == "share" else unit for outcome, unit in shown.units.items()}
    unit = slopes["outcome"].map(lambda outcome: units.get(outcome, "")).mask(slopes["part"] == "relative", "share")
    data = slopes.dropna(subset=["mean", "frequentist"], how="all").assign(_unit=unit, part=slopes["part"].map(PARTS))
    return Listing(
        title, data.dropna(subset="outcome"), headings={"probability_positive": "Chance that it is positive"}
    )
