"""The report of a `relational` study."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesdis.estimation.relational.twin import bias_warnings
from bayesdis.findings import Finding
from bayesdis.inputs.tables.bands import band_middle
from bayesdis.presentation import Chart, Listing, Presentation, Section
from bayesdis.studies.core.draws import Draws
from bayesdis.studies.relational.fits import forms_of
from bayesdis.studies.relational.forms import Forms
from bayesdis.studies.relational.inputs import Inputs
from bayesdis.studies.relational.settings import STACKED
from bayesdis.studies.relational.wording import TERMS, worded

MOST_RANKED = 60  # areas in one chart
MOST_LISTED = 200  # areas of one stratum in the page's table
NOT_HEADLINES = ["disability_free_share", "life_expectancy"]
LEAST_SQUARES = ["model", "r_squared", "sum_of_squares", "compared_with", "p_value", "signs", "chosen_by_f_test"]
LOO = ["model", "elpd_difference", "elpd_difference_se", "stacking_weight", "chosen_by_loo"]


def present(inputs: Inputs, tables: Mapping[str, pd.DataFrame], draws: Draws) -> Presentation:
    """Lay out the report: its headline rows, sections and extra tables."""
    outcomes = tables["outcomes"]
    rates = tables["rates"]
    base = outcomes[(outcomes["scenario"] == "base") & (outcomes["model"] == inputs.leading)]
    strata = inputs.study.by_and_year
    national = _national(inputs, base)
    ages = national.groupby([*strata, "outcome"], dropna=False)["age"].transform("first")
    headline = national[(national["age"] == ages) & ~national["outcome"].isin(NOT_HEADLINES)]

    fits = [Forms.of(draws.within(stratum), forms_of(inputs, stratum)) for stratum in inputs.fitted_strata]
    forms = pd.concat([fit.comparison() for fit in fits], ignore_index=True)
    forms = forms.reindex(columns=list(dict.fromkeys([*inputs.study.by, *forms])))

    schedules = _schedules(inputs, _national(inputs, rates))
    sections = [_fit_section(inputs, schedules, strata), _forms_section(inputs, schedules, forms, strata)]
    if inputs.study.areas:
        sections.append(_areas_section(base[base["area"].notna()], strata))

    shown = Presentation("", headline, sections, tables={"forms": forms}, warnings=_bias_warnings(draws, forms))
    return worded(inputs, shown, bool(draws.rows.draws))


def _bias_warnings(draws: Draws, forms: pd.DataFrame) -> list[Finding]:
    """Warn of bias in the forms that the F tests choose. `forms` has a row for each of the first fits, in order."""
    chosen = [estimate for (_, estimate), kept in zip(draws.fits, forms["chosen_by_f_test"], strict=False) if kept]
    return bias_warnings(chosen)


def _national(inputs: Inputs, table: pd.DataFrame) -> pd.DataFrame:
    return table[table["area"].isna()] if inputs.study.areas else table


def _schedules(inputs: Inputs, rates: pd.DataFrame) -> pd.DataFrame:
    """Tabulate each model's schedule at the middle of its bands, and the observed proportions with `model` blank."""
    parts = []
    for stratum in inputs.strata():
        observed = pd.concat(inputs.schedules(stratum).values())
        points = pd.DataFrame({"age": band_middle(observed), "observed": observed["cases"] / observed["total"]})
        for year in inputs.years(stratum):
            labels = {name: value for name, value in {**stratum, "year": year}.items() if value is not None}
            cells = inputs.cells(stratum, year)
            fitted = rates[(rates[list(labels)] == pd.Series(labels)).all(axis=1)] if labels else rates
            middles = dict(zip(cells["age"], band_middle(cells), strict=True))
            parts += [fitted.assign(age=fitted["age"].map(middles)), points.assign(**labels)]
    return pd.concat(parts, ignore_index=True)


def _layout(strata: list[str], table: pd.DataFrame) -> dict[str, Any]:
    """Choose panels for one column that has a few values, sex if it can be, and views for the rest."""
    few = [name for name in strata if 1 < table[name].nunique() <= 3]
    panels = ["sex"] if "sex" in few else few[:1]
    return {"panels": panels, "views": [name for name in strata if name not in panels]}


