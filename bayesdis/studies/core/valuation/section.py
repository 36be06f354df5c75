"""The portfolio and the reserve in the report."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from bayesdis.errors import counted
from bayesdis.presentation import (
    Chart,
    Listing,
    Presentation,
    Section,
    capital,
    in_unit,
    rounded,
    spaced,
    with_interval,
)
from bayesdis.studies.core.inputs import StudyInputs
from bayesdis.studies.core.outcomes.bases import of_value
from bayesdis.studies.core.sources.expectancies import COHORT
from bayesdis.studies.core.valuation.policies import policies_of
from bayesdis.studies.core.valuation.premiums import BY_AGE
from bayesdis.studies.core.value_parts import this_stay

NAMES = {"premium": "Level yearly net premium", "reserve": "Reserve"}
MEASURES = {
    "expected": "Expected present value",
    "process_sd": "Standard deviation from the luck of these lives",
    "total_sd": "Standard deviation with the doubt about the rates too",
}
METHODS = (
    "Each policy's expected present value, and the higher moments of its outgo, were found by solving Thiele's "
    "equations backwards (Norberg, 1995), in every draw. Lives were taken as independent given the rates."
)
NORBERG = (
    "Norberg, R. (1995). Differential equations for moments of present values in life insurance. Insurance: "
    "Mathematics and Economics, 17(2), 171–180."
)


def with_valuation(inputs: StudyInputs, tables: Mapping[str, pd.DataFrame], shown: Presentation) -> Presentation:
    """A kind's presentation, opened by its portfolio, and with its reserves."""
    study = inputs.study
    shown = _with_stays(this_stay(study), shown)
    if study.premium:
        names = NAMES | {COHORT + name: f"{words}, of the cohort" for name, words in NAMES.items()}
        units = dict.fromkeys(names, "money")
        basis = "; and ".join(f"for the {spaced(name)}, {shown.bases[name]}" for name in study.premium.pays_for)
        shown = replace(
            shown,
            names={**shown.names, **names},
            units={**shown.units, **units},
            bases={**shown.bases, **dict.fromkeys(names, basis)},
            sections=[*shown.sections, _reserves(inputs, tables, basis)],
        )
    if study.portfolio:
        shown = replace(shown, sections=[_portfolio(inputs, tables, shown), *shown.sections])
    return shown


def _with_stays(stays: Mapping[str, str], shown: Presentation) -> Presentation:
    """Each NAME_this_stay is named and measured as its value is. It is about claims, so it leaves the headline."""
    if not stays:
        return shown
    names = {stay: f"{shown.names.get(name, spaced(name))}, this stay alone" for stay, name in stays.items()}
    units = {stay: shown.units[name] for stay, name in stays.items() if name in shown.units}
    shown = replace(shown, bases={**shown.bases, **{stay: shown.bases[name] for stay, name in stays.items()}})
    headline = shown.headline[~shown.headline["outcome"].isin(stays)]
    return replace(shown, names={**shown.names, **names}, units={**shown.units, **units}, headline=headline)


def _reserves(inputs: StudyInputs, tables: Mapping[str, pd.DataFrame], basis: str) -> Section:
    by_age = tables[BY_AGE]
    series = [name for name in ("start", "duration") if name in by_age and by_age[name].notna().any()]
    if "start" in series:
        by_age = by_age[by_age["start"].notna()]
    outcomes = tables["outcomes"]
    listed = outcomes[outcomes["outcome"].str.removeprefix(COHORT).isin(NAMES) & (outcomes["scenario"] == "base")].drop(
        columns="scenario"
    )
    chart = Chart(
        "reserve",
        "The reserve for one policy, by age and by the state that its holder is then in",
        by_age.drop(columns=["scenario", "quantity"]),
        "age",
        panels=series[:1],
        series=series[1:],
        views=inputs.study.by_and_year,
        x_label="Age",
        y_label=f"Reserve{_in_currency(inputs)}",
        same_scale=False,
        reference=0,
        basis=f"It is {basis}.",
    )
    text = (
        "A premium is for a policy that is bought at that age. A reserve is for the one policy that was bought at the "
        "first age: what its benefits are still worth, less the premiums still to come."
    )
    return Section("Premiums and reserves", text, [chart, Listing("Premiums and reserves", listed)])


