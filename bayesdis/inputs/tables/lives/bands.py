"""What one schedule of a life table says of each band: the chance of surviving it, and the years lived in it.

The years come from the best column that is there: Lx; Tx; ex; ax; qx with mx, as d/m. The other columns then check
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
    """Survival and years lived in each band of one schedule, as arrays by band with NaN for what is unknown.

    There is one more band than `rows` if Tx or ex puts years beyond the last row.
    """

    rows: pd.DataFrame
    starts: Array
    widths: Array
    survival: Array
    years: Array  # for each who enters
    stated: Array  # whether the table gives those years, where otherwise a rule does
    slack: Array  # how far rounding may have moved them
    basis: str = ""  # the columns that they come from
    inferred: bool = False  # whether the last band is open only because Tx or ex says what lies ahead
    findings: tuple[Finding, ...] = ()

    @classmethod
    def of(cls, rows: pd.DataFrame) -> Self:
        """Derive the bands from one schedule's rows, which are in order of age."""
        bands = cls._by_rule(rows)._with_rates()
        if "Lx" in rows or "Tx" in rows:
            bands = bands._with_person_years()
        return bands._with_expectancies()._checked_against_survivors()._checked_against_counts()

    def refuse_faults(self, first: int) -> None:
        """Refuse an impossible Lx or ax, for a study that counts the table's own years from age `first`."""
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
        """Derive the bands from qx or mx, and any ax. Otherwise deaths fall halfway, and an open band has L = l/m."""
        q = _column(rows, "qx")
        m = _column(rows, "mx")
        ax = _column(rows, "ax")
        starts = rows["age"].to_numpy()
        widths = (rows["age_end"] - rows["age"] + 1).to_numpy(dtype=float)
        is_open = np.isinf(widths)
        by_rate = (rows["_measure"] == "mx").to_numpy()
        stated = ax <= widths
        a = np.where(stated, ax, halfway(starts, widths))

        with np.errstate(all="ignore"):
            survival = np.where(by_rate, survival_from_rates(m, widths, a), 1 - q)
            survival = np.where(is_open, 0.0, survival)
            closed_years = np.where(by_rate & (m > 0), (1 - survival) / m, widths * survival + a * (1 - survival))
            open_years = np.where(m > 0, 1 / m, ax)
        years = np.where(is_open, open_years, closed_years)

        stated = np.where(is_open, stated.any(), stated) & np.isfinite(years)
        basis = "ax" if stated.any() else ""
        return cls(rows, starts, widths, survival, years, stated, np.zeros(len(rows)), basis)

    def _with_rates(self) -> Self:
        """Take the years lived as L = d/m, as far as the rounding of qx and mx determines it."""
        if self.basis or "_own_mx" not in self.rows or (self.rows["_measure"] != "qx").any():
            return self
        q = self._column("qx")
        m = self._column("mx")
        closed = self.survival > 0
        with np.errstate(all="ignore"):
            years = np.where(m > 0, q / m, np.nan)
            slack = years * (_last_decimal(q) / q + _last_decimal(m) / m) / 2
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
        """Take the years lived from Lx, or from the differences of Tx, where they are possible."""
        name = "Lx" if "Lx" in self.rows else "Tx"
        total = self._column("Tx")
        lived = self._column("Lx") if name == "Lx" else total - self._next(total, self.survival)
        alive = self._alive(lived)
        with np.errstate(all="ignore"):
            years = np.where((alive > 0) & (lived > 0), lived / alive, np.nan)
            bands = self._with_survival_from_lx(np.isfinite(lived))
            if years[-1] > self.widths[-1] and not bands.survival[-1] > 0:  # Open, though not written so.
                bands = replace(bands, survival=np.append(bands.survival[:-1], 0))

            impossible = bands._impossible(lived, alive)
            if impossible.any():
                cause = f"{name} is more or less than those alive could live, so it is not used there"
                bands = bands._with_warning(impossible & (self.starts < RAGGED), cause)
            bands = bands._with_years(np.where(impossible, np.nan, years), _last_decimal(lived) / alive, name)
            return bands if impossible.any() else bands._closed_by(total[-1] / alive[-1])

    def _with_expectancies(self) -> Self:
        """Take the years lived from ex where no better column gives them, if it agrees with the other columns."""
        tabled = self._column("ex")
        if np.isnan(tabled).all():
            return self
        has_person_years = self.basis in ("Lx", "Tx")
        unit = _last_decimal(tabled)
        tolerance = EX_TOLERANCE + unit / 2

        # The column may be the complete expectancy, or the curtate one.
        gaps = {offset: self._expectancy_gaps(tabled + offset, has_person_years) for offset in (0, CURTATE)}
        worst = {offset: np.abs(gap).max() for offset, gap in gaps.items()}
        offset = 0 if worst[0] <= tolerance else min(worst, key=worst.__getitem__)
        if worst[offset] > tolerance:
            at = int(np.abs(gaps[0]).argmax())
            cause = f"ex is {tabled[at]:.2f}, but its other columns give {tabled[at] + gaps[0][at]:.2f}"
            bands = self._with_warning(np.arange(len(tabled)) == at, cause)
            return bands if np.isfinite(bands.years[-1]) else bands._closed_by(tabled[-1])

        ex = tabled + offset
        if has_person_years:
            return self._closed_by(ex[-1])

        bands = self._with_survival_from_lx(np.isfinite(ex))
        years = ex - bands.survival * self._next(ex, bands.survival)
        wanted = years > 0
        if "lx" not in self.rows:
            wanted &= (self.widths > 1) & ~(self.stated & (self.survival > 0))
        name = "ex, which counts whole years and so lacks a half" if offset else "ex"
        bands = bands._with_years(np.where(wanted, years, np.nan), np.full(len(ex), unit), name)
        return bands._closed_by(ex[-1])

    def _expectancy_gaps(self, ex: Array, has_person_years: bool) -> Array:
        """Return the other columns' expectancy less `ex`, by row, under the nearest rule for a band's years."""
        with np.errstate(all="ignore"):
            steady = np.where(self.survival > 0, self.widths * special.exprel(np.log(self.survival)), self.years)
            early_or_late = np.where(self.stated | (self.widths == 1), 0, 0.01 * self.widths**2 * (1 - self.survival))
        low = np.where(self.stated, self.years, np.fmin(steady, self.years))
        bounds = np.array([low, np.where(self.survival > 0, self.years + early_or_late, self.years)])

        # Work back from the last band, for the low and the high bound together.
        ahead = np.full(2, np.nan)
        expectancies = np.zeros((2, len(self.starts)))
        follows = np.append(self.starts[1:] == (self.starts + self.widths)[:-1], False)
        for n in reversed(range(len(self.starts))):
            if self.survival[n] == 0 and has_person_years:
                ahead = bounds[:, n]
            elif follows[n]:
                ahead = bounds[:, n] + self.survival[n] * ahead
            else:
                ahead = np.full(2, np.nan)
            ahead = np.where(np.isnan(ahead), ex[min(n, len(ex) - 1)], ahead)
            expectancies[:, n] = ahead

        gaps = np.clip(ex, *expectancies[:, : len(ex)]) - ex
        return np.where(np.isfinite(gaps) & (self.starts[: len(ex)] < RAGGED), gaps, 0)

    def _checked_against_survivors(self) -> Self:
        """Warn if qx does not lead from each row's lx to the next."""
        if "lx" not in self.rows or (self.rows["_measure"] != "qx").any():
            return self
        alive = self._column("lx")
        q = self._column("qx")
        missed = np.abs(alive * (1 - q) - self._next(alive)) > _last_decimal(alive) + alive * (
            _last_decimal(q) + 0.02 * q
        )
        far = missed & (self.starts[: len(q)] < RAGGED)
        return self._with_warning(far, "qx ({qx:.6g}) does not lead from lx ({lx:.10g}) to the next row's")

    def _checked_against_counts(self) -> Self:
        """Warn if mx times exposure misses the deaths. Totals are compared, since rates are often graduated."""
        deaths = self._column("deaths")
        expected = self._column("mx") * self._column("exposure")
        known = (
            np.isfinite(deaths + expected)
            & (self.starts[: len(deaths)] < RAGGED)
            & (self.widths[: len(deaths)] < RAGGED)
        )
        counted = deaths[known].sum()
        implied = expected[known].sum()
        if not abs(counted - implied) > max(0.1 * counted, 4 * np.sqrt(counted) + 1):
            return self
        cause = f"its death rates give {implied:,.0f} deaths in all from its exposures, but it counts {counted:,.0f}"
        worst = np.where(known, np.abs(deaths - expected), 0).argmax()
        return self._with_warning(np.arange(len(deaths)) == worst, cause)

    def _with_years(self, years: Array, slack: Array, basis: str) -> Self:
        """Replace the years lived by `years` where those are known, and record their `basis`."""
        known = np.isfinite(years)
        if not known.any():
            return self
        years = np.where(known, years, self.years)
        slack = np.where(known, slack, self.slack)
        return replace(self, years=years, stated=self.stated | known, slack=slack, basis=basis)

    def _closed_by(self, ahead: float) -> Self:
        """Add an open band for the years that the last row's expectancy, `ahead`, leaves over."""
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

    def _with_survival_from_lx(self, where: Array) -> Self:
        """Take survival as the ratio of successive lx, in the rows that `where` marks."""
        alive = self._column("lx")
        with np.errstate(all="ignore"):
            survival = self._next(alive) / alive
        return replace(self, survival=np.where(where & np.isfinite(survival), survival, self.survival))

    def _alive(self, lived: Array) -> Array:
        """Return lx, or else the survivors that the first Lx implies, from a power of ten if that is near enough."""
        if "lx" in self.rows:
            return self._column("lx")
        rule = self._by_rule(self.rows)
        # The rule is rough for infants. At other ages it puts deaths up to a tenth of the band too early.
        if self.starts[0] == 0:
            low = -0.05
            high = 0.05
        else:
            low = -0.02 * (1 - rule.survival[0])
            high = 0.1 * (1 - rule.survival[0])
        with np.errstate(all="ignore"):
            first = lived[0] / rule.years[0]
            radix = 10 ** np.round(np.log10(first))
            is_round = low - 1e-4 < first / radix - 1 < high + 1e-4
        return (radix if is_round else first) * np.cumprod([1, *rule.survival[:-1]])

    def _impossible(self, lived: Array, alive: Array) -> Array:
        """Mark the rows whose person-years `lived` are more or fewer than those `alive` could live."""
        most = self.widths[: len(lived)] * np.where(alive > 0, alive, np.nan)
        survival = self.survival[: len(lived)]
        rounding = rounding_of_people(self.rows)
        with np.errstate(all="ignore"):
            return (survival > 0) & ((lived > 1.01 * most + rounding) | (lived < 0.99 * most * survival - rounding))

    def _next(self, values: Array, survival: Array | None = None) -> Array:
        """Return each row's value in the row that follows on from it, or 0 where by `survival` nobody reaches that."""
        size = len(values)
        follows = self.starts[1:size] == (self.starts + self.widths)[: size - 1]
        following = np.append(np.where(follows, values[1:], np.nan), np.nan)
        return following if survival is None else np.where(survival[:size] == 0, 0, following)

    def _with_warning(self, where: Array, cause: str) -> Self:
        """Add a warning about the first row that is marked. `cause` may name that row's cells in braces."""
        if not where.any():
            return self
        row = self.rows.iloc[int(where.argmax())]
        words = f"at age {row['age']} the life table disagrees with itself: {cause.format_map(row)}."
        return replace(
            self,
            findings=(
                *self.findings,
                LIFE_TABLE_INCONSISTENT.warning(f"{row['_file']}, row {row['_row']}", words, CHECK_COLUMNS),
            ),
        )

    def _column(self, name: str) -> Array:
        return _column(self.rows, name)