def _fit_section(inputs: Inputs, schedules: pd.DataFrame, strata: list[str]) -> Section:
    shown = schedules["model"].isna() | (schedules["model"] == inputs.leading)
    data = schedules[shown].sort_values("age", kind="stable")
    # A point has no flag of its own, and would break the shading.
    data["extrapolated"] = data["extrapolated"].astype("boolean").fillna(False).astype(bool)
    common = {"x": "age", "x_label": "Age", **_layout(strata, schedules)}
    caption = "Ages with no cases have no logit, and are not drawn. They count in the posterior all the same."
    return Section(
        "The data, and the fitted schedules",
        f"Points are the survey's proportions, and the curve is {TERMS[inputs.leading]}. The band is the "
        "uncertainty of the curve, not the range in which points should fall.",
        [
            Chart("fit", "Observed and fitted prevalence", data, scale="percent", **common),
            Chart("fit_logit", "The same on the logit scale", data, scale="logit", caption=caption, **common),
        ],
    )


def _forms_section(inputs: Inputs, schedules: pd.DataFrame, forms: pd.DataFrame, strata: list[str]) -> Section:
    curves = schedules[schedules["model"].isin(inputs.study.forms)]
    shown = "mean" if curves["mean"].notna().any() else "frequentist"
    by = inputs.study.by
    blocks: list[Chart | Listing] = [
        Listing(
            "Least squares and F tests",
            forms[[*by, *LEAST_SQUARES]],
            "A form is chosen if it beats the next simplest at the 5% level, and shows no sign of too many parameters.",
        )
    ]
    text = (
        "Brass shifts and tilts the standard's logits. Kappa bends them where the standard is below ½, and lambda "
        "where it is above. The piecewise form is flat up to its break."
    )
    if inputs.leading == STACKED:
        text += _chosen(forms)
        data = curves[[*strata, "model", "age", shown]]
        layout = _layout(strata, curves)
        title = "Each form's schedule"
        blocks.insert(0, Chart("forms", title, data, "age", series=["model"], x_label="Age", scale="logit", **layout))
        if shown == "mean":
            caption = "The best form scores 0. A gap of less than twice its standard error is weak evidence."
            blocks.append(Listing("Leave-one-out prediction", forms[[*by, *LOO]], caption))
    return Section("The forms compared", text, blocks, "models")


def _areas_section(outcomes: pd.DataFrame, strata: list[str]) -> Section:
    outcomes = outcomes[outcomes["age"] == outcomes.groupby(strata, dropna=False)["age"].transform("first")]
    shares = outcomes[outcomes["outcome"] == "overall_prevalence"].dropna(subset=["mean", "frequentist"], how="all")
    shares = shares.sort_values(["mean", "frequentist"], ascending=False, kind="stable")
    groups = shares.groupby(strata, dropna=False)
    rank = np.minimum(groups.cumcount(), groups.cumcount(ascending=False))  # from the nearer end

    cut = ""
    if (rank >= MOST_RANKED // 2).any():
        cut = f"Only the {MOST_RANKED // 2} highest and lowest are drawn. "
    chart = Chart(
        "areas",
        "Areas ranked by their share with the disability",
        shares[rank < MOST_RANKED // 2],
        "area",
        "forest",
        views=strata,
        scale="percent",
        caption=f"{cut}Where intervals overlap, the order is uncertain. Shares are not standardised for age.",
    )

    listed = shares.loc[rank < MOST_LISTED // 2, [*strata, "area"]].merge(outcomes[outcomes["outcome"] == "people"])
    listed = listed.drop(columns=["scenario", "model", "outcome"]).sort_values(strata, kind="stable")
    caption = ""
    if (rank >= MOST_LISTED // 2).any():
        caption = "The highest and lowest shares only; outcomes.csv has them all."
    return Section(
        "Areas",
        "The national relation is applied to each area's own standard and population. Areas stray from that "
        "relation, and their intervals allow for it.",
        [chart, Listing("People with the disability in each area", listed, caption, units={"mean": "people"})],
    )


def _chosen(forms: pd.DataFrame) -> str:
    """Say which forms each approach prefers, and in how many strata. Each sentence begins with a space."""
    openings = {"chosen_by_loo": "Leave-one-out prediction prefers", "chosen_by_f_test": "F tests choose"}
    sentences = ""
    for column, opening in openings.items():
        counts = forms.loc[forms[column].fillna(False).astype(bool), "model"].value_counts()
        chosen = []
        for form, count in counts.items():
            tally = f" in {count} of {counts.sum()}" if counts.sum() > 1 else ""
            chosen.append(TERMS[str(form)] + tally)
        if chosen:
            sentences += f" {opening} {', and '.join(chosen)}."
    return sentences
