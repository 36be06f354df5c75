"""The likely reason why the two approaches differ on a result, read from the fits that lie behind it."""

from collections.abc import Iterator

import numpy as np

from bayesdis.arrays import Labels
from bayesdis.inference.diagnostics import SENSITIVE, convergence_faults
from bayesdis.inference.model import Estimate
from bayesdis.presentation import UNEXPLAINED, joined
from bayesdis.presentation.rounding import Row
from bayesdis.reporting.sections.settings import is_uncertain
from bayesdis.reporting.words import Words
from bayesdis.result import Record

SLIGHT = 0.1  # share of a result's variance, below which a source is not blamed
CURVED = "The result is not linear in the parameters, so its mean is not its value at their best estimate."
CAPPED = "A floor or cap was hit in some draws, which moves their mean."
UNKNOWN = "No one cause stands out: with few data, a normal approximation and a posterior can differ in shape."


class Reasons:
    """Results that rest on the same fits have the same reason, which is found once."""

    def __init__(self, record: Record) -> None:
        self._record = record
        self._words = Words.of(record)
        by = record.study["by"]
        self._keys = [*by, "model", "outcome"]
        self._cache: dict[tuple[object, ...], str] = {}
        self._fitted = {estimate.label for estimate in record._estimates}

        self._limited: set[tuple[str, ...]] = set()
        if "limits" in record.tables:
            self._limited = {_key(row, ["scenario", *by]) for row in record.tables["limits"].to_dict("records")}

        self._shares: dict[tuple[object, ...], dict[str, float]] = {}
        if "drivers" in record.tables:
            drivers = record.tables["drivers"]
            for row in drivers[drivers["share"] > SLIGHT].to_dict("records"):
                shares = self._shares.setdefault(_key(row, self._keys), {})
                shares[row["source"]] = max(row["share"], shares.get(row["source"], 0))

    def of(self, row: Labels, centre: bool) -> str:
        """Say why the estimates differ; or, if not `centre`, why the widths of their intervals do."""
        key = (centre, row["width_ratio"] < 1, *_key(row, [*self._keys, "scenario"]))
        if key not in self._cache:
            self._cache[key] = next(self._causes(row, centre), CURVED if centre else UNKNOWN)
        return self._cache[key]

    def _causes(self, row: Labels, centre: bool) -> Iterator[str]:
        """Yield the reasons that apply, the likeliest first."""
        term = self._words.term
        shares = self._shares.get(_key(row, self._keys), {})
        fits = self._fits(row, shares)
        held = [term(name) for name in shares if name not in (*self._fitted, UNEXPLAINED) and " (" not in name]
        scenario = self._record.study["scenarios"].get(str(row.get("scenario")).partition("[")[0], {})
        changes = [setting for key, setting in scenario.items() if key != "where"]
        if is_uncertain(changes, self._record.study.get("effects") or {}):
            held = ["the scenario's effect"]

        for fit in fits:
            if convergence_faults(fit):
                yield f"The posterior of {term(fit.name)} has not converged, so the Bayesian figure may be wrong."
        if held and not centre:
            yield f"Only the Bayesian side allows for doubt about {joined(held)}; the frequentist side holds it fixed."
        for fit in fits:
            if fit.twin.hidden:
                yield f"The data do not determine part of {term(fit.name)}, and only the posterior has a prior to use."
        for fit in fits:
            widened = fit.twin.details.get("overdispersed") and fit.widened
            if fit.twin.details.get("differs") and (centre or not widened):
                yield fit.twin.details["differs"]
            if widened:
                effect = (
                    "weighs their rows more evenly" if centre else "allows for that, as the frequentist fit does not"
                )
                yield f"The counts for {term(fit.name)} vary more than sampling explains, and the posterior {effect}."
        for fit in fits:
            if fit.widened and not centre and row["width_ratio"] < 1:
                yield (
                    f"The counts for {term(fit.name)} are too few to rule out more variation than sampling explains, "
                    "and the posterior allows for it, as the frequentist fit does not."
                )
        if _key(row, ["scenario", *self._words.by]) in self._limited:
            yield CAPPED
        for fit in fits:
            if np.nan_to_num(fit.checks.get("prior_sensitivity", np.zeros(1))).max() > SENSITIVE:
                yield f"The data on {term(fit.name)} are thin enough for the prior to matter."

    def _fits(self, row: Labels, shares: dict[str, float]) -> list[Estimate]:
        """The stratum's fits, or every fit for a total; those that drive the result come first."""
        every = self._record._estimates
        fits = [e for e in every if all(row.get(name) == value for name, value in e.stratum.items())] or every
        fits = [e for e in fits if e.name == row.get("model")] or fits
        return sorted(fits, key=lambda estimate: -shares.get(estimate.label, 0))


def _key(row: Row, names: list[str]) -> tuple[str, ...]:
    return tuple(str(row.get(name)) for name in names)
