"""What one schedule of a life table says of each band: the chance of surviving it, and the years lived in it.

The years come from the best column that is there: Lx; Tx; ex; ax; qx with mx, as d/m. The spare columns then check
that reading, and where one disagrees it is left unused and the reader is warned.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
from scipy import special

from bayesdis.arrays import Array
from bayesdis.checks.tables import EX_TOLERANCE, LIFE_TABLE_INCONSISTENT
from bayesdis.findings import Finding
from bayesdis.inputs.rows import refuse

INFANT = 0.2  # years lived by those who die at age 0
RAGGED = 100  # from this age, a table may simply run out of people, and its columns are not compared
CURTATE = 0.5  # what an expectancy of whole years lacks
CHECK_COLUMNS = "Check which columns were taken (`bayesdis check` lists them), and correct them with `columns`."


@dataclass(frozen=True)
class LifeBands:
    """By band, with NaN for what is unknown. One more band than `rows` holds the years that Tx or ex puts beyond."""

    rows: pd.DataFrame
    starts: Array
    widths: Array
    survival: Array
    years: Array  # for each who enters
    stated: Array  # whether the table gives those years, where otherwise a rule does
    slack: Array  # how far rounding may have moved them
    basis: str = ""  # the columns that they come from
    inferred: bool = False  # whether the last band is open only because Tx or ex says what lies ahead
    doubts: tuple[Finding, ...] = ()

    @classmethod
    def of(cls, rows: pd.DataFrame) -> Self:
        """For one schedule, in order of age."""
        bands = cls._by_rule(rows)._with_rates()
        if "Lx" in rows or "Tx" in rows:
            bands = bands._with_person_years()
        return bands._with_expectancies()._checked_against_survivors()._checked_against_counts()

    def refuse_faults(self, first: int) -> None:
        """For a study that counts the table's own years from age `first`."""
        rows = self.rows
        size = len(self.rows)
        used = (rows["age_end"] >= first).to_numpy()
        if "Lx" in rows:
            alive = self._alive(self._column("Lx"))
            refuse(
                rows,
                used & self._impossible(self._column("Lx"), alive),
                lambda row: f"Lx ({row['Lx']:.10g}) is more or less than those alive could live in this band",
            )
        too_long = self._column("ax") > self.widths[:size]
        refuse(rows, used & too_long, lambda row: f"ax ({row['ax']:.10g}) is longer than its band")

    @classmethod
    def _by_rule(cls, rows: pd.DataFrame) -> Self:
        """From qx or mx, with ax where it is given. Otherwise deaths fall halfway, and an open band has L = l/m."""
        q, m, given = (_column(rows, name) for name in ("qx", "mx", "ax"))
        starts = rows["age"].to_numpy()
        widths = (rows["age_end"] - rows["age"] + 1).to_numpy(dtype=float)
        is_open = np.isinf(widths)
        by_rate = (rows["_measure"] == "mx").to_numpy()
        stated = given <= widths
        a = np.where(stated, given, halfway(starts, widths))
        with np.errstate(all="ignore"):
            survival = np.where(is_open, 0.0, np.where(by_rate, survival_from_rates(m, widths, a), 1 - q))
            years = np.where(by_rate & (m > 0), (1 - survival) / m, widths * survival + a * (1 - survival))
            years = np.where(is_open, np.where(m > 0, 1 / m, given), years)
        stated = np.where(is_open, stated.any(), stated) & np.isfinite(years)
        return cls(rows, starts, widths, survival, years, stated, np.zeros(len(rows)), "ax" * bool(stated.any()))

    def _with_rates(self) -> Self:
        """L = d/m, as far as the rounding of qx and mx tells it."""
        if self.basis or "_own_mx" not in self.rows or (self.rows["_measure"] != "qx").any():
            return self
        q = self._column("qx")
        m = self._column("mx")
        closed = self.survival > 0
        with np.errstate(all="ignore"):
            years = np.where(m > 0, q / m, np.nan)
            slack = years * (_unit(q) / q + _unit(m) / m) / 2
            excess = np.fmax((years - slack) / self.widths - 1, 1 - (years + slack) / (self.widths * self.survival))
        compared = closed & (self.starts < RAGGED)
        if (compared & (excess > 0.01)).any():
            far = compared & (excess > 0.05) & (q > 0.01) & ("deaths" not in self.rows)
            return self._with_warning(far, "qx ({qx:.6g}) cannot come from mx ({mx:.6g}), so one of them is not used")
        least = np.where(closed, self.widths, 0) * (1 - q)
        years = np.clip(self.years, years - slack, years + slack).clip(least, self.widths)
        known = np.isfinite(years) & (q > 0)
        stated = known | (np.isinf(self.widths) & (m > 0))
        years = np.where(known, years, self.years)
        slack = np.where(known, slack, 0)
        return replace(self, years=years, stated=stated, slack=slack, basis="qx and mx, as d/m")

    def _with_person_years(self) -> Self:
        name = "Lx" if "Lx" in self.rows else "Tx"
        total = self._column("Tx")
        lived = self._column("Lx") if name == "Lx" else total - self._next(total, self.survival)
        alive = self._alive(lived)
        with np.errstate(all="ignore"):
            years = np.where((alive > 0) & (lived > 0), lived / alive, np.nan)
            bands = self._surviving_as_lx(np.isfinite(lived))
            if years[-1] > self.widths[-1] and not bands.survival[-1] > 0:  # Open, though not written so.
                bands = replace(bands, survival=np.append(bands.survival[:-1], 0))
            if (impossible := bands._impossible(lived, alive)).any():
                cause = f"{name} is more or less than those alive could live, so it is not used there"
                bands = bands._with_warning(impossible & (self.starts < RAGGED), cause)
            bands = bands._taking(np.where(impossible, np.nan, years), _unit(lived) / alive, name)
            return bands if impossible.any() else bands._closed_by(total[-1] / alive[-1])

    def _with_expectancies(self) -> Self:
        """ex gives the years where nothing better does, if it agrees with the other columns."""
        given = self._column("ex")
        if np.isnan(given).all():
            return self
        outranked = self.basis in ("Lx", "Tx")
        unit = _unit(given)
        gaps = {lack: self._gaps(given + lack, outranked) for lack in (0, CURTATE)}
        worst = {lack: np.abs(gap).max() for lack, gap in gaps.items()}
        lack = 0 if worst[0] <= EX_TOLERANCE + unit / 2 else min(worst, key=worst.__getitem__)
        ex = given + lack
        if worst[lack] > EX_TOLERANCE + unit / 2:
            at = int(np.abs(gaps[0]).argmax())
            cause = f"ex is {given[at]:.2f}, but its other columns give {given[at] + gaps[0][at]:.2f}"
            bands = self._with_warning(np.arange(len(given)) == at, cause)
            return bands if np.isfinite(bands.years[-1]) else bands._closed_by(given[-1])
        if outranked:
            return self._closed_by(ex[-1])
        bands = self._surviving_as_lx(np.isfinite(ex))
        years = ex - bands.survival * self._next(ex, bands.survival)
        wanted = (years > 0) & ("lx" in self.rows or (self.widths > 1) & ~(self.stated & (self.survival > 0)))
        name = "ex, which counts whole years and so lacks a half" if lack else "ex"
        bands = bands._taking(np.where(wanted, years, np.nan), np.full(len(ex), unit), name)
        return bands._closed_by(ex[-1])

    def _gaps(self, ex: Array, outranked: bool) -> Array:
        """How far the expectancy from the other columns lies above `ex`, under the nearest rule for a band's years."""
        with np.errstate(all="ignore"):
            steady = np.where(self.survival > 0, self.widths * special.exprel(np.log(self.survival)), self.years)
            early_or_late = np.where(self.stated | (self.widths == 1), 0, 0.01 * self.widths**2 * (1 - self.survival))
        low = np.where(self.stated, self.years, np.fmin(steady, self.years))
        bounds = np.array([low, np.where(self.survival > 0, self.years + early_or_late, self.years)])
        ahead = np.full(2, np.nan)
        found = np.zeros((2, len(self.starts)))
        follows = np.append(self.starts[1:] == (self.starts + self.widths)[:-1], False)
        for n in reversed(range(len(self.starts))):
            ends = self.survival[n] == 0 and outranked
            ahead = bounds[:, n] + (0 if ends else self.survival[n] * ahead if follows[n] else np.nan)
            found[:, n] = ahead = np.where(np.isnan(ahead), ex[min(n, len(ex) - 1)], ahead)
        gaps = np.clip(ex, *found[:, : len(ex)]) - ex
        return np.where(np.isfinite(gaps) & (self.starts[: len(ex)] < RAGGED), gaps, 0)

    def _checked_against_survivors(self) -> Self:
        if "lx" not in self.rows or (self.rows["_measure"] != "qx").any():
            return self
        alive = self._column("lx")
        q = self._column("qx")
        missed = np.abs(alive * (1 - q) - self._next(alive)) > _unit(alive) + alive * (_unit(q) + 0.02 * q)
        far = missed & (self.starts[: len(q)] < RAGGED)
        return self._with_warning(far, "qx ({qx:.6g}) does not lead from lx ({lx:.10g}) to the next row's")

    def _checked_against_counts(self) -> Self:
        """In total, since a table's own rates are often graduated."""
        deaths = self._column("deaths")
        expected = self._column("mx") * self._column("exposure")
        known = (
            np.isfinite(deaths + expected)
            & (self.starts[: len(deaths)] < RAGGED)
            & (self.widths[: len(deaths)] < RAGGED)
        )
        found = deaths[known].sum()
        implied = expected[known].sum()
        if not abs(found - implied) > max(0.1 * found, 4 * np.sqrt(found) + 1):
            return self
        cause = f"its death rates give {implied:,.0f} deaths in all from its exposures, but it counts {found:,.0f}"
        return self._with_warning(
            np.arange(len(deaths)) == np.where(known, np.abs(deaths - expected), 0).argmax(), cause
        )

    def _taking(self, years: Array, slack: Array, basis: str) -> Self:
        """With these years, where they are known."""
        if not (known := np.isfinite(years)).any():
            return self
        years = np.where(known, years, self.years)
        slack = np.where(known, slack, self.slack)
        return replace(self, years=years, stated=self.stated | known, slack=slack, basis=basis)

    def _closed_by(self, ahead: float) -> Self:
        """With an open band for what the last row's expectancy leaves over."""
        survival = self.survival[-1]
        years = self.years[-1]
        if not ahead > 0 or self.inferred or (survival == 0 and np.isfinite(years)):
            return self
        if survival > 0:
            kept = len(self.starts)
            start = self.starts[-1] + self.widths[-1]
            ahead = (ahead - years) / survival
        else:
            kept = len(self.starts) - 1
            start = self.starts[-1]
        if not ahead > CURTATE:  # The table is cut short, and its expectancies end with it.
            return self
        last = {"starts": int(start), "widths": np.inf, "survival": 0.0, "years": ahead, "stated": True, "slack": 0.0}
        columns = {name: np.append(getattr(self, name)[:kept], value) for name, value in last.items()}
        return replace(self, **columns, inferred=bool(np.isfinite(self.widths[-1])))  # type: ignore[arg-type]

    def _surviving_as_lx(self, where: Array) -> Self:
        alive = self._column("lx")
        with np.errstate(all="ignore"):
            survival = self._next(alive) / alive
        return replace(self, survival=np.where(where & np.isfinite(survival), survival, self.survival))

    def _alive(self, lived: Array) -> Array:
        """lx; or else the survivors that the first years lived point to, from a power of ten if that is near enough."""
        if "lx" in self.rows:
            return self._column("lx")
        rule = self._by_rule(self.rows)
        # The rule is rough for infants. At other ages it puts deaths up to a tenth of the band too early.
        low, high = (-0.05, 0.05) if self.starts[0] == 0 else np.array([-0.02, 0.1]) * (1 - rule.survival[0])
        with np.errstate(all="ignore"):
            first = lived[0] / rule.years[0]
            radix = 10 ** np.round(np.log10(first))
            is_round = low - 1e-4 < first / radix - 1 < high + 1e-4
        return (radix if is_round else first) * np.cumprod([1, *rule.survival[:-1]])

    def _impossible(self, lived: Array, alive: Array) -> Array:
        most = self.widths[: len(lived)] * np.where(alive > 0, alive, np.nan)
        survival = self.survival[: len(lived)]
        rounding = rounding_of_people(self.rows)
        with np.errstate(all="ignore"):
            return (survival > 0) & ((lived > 1.01 * most + rounding) | (lived < 0.99 * most * survival - rounding))

    def _next(self, values: Array, survival: Array | None = None) -> Array:
        """Each row's value in the row that follows on from it; or 0, where by `survival` nobody reaches that."""
        size = len(values)
        follows = self.starts[1:size] == (self.starts + self.widths)[: size - 1]
        found = np.append(np.where(follows, values[1:], np.nan), np.nan)
        return found if survival is None else np.where(survival[:size] == 0, 0, found)

    def _with_warning(self, where: Array, cause: str) -> Self:
        """With a warning about the first row that is marked. `cause` may name that row's cells in braces."""
        if not where.any():
            return self
        row = self.rows.iloc[int(where.argmax())]
        words = f"at age {row['age']} the life table disagrees with itself: {cause.format_map(row)}."
        return replace(
            self,
            doubts=(
                *self.doubts,
                LIFE_TABLE_INCONSISTENT.warning(f"{row['_file']}, row {row['_row']}", words, CHECK_COLUMNS),
            ),
        )

    def _column(self, name: str) -> Array:
        return _column(self.rows, name)


def halfway(starts: Array, widths: Array | float) -> Array:
    """The years lived in a band by those who die in it, where a table does not say."""
    return np.where((starts == 0) & (widths == 1), INFANT, widths / 2)


def survival_from_rates(m: Array, widths: Array | float, a: Array) -> Array:
    """By q = n·m/(1 + (n − a)·m); or by a constant hazard, where the rate is too high for that."""
    return np.where(widths * m <= 1, 1 - widths * m / (1 + (widths - a) * m), np.exp(-widths * m))


def rounding_of_people(rows: pd.DataFrame) -> float:
    """How far rounding may have moved lx, Lx or Tx: by one person, unless the radix is 1."""
    return 1e-3 if np.fmax.reduce(_column(rows, "lx"), initial=np.nan) <= 1 else 1.0


def _column(rows: pd.DataFrame, name: str) -> Array:
    return rows[name].to_numpy(dtype=float) if name in rows else np.full(len(rows), np.nan)


def _unit(values: Array) -> float:
    """The last decimal place to which a column is written, or 0 if it is not rounded."""
    known = values[np.isfinite(values)]
    return next((10.0**-n for n in range(9) if np.allclose(known * 10**n, np.rint(known * 10**n), 0, 1e-4)), 0.0)
