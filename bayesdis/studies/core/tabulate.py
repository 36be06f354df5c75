"""Quantities to tidy tables: summaries, contrasts, limits hit and what drives the uncertainty.

Each quantity is summarised as it arrives, or with the next few, and then let go, so memory does not grow with the
scenarios.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import accumulate, chain, pairwise
from typing import Any

import numpy as np
import pandas as pd

from bayesdis.arrays import Array, Labels
from bayesdis.checks import mend_of
from bayesdis.checks.answers import END_OF_LIFE, WELL_BEFORE
from bayesdis.errors import listing, spans
from bayesdis.findings import Finding
from bayesdis.inference.summary import SUMMARY, Rows, by_design
from bayesdis.studies.core import limit_effects
from bayesdis.studies.core.draws import Draws
from bayesdis.studies.core.drivers import variance_shares
from bayesdis.studies.core.quantity import Quantity

type Piece = dict[str, Any]  # columns of some rows: arrays of one length, and constants

MOST_EXPLAINED = 400  # outcomes of a stratum whose variance is shared out
BATCH = 100_000  # numbers that are summarised together
LEADING = ("year", "model", "area", "start", "scenario", "outcome", "quantity", "parameter", "age", "duration", "scale")
TRAILING = ("extrapolated", "code")
COLUMNS = {
    "models": ("model", "method", "likelihood", "log_likelihood", "r_hat", "ess_bulk", "divergences", "seconds"),
    "parameters": ("model", "parameter", *SUMMARY, "r_hat", "ess_bulk"),
    "rates": ("quantity", "age", *SUMMARY),
    "outcomes": ("scenario", "outcome", "age", *SUMMARY),
    "contrasts": ("scenario", "outcome", "age", "scale", *SUMMARY, "probability_positive"),
}


def tabulate(quantities: Iterable[Quantity], draws: Draws, interval: float, scenarios: int) -> dict[str, list[Piece]]:
    """Pieces of each table. A base outcome is kept until it has been contrasted with this many `scenarios`."""
    pieces: dict[str, list[Piece]] = defaultdict(list)
    rows = draws.rows
    base: dict[Hashable, list[Array]] = {}  # the same array, once for each contrast still to come
    explained: dict[tuple[str, ...], list[tuple[Piece, Array]]] = defaultdict(list)
    hits: dict[str, Array] = {}  # for each limit, the posterior draws in which the base scenario met it
    room = MOST_EXPLAINED
    batches = _Batches(interval)
    for quantity in quantities:
        cells = quantity.cells
        labels = {
            **draws.stratum,
            **quantity.columns(),
            "outcome" if quantity.table == "outcomes" else "quantity": quantity.name,
        }
        if quantity.table != "rates":
            labels["scenario"] = quantity.scenario
        elif quantity.scenario != "base":
            raise ValueError("rates.csv holds the base scenario alone; the others go in scenario_rates.csv")
        if quantity.table == "limits":
            pieces["limits"] += _limits(labels, cells, draws)
            if quantity.scenario == "base":
                hit = np.broadcast_to(cells.any(axis=1), rows.size)[rows.posterior]
                hits[quantity.name] = hits.get(quantity.name, hit) | hit
            continue
        sources = tuple(draws.used if quantity.sources is None else quantity.sources)
        replicated = draws.replicated(sources)
        own = rows.resting_on(sources)
        if quantity.scenario != "base" and quantity.frequentist_se is None:
            pieces[quantity.table].append(batches.summary(labels, cells, own, replicated))
        else:
            summary = own.summarise(cells, interval, replicated)
            if quantity.frequentist_se is not None:
                summary |= _closed_form(summary["frequentist"], np.ravel(quantity.frequentist_se), own.reach(interval))
            if quantity.signed:
                summary["probability_positive"] = _chance_positive(cells, rows, summary["mean"])
            pieces[quantity.table].append(labels | summary)
        if quantity.table != "outcomes":
            continue
        key = (
            quantity.name,
            *((name, str(label), np.size(label)) for name, label in quantity.labels.items()),
        )
        if quantity.scenario != "base":
            for scale, change in _changes(cells, base[key].pop()).items():
                pieces["contrasts"].append(batches.summary(labels | {"scale": scale}, change, own, replicated, True))
            continue
        base[key] = [cells] * scenarios
        varies = summary["sd"] > 1e-9 * np.abs(summary["mean"])
        if 0 < varies.sum() <= room:
            room -= int(varies.sum())
            explained[sources].append((_keep(labels, varies), cells[rows.posterior][:, varies]))
    batches.finish()
    pieces[limit_effects.TABLE] += limit_effects.pieces(hits, chain.from_iterable(explained.values()))
    for sources, found in explained.items():
        drawn = by_design({name: draws.used[name] for name in sources}, draws.fits.labelled(sources))
        shares = variance_shares(np.hstack([values for _, values in found]), drawn)
        edges = np.cumsum([values.shape[1] for _, values in found])[:-1]
        for source, share in shares.items():
            for (labels, _), part in zip(found, np.split(share, edges), strict=True):
                pieces["drivers"].append(labels | {"source": source, "share": part})
    return pieces


def to_frame(name: str, pieces: Sequence[Piece], by: Sequence[str]) -> pd.DataFrame:
    """One table from its pieces, labels first. A cell that does not apply is missing."""
    sizes = [max((len(value) for value in piece.values() if _is_column(value)), default=1) for piece in pieces]
    ends = list(accumulate(sizes))
    names = list(dict.fromkeys([*by, *(column for piece in pieces for column in piece), *COLUMNS.get(name, ())]))
    subject = "measure" if name in ("decision", "one_way") else "outcome"
    order = [subject if column == "outcome" else column for column in LEADING]
    leading = list(dict.fromkeys([*by, *(column for column in order if column in names)]))
    columns = {}
    for column in [
        *leading,
        *sorted((c for c in names if c not in leading), key=lambda c: c in TRAILING),
    ]:
        values = np.empty(sum(sizes), dtype=float if column in SUMMARY else object)
        for piece, end, size in zip(pieces, ends, sizes, strict=True):
            values[end - size : end] = piece.get(column)
        columns[column] = pd.Series(values) if column in SUMMARY else _typed(values)
    return pd.DataFrame(columns)


def limit_warnings(
    limits: pd.DataFrame, by: Sequence[str], starts: pd.Series, effect: Callable[[str], str]
) -> list[Finding]:
    """One for each floor or cap that was hit, with the ages, the share of draws, and its `effect` on the answer.

    It is a note if it was hit only at the end of life, and results are counted from earlier ages, `starts`.
    """
    counted_from_earlier = starts.min() <= WELL_BEFORE and starts.max() < END_OF_LIFE
    found = []
    for words, rows in limits.groupby("quantity", sort=False):
        in_base = rows[rows["scenario"] == "base"]
        shown = in_base if len(in_base) else rows
        cause = str(words)
        if "age" in shown and shown["age"].notna().any():
            cause += f" at ages {spans(shown['age'].dropna())}"
        if by:
            strata = shown[list(by)].drop_duplicates().astype(str).agg(" ".join, axis=1)
            cause += f" ({listing(strata, 4)})"
        if in_base.empty:
            cause += f", under {listing(rows['scenario'].unique(), 4)}"

        sides = []
        share = shown["share_of_draws"].max()
        if share > 0:
            sides.append(f"up to {100 * share:.2g}% of draws".replace("1e+02", "100"))
        if shown["in_frequentist"].any():
            sides.append("the frequentist estimate")
        cause += f", in {' and '.join(sides)}."
        code = rows["code"].iloc[0]
        late = counted_from_earlier and "age" in rows and bool((rows["age"].fillna(0) >= END_OF_LIFE).all())
        if not late:
            cause += f" {effect(str(words)) if len(in_base) else limit_effects.IN_SCENARIOS}"
        found.append(Finding("note" if late else "warning", "", cause, mend_of(code), code))
    return found


def _is_column(value: object) -> bool:
    return not isinstance(value, str | int | float | None) and bool(np.ndim(value))  # type: ignore[arg-type]


def _typed(values: Array) -> pd.Series:
    column = pd.Series(values)
    kind = pd.api.types.infer_dtype(column, skipna=True)
    if kind in ("integer", "boolean"):
        plain, nullable = ("int64", "Int64") if kind == "integer" else ("bool", "boolean")
        return column.astype(nullable if column.isna().any() else plain)
    return column.astype(float if kind in ("floating", "mixed-integer-float") else "str")


def _keep(labels: Labels, mask: Array) -> Piece:
    return {name: value[mask] if np.ndim(value) else value for name, value in labels.items()}


def _limits(labels: Piece, hit: Array, draws: Draws) -> list[Piece]:
    posterior = hit[draws.rows.posterior] if len(hit) > 1 else hit[: min(draws.rows.draws, 1)]
    share = posterior.mean(axis=0) if len(posterior) else np.full(hit.shape[1], np.nan)
    cells = hit[0] | (share > 0)
    if not cells.any():
        return []
    return [_keep(labels | {"share_of_draws": share, "in_frequentist": hit[0]}, cells)]


def _closed_form(point: Array, se: Array, errors: float) -> Piece:
    reach = errors * se
    return {"frequentist_se": se, "frequentist_lower": point - reach, "frequentist_upper": point + reach}


def _chance_positive(cells: Array, rows: Rows, mean: Array) -> Array:
    """The share of each cell's posterior draws that are above zero; or NaN, where it has no posterior `mean`."""
    posterior = cells[rows.posterior] if len(cells) > 1 and rows.draws else cells
    return np.where(np.isnan(mean), np.nan, np.count_nonzero(posterior > 0, axis=0) / len(posterior))


