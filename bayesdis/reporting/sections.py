"""The report's sections in order: the kind's own, and those that every study has."""

import numpy as np
import pandas as pd

from bayesdis.inference.summary import SUMMARY
from bayesdis.presentation import Chart, Listing, Section
from bayesdis.reporting.comparison import APART, compared
from bayesdis.reporting.words import SHARE_FROM
from bayesdis.result import Record

NOT_LABELS = (*SUMMARY, "scenario", "extrapolated")
PIT_BINS = 10
MOST_IN_CHART = 6  # outcomes


def sections(record: Record) -> list[Section]:
    """Those with nothing to show are left out."""
    found = [
        _scenarios(record),
        *record._presentation.sections,
        _drivers(record),
        _comparison(record),
        _convergence(record),
        _checks(record),
        _priors(record),
    ]
    return [section for section in found if section]


def _labels(record: Record) -> list[str]:
    headline = record._presentation.headline
    return [name for name in headline if name not in NOT_LABELS and headline[name].notna().any()]


def _headline_rows(record: Record, name: str) -> pd.DataFrame:
    """The rows of a table that are about the headline's outcomes, in the headline's order."""
    table, headline = record.tables[name], record._presentation.headline
    labels = [column for column in headline if column in table and column not in NOT_LABELS]
    keys = headline[labels].drop_duplicates().astype(object)
    return keys.merge(table.astype(dict.fromkeys(labels, object)), on=labels)


def _varying(record: Record, table: pd.DataFrame) -> list[str]:
    return [name for name in _labels(record) if name != "outcome" and table[name].nunique(dropna=False) > 1]


def _scenarios(record: Record) -> Section | None:
    if record.contrasts.empty:
        return None
    changes = _headline_rows(record, "contrasts")
    differences = changes[changes["scale"] == "difference"].drop(columns="scale")
    size = differences[["mean", "frequentist"]].abs().max(axis=1)
    moved = differences["outcome"][size > 1e-9].unique()
    strata = _varying(record, differences)
    few = len(differences[strata].drop_duplicates()) <= 3 or not strata
    chart = Chart(
        "scenarios",
        "Change from the base study",
        differences[differences["outcome"].isin(moved[:MOST_IN_CHART]) & ~differences["scenario"].str.endswith("]")],
        "scenario",
        "forest",
        series=strata if few else [],
        panels=["outcome"],
        views=[] if few else strata,
        y_label="Change",
        same_scale=False,
        reference=0,
    )
    percent = changes[changes["scale"] == "percent"]
    table = differences.assign(percent_change=percent["mean"].fillna(percent["frequentist"]).to_numpy())
    table = table[table["outcome"].isin(moved)] if len(moved) else table
    table = table[["scenario", *(name for name in table if name != "scenario")]].sort_values(
        "scenario", kind="stable", key=lambda names: pd.Series(pd.factorize(names)[0], index=names.index)
    )
    definitions = pd.DataFrame(
        [(name, _changes(scenario)) for name, scenario in record.study["scenarios"].items()],
        columns=["scenario", "changes"],
    )
    return Section(
        "Scenarios",
        "Each scenario is compared with the base study draw by draw, so the interval is that of the change itself. "
        "The frequentist side holds an uncertain effect at its mean. An outcome that no scenario moves is left out.",
        [
            Listing("What each scenario changes", definitions),
            *([chart] if few else []),
            Listing("Changes", table),
        ],
    )


def _changes(scenario: dict) -> str:
    signs = {"set": "=", "multiply": "×", "add": "+"}
    parts = [
        f"{name} {sign} {as_written(value)}" for key, sign in signs.items() for name, value in scenario[key].items()
    ]
    parts += [f"{key} = {as_written(v)}" for key, v in scenario.items() if key not in signs and v not in (None, {}, [])]
    return "; ".join(parts) or "nothing"


def as_written(value: object) -> str:
    """A setting's value, briefly."""
    if isinstance(value, dict):
        inner = ", ".join(f"{name} = {as_written(item)}" for name, item in value.items() if name != "dist")
        return f"{value['dist']}({inner})" if "dist" in value else inner
    if isinstance(value, list):
        return f"[{', '.join(map(as_written, value))}]"
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def _drivers(record: Record) -> Section | None:
    if "drivers" not in record.tables or not set(_labels(record)) <= set(record.tables["drivers"]):
        return None
    shares = _headline_rows(record, "drivers")
    if shares.empty:
        return None
    strata = _varying(record, shares)
    # The stratum is in the panel's title already, so one colour can serve a model in every panel.
    suffixes = {estimate.label.removeprefix(estimate.name) for estimate in record._estimates} - {""}
    plain = {
        source: source.removesuffix(end)
        for source in shares["source"].unique()
        for end in suffixes
        if source.endswith(end)
    }
    shares = shares.assign(source=shares["source"].map(lambda source: plain.get(source, source)))
    data = (
        shares.groupby([*strata, "outcome", "source"], sort=False, dropna=False)["share"]
        .sum()
        .reset_index(name="value")
    )
    widest = sorted(strata, key=lambda name: data[name].nunique())[-1:]
    chart = Chart(
        "drivers",
        "Share of each result's variance",
        data,
        "outcome",
        "bars",
        series=["source"],
        panels=widest,
        views=[name for name in strata if name not in widest],
        scale="percent",
    )
    return Section(
        "What drives the uncertainty",
        "The share of each result's variance that would go if one model or assumption were known exactly. The "
        "largest share shows which data are most worth improving. Assumptions given as plain numbers add nothing "
        "here, however doubtful they are.",
        [chart, Listing("Shares", _side_by_side(data))],
    )


