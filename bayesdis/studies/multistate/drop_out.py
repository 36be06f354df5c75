"""Who leaves a panel alive, by the state that they were last seen in.

The fit takes leaving to say nothing of what came next. Where the ill leave far more often than the well, their deaths
or moves into care have often gone unrecorded.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from bayesdis.checks.answers import CLEAR_DROP_OUT, DROP_OUT_BY_STATE, DROP_OUT_RATIO
from bayesdis.findings import Finding
from bayesdis.inputs.rows import origin
from bayesdis.inputs.tables.panels.scheme import Scheme, Sightings
from bayesdis.presentation import Listing

AGE_GROUPS = 5
CLOSING = 0.8  # where more than this share of visits are last ones, the study itself was ending
LAST = "last_visits"


def drop_out(visits: pd.DataFrame, scheme: Scheme) -> pd.DataFrame:
    """For each living state: its visits before the study's close, those that are a person's last, and their share.

    `ratio` sets that share against the other states', at like ages and times since entry (Mantel and Haenszel), and
    `log_se` is its logarithm's standard error (Greenland and Robins).
    """
    rows = _open_visits(visits, scheme)
    table = []
    for state in scheme.living:
        inside = rows["state"] == state
        if inside.any():
            counts = {"visits": int(inside.sum()), LAST: int(rows["last"][inside].sum())}
            table.append({"state": state, **counts, "share": counts[LAST] / counts["visits"], **_ratio(rows, inside)})
    return pd.DataFrame(table, columns=["state", "visits", LAST, "share", "ratio", "log_se"])


def drop_out_listing(table: pd.DataFrame) -> Listing:
    return Listing(
        "Leaving the panel, by last state",
        table.drop(columns="log_se"),
        "Visits after which nothing more is known, leaving out the times at which the study was closing. The ratio "
        "is against the other states, at like ages and times since entry.",
        {LAST: "Last visits", "share": "Share"},
        {"share": "share"},
    )


def drop_out_warnings(visits: pd.DataFrame, scheme: Scheme) -> Iterator[Finding]:
    """Warn of the state that is most clearly left, if it is left twice as often as the others."""
    table = drop_out(visits, scheme)
    with np.errstate(divide="ignore"):
        table = table.assign(errors=np.log(table["ratio"].astype(float)) / table["log_se"])
    high = table[(table["ratio"] >= DROP_OUT_RATIO) & (table["errors"] > CLEAR_DROP_OUT)]
    if high.empty:
        return
    row = high.loc[high["errors"].idxmax()]
    cause = (
        f"people drop out {row['ratio']:.1f} times as often from {row['state']} as from the other states "
        f"({row[LAST]:,} of {row['visits']:,} visits are a person's last). The fit takes those who leave to fare as "
        "those who stay, so if they left by dying or worsening, those rates are too low."
    )
    yield DROP_OUT_BY_STATE.warning(origin(visits), cause, DROP_OUT_BY_STATE.mend)


def _open_visits(visits: pd.DataFrame, scheme: Scheme) -> pd.DataFrame:
    """The visits of the living at which the study went on, each with its `stratum` of age and time since entry.

    A row that only dates a move is no visit, and nor is one whose state is unknown. The visit before it is not a last.
    """
    seen = Sightings.of(visits, scheme)
    age = visits["age"].to_numpy()
    living = (seen.state >= 0) & ~scheme.absorbing[seen.state] & ~seen.entry
    gaps = np.diff(age, prepend=0)[living & ~seen.first]
    usual_gap = max(np.median(gaps), 1e-6) if len(gaps) else 1.0
    wave = np.rint((age - age[seen.first][seen.person]) / usual_gap)
    group = np.searchsorted(np.quantile(age, np.arange(1, AGE_GROUPS) / AGE_GROUPS), age)

    states = np.array(scheme.states)[seen.state]
    rows = pd.DataFrame({"state": states, "last": seen.last, "stratum": wave * AGE_GROUPS + group})[living]
    return rows[rows.groupby("stratum")["last"].transform("mean") <= CLOSING]


def _ratio(rows: pd.DataFrame, inside: pd.Series) -> dict[str, float]:
    counts = pd.DataFrame({"n1": inside, "n0": ~inside, "d1": inside & rows["last"], "d0": ~inside & rows["last"]})
    n1, n0, d1, d0 = counts.groupby(rows["stratum"]).sum().to_numpy(dtype=float).T  # visits and last ones; in and out
    n = n1 + n0
    above = np.sum(d1 * n0 / n)
    below = np.sum(d0 * n1 / n)
    if not above + below:
        return {"ratio": np.nan, "log_se": np.nan}
    # Half a visit stands in where nobody leaves one side.
    above = max(above, 0.5)
    below = max(below, 0.5)
    variance = np.sum((n1 * n0 * (d1 + d0) - d1 * d0 * n) / n**2) / (above * below)
    return {"ratio": above / below, "log_se": np.sqrt(variance)}
