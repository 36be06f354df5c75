"""Where the two approaches differ, and the likely reason."""

import numpy as np
import pandas as pd

from bayesdis.arrays import Labels
from bayesdis.result import Record

APART = 0.5  # posterior standard deviations
SENSITIVE = 0.05


def compared(record: Record, outcomes: pd.DataFrame) -> pd.DataFrame:
    """Outcomes with the `gap` between the approaches, the ratio of their widths, and a reason where apart."""
    spread = outcomes["sd"].where(outcomes["sd"] > 1e-9 * outcomes["mean"].abs())
    gap = (outcomes["mean"] - outcomes["frequentist"]) / spread
    width = (outcomes["frequentist_upper"] - outcomes["frequentist_lower"]) / (outcomes["upper"] - outcomes["lower"])
    reasons = pd.Series("", index=outcomes.index)
    apart = (gap.abs() > APART).to_numpy()
    reasons[apart] = [_reason(record, row) for row in outcomes[apart].to_dict("records")]
    return outcomes.assign(gap=gap, width_ratio=width.where(spread.notna()), likely_reason=reasons)


def _reason(record: Record, row: Labels) -> str:
    """The first cause that applies to any fit behind the outcome."""
    fits = [e for e in record._estimates if all(row.get(name) == value for name, value in e.stratum.items())]
    fits = [e for e in fits if e.name == row.get("model")] or fits
    limits = record.tables.get("limits", pd.DataFrame(columns=["scenario", *record.study["by"]]))
    limited = (
        limits[["scenario", *record.study["by"]]].eq(pd.Series(row)[["scenario", *record.study["by"]]]).all(axis=1)
    )
    for estimate in fits:
        if estimate.twin.hidden:
            return f"The data do not determine part of {estimate.name}; only the posterior has a prior to fall back on."
    for estimate in fits:
        if estimate.twin.details.get("differs"):
            return estimate.twin.details["differs"]
        if estimate.twin.details.get("overdispersed") and estimate.widened:
            return f"The counts of {estimate.name} are overdispersed, so the posterior weighs its rows more evenly."
    if limited.any():
        return "A floor or cap was hit in some draws, which moves their mean."
    for estimate in fits:
        if np.nan_to_num(estimate.checks.get("prior_sensitivity", np.zeros(1))).max() > SENSITIVE:
            return f"The data on {estimate.name} are thin enough for the prior to matter."
    return "The outcome is not linear in the parameters, so its mean is not its value at their best estimate."
