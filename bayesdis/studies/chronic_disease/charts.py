"""The figures of a `chronic_disease` study, laid out so that many strata stay readable."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from bayesdis.inputs.tables.health_states import CONDITIONS
from bayesdis.presentation import Chart, spaced
from bayesdis.studies.chronic_disease.inputs import Inputs
from bayesdis.studies.core.draws import Draws
from bayesdis.studies.core.inputs import step_name
from bayesdis.studies.core.settings import Scenario
from bayesdis.studies.core.sources.regressions import observed_and_fitted

MAIN = ("life_expectancy", "disability_free_years", "working_years", "net_contributions")
FITS = {
    "disease_incidence": "Onset of disease",
    "disability_incidence": "Onset of disability",
    "job_exit": "Leaving work",
    "mortality": "Death in the survey, before calibration",
    "state_counts": "Shares of the health states",
}
BY_AGE: dict[str, Any] = {"x": "age", "x_label": "Age"}
CURVE = ["mean", "lower", "upper", "frequentist", "frequentist_lower", "frequentist_upper"]


@dataclass(frozen=True)
class Charts:
    """The labels that vary, in three lists: `place`, the one with most values, `sex`, and the `others`."""

    inputs: Inputs
    place: list[str]
    sex: list[str]
    others: list[str]

    @classmethod
    def of(cls, inputs: Inputs, headline: pd.DataFrame) -> Self:
        labels = dict.fromkeys([*inputs.study.by, "year"])
        varying = [name for name in labels if name in headline and headline[name].nunique() > 1]
        place = sorted(varying, key=lambda name: (name != "sex", name != "disease", headline[name].nunique()))[-1:]
        rest = [name for name in varying if name not in place]
        return cls(inputs, place, [name for name in rest if name == "sex"], [name for name in rest if name != "sex"])

    @property
    def by_place(self) -> dict[str, Any]:
        """A panel for each place, and a view for the rest of a stratum."""
        return {"panels": self.place, "views": [*self.others, *self.sex]}

    def results(self, headline: pd.DataFrame) -> list[Chart]:
        return [self._forest("outcomes", "The main results in the base scenario", headline, [])] if self.place else []

    def changes(self, contrasts: pd.DataFrame) -> list[Chart]:
        """A forest plot of the plain scenarios, and bands for each sweep. Outcomes that do not move are left out."""
        rows = contrasts[(contrasts["scale"] == "difference") & contrasts["outcome"].isin(MAIN)]
        rows = rows[rows["age"] == self.inputs.report_ages[0]]
        charts = []
        study = self.inputs.study
        plain = _moved(rows[rows["scenario"].isin(list(study.scenarios))], ["scenario", "outcome"])
        if self.place and len(plain):
            charts.append(self._forest("changes", "Change from the base scenario", plain, ["scenario"], reference=0))
        for name, scenario in study.scenarios.items():
            values = [value for value, _ in scenario.steps()]
            numeric = all(isinstance(value, float) for value in values)
            steps = {step_name(name, value): value if numeric else at for at, value in enumerate(values, 1)}
            swept = _moved(rows[rows["scenario"].isin(list(steps))], ["outcome"])
            if swept.empty:
                continue
            swept = swept.assign(_step=swept["scenario"].map(steps).astype(float))
            layout: dict[str, Any] = {"panels": self.place, "views": ["outcome", *self.others]}
            charts.append(
                Chart(
                    f"sweep_{name}",
                    f"Change from the base scenario under “{spaced(name)}”",
                    swept.sort_values("outcome", key=_money_first, kind="stable"),
                    "_step",
                    series=self.sex,
                    x_label=_swept(scenario) if numeric else "Step of the sweep",
                    y_label="Change",
                    reference=0,
                    **(layout if self.place else {"panels": ["outcome"], "same_scale": False}),
                )
            )
        return charts

    def fits(self, rates: pd.DataFrame, draws: Draws) -> list[Chart]:
        charts = []
        study = self.inputs.study
        for name, title in FITS.items():
            if getattr(study, name).draws is not None:
                continue
            # The shares are drawn for all places together: by place they would be four more sets of panels.
            by = [column for column in study.by if name != "state_counts" or column not in self.place]
            data = observed_and_fitted(draws, name, [*by, *CONDITIONS], study.interval)
            if name == "job_exit":
                data = self._with_extrapolation(data, rates)
            conditions = [condition for condition in CONDITIONS if condition in data]
            data = data.sort_values(conditions, kind="stable") if conditions else data  # One colour for each state.
            words = [data[c].map(dict(enumerate(CONDITIONS[c]))) for c in conditions]
            if words:
                data = data.assign(health_state=words[0].str.cat(words[1:], sep=", ") if words[1:] else words[0])
            labels = [c for c in [*self.place, *self.others, *self.sex] if c in data]
            series = ["health_state"] if words else [c for c in self.sex if c in data]
            panels = [c for c in self.place if c in data] or [c for c in labels if c not in series]
            shares = name == "state_counts"
            charts.append(
                Chart(
                    f"fit_{name}",
                    f"{title}: observed and fitted",
                    data,
                    series=series,
                    panels=panels,
                    views=[c for c in labels if c not in (*series, *panels)],
                    y_label="" if shares else "Per person-year",
                    scale="percent" if shares else "log",
                    **BY_AGE,
                )
            )
        return charts

    def mortality(self, rates: pd.DataFrame) -> Chart:
        data = rates[rates["quantity"].str.contains("mortality")]
        drawn = CURVE[:3] if data["mean"].notna().any() else CURVE  # Ten lines in a panel would be too many.
        data = data[[*self.place, *self.others, *self.sex, "quantity", "age", "extrapolated", *drawn]]
        title = "Death rates by health state"
        axis = "Per person-year"
        return Chart(
            "mortality", title, data, series=["quantity"], y_label=axis, scale="log", **self.by_place, **BY_AGE
        )

    def occupancy(self, occupancy: pd.DataFrame) -> Chart:
        data = occupancy[[*self.place, *self.others, *self.sex, "quantity", "age", "mean", "frequentist"]]
        title = f"The share in each state, of those who start at age {self.inputs.ages[0]}"
        options: dict[str, Any] = {"style": "stack", "series": ["quantity"], "scale": "percent"}
        return Chart("occupancy", title, data, **options, **self.by_place, **BY_AGE)

    def three_intervals(self, dirichlet: pd.DataFrame, headline: pd.DataFrame) -> Chart:
        simulated = dirichlet[dirichlet["outcome"].isin(MAIN) & (dirichlet["age"] == self.inputs.report_ages[0])]
        frequentist = {"mean": "frequentist", "lower": "frequentist_lower", "upper": "frequentist_upper"}
        data = pd.concat(
            [
                headline.assign(approach="Posterior"),
                headline.assign(approach="Frequentist", **{to: headline[name] for to, name in frequentist.items()}),
                simulated.assign(approach="Dirichlet, n = " + simulated["n"], mean=simulated["estimate"]),
            ]
        ).dropna(subset="mean")
        labels = [*self.place, *self.others, *self.sex]
        return Chart(
            "dirichlet",
            "Three kinds of interval",
            data[[*labels, "outcome", "approach", "mean", "lower", "upper"]],
            self.place[0] if self.place else "approach",
            "forest",
            series=["approach"] if self.place else [],
            panels=["outcome"],
            views=[*self.others, *self.sex],
            same_scale=False,
        )

    def _forest(self, name: str, title: str, data: pd.DataFrame, views: list[str], **options: Any) -> Chart:
        """A line for each place. With other labels, outcomes are views so that panels share one scale."""
        layout: dict[str, Any] = {"panels": ["outcome"], "views": views, "same_scale": False}
        if self.others:
            layout = {"panels": self.others, "views": [*views, "outcome"]}
        return Chart(name, title, data, self.place[0], "forest", series=self.sex, **layout, **options)

    def _with_extrapolation(self, fitted: pd.DataFrame, rates: pd.DataFrame) -> pd.DataFrame:
        """Job exit's fitted curves, carried on to ten years past the data."""
        rows = rates[rates["quantity"].str.startswith("job_exit") & rates["extrapolated"]]
        rows = rows[rows["age"] <= fitted["age"].max() + 10]
        rows = rows.assign(**{c: rows["quantity"].str.contains(f"_{c}").astype(float) for c in CONDITIONS})
        keys = [name for name in [*self.inputs.study.by, *CONDITIONS, "age"] if name in fitted]
        beyond = rows.drop_duplicates(keys)[[*keys, *CURVE, "extrapolated"]]
        return pd.concat([fitted.assign(extrapolated=False), beyond], ignore_index=True)


def _moved(rows: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    size = rows[["mean", "frequentist"]].astype(float).abs().max(axis=1)
    return rows[size.groupby([rows[key] for key in keys]).transform("max") > 1e-9]


def _money_first(outcomes: pd.Series) -> pd.Series:
    return np.where(outcomes == MAIN[-1], 0, 1)


def _swept(scenario: Scenario) -> str:
    """What the first list of a sweep does."""
    words = {"set": "{}", "multiply": "Multiplier of {}", "add": "Amount added to {}"}
    lists = (w.format(name) for op, w in words.items() for name, e in getattr(scenario, op).items() if type(e) is list)
    return next(lists).replace("_", " ").capitalize()
