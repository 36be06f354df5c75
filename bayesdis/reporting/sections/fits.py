"""The fitted models: whether they converged and fit, their parameters, and their priors."""

import numpy as np
import pandas as pd

from bayesdis.inference.diagnostics import ESS, K_HAT, R_HAT, SENSITIVE
from bayesdis.inference.sample import OWN_SAMPLER
from bayesdis.presentation import Chart, Listing, Section, capital
from bayesdis.reporting.sections.settings import amounts, assumed
from bayesdis.reporting.words import Words
from bayesdis.result import Record

PIT_BINS = 10
SENSITIVITY = ["most_sensitive", "prior_sensitivity", "likelihood_sensitivity", "diagnosis"]


def sampled(record: Record) -> bool:
    """Whether any posterior needed a sampler. One that is known in closed form is drawn from directly."""
    return any(name in estimate.diagnostics for estimate in record._estimates for name in ("k_hat", "thinning"))


def by_method(record: Record) -> bool:
    """Whether any posterior came from the sampler that the method names, and not from its model's own."""
    sampled_fits = [fit for fit in record._estimates if "k_hat" in fit.diagnostics or "thinning" in fit.diagnostics]
    return any(OWN_SAMPLER not in fit.diagnostics for fit in sampled_fits)


def convergence(record: Record) -> Section | None:
    if not record._estimates:
        return None
    if record.method == "mle":
        text = "Only the frequentist models were fitted, so there was no sampler to check."
    elif not record.converged:
        text = "No. At least one fit did not pass: see the warnings. Do not rely on its intervals."
    elif not sampled(record):
        text = "The posterior could be drawn from directly, so there was no sampler to check."
    elif record.method == "laplace" and by_method(record):
        text = f"Yes. The quick approximation was used, and its check (k̂ at most {K_HAT}) passed for every model."
    else:
        text = (
            f"Yes. For every model, four independent runs of the sampler agree (R-hat at most {R_HAT}), their draws "
            f"are worth at least {ESS} independent ones, and none went astray (no divergence)."
        )

    hidden = ["method", "seconds", "thinning"]
    if record.method == "mle":
        hidden.append("twin")
    if not sampled(record):
        hidden += ["r_hat", "ess_bulk", "divergences"]
    listing = Listing("The fits", record.models.drop(columns=hidden, errors="ignore"))
    return Section("Did the computation converge?", text, [listing], "models")


def checks(record: Record) -> Section | None:
    table = record.tables.get("checks", pd.DataFrame())
    if "most_sensitive" not in table:
        return None
    if "pearson_chi2" in table:  # Those rows are the tables of indirect evidence, which have a section of their own.
        table = table[table["pearson_chi2"].isna()].drop(columns=["pearson_chi2", "degrees_of_freedom", "p_value"])
    keys = [name for name in [*record.study["by"], "model"] if name in table]
    return Section(
        "Do the models fit, and do the priors matter?",
        blocks=[
            _pit_chart(record),
            Listing(
                "How well each model predicts its own data",
                table.drop(columns=SENSITIVITY),
                "About 95% of observed counts should lie inside the posterior's 95% prediction, and nearly all inside "
                "the prior's. The leave-one-out score is that of predicting each row from the others; a k̂ above "
                f"{K_HAT} marks a row that sways the fit, and makes the score unreliable.",
            ),
            Listing(
                "How much each model rests on its prior",
                table[[*keys, *SENSITIVITY]],
                "The figures say how far the most sensitive parameter moves when the prior, or the likelihood, is "
                f"slightly strengthened (power scaling). Above {SENSITIVE} the prior matters.",
            ),
        ],
        part="models",
    )


def _pit_chart(record: Record) -> Chart:
    """Chart each fit's histograms of the probability integral transform, under the posterior and the prior."""
    histograms = []
    for side in ("posterior", "prior"):
        for estimate in record._estimates:
            pit = estimate.checks.get(f"{side}_pit", np.zeros(0))
            if not len(pit):
                continue
            columns = {
                "simulated from": side,
                "fit": estimate.label,
                "place": (np.arange(PIT_BINS) + 0.5) / PIT_BINS,
                "value": np.histogram(pit, PIT_BINS, (0, 1))[0] / len(pit),
            }
            histograms.append(pd.DataFrame(columns))

    return Chart(
        "predictive_check",
        "Where the observed counts fall among those that the model simulates",
        pd.concat(histograms) if histograms else pd.DataFrame(),
        "place",
        "columns",
        panels=["fit"],
        views=["simulated from"],
        x_label="Share of simulated counts below the one observed",
        scale="percent",
        reference=1 / PIT_BINS,
        caption="Level bars mean a good fit, give or take chance on a short table. A U shape means that the data "
        "vary more than the model allows; a hump, less. Expect a hump under a weak prior, and where every row has a "
        "parameter of its own.",
    )


def parameters(record: Record) -> Section | None:
    if not record._estimates:
        return None
    table = record.parameters.drop(columns=["r_hat", "ess_bulk"])
    listing = Listing("The fitted parameters", table, "Each is on the scale of its model's formula.")
    return Section("The fitted parameters", blocks=[listing], part="models")


def priors(record: Record) -> Section | None:
    words = Words.of(record)
    given = [(e.name, what, prior) for e in record._estimates for what, prior in e.priors.items()]
    stated = assumed(record.study, words) | amounts(record.study, words)
    rows = [(capital(name.removeprefix("the ")), capital(value)) for name, value in stated.items()]
    blocks = [
        Listing("Assumptions", pd.DataFrame(rows, columns=["assumption", "value"])),
        Listing("Priors", pd.DataFrame(given, columns=["model", "applies_to", "prior"]).drop_duplicates()),
    ]
    return Section("Assumptions and priors", blocks=blocks, part="models") if given or rows else None
