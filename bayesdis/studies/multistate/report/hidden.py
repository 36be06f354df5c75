"""The report's sections on duration and on misclassified states."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from bayesdis.estimation.panel.hidden.model import HiddenPanel
from bayesdis.presentation import Chart, Listing, Section
from bayesdis.studies.core.draws import Draws
from bayesdis.studies.multistate.cohorts.duration_grid import edges_by_state, rate_edges
from bayesdis.studies.multistate.cohorts.listed import OF_PHASES
from bayesdis.studies.multistate.inputs import Inputs

MOST_AGES = 3  # drawn in one chart
BY_DURATION = (
    "Time since entry to a state was followed in monthly cohorts, as a semi-Markov process in which every entry "
    "restarts the clock."
)
WITH_PHASES = (
    " A stay with phases had a two-phase Coxian distribution, fitted to the panel as a hidden Markov model by the "
    "forward algorithm."
)
WITH_ERRORS = (
    "Recorded states were taken as observations, with error, of a hidden continuous-time Markov process. Errors were "
    "independent between visits given the true state, and the likelihood was summed over true states by the forward "
    "algorithm."
)


def misclassification(inputs: Inputs, draws: Draws) -> pd.DataFrame:
    """The chance that each living `state` is `recorded` as each."""
    scheme = inputs.study.scheme
    parts = []
    cells = pd.MultiIndex.from_product([scheme.living] * 2, names=["state", "recorded"]).to_frame(index=False)
    for model, estimate in draws.fits:
        if isinstance(model, HiddenPanel) and model.likelihood.scheme.errors:
            chances = model.errors(draws.rows.stack(estimate))[:, ~scheme.absorbing][:, :, ~scheme.absorbing]
            replicated = estimate.twin.replicates is not None
            summary = draws.rows.summarise(chances.reshape(len(chances), -1), inputs.study.interval, replicated)
            parts.append(pd.DataFrame({**estimate.stratum, **cells.to_dict("list"), **summary}))
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()


def errors_section(inputs: Inputs, errors: pd.DataFrame) -> Iterator[Section]:
    """Yield the section on misclassified states, if the table that `misclassification` gives has rows."""
    if len(errors):
        views = [name for name in inputs.study.by if name in errors]
        chart = Chart(
            "misclassification",
            "How each true state is recorded",
            errors,
            "recorded",
            "matrix",
            series=["state"],
            views=views,
            x_label="Recorded as",
            y_label="True state",
            scale="percent",
            caption="Each row sums to 100%. Cells off the diagonal are errors.",
        )
        listed = Listing("Chances of each record", errors, headings={"state": "True state"}, units={"mean": "share"})
        text = "A visit may record the wrong state. Rates and outcomes are those of the true states."
        yield Section("Misclassified states", text, [chart, listed], methods=WITH_ERRORS)


def duration_section(inputs: Inputs, tables: Mapping[str, pd.DataFrame]) -> Iterator[Section]:
    """Rates and outcomes by the time spent in a state, if any state has a clock."""
    study = inputs.study
    rates = tables["rates"]
    outcomes = tables["outcomes"]
    if not edges_by_state(inputs):
        return
    ages = np.unique(np.minimum(inputs.report_ages, inputs.ages[-2]))
    ages = ages[np.unique(np.linspace(0, len(ages) - 1, MOST_AGES).round().astype(int))]
    parts = []
    timed = [name for name, edges in rate_edges(inputs).items() if name in inputs.timed or len(edges) > 1]
    if timed:
        parts.append(_as_steps(rates[rates["quantity"].isin(timed)]))
    if OF_PHASES in tables:
        parts.append(tables[OF_PHASES].drop(columns="scenario"))

    blocks: list[Chart | Listing] = []
    if parts:
        drawn = pd.concat([part[part["age"].isin(ages)] for part in parts], ignore_index=True)
        caption = "At a fixed attained age."
        if inputs.timed:
            caption += " A rate holds across each band."
        chart = Chart(
            "duration",
            "Rates of leaving a state, by the time spent in it",
            drawn.drop(columns="extrapolated", errors="ignore").assign(age="Age " + drawn["age"].astype(str)),
            "duration",
            series=["age"],
            panels=["quantity"],
            views=study.by_and_year,
            x_label="Years since entry",
            y_label="Yearly rate",
            same_scale=False,
            caption=caption,
        )
        blocks.append(chart)
    if study.report_durations:
        base = outcomes[(outcomes["scenario"] == "base") & outcomes["duration"].notna()]
        caption = "For those who have been in the state for so many years at the report age, as a claim in payment has."
        if len(base):
            blocks.append(Listing("By duration at the start", base.drop(columns="scenario"), caption))

    text = "What follows in a state depends on how long ago it was entered." if blocks else ""
    methods = BY_DURATION + WITH_PHASES if OF_PHASES in tables else BY_DURATION
    yield Section("Duration", text, blocks, methods=methods)


def _as_steps(rates: pd.DataFrame) -> pd.DataFrame:
    """Each band's rate at its opening and again just before its end. The last is drawn a quarter further."""
    steps = []
    for _, bands in rates.groupby("quantity", sort=False):
        edges = np.unique(bands["duration"].to_numpy(dtype=float))
        ends = dict(zip(edges, np.append(edges[1:] - 1e-4, max(1.25 * edges[-1], 1.0)), strict=True))
        steps.append(pd.concat([bands, bands.assign(duration=bands["duration"].map(ends))]).sort_values("duration"))
    return pd.concat(steps)
