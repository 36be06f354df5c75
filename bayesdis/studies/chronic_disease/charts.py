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
    """Makes the study's charts.

    The labels that vary are in three lists: `place`, the one with most values (usually country), `sex`, and `others`.
    """

    inputs: Inputs
    place: list[str]
    sex: list[str]
    others: list[str]

    @classmethod
    def of(cls, inputs: Inputs, headline: pd.DataFrame) -> Self:
        """Sort the labels that vary. Sex and disease are the `place` only if nothing else varies."""
        labels = dict.fromkeys([*inputs.study.by, "year"])
        varying = [name for name in labels if name in headline and headline[name].nunique() > 1]
        ranked = sorted(varying, key=lambda name: (name != "sex", name != "disease", headline[name].nunique()))
        place = ranked[-1:]
        rest = [name for name in varying if name not in place]
        sex = [name for name in rest if name == "sex"]
        others = [name for name in rest if name != "sex"]
        return cls(inputs, place, sex, others)

    @property
    def labels(self) -> list[str]:
        """All the labels that vary."""
        return [*self.place, *self.others, *self.sex]

    @property
    def by_place(self) -> dict[str, Any]:
        """A panel for each place, and a view for the rest of a stratum."""
        return {"panels": self.place, "views": [*self.others, *self.sex]}

    def results(self, headline: pd.DataFrame) -> list[Chart]:
        """Chart the headline rows as a forest plot, if there are several strata."""
        if not self.place:
            return []
        return [self._forest("outcomes", "The main results in the base scenario", headline, [])]

    def changes(self, contrasts: pd.DataFrame) -> list[Chart]:
        """Chart the plain scenarios as a forest plot, and each sweep as bands. Unmoved outcomes are left out."""
        scenarios = self.inputs.study.scenarios
        rows = contrasts[(contrasts["scale"] == "difference") & contrasts["outcome"].isin(MAIN)]
        rows = rows[rows["age"] == self.inputs.report_ages[0]]

        charts = []
        plain = _moved(rows[rows["scenario"].isin(list(scenarios))], ["scenario", "outcome"])
        if self.place and len(plain):
            charts.append(self._forest("changes", "Change from the base scenario", plain, ["scenario"], reference=0))
        for name, scenario in scenarios.items():
            if chart := self._sweep(name, scenario, rows):
                charts.append(chart)
        return charts

    def _sweep(self, name: str, scenario: Scenario, rows: pd.DataFrame) -> Chart | None:
        """Chart the change against the swept value. None if the scenario is no sweep, or moves nothing."""
        values = [value for value, _ in scenario.steps()]
        numeric = all(isinstance(value, float) for value in values)
        steps = {step_name(name, value): value if numeric else number for number, value in enumerate(values, 1)}
        swept = _moved(rows[rows["scenario"].isin(list(steps))], ["outcome"])
        if swept.empty:
            return None
        swept = swept.assign(_step=swept["scenario"].map(steps).astype(float))

        layout: dict[str, Any] = {"panels": ["outcome"], "same_scale": False}
        if self.place:
            layout = {"panels": self.place, "views": ["outcome", *self.others]}
        return Chart(
            f"sweep_{name}",
            f"Change from the base scenario under “{spaced(name)}”",
            swept.sort_values("outcome", key=_money_first, kind="stable"),
            "_step",
            series=self.sex,
            x_label=_sweep_label(scenario) if numeric else "Step of the sweep",
            y_label="Change",
            reference=0,
            **layout,
        )

    def fits(self, rates: pd.DataFrame, draws: Draws) -> list[Chart]:
        """Chart each fitted table against its data. A table given as draws has no data."""
        return [self._fit(name, rates, draws) for name in FITS if getattr(self.inputs.study, name).draws is None]

    def _fit(self, name: str, rates: pd.DataFrame, draws: Draws) -> Chart:
        study = self.inputs.study
        shares = name == "state_counts"
        # The shares are drawn for all places together: by place they would be four more sets of panels.
        by = [column for column in study.by if not shares or column not in self.place]
        data = observed_and_fitted(draws, name, [*by, *CONDITIONS], study.interval)
        if name == "job_exit":
            data = self._with_extrapolation(data, rates)

        conditions = [condition for condition in CONDITIONS if condition in data]
        if conditions:
            data = data.sort_values(conditions, kind="stable")  # One colour for each state.
            first, *rest = [data[condition].map(dict(enumerate(CONDITIONS[condition]))) for condition in conditions]
            data = data.assign(health_state=first.str.cat(rest, sep=", ") if rest else first)
            series = ["health_state"]
        else:
            series = [column for column in self.sex if column in data]

        labels = [column for column in self.labels if column in data and column not in series]
        panels = [column for column in self.place if column in data] or labels
        return Chart(
            f"fit_{name}",
            f"{FITS[name]}: observed and fitted",
            data,
            series=series,
            panels=panels,
            views=[column for column in labels if column not in panels],
            y_label="" if shares else "Per person-year",
            scale="percent" if shares else "log",
            **BY_AGE,
        )

    def mortality(self, rates: pd.DataFrame) -> Chart:
        """Chart the calibrated death rates of the health states, and the life table's."""
        data = rates[rates["quantity"].str.contains("mortality")]
        drawn = CURVE[:3] if data["mean"].notna().any() else CURVE  # Ten lines in a panel would be too many.
        data = data[[*self.labels, "quantity", "age", "extrapolated", *drawn]]
        title = "Death rates by health state"
        axis = "Per person-year"
        return Chart(
            "mortality", title, data, series=["quantity"], y_label=axis, scale="log", **self.by_place, **BY_AGE
        )

    def occupancy(self, occupancy: pd.DataFrame) -> Chart:
        """Chart the cohort's share in each state, by age."""
        data = occupancy[[*self.labels, "quantity", "age", "mean", "frequentist"]]
        title = f"The share in each state, of those who start at age {self.inputs.ages[0]}"
        options: dict[str, Any] = {"style": "stack", "series": ["quantity"], "scale": "percent"}
        return Chart("occupancy", title, data, **options, **self.by_place, **BY_AGE)

    def three_intervals(self, dirichlet: pd.DataFrame, headline: pd.DataFrame) -> Chart:
        """Chart the posterior, frequentist and Dirichlet intervals side by side."""
        simulated = dirichlet[dirichlet["outcome"].isin(MAIN) & (dirichlet["age"] == self.inputs.report_ages[0])]
        frequentist = {"mean": "frequentist", "lower": "frequentist_lower", "upper": "frequentist_upper"}
        data = pd.concat(
            [
                headline.assign(approach="Posterior"),
                headline.assign(approach="Frequentist", **{to: headline[name] for to, name in frequentist.items()}),
                simulated.assign(approach="Dirichlet, n = " + simulated["n"], mean=simulated["estimate"]),
            ]
        ).dropna(subset="mean")
        return Chart(
            "dirichlet",
            "Three kinds of interval",
            data[[*self.labels, "outcome", "approach", "mean", "lower", "upper"]],
            self.place[0] if self.place else "approach",
            "forest",
            series=["approach"] if self.place else [],
            panels=["outcome"],
            views=[*self.others, *self.sex],
            same_scale=False,
        )

    def _forest(self, name: str, title: str, data: pd.DataFrame, views: list[str], **options: Any) -> Chart:
        """Make a forest plot by place. With other labels, outcomes are views so that panels share one scale."""
        layout: dict[str, Any] = {"panels": ["outcome"], "views": views, "same_scale": False}
        if self.others:
            layout = {"panels": self.others, "views": [*views, "outcome"]}
        return Chart(name, title, data, self.place[0], "forest", series=self.sex, **layout, **options)

    def _with_extrapolation(self, fitted: pd.DataFrame, rates: pd.DataFrame) -> pd.DataFrame:
        """Extend the fitted curves of job exit to ten years past the data."""
        rows = rates[rates["quantity"].str.startswith("job_exit") & rates["extrapolated"]]
        rows = rows[rows["age"] <= fitted["age"].max() + 10]
        rows = rows.assign(**{name: rows["quantity"].str.contains(f"_{name}").astype(float) for name in CONDITIONS})
        keys = [name for name in [*self.inputs.study.by, *CONDITIONS, "age"] if name in fitted]
        beyond = rows.drop_duplicates(keys)[[*keys, *CURVE, "extrapolated"]]
        return pd.concat([fitted.assign(extrapolated=False), beyond], ignore_index=True)


def _moved(rows: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Keep the groups of rows, by `keys`, in which some contrast is not zero."""
    size = rows[["mean", "frequentist"]].astype(float).abs().max(axis=1)
    return rows[size.groupby([rows[key] for key in keys]).transform("max") > 1e-9]


def _money_first(outcomes: pd.Series) -> pd.Series:
    """Give a sort key that puts net contributions first."""
    return np.where(outcomes == "net_contributions", 0, 1)


def _sweep_label(scenario: Scenario) -> str:
    """Label a sweep's axis by the first of its changes that is a list."""
    patterns = {"set": "{}", "multiply": "Multiplier of {}", "add": "Amount added to {}"}
    labels = []
    for operation, pattern in patterns.items():
        changes = getattr(scenario, operation)
        labels += [pattern.format(name) for name, value in changes.items() if type(value) is list]
    return labels[0].replace("_", " ").capitalize()
