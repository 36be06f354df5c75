"""Each fit against its own data: what was counted, in all and by broad age, beside what each approach expects.

A fitted dispersion can excuse any gap, so it has no part here. Counts are added up before they are compared, so
nearly empty rows do not dilute the test. A sum's variance is that of sampling, times the scatter of the rows about
their own range's level.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from bayesdis.arrays import Array
from bayesdis.checks.answers import CLEAR_GAP, TABLE_NOT_REPRODUCED, TOTAL_GAP, WIDE_GAP
from bayesdis.checks.fits import SIGNIFICANCE
from bayesdis.findings import Finding
from bayesdis.inference.counted import Counted
from bayesdis.inference.model import Estimate, Model
from bayesdis.inference.summary import Rows

DRAWS = 100  # behind what the posterior expects
RANGES = 4  # of age
LEAST_FREEDOM = 3  # for the scatter within ranges to be told from the gaps between them
ALL = "all"


@dataclass(frozen=True)
class Gap:
    """What was counted in some rows, and what is expected there."""

    ages: str
    observed: float
    expected: float
    variance: float

    @classmethod
    def of(cls, counted: Counted, ages: str, rows: Array) -> "Gap":
        return cls(ages, counted.observed[rows].sum(), counted.expected[rows].sum(), counted.variance[rows].sum())

    @property
    def share(self) -> float:
        return abs(self.observed - self.expected) / max(self.observed, self.expected, 1e-300)

    @property
    def errors(self) -> float:
        """In standard errors of sampling. The mean of the two counts sets them, as small counts are skewed."""
        skew = max((self.observed + self.expected) / 2 / max(self.expected, 1e-300), 1)
        return abs(self.observed - self.expected) / np.sqrt(max(self.variance * skew, 1))


@dataclass(frozen=True)
class Agreement:
    """Every series of one fit, under the posterior if it has one, and under the frequentist estimate."""

    estimate: Estimate
    posterior: list[Counted]
    frequentist: list[Counted]

    @classmethod
    def of(cls, model: Model, estimate: Estimate) -> "Agreement":
        if estimate.twin.details.get("exact"):  # It has shares, and no counts.
            return cls(estimate, [], [])
        frequentist = model.counted(Rows(0, 0).stack(estimate))
        if estimate.posterior is None:
            return cls(estimate, [], frequentist)
        draws = estimate.posterior.reshape(-1, len(estimate.parameters))
        return cls(estimate, model.counted(draws[:: max(len(draws) // DRAWS, 1)]), frequentist)

    def rows(self) -> Iterator[dict[str, Any]]:
        """The fit's rows of agreement.csv."""
        for position, counted in enumerate(self.posterior or self.frequentist):
            for ages, rows in {ALL: np.ones(len(counted.observed), bool), **broad_ages(counted)}.items():
                expected = {
                    column: counted.scale * float(side[position].expected[rows].sum()) if side else np.nan
                    for column, side in (("expected", self.posterior), ("frequentist_expected", self.frequentist))
                }
                labels = {"model": counted.table or self.estimate.name, "counted": counted.what, "ages": ages}
                observed = counted.scale * float(counted.observed[rows].sum())
                yield {**self.estimate.stratum, **labels, "observed": observed, **expected}

    def warnings(self) -> list[Finding]:
        """Warn once of each table that the leading approach does not reproduce, by its widest gap."""
        has_misfit = bool(self.estimate.twin.details.get("lack_of_fit"))
        missed = []
        for position, counted in enumerate(self.posterior or self.frequentist):
            gap = widest_gap(replace(counted, tested_by_age=counted.tested_by_age or has_misfit))
            if gap and (self.posterior or not self._is_rejected(counted.table)):
                missed.append((gap, position, counted))
        missed.sort(key=lambda one: one[0].errors)
        by_table = {counted.table: self._warning(gap, position, counted) for gap, position, counted in missed}
        return list(by_table.values())

    def _is_rejected(self, table: str) -> bool:
        """Whether the twin has already named this table, with the same figures."""
        test = self.estimate.twin.details.get("tables", {}).get(table)
        return test is not None and test["p_value"] is not None and test["p_value"] < SIGNIFICANCE

    def _warning(self, gap: Gap, position: int, counted: Counted) -> Finding:
        table = counted.table or self.estimate.twin.details.get("file", self.estimate.name)
        where = "in all" if gap.ages == ALL else f"at ages {gap.ages}"
        side = "the posterior" if self.posterior else "the frequentist fit"
        cause = (
            f"The table {table} does not fit: it has {counted.scale * gap.observed:,.0f} {counted.what} {where}, where "
            f"{counted.scale * gap.expected:,.0f} are expected by {side}"
        )
        if self.posterior and self.frequentist:
            expected = self.frequentist[position].expected[broad_ages(counted).get(gap.ages, slice(None))].sum()
            cause += f", and {counted.scale * expected:,.0f} by the frequentist fit"
        cause += f". Results that rest on it may be out by {gap.share:.0%}, and wider intervals do not mend that."
        if counted.table:
            mend = "Check what each table counts, the known rates and `start`; or free a formula. See the report."
        else:
            mend = "Free the model in age, or check any `priors` and known rates. See the report."
        return TABLE_NOT_REPRODUCED.warning(self.estimate.label, cause, mend, size=gap.share)


def broad_ages(counted: Counted) -> dict[str, Array]:
    """Mark the rows in each of a few ranges, which have about as many of the table's ages each."""
    if counted.ages is None:
        return {}
    first, last = counted.ages.T
    starts = np.unique(first)
    ranges = {}
    for some in np.array_split(starts, min(RANGES, len(starts))):
        rows = np.isin(first, some)
        end = last[rows].max()
        ranges[f"{some[0]:g}+" if np.isinf(end) else f"{some[0]:g} to {end:g}"] = rows
    return ranges if len(ranges) > 1 else {}


def widest_gap(counted: Counted) -> Gap | None:
    """The total, if it is clearly missed; or else the range of ages that is missed most clearly, if any is."""
    everything = np.ones(len(counted.observed), bool)
    ranges = broad_ages(counted)
    least = _least_errors(counted, list(ranges.values()) or [everything])

    total = Gap.of(counted, ALL, everything)
    if total.share > TOTAL_GAP and total.errors > (CLEAR_GAP if total.share > WIDE_GAP else least):
        return total
    if counted.tested_by_age:
        return None
    gaps = [Gap.of(counted, ages, rows) for ages, rows in ranges.items()]
    missed = [gap for gap in gaps if gap.share > WIDE_GAP and gap.errors > least]
    return max(missed, key=lambda gap: gap.errors, default=None)


def _least_errors(counted: Counted, ranges: list[Array]) -> float:
    """The standard errors of sampling beyond which a gap is clear, given how the rows scatter within their ranges."""
    freedom = len(counted.observed) - len(ranges)
    if freedom < LEAST_FREEDOM:
        return np.inf
    squares = 0.0
    for rows in ranges:
        level = counted.observed[rows].sum() / max(counted.expected[rows].sum(), 1e-300)
        squares += np.sum((counted.observed[rows] - level * counted.expected[rows]) ** 2)
    scatter = squares / max(counted.variance.sum(), 1e-300) * len(counted.observed) / freedom
    # As a ratio of the normal quantile, Student's allows for a scatter that few rows have estimated.
    allowance = special.stdtrit(freedom, 0.975) / special.ndtri(0.975)
    return CLEAR_GAP * max(float(np.sqrt(scatter) * allowance), 1.0)
