"""The likely reason why the two approaches differ on a result, read from the fits that lie behind it."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from bayesdis.arrays import Labels
from bayesdis.inference.diagnostics import SENSITIVE, convergence_faults
from bayesdis.inference.model import Estimate
from bayesdis.presentation import FORECAST, TREND, joined
from bayesdis.presentation.rounding import Row
from bayesdis.reporting.sections.gaps import apart, compared, uneven
from bayesdis.reporting.sections.settings import assumed_sources, is_uncertain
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
        self._assumed = assumed_sources(record.study)

        self._limited: set[tuple[str, ...]] = set()
        if "limits" in record.tables:
            self._limited = {_key(row, ["scenario", *by]) for row in record.tables["limits"].to_dict("records")}

        drivers = record.tables.get("drivers", pd.DataFrame(columns=["source", "share"]))
        self._labels = [name for name in drivers if name not in ("source", "share", "scenario", "extrapolated")]
        self._shares: dict[tuple[str, ...], dict[str, float]] = {}
        self._shares_of_outcome: dict[tuple[str, ...], dict[str, float]] = {}
        for row in drivers[drivers["share"] > SLIGHT].to_dict("records"):
            self._shares.setdefault(_key(row, self._labels), {})[row["source"]] = row["share"]
            shares = self._shares_of_outcome.setdefault(_key(row, self._keys), {})
            shares[row["source"]] = max(row["share"], shares.get(row["source"], 0))

        self._agreeing = self._fits_that_agree()

    def _fits_that_agree(self) -> dict[bool, set[str]]:
        """The fits that cannot be why estimates (True) or widths (False) differ: what rests on one alone agrees."""
        base = self._record.outcomes[self._record.outcomes["scenario"] == "base"]
        tried: set[str] = set()
        differing: dict[bool, set[str]] = {True: set(), False: set()}
        table = compared(base)
        for row, is_apart, is_uneven in zip(table.to_dict("records"), apart(table), uneven(table), strict=True):
            shares = self._shares.get(_key(row, self._labels), {})
            if max(shares.values(), default=0) > 1 - SLIGHT:
                names = {fit.name for fit in self._fits(row, shares) if _share(fit, shares)}
                tried |= names
                if is_apart or is_uneven:
                    differing[bool(is_apart)] |= names
        return {True: tried - differing[True], False: tried - differing[True] - differing[False]}

    def _shares_of(self, row: Labels) -> dict[str, float]:
        return self._shares.get(_key(row, self._labels)) or self._shares_of_outcome.get(_key(row, self._keys), {})

    def of(self, row: Labels, centre: bool) -> str:
        """Say why the estimates differ; or, if not `centre`, why the widths of their intervals do."""
        shares = self._shares_of(row)
        key = (centre, row["width_ratio"] < 1, *sorted(shares), *_key(row, [*self._keys, "scenario"]))
        if key not in self._cache:
            self._cache[key] = next(self._causes(row, shares, centre), CURVED if centre else UNKNOWN)
        return self._cache[key]

    def _held(self, row: Labels, shares: dict[str, float]) -> list[str]:
        """Words for what this result rests on that only the Bayesian side varies."""
        study = self._record.study
        if row["scenario"] == "base":  # A change has other shares than its base, and they are not known.
            return [self._words.term(name) for name in shares if _unstratified(name) in self._assumed]
        scenario = study["scenarios"].get(str(row["scenario"]).partition("[")[0], {})
        changes = [setting for key, setting in scenario.items() if key != "where"]
        return ["the scenario's effect"] if is_uncertain(changes, study.get("effects") or {}) else []

    def _causes(self, row: Labels, shares: dict[str, float], centre: bool) -> Iterator[str]:
        """Yield the reasons that apply, the likeliest first."""
        term = self._words.term
        fits = self._fits(row, shares)
        held = self._held(row, shares)
        is_posterior_wider = not centre and row["width_ratio"] < 1

        for fit in fits:
            if convergence_faults(fit):
                yield f"The posterior of {term(fit.name)} has not converged, so the Bayesian figure may be wrong."
        fits = [fit for fit in fits if fit.name not in self._agreeing[centre]]
        if held and is_posterior_wider:
            fixed = f"the frequentist side holds {'it' if len(held) == 1 else 'them'} fixed"
            yield f"Only the Bayesian side allows for doubt about {joined(held)}; {fixed}."
        for fit in fits:
            if fit.twin.hidden:
                yield f"The data do not determine part of {term(fit.name)}, and only the posterior has a prior to use."
        for fit in fits:
            widened = fit.twin.details.get("overdispersed") and fit.widened
            if fit.twin.details.get("differs") and not (widened and is_posterior_wider):
                yield fit.twin.details["differs"]
            if widened and (centre or is_posterior_wider):
                effect = (
                    "weighs their rows more evenly" if centre else "allows for that, as the frequentist fit does not"
                )
                yield f"The counts for {term(fit.name)} vary more than sampling explains, and the posterior {effect}."
        for fit in fits:
            if fit.widened and is_posterior_wider:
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
        """The stratum's fits, or every fit for a total, in order of their shares."""
        every = self._record._estimates
        fits = [e for e in every if all(row.get(name) == value for name, value in e.stratum.items())] or every
        fits = [e for e in fits if e.name == row.get("model")] or fits
        return sorted(fits, key=lambda estimate: -_share(estimate, shares))


def _share(fit: Estimate, shares: dict[str, float]) -> float:
    """A fit's share of a result's variance, under any name that the fit has as a source."""
    names = {fit.label, fit.name}
    if fit.name == "life_table":
        names.add(FORECAST)
    elif "walk" in fit.twin.details:
        names.add(TREND)
    return sum(share for source, share in shares.items() if not names.isdisjoint([source, *source.split(" and ")]))


def _unstratified(source: str) -> str:
    return source.partition(" (")[0]


def _key(row: Row, names: list[str]) -> tuple[str, ...]:
    return tuple("" if pd.isna(cell := row.get(name)) else str(cell) for name in names)