def _portfolio(inputs: StudyInputs, tables: Mapping[str, pd.DataFrame], shown: Presentation) -> Section:
    study = inputs.study
    book = tables["portfolio"]
    whole = _whole_book(inputs, book)
    flows = _whole_book(inputs, tables["cash_flows"])
    is_money = flows["outcome"].isin(study.values)
    years = ["year"] if flows["year"].nunique() > 1 else []
    by_time: dict[str, Any] = {"panels": ["outcome"], "views": years, "x_label": "Years from now", "same_scale": False}
    by_time["series"] = ["scenario"] if study.scenarios else []
    yearly = {name: of_value(inputs, name, shown.units.get(name) == "money", discounted=False) for name in study.values}
    basis = " ".join(f"{shown.names.get(name, capital(spaced(name)))}: {words}." for name, words in yearly.items())
    blocks: list[Chart | Listing] = [
        Listing("The whole portfolio", _worded(whole[whole["scenario"] == "base"]).drop(columns="scenario")),
        Chart("cash_flows", "Expected in each year, not discounted", flows[is_money], "time", basis=basis, **by_time),
        Chart("in_force", "People in force as each year opens", flows[~is_money], "time", **by_time),
    ]
    if "budget_impact" in tables:
        impact = tables["budget_impact"].dropna(subset="time")
        title = "Each year's change from the base scenario, not discounted"
        blocks.append(Chart("budget_impact", title, impact, "time", reference=0, basis=basis, **by_time))
    if len(book) > len(blocks[0].data):
        blocks.append(Listing("The portfolio by group and scenario", _worded(book)))
    text = (
        "The interval of an expected value is the doubt about the rates. What is really paid also turns on the luck "
        "of these lives. A posterior quantile allows for both; the frequentist one takes the rates as known."
    )
    people = {f"people_{state}": f"People: {spaced(study.name_of(state))}" for state in study.state_space.living}
    return Section(
        "The portfolio",
        text,
        blocks,
        answer=_answer(inputs, whole, shown),
        methods=METHODS,
        references=[NORBERG],
        names=people,
        units=dict.fromkeys(people, "people"),
    )


def _answer(inputs: StudyInputs, whole: pd.DataFrame, shown: Presentation) -> str:
    study = inputs.study
    name = next((name for name in study.values if shown.units.get(name) == "money"), next(iter(study.values)))
    rows = whole[(whole["scenario"] == "base") & (whole["outcome"] == name)]
    year = rows["year"].max()
    rows = rows if pd.isna(year) else rows[rows["year"] == year]
    measures = rows.set_index("measure")
    unit = study.currency if shown.units.get(name) == "money" else ""
    lives = counted(round(policies_of(inputs)["people"].sum()), "member")
    when = "" if pd.isna(year) else f" in {year:.0f}"
    answer = (
        f"For the portfolio's {lives}{when}, the expected present value of the {spaced(name)} is "
        f"{with_interval(measures.loc['expected'], unit=unit)}."
    )
    assert study.portfolio is not None
    if not study.portfolio.quantiles:
        return answer
    probability = max(study.portfolio.quantiles)
    row = measures.loc[f"quantile_{probability:.10g}"]
    is_predictive = pd.notna(row["mean"])
    point = row["mean"] if is_predictive else row["frequentist"]
    risks = (
        "the luck of these lives and the doubt about the rates" if is_predictive else "the luck of these lives alone"
    )
    figure = in_unit(rounded([point], abs(point) / 20, unit)[0], unit)
    return f"{answer} Allowing for {risks}, there is a {100 * probability:.10g}% chance that it is at most {figure}."


def _whole_book(inputs: StudyInputs, table: pd.DataFrame) -> pd.DataFrame:
    by = inputs.study.by
    return table[table[by].isna().all(axis=1)].drop(columns=by)


def _worded(table: pd.DataFrame) -> pd.DataFrame:
    """With each measure in words, and without those that have no figure."""

    def words(measure: str) -> str:
        return MEASURES.get(measure) or f"{100 * float(measure.removeprefix('quantile_')):.10g}% quantile"

    filled = table.dropna(subset=["mean", "frequentist"], how="all")
    return filled.assign(measure=filled["measure"].map(words))


def _in_currency(inputs: StudyInputs) -> str:
    return f" ({inputs.study.currency})" if inputs.study.currency else ""