def _changes(values: Array, base: Array) -> dict[str, Array]:
    with np.errstate(all="ignore"):
        difference = values - base
        return {"difference": difference, "percent": np.where(difference == 0, 0.0, 100 * difference / base)}


@dataclass(frozen=True)
class _Batches:
    """Summarises many small quantities at once. Most have one cell, and then a call costs more than its arithmetic."""

    interval: float
    waiting: dict[tuple[Rows, bool, bool, int], list[tuple[Piece, Array]]] = field(default_factory=dict)

    def summary(self, labels: Piece, cells: Array, rows: Rows, replicated: bool, signed: bool = False) -> Piece:
        """A piece that has its summary by the time of `finish`; if `signed`, with the chance of being positive."""
        batch = self.waiting.setdefault((rows, replicated, signed, len(cells)), [])
        piece = dict(labels)
        batch.append((piece, cells.T.copy()))
        if sum(values.size for _, values in batch) >= BATCH:
            self.finish()
        return piece

    def finish(self) -> None:
        while self.waiting:
            (rows, replicated, signed, _), batch = self.waiting.popitem()
            cells = np.concatenate([values for _, values in batch]).T
            summary = rows.summarise(cells, self.interval, replicated)
            if signed:
                summary["probability_positive"] = _chance_positive(cells, rows, summary["mean"])
            edges = [0, *accumulate(len(values) for _, values in batch)]
            for (piece, _), (start, end) in zip(batch, pairwise(edges), strict=True):
                piece.update({name: column[start:end] for name, column in summary.items()})
