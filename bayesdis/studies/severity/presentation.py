"""The report of a `severity` study."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd

from bayesdis.errors import listing
from bayesdis.estimation.severity_curves import ASSUMED
from bayesdis.inputs.ages import band_label
from bayesdis.presentation import Chart, Listing, Presentation, Section, who, with_interval
from bayesdis.studies.core.draws import Draws
from bayesdis.studies.severity.calibration_tables import fit_by_band, narrowing
from bayesdis.studies.severity.projection import HEADLINE, MONEY

if TYPE_CHECKING:
    from bayesdis.studies.severity.study import GradedSeverity

NAMES = {
    "disability_free_years": "Years free of disability",
    "disabled_years": "Years disabled",
    "severe_free_years": "Years free of severe disability",
    "severe_years": "Years severely disabled",
    "disability_free_share": "Share of life free of disability",
    "severe_free_share": "Share of life free of severe disability",
    "lifetime_risk": "Lifetime risk of severe disability",
    "care_present_value": "Present value of care",
    "premium": "Level yearly premium",
    "disabled_people": "People disabled",
    "severe_people": "People severely disabled",
    "cost": "Yearly cost",
    "discounted_cost": "Yearly cost, discounted",
    "cumulative_cost": "Discounted cost so far",
    "prevalence": "Share disabled",
    "severe_prevalence": "Share severely disabled",
    "onset": "Becomes disabled (onset)",
    "severe_share_of_onset": "Share of onset that is severe",
}
BY_LEVEL = {"years": "Years in level", "people": "People in level", "prevalence": "Level"}
MOST_IN_SENTENCE = 2
CUT_SHORT = 0.02  # the share of a cohort that may outlive the last age before a reader is warned


def present(kind: "GradedSeverity", tables: Mapping[str, pd.DataFrame], draws: Draws) -> Presentation:
    study, outcomes = kind.study, tables["outcomes"]
    at_age = outcomes[outcomes["age"] == kind.report_ages[0]]
    everyone = at_age[at_age["start"].isna()]
    base = everyone[everyone["scenario"] == "base"]
    shown = [*HEADLINE, *(MONEY if study.assumptions.cost is not None else ())]
    headline = _of(_latest(kind, base), shown)
    names = NAMES | {f"{key}_{level}": f"{words} {level}" for key, words in BY_LEVEL.items() for level in study.levels}
    if study.assumptions.cost is None:
        names |= {name: f"{NAMES[name]}, per 1 of yearly cost" for name in MONEY}

    sections, extra = [], {}
    if base["year"].nunique() > 1 and "year" not in study.by:
        sections.append(_through_time(kind, everyone))
    if study.prevalence:
        fitted, extra["data_minus_model"] = fit_by_band(kind, draws)
        sections.append(_fit(kind, fitted, extra["data_minus_model"]))
    if draws.fits and draws.rows.draws:
        extra["narrowing"] = narrowing(kind, draws)
        sections.append(_evidence(kind, extra["narrowing"]))
    sections.append(_curves(kind, tables["rates"]))
    ahead = _latest(kind, at_age[at_age["start"].notna() & (at_age["scenario"] == "base")]).drop(columns="scenario")
    text = f"What lies ahead of a person aged {kind.report_ages[0]}, given their level then."
    sections.append(Section("Risk, cost and premium by level", text, [Listing("By level at the start", ahead)]))
    return Presentation(_answer(kind, headline), headline, sections, names, extra, _warnings(kind))


def _of(table: pd.DataFrame, names: list[str], column: str = "outcome") -> pd.DataFrame:
    return pd.concat(table[table[column] == name] for name in names)


def _latest(kind: "GradedSeverity", table: pd.DataFrame) -> pd.DataFrame:
    undated = "year" in kind.study.by or table["year"].isna().all()
    return table if undated else table[table["year"] == table["year"].max()]


def _strata(kind: "GradedSeverity") -> dict[str, Any]:
    """A few strata share a chart; more have one each."""
    return {"series" if len(kind.strata()) <= 3 else "views": kind.study.by}


def _through_time(kind: "GradedSeverity", outcomes: pd.DataFrame) -> Section:
    study, age = kind.study, kind.report_ages[0]
    outcomes = outcomes.fillna(dict.fromkeys(study.by, "total"))
    base = outcomes[outcomes["scenario"] == "base"]
    by_year: dict[str, Any] = {"x": "year", "x_label": "Year", "panels": ["outcome"], "same_scale": False}
    charts = {
        "people": (f"People aged {age} and over", ["disabled_people", "severe_people"]),
        "people_by_level": (f"People aged {age} and over, by level", [f"people_{n}" for n in study.levels[1:]]),
        "cost": (f"Cost of care for those aged {age} and over", ["cost", "cumulative_cost"]),
        "expectancies": (f"Years ahead at {age}", ["disability_free_years", "disabled_years", "severe_years"]),
    }
    blocks = [
        Chart(name, title, rows, **by_year, **_strata(kind))
        for name, (title, wanted) in charts.items()
        if len(rows := _of(base, wanted))
    ]
    if len(kind.scenarios) > 1:
        compared = _of(outcomes, ["disability_free_years", "severe_years", "severe_people", "cost"])
        if len(kind.scenarios) > 4:  # So many bands would hide one another.
            compared = compared.drop(columns=["lower", "upper"])
        title = f"Scenarios compared, from age {age}"
        blocks.append(Chart("scenario_paths", title, compared, series=["scenario"], views=study.by, **by_year))
    return Section(
        "Through the years",
        "Bands show what is uncertain in the fit and in any assumption or trend given as a distribution. The life "
        "table and the population are taken as certain, and the base study has no trend but theirs.",
        blocks,
    )


def _fit(kind: "GradedSeverity", fitted: pd.DataFrame, differences: pd.DataFrame) -> Section:
    by, levels = kind.study.by, kind.study.levels
    fitted = fitted[fitted["level"] != levels[0]].assign(quantity=lambda rows: "prevalence_" + rows["level"])
    keys = [name for name in dict.fromkeys([*by, "year"]) if name in differences and differences[name].notna().any()]
    per_thousand = differences.assign(
        age_band=list(map(band_label, differences["age"], differences["age_end"])),
        value=(1000 * differences["frequentist"]).round() + 0.0,
    ).pivot_table("value", [*keys, "age_band"], "level", sort=False)[levels]
    chart = Chart(
        "fit",
        "Observed and fitted share in each level",
        fitted,
        "age",
        panels=["quantity"],
        x_label="Mean age of the band",
        scale="percent",
        same_scale=False,
        **_strata(kind),
    )
    table = (
        per_thousand.rename(columns=lambda level: f"level {level}" if level.isdigit() else level)
        .rename_axis(columns=None)
        .reset_index()
    )
    return Section(
        "The data, and the model",
        "Points are the observed shares. The band is the uncertainty of the model's share, not the range in which "
        "points should fall.",
        [chart, Listing("Data minus model, per thousand", table, "The model here is the frequentist fit.")],
    )


def _evidence(kind: "GradedSeverity", table: pd.DataFrame) -> Section:
    free = table[table["narrowing"].notna()]
    assumed = table.loc[table["verdict"] == "assumed", "parameter"].unique()
    text = (
        "A cross-section cannot tell high onset with quick recovery from low onset with slow recovery. The fitted "
        "onset, and with it lifetime risk and the premium, therefore rest on what is assumed about "
        f"{' and '.join(ASSUMED)}."
    )
    if len(assumed):
        text += (
            f" No interval here allows for doubt about {' or '.join(assumed)}: give a distribution to see its effect."
        )
    if len(drawn := free.loc[free["parameter"].isin(ASSUMED), "parameter"].unique()):
        text += (
            f" What the data seem to say of {' and '.join(drawn)} comes only through the shapes given to the curves."
        )
    if len(loose := free.loc[free["verdict"] == "prior", "parameter"].unique()):
        text += f" The data say little about {listing(loose, 20)}."
    chart = Chart(
        "narrowing",
        "How far the data narrowed each parameter's prior",
        free.assign(value=free["narrowing"].clip(lower=0)),
        "parameter",
        "bars",
        scale="percent",
        y_label="Part of the prior's interval removed",
        caption="At 0% the posterior is as wide as the prior; at 100% the data fix the parameter.",
        **{"panels" if len(kind.jobs()) <= 3 else "views": kind.study.by},  # type: ignore[arg-type]
    )
    return Section(
        "What rests on the data, and what on assumption", text, [chart, Listing("Priors and posteriors", table)]
    )


def _curves(kind: "GradedSeverity", rates: pd.DataFrame) -> Section:
    if "year" not in kind.study.by and rates["year"].notna().any():
        rates = rates[rates["year"] == rates["year"].min()]
    levels = kind.study.levels
    by_age: dict[str, Any] = {"x": "age", "x_label": "Age", "scale": "percent"}
    curves = _of(rates, ["onset", *["severe_share_of_onset"] * (len(levels) > 2)], "quantity")
    mix = _of(rates, [f"prevalence_{level}" for level in levels[:0:-1]], "quantity")
    places: dict[str, Any] = {"panels" if len(kind.strata()) <= 3 else "views": kind.study.by}
    return Section(
        "Onset and severity",
        "The chance that an able survivor becomes disabled within a year, how severe that disability is, and the "
        "prevalence that follows, all in the first year.",
        [
            Chart(
                "onset",
                "Onset and its severity",
                curves,
                panels=["quantity"],
                same_scale=False,
                **by_age,
                **_strata(kind),
            ),
            Chart(
                "levels", "Share in each disabled level", mix, style="stack", series=["quantity"], **by_age, **places
            ),
        ],
    )


def _answer(kind: "GradedSeverity", headline: pd.DataFrame) -> str:
    by, age, year = kind.study.by, kind.report_ages[0], headline["year"].max()
    when = f" in {year}" if pd.notna(year) and "year" not in by else ""
    years = headline[headline["outcome"] == "severe_years"]
    if len(years) > MOST_IN_SENTENCE:
        ends = years.sort_values(["mean", "frequentist"]).iloc[[0, -1]]
        spans = " to ".join(f"{with_interval(row)} for {who(row, by)}" for _, row in ends.iterrows())
        sentence = f"At {age}{when}, expected years of severe disability run from {spans}."
    else:
        each = " and ".join(with_interval(row) + f" for {who(row, by)}" * bool(by) for _, row in years.iterrows())
        sentence = f"At {age}{when}, expected years of severe disability are {each}."
    people = headline[headline["outcome"] == "severe_people"]
    if len(people) == 1 or kind.adds_up:
        return f"{with_interval(people.iloc[-1])} people aged {age} and over are severely disabled{when}. {sentence}"
    return sentence


def _warnings(kind: "GradedSeverity") -> list[str]:
    found, ages = [], kind.ages[kind.ages >= max(kind.report_ages)]
    left = max(kind.lives(stratum).survivors(kind.years(stratum)[-1], ages)[-1] for stratum in kind.strata())
    if left > CUT_SHORT:
        found.append(
            f"Up to {left:.0%} of those aged {ages[0]} reach the last age, {ages[-1]}, so expectancies, risks and "
            "costs stop short of a whole life. Raise the last of `ages`."
        )
    survey = kind.tables.get("prevalence")
    if survey is not None and kind.study.assumptions.start is None and survey["age"].min() > kind.ages[0]:
        found.append(
            f"The cohort begins at {kind.ages[0]} with the mix of a band that begins at {survey['age'].min()}. Give "
            "assumptions.start, or begin `ages` with that band."
        )
    return found
