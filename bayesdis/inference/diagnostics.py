"""A fit as rows of the result tables, and what a reader must be told about it."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayesdis.checks.fits import (
    BEND_UNIDENTIFIED,
    ESS,
    FREQUENTIST_LACKS_FRAILTY,
    K_HAT,
    NOT_CONVERGED,
    OVERDISPERSED,
    R_HAT,
)
from bayesdis.findings import Finding
from bayesdis.inference.model import Estimate, Model
from bayesdis.inference.summary import DESIGN_DF, Rows

MENDED_BY_POSTERIOR = (BEND_UNIDENTIFIED.code, FREQUENTIST_LACKS_FRAILTY.code)
TELLING = 1.15  # the least χ² per degree of freedom that bears out overdispersion, once it is rounded
SENSITIVE = 0.05  # ArviZ's threshold for power-scaling sensitivity


def model_row(estimate: Estimate) -> dict[str, Any]:
    """The fit's row of models.csv."""
    diagnostics = estimate.diagnostics
    twin = estimate.twin
    pearson = twin.details.get("pearson")
    row = {
        **estimate.stratum,
        "model": estimate.name,
        "method": estimate.method,
        "likelihood": twin.estimator if estimate.posterior is None else twin.likelihood,
        "log_likelihood": twin.log_likelihood,
        "r_hat": np.fmax.reduce(diagnostics.get("r_hat", [np.nan])),
        "ess_bulk": np.fmin.reduce(diagnostics.get("ess_bulk", [np.nan])),
        "divergences": float(diagnostics.get("divergences", np.nan)),
        "seconds": estimate.seconds,
        "k_hat": float(diagnostics.get("k_hat", np.nan)),
        "thinning": float(diagnostics.get("thinning", np.nan)),
        "twin": twin.estimator,
        "pearson": np.nan if pearson is None else pearson,
    }
    if DESIGN_DF in twin.details:
        row[DESIGN_DF] = twin.details[DESIGN_DF]
    return row


def parameter_rows(estimate: Estimate, model: Model, interval: float) -> pd.DataFrame:
    """The fit's rows of parameters.csv."""
    twin = estimate.twin
    rows = Rows.of([estimate])
    summary = rows.summarise(rows.stack(estimate), interval)
    summary["frequentist_se"] = np.pad(twin.se, (0, len(estimate.parameters) - len(twin.se)), constant_values=np.nan)
    if not twin.details.get("bootstrap"):
        reach = rows.reach(interval) * summary["frequentist_se"]
        summary["frequentist_lower"] = summary["frequentist"] - reach
        summary["frequentist_upper"] = summary["frequentist"] + reach
    listed = [model.listed_as(name) for name in estimate.parameters]
    table = pd.DataFrame(
        {
            **estimate.stratum,
            "model": [owner or estimate.name for owner, _ in listed],
            "parameter": [name for _, name in listed],
            **summary,
            "r_hat": estimate.diagnostics.get("r_hat", np.nan),
            "ess_bulk": estimate.diagnostics.get("ess_bulk", np.nan),
        }
    )
    table.loc[np.isin(estimate.parameters, twin.hidden), [c for c in summary if c.startswith("frequentist")]] = np.nan
    return table


def check_row(estimate: Estimate) -> dict[str, Any]:
    """The fit's row of checks.csv. Sensitivities are those of the parameter that the prior moves most."""
    checks = estimate.checks
    worst = int(np.argmax(np.nan_to_num(checks["prior_sensitivity"])))
    prior = checks["prior_sensitivity"][worst]
    likelihood = checks["likelihood_sensitivity"][worst]
    diagnosis = "prior and data pull apart" if likelihood > SENSITIVE else "rests on the prior"
    return {
        **estimate.stratum,
        "model": estimate.name,
        "prior_predictive_cover": np.mean(np.abs(checks["prior_pit"] - 0.5) <= 0.475),
        "posterior_predictive_cover": np.mean(np.abs(checks["posterior_pit"] - 0.5) <= 0.475),
        "elpd_loo": checks["elpd"].sum(),
        "elpd_loo_se": checks["elpd"].std() * np.sqrt(len(checks["elpd"])),
        "p_loo": float(checks["p_loo"]),
        "loo_k_hat": np.fmax.reduce(checks["pareto_k"]),
        "loo_k_hat_high": int((checks["pareto_k"] > K_HAT).sum()),
        "most_sensitive": estimate.parameters[worst],
        "prior_sensitivity": prior,
        "likelihood_sensitivity": likelihood,
        "diagnosis": diagnosis if prior > SENSITIVE else "led by the data",
    }


