"""Lack of fit: do a model's residuals run in age or in year?

Each test adds a few columns to the model, and compares what they explain with what is then left, as an F test does.
Counts that merely vary more than sampling explains raise both alike, and so pass.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import scipy  # Its submodules load when they are first used.
from scipy import special

from bayesdis.arrays import Array
from bayesdis.checks.fits import LACK_OF_FIT, SIGNIFICANCE
from bayesdis.estimation.terms.expressions import MOST_DEGREES
from bayesdis.estimation.terms.families import BINOMIAL, LEAST_VARIANCE, NUMPY, Family
from bayesdis.estimation.terms.formula import smooth_calls
from bayesdis.findings import Finding
from bayesdis.inputs.tables.bands import band_middle

DEGREE = 12  # of the polynomials among which further bends are looked for
BENDS = (2, 6)  # how many are added: few for a smooth misfit, and more for a kink
NEW = 0.3  # the least part of a polynomial that the model must lack, for it to count as a further bend
MOST_LEVELS = 40  # of a column whose levels are each given their own slope in age
MENDS = {
    "age": "a curve whose smoothness is learnt, s(age)",
    "year": "a level for each year, C(year), or one year chosen with `where`",
}


@dataclass(frozen=True)
class Misfit:
    """`chances` has a p-value for each way in which the residuals may run: `age`, `year`, or `age:COLUMN`."""

    chances: dict[str, float]
    explained: float  # the share of χ² beyond its degrees of freedom that the runs in `found` account for

    @property
    def found(self) -> list[str]:
        """The ways that are significant at the 1% level, all tests taken together."""
        return [way for way, chance in self.chances.items() if chance < SIGNIFICANCE / len(self.chances)]


@dataclass(frozen=True)
class Residuals:
    """Independent counts at a model's maximum. `slopes` (row, parameter) are those of `eta`, the link of each mean.

    Where one row of a table gives several counts, `part` numbers them, and each part may run in its own way.
    """

    family: Family
    rows: pd.DataFrame
    counts: Array
    sizes: Array
    eta: Array
    slopes: Array
    part: Array | None = None

    @classmethod
    def of_categories(
        cls, rows: pd.DataFrame, counts: Array, shares: Array, slopes: Array, kept: Array | bool = True
    ) -> "Residuals":
        """A multinomial as independent counts: those in each category, among those in it or a later one.

        `counts` and `shares` are (category, row), and `slopes`, those of the shares, (category, parameter, row).
        `kept` marks the counts to use, as (category but the last, row).
        """
        among, later, moves = (np.cumsum(each[::-1], axis=0)[::-1] for each in (counts, shares, slopes))
        eta = np.log(shares[:-1] / later[1:])
        part, row = np.nonzero((among[:-1] > 0) & kept)
        of_eta = slopes[:-1] / shares[:-1, None] - moves[1:] / later[1:, None]
        return cls(
            BINOMIAL, rows.iloc[row], counts[part, row], among[part, row], eta[part, row], of_eta[part, :, row], part
        )

    def misfit(self, factors: Sequence[str] = ()) -> Misfit:
        """Test for runs. `factors` are the columns whose levels may each want a curve in age of their own."""
        chances = {}
        columns = {}
        for way, candidates in self._candidates(factors):
            tested = [p_value for p_value in map(self._p_value, candidates) if p_value is not None]
            if tested:
                chances[way] = min(1.0, len(tested) * min(tested))
                columns[way] = candidates[-1]

        significant = Misfit(chances, 0.0).found
        if not significant:
            return Misfit(chances, 0.0)

        model, added = _split(self.slopes, np.hstack([columns[way] for way in significant]), self._roots)
        left = self._pearson - model @ (model.T @ self._pearson)
        excess = left @ left - (len(left) - model.shape[1])
        return Misfit(chances, float((np.sum((added.T @ left) ** 2) - added.shape[1]) / max(excess, 1e-9)))

    @cached_property
    def _mean(self) -> Array:
        return self.family.mean(NUMPY, self.eta)

    @cached_property
    def _roots(self) -> Array:
        """The root of each count's information about its link."""
        return np.sqrt(np.maximum(self.sizes * self.family.variance(self._mean), LEAST_VARIANCE))

    @cached_property
    def _pearson(self) -> Array:
        return (self.counts - self.sizes * self._mean) / self._roots

    @cached_property
    def _damping(self) -> Array:
        """Weights that even out overdispersed residuals, among which those of large cells are the largest."""
        sizes = self.sizes if self.family is BINOMIAL else self.sizes * self._mean

        def excess(log_variance: float) -> float:
            freedom = max(len(sizes) - self.slopes.shape[1], 1)
            return float((self._pearson**2 / (1 + np.exp(log_variance) * sizes)).sum() - freedom)

        if excess(-30) <= 0 or excess(3) >= 0:
            return np.ones(len(sizes))
        return (1 + np.exp(scipy.optimize.brentq(excess, -30, 3, xtol=0.01)) * sizes) ** -0.5

    def _candidates(self, factors: Sequence[str]) -> Iterator[tuple[str, list[Array]]]:
        """Each way, with sets of columns that would describe it, the richest last."""
        rows = self.rows
        if "age_end" in rows and rows["age"].nunique() > 1:
            ages = band_middle(rows).to_numpy()
            bends = self._bends(ages)
            yield "age", [self._by_part(bends[:, :count]) for count in self._affordable(bends.shape[1])]
            for name in factors:
                if name not in ("age", "year") and 1 < rows[name].nunique() <= MOST_LEVELS:
                    yield f"age:{name}", [self._by_part(_crossed(_levels(rows[name]), _polynomials(ages, 2)[:, 1:]))]
        if "year" in rows and rows["year"].nunique() > 1:
            bends = self._bends(rows["year"].to_numpy(dtype=float))[:, : BENDS[0]]
            yield "year", [self._by_part(bends), self._by_part(_levels(rows["year"]))]

    def _affordable(self, available: int) -> list[int]:
        """How many bends to try, so that a short table keeps three degrees of freedom to judge them by."""
        parts = 1 if self.part is None else self.part.max() + 1
        room = max((len(self.counts) - self.slopes.shape[1] - 3) // parts, 1)
        return sorted({min(count, available, room) for count in BENDS})

    def _bends(self, values: Array) -> Array:
        """The polynomials in `values`, from the lowest degree up, that the model cannot already follow."""
        roots = self._roots * self._damping
        polynomials = np.linalg.qr(roots[:, None] * _polynomials(values, min(DEGREE, len(np.unique(values)) - 1)))[0]
        model = _span(roots[:, None] * self.slopes)
        return (
            polynomials[:, np.linalg.norm(polynomials - model @ (model.T @ polynomials), axis=0) > NEW] / roots[:, None]
        )

    def _by_part(self, columns: Array) -> Array:
        return columns if self.part is None else _crossed(_levels(self.part), columns)

    def _p_value(self, columns: Array) -> float | None:
        """The p-value for adding these columns, or None if they add nothing or leave nothing."""
        model, added = _split(self.slopes, columns, self._roots * self._damping)
        count = added.shape[1]
        freedom = len(self.counts) - model.shape[1] - added.shape[1]
        if not count or freedom < 1:
            return None
        residuals = self._pearson * self._damping
        gain = np.sum((added.T @ residuals) ** 2)
        left = max(residuals @ residuals - np.sum((model.T @ residuals) ** 2) - gain, 1e-12)
        chance = float(special.fdtrc(count, freedom, gain / count / (left / freedom)))
        return chance if chance > 0.2 else max(chance, float(special.chdtrc(count, self._deviance_gained(columns))))

    def _deviance_gained(self, columns: Array) -> float:
        """The fall in deviance from one scoring step: small if the run is sampling error, or one stray event."""
        added = _split(self.slopes, columns, self._roots)[1]
        step = added @ (added.T @ self._pearson) / self._roots
        moved = self.eta + np.clip(np.array([0, 1, 0.5, 0.25, 0.1])[:, None] * step, -20, 20)
        kernels = self.family.kernel(NUMPY, self.counts, moved, self.sizes, None)
        return float(2 * (kernels - kernels[0]).sum(axis=1).max())


def how_they_run(ways: Sequence[str]) -> str:
    words = {"age": "with age", "year": "from year to year"}
    return "its residuals run " + ", and ".join(words.get(way, f"with age within {way[4:]}") for way in ways)


def misfit_warning(ways: Sequence[str], formula: str, place: str) -> Finding:
    """Warn of a formula whose residuals run in these ways, and say what to write in its place."""
    mends = [_mend(way, formula) for way in ways]
    cause = (
        f"The formula '{formula}' does not fit {place}: {how_they_run(ways)}. Results may be biased, and a dispersion "
        "does not mend that."
    )
    return LACK_OF_FIT.warning("", cause, f"In `formula`, try {'; and '.join(mends)}.")


def _mend(way: str, formula: str) -> str:
    knots = [call.knots for call in smooth_calls(formula) if call.argument == "age"]
    if knots and way == "age":
        return f"more knots, as in s(age, k={min(2 * max(knots), MOST_DEGREES)})"
    if knots and way.startswith("age:"):
        return f"a curve for each level, s(age, by={way.removeprefix('age:')})"
    return MENDS.get(way, f"the term {way}")


def _polynomials(values: Array, degree: int) -> Array:
    return np.polynomial.legendre.legvander(2 * (values - values.min()) / np.ptp(values) - 1, degree)


def _levels(values: pd.Series | Array) -> Array:
    codes = pd.factorize(values)[0]
    return np.eye(codes.max() + 1)[codes]


def _crossed(first: Array, second: Array) -> Array:
    return (first[:, :, None] * second[:, None, :]).reshape(len(first), -1)


def _span(columns: Array, lengths: Array | None = None) -> Array:
    """An orthonormal basis, without directions that are only rounding beside the columns' `lengths`."""
    scaled = columns / np.maximum(np.linalg.norm(columns, axis=0) if lengths is None else lengths, 1e-300)
    squares, axes = np.linalg.eigh(scaled.T @ scaled)
    return scaled @ (axes[:, squares > 1e-9] / np.sqrt(squares[squares > 1e-9]))


def _split(slopes: Array, columns: Array, roots: Array) -> tuple[Array, Array]:
    """Bases for the weighted model, and for what the columns add to it."""
    model = _span(roots[:, None] * slopes)
    weighted = roots[:, None] * columns
    return model, _span(weighted - model @ (model.T @ weighted), np.linalg.norm(weighted, axis=0))
