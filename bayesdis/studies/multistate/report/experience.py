"""Actual against expected, for each transition that has a standard: experience.csv, and its part of the report."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import special

from bayesdis.arrays import Array
from bayesdis.estimation.regression.model import Regression
from bayesdis.inference.model import FrequentistFit
from bayesdis.presentation import Chart, Listing, Presentation, Section, capital, number
from bayesdis.studies.core.draws import Draws
from bayesdis.studies.multistate.inputs import Inputs
from bayesdis.studies.multistate.report.wording import move_name

BAND = 5  # years of age
JEFFREYS = 0.5
FEWEST_DRAWN = 2  # events that a band should have, at the overall ratio; with fewer its interval swamps the chart


def experience(inputs: Inputs, draws: Draws) -> pd.DataFrame:
    """Actual and expected events and their ratio, by stratum and transition: at all ages, and then in bands."""
    study = inputs.study
    parts = []
    for model, estimate in draws.fits:
        if estimate.name not in inputs.standards or not isinstance(model, Regression):
            continue
        rows = model.rows.rename(columns={"events": "actual", "exposure": "expected"})
        rows = rows.assign(transition=estimate.name, age=rows["age"] // BAND * BAND)
        keys = [*(name for name in study.by if name in rows), "transition"]
        in_all = rows.groupby(keys, sort=False)[["actual", "expected"]].sum().reset_index()
        by_age = rows.groupby([*keys, "age"])[["actual", "expected"]].sum().reset_index()
        part = pd.concat([in_all, by_age], ignore_index=True)

        effect = _variance_ratio(model, estimate.twin)
        actual = part["actual"].to_numpy() / effect
        expected = part["expected"].to_numpy() / effect
        parts.append(part.assign(**_summary(actual, expected, study.interval, draws.rows.draws > 0)))
    if not parts:
        return pd.DataFrame()
    table = pd.concat(parts, ignore_index=True).astype({"age": "Int64"})
    labels = [name for name in (*study.by, "transition", "age") if name in table]
    return table[list(dict.fromkeys([*labels, *table]))]


def _variance_ratio(model: Regression, twin: FrequentistFit) -> float:
    """How much more the counts vary than Poisson counts: the design effect, times Pearson's ratio if that is clear."""
    effect = model.rows["exposure"].sum() / model.sizes.sum()
    if model.overdispersed and twin.details.get("overdispersed"):
        effect *= max(twin.details.get("pearson") or 1.0, 1.0)
    return effect


def _summary(actual: Array, expected: Array, interval: float, has_posterior: bool) -> dict[str, Array]:
    """The ratio's gamma posterior under Jeffreys's prior, and the exact Poisson limits."""
    tail = (1 - interval) / 2
    shape = actual + JEFFREYS if has_posterior else np.full(len(actual), np.nan)
    counts = {
        "mean": shape,
        "sd": np.sqrt(shape),
        "lower": special.gammaincinv(shape, tail),
        "upper": special.gammaincinv(shape, 1 - tail),
        "frequentist": actual,
        "frequentist_se": np.sqrt(actual),
        "frequentist_lower": np.where(actual > 0, special.gammaincinv(actual, tail), 0.0),
        "frequentist_upper": special.gammaincinv(actual + 1, 1 - tail),
    }
    return {name: count / expected for name, count in counts.items()}


def with_experience(inputs: Inputs, draws: Draws, shown: Presentation) -> Presentation:
    """Add the table and its section, after the first."""
    table = experience(inputs, draws)
    if table.empty:
        return shown
    by = [name for name in inputs.study.by if name in table]
    totals = table[table["age"].isna()].groupby("transition", sort=False)[["actual", "expected"]].sum()
    sentences = [
        f"{capital(move_name(inputs.study, str(name)))}: {row['actual']:,.0f} events, or "
        f"{row['actual'] / row['expected']:.0%} of the {number(row['expected'])} that the standard expects."
        for name, row in totals.iterrows()
    ]

    bands = table["age"].astype("string") + "–" + (table["age"] + BAND - 1).astype("string")
    labelled = table.assign(age=bands.fillna("All ages").astype(str))
    overall = table["transition"].map(totals["actual"] / totals["expected"])
    telling = table["age"].isna() | (table["expected"] * overall >= FEWEST_DRAWN)
    chart = Chart(
        "experience",
        "Actual over expected events, by age",
        labelled[telling],
        "age",
        "forest",
        panels=["transition"],
        views=by,
        y_label="Actual over expected",
        scale="percent",
        same_scale=False,
        reference=1,
        caption=f"Each band stands on its own events, and one too small to have {FEWEST_DRAWN} is left out. A drift "
        "with age asks for age in the formula.",
    )
    figures = Listing("Actual and expected in figures", labelled, "The summary is of actual over expected.")
    section = Section("Actual against expected", " ".join(sentences), [chart, figures])
    sections = [*shown.sections[:1], section, *shown.sections[1:]]
    return replace(shown, sections=sections, tables={**shown.tables, "experience": table})