def halfway(starts: Array, widths: Array | float) -> Array:
    """Return the default ax: the years lived in each band by those who die in it."""
    return np.where((starts == 0) & (widths == 1), INFANT, widths / 2)


def survival_from_rates(m: Array, widths: Array | float, a: Array) -> Array:
    """Return 1 − q, with q = n·m/(1 + (n − a)·m), or by a constant hazard where the rate is too high for that."""
    return np.where(widths * m <= 1, 1 - widths * m / (1 + (widths - a) * m), np.exp(-widths * m))


def rounding_of_people(rows: pd.DataFrame) -> float:
    """How far rounding may have moved lx, Lx or Tx: by one person, unless the radix is 1."""
    return 1e-3 if np.fmax.reduce(_column(rows, "lx"), initial=np.nan) <= 1 else 1.0


def _column(rows: pd.DataFrame, name: str) -> Array:
    return rows[name].to_numpy(dtype=float) if name in rows else np.full(len(rows), np.nan)


def _last_decimal(values: Array) -> float:
    """Return the unit to which a column is rounded, such as 0.01, or 0 if it is not rounded."""
    known = values[np.isfinite(values)]
    for decimals in range(9):
        shifted = known * 10**decimals
        if np.allclose(shifted, np.rint(shifted), rtol=0, atol=1e-4):
            return 10.0**-decimals
    return 0.0