def convergence_faults(estimate: Estimate) -> list[str]:
    """Why the draws cannot be trusted, if they cannot."""
    row = model_row(estimate)
    faults = []
    if row["r_hat"] > R_HAT:
        faults.append(f"its chains disagree (R-hat {row['r_hat']:.3f}, above {R_HAT})")
    effective = _effective_draws(estimate)
    if effective < ESS:
        faults.append(f"its draws are worth only {effective:.0f} independent ones, fewer than {ESS}")
    if row["divergences"] > 0:
        faults.append(f"the sampler diverged {row['divergences']:.0f} times, so part of the posterior may be missed")
    if row["k_hat"] > K_HAT:
        faults.append(f"the approximation is poor (k̂ {row['k_hat']:.2f}, above {K_HAT})")
    return faults


def _effective_draws(estimate: Estimate) -> float:
    """The least effective sample size. Resampled draws are worth no more than their number, whatever the weights."""
    sizes = [np.fmin.reduce(estimate.diagnostics.get("ess_bulk", [np.nan]))]
    if "ess_weights" in estimate.diagnostics:
        sizes += [estimate.diagnostics["ess_weights"], _draw_count(estimate)]
    return float(np.fmin.reduce(sizes))


def _draw_count(estimate: Estimate) -> int:
    return 0 if estimate.posterior is None else estimate.posterior[..., 0].size


def warnings_of(estimate: Estimate) -> list[Finding]:
    """Warn of poor convergence, overdispersion, lack of fit and what the twin could not determine."""
    twin = estimate.twin
    warnings = []
    if faults := convergence_faults(estimate):
        mend = "Use the method nuts." if estimate.method == "laplace" else "Try more draws, or a simpler model."
        if _draw_count(estimate) < ESS:
            mend = "Use more draws."
        warnings.append(NOT_CONVERGED.warning(estimate.label, f"Not converged: {'; '.join(faults)}.", mend))
    if twin.details.get("overdispersed"):
        warnings.append(_overdispersion(estimate))

    unplaced = [*twin.details.get("lack_of_fit", ()), *twin.warnings]
    return warnings + [_placed(warning, estimate) for warning in unplaced]


def _placed(finding: Finding, estimate: Estimate) -> Finding:
    """A twin's finding, under its fit's label. What a posterior mends is then a note."""
    finding = replace(finding, place=estimate.label)
    if finding.code not in MENDED_BY_POSTERIOR:
        return finding
    if estimate.posterior is None:
        return replace(finding, mend="Use the method nuts or laplace, and rely on the posterior.")
    return replace(finding, level="note")


def _overdispersion(estimate: Estimate) -> Finding:
    """A warning if the leading intervals leave the overdispersion out, and otherwise a note."""
    details = estimate.twin.details
    pearson = details.get("pearson") or 0.0
    table = f" of {details['file']}" if "file" in details else ""
    # The likelihood ratio may show what nearly empty rows hide from χ².
    ratio = f" (Pearson's χ² is {pearson:.1f} per degree of freedom)" if pearson > TELLING else ""
    cause = f"The counts{table} vary more than sampling explains{ratio}."
    if estimate.widened:
        cause += f" The posterior uses the {estimate.twin.likelihood.replace('_', '-')}."
        if _twin_is_narrower(estimate):
            cause += " The frequentist fit does not, so its intervals are too narrow."
        return OVERDISPERSED.note(estimate.label, cause)
    if "walk" in details:
        cause += " In a forecast that matters little, beside the doubt about the trend."
        return OVERDISPERSED.note(estimate.label, cause)

    cause += " The intervals do not allow for that, and are too narrow"
    cause += f": by a factor of about {np.sqrt(pearson):.1f}." if ratio else "."
    mend = "Use the method nuts or laplace, with" if estimate.posterior is None else "Set"
    return OVERDISPERSED.warning(estimate.label, cause, f"{mend} dispersion = true.")


def _twin_is_narrower(estimate: Estimate) -> bool:
    """Whether the twin's standard errors are below the posterior's. A forecast's width is that of its trend."""
    twin = estimate.twin
    if estimate.posterior is None or "walk" in twin.details:
        return False
    spreads = estimate.posterior.std(axis=(0, 1))[: len(twin.se)]
    return bool(np.mean(twin.se < spreads) > 0.5)