def _side_by_side(shares: pd.DataFrame) -> pd.DataFrame:
    """A column for each source."""
    labels = [name for name in shares if name not in ("source", "value")]
    shares = shares.assign(source=SHARE_FROM + shares["source"])
    table = shares.set_index([*labels, "source"])["value"].unstack().reset_index()
    return shares[labels].drop_duplicates().merge(table, on=labels)[[*labels, *shares["source"].unique()]]


def _comparison(record: Record) -> Section | None:
    if not record._estimates:
        return None
    parameters = Listing("Parameters", record.parameters.drop(columns=["r_hat", "ess_bulk"]))
    if record.method == "mle":
        return Section("The fitted parameters", "On the scale of each formula.", [parameters])
    effects = record.contrasts[record.contrasts["scale"] == "difference"]
    base = record.outcomes[record.outcomes["scenario"] == "base"]
    table = compared(record, pd.concat([base, effects[base.columns]], ignore_index=True) if len(effects) else base)
    apart = table[table["gap"].abs() > APART].sort_values("gap", key=abs, ascending=False)
    numbers, reasons = pd.factorize(apart["likely_reason"])
    verdict = (
        f"{len(apart):,} of {len(table):,} results differ by more than half a posterior standard deviation."
        if len(apart)
        else "No result differs by more than half a posterior standard deviation."
    )
    headline = compared(record, record._presentation.headline).drop(columns=["scenario", "likely_reason"])
    return Section(
        "Bayesian and frequentist, side by side",
        f"Both go through the same projection. The gap is the Bayesian estimate less the frequentist one, in "
        f"posterior standard deviations. {verdict}",
        [
            Listing("Main results", headline),
            Listing("Likely reasons", pd.DataFrame({"reason": range(1, len(reasons) + 1), "explanation": reasons})),
            Listing(
                "Where they differ",
                apart.drop(columns="width_ratio").assign(likely_reason=numbers + 1),
                "A scenario's row is its difference from the base." * bool(len(effects)),
            ),
            parameters,
        ],
    )


def _convergence(record: Record) -> Section | None:
    if not record._estimates:
        return None
    if record.method == "mle":
        text = "Only the frequentist models were fitted. Run with the method nuts for the posterior."
    elif not record.converged:
        text = "At least one fit did not pass: see the warnings at the top. Do not rely on its intervals."
    elif record.method == "laplace":
        text = "Yes. The quick approximation was used, and its check (k̂ at most 0.7) passed for every model."
    else:
        text = (
            "Yes. For every model, four independent runs of the sampler agree (R-hat at most 1.01), their draws "
            "are worth at least 400 independent ones, and none went astray (no divergence)."
        )
    shown = record.models.drop(columns=["method", "twin", "seconds", "thinning"])
    return Section("Did the computation converge?", text, [Listing("Fits", shown)])


def _checks(record: Record) -> Section | None:
    if "checks" not in record.tables:
        return None
    places = pd.concat(
        pd.DataFrame(
            {
                "simulated from": side,
                "fit": estimate.label,
                "place": (np.arange(PIT_BINS) + 0.5) / PIT_BINS,
                "value": np.histogram(pit, PIT_BINS, (0, 1))[0] / len(pit),
            }
        )
        for side in ("posterior", "prior")
        for estimate in record._estimates
        if len(pit := estimate.checks.get(f"{side}_pit", np.zeros(0)))
    )
    chart = Chart(
        "predictive_check",
        "Where the observed counts fall among those that the model simulates",
        places,
        "place",
        "columns",
        panels=["fit"],
        views=["simulated from"],
        x_label="0 is below all, 1 is above all",
        scale="percent",
        reference=1 / PIT_BINS,
        caption="Level bars mean a good fit, give or take chance on a short table. A U shape means that the data "
        "vary more than the model allows; a hump, less. Under a weak prior, a hump is what to expect.",
    )
    checks, keys = record.tables["checks"], [*record.study["by"], "model"]
    sensitivity = ["most_sensitive", "prior_sensitivity", "likelihood_sensitivity", "diagnosis"]
    return Section(
        "Do the models fit, and do the priors matter?",
        blocks=[
            chart,
            Listing(
                "Prediction",
                checks.drop(columns=sensitivity),
                "About 95% of observed counts should lie inside the posterior's 95% prediction, and nearly all inside "
                "the prior's. LOO scores the prediction of each row from the others; a k̂ above 0.7 marks a row that "
                "sways the fit, and makes the score unreliable.",
            ),
            Listing(
                "Sensitivity to the prior",
                checks[[*keys, *sensitivity]],
                "How far the most sensitive parameter moves when the prior, or the likelihood, is slightly "
                "strengthened (power scaling). Above 0.05 the prior matters.",
            ),
        ],
    )


def _priors(record: Record) -> Section | None:
    priors = [(e.name, what, prior) for e in record._estimates for what, prior in e.priors.items()]
    assumed = [
        (name, as_written(value))
        for name, value in (record.study.get("assumptions") or {}).items()
        if value is not None
    ]
    blocks = [
        Listing("Priors", pd.DataFrame(priors, columns=["model", "applies_to", "prior"]).drop_duplicates()),
        Listing("Assumptions", pd.DataFrame(assumed, columns=["assumption", "value"])),
    ]
    return Section("Priors and assumptions", blocks=blocks) if priors or assumed else None
