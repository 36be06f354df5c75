"""The paper's fit of the severity model: the least sum of absolute differences, here with a bootstrap."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import optimize

from bayesdis.arrays import Array
from bayesdis.checks import fits as checks
from bayesdis.estimation.severity.curves import ASSUMED, REACH, SHIFT, bounded, unbounded, vectors
from bayesdis.estimation.severity.data import LevelCounts
from bayesdis.estimation.terms.families import Scatter
from bayesdis.estimation.terms.misfit import Residuals, how_they_run
from bayesdis.estimation.terms.multinomial import OVERDISPERSED, PLAIN, draw_counts, first_and_rest
from bayesdis.findings import Finding
from bayesdis.inference.model import FrequentistFit
from bayesdis.inputs.rows import origin

STARTS = 12
BOOTSTRAP = 200
INSIDE = 1.5  # prior standard deviations
DIFFERS = (
    "The paper's estimator counts a difference of one per thousand alike in every cell and has no prior; the "
    "posterior weighs each cell by its precision."
)


@dataclass(frozen=True)
class Search:
    """Points (row, coordinate) stand for the default coordinates, then the parameters that have a user's prior."""

    data: LevelCounts

    @cached_property
    def means(self) -> dict[str, float]:
        return {name: prior.mean for name, prior in self.data.curves.drawn.items()}

    @cached_property
    def centres(self) -> dict[str, Array]:
        fitted = [name for name in self.means if name not in (*ASSUMED, SHIFT)]
        return {name: unbounded(name, np.array(self.means[name])) for name in fitted}

    @property
    def size(self) -> int:
        return len(self.data.curves.coordinates) + len(self.centres)

    @cached_property
    def reach(self) -> Array:
        return np.array([c.reach for c in self.data.curves.coordinates.values()] + [REACH] * len(self.centres))

    def named(self, points: Array) -> dict[str, Array]:
        standard, with_priors = np.hsplit(self.reach * np.tanh(points / self.reach), [self.size - len(self.centres)])
        moved = {
            name: bounded(name, mid + z) for (name, mid), z in zip(self.centres.items(), with_priors.T, strict=True)
        }
        return self.data.curves.named(standard, {**self.means, **moved})

    def shares(self, points: Array) -> Array:
        return self.data.shares(vectors(self.data.curves.levels, self.named(points), len(points)))

    def slopes(self, points: Array, shares: Array) -> Array:
        """The Jacobian (row, coordinate, band, level). Differences take fewer passes than an adjoint per cell."""
        moved = self.shares((points[:, None] + 1e-6 * np.eye(self.size)).reshape(-1, self.size))
        return np.nan_to_num((moved.reshape(len(points), self.size, *shares.shape[1:]) - shares[:, None]) * 1e6)

    def descend(self, points: Array, counts: Array, absolute: bool, rounds: int, gain: float) -> tuple[Array, Array]:
        """Damped Gauss–Newton steps for all rows at once, each on its own `counts` (row, band, level).

        The loss is the sum of absolute differences, or else the deviance. A row stops when a step gains less
        than the part `gain` of its loss. Gives the points and their losses.
        """
        totals = self.data.counts.sum(axis=1, keepdims=True)
        observed = np.broadcast_to(counts / totals, (len(points), *self.data.counts.shape))

        def loss(shares: Array, wanted: Array) -> Array:
            if absolute:
                return np.abs(wanted - shares)[..., 1:].sum(axis=(1, 2))
            return (totals * wanted * np.log(np.maximum(wanted, 1e-300) / shares)).sum(axis=(1, 2))

        points = points.copy()
        shares = self.shares(points)
        losses = np.nan_to_num(loss(shares, observed), nan=np.inf)
        damping = np.full(len(points), 0.02)
        live = np.flatnonzero(np.isfinite(losses) & (self.size > 0))
        for _ in range(rounds):
            if not len(live):
                break
            slopes = self.slopes(points[live], shares[live])
            gaps = observed[live] - shares[live]
            if absolute:
                solve = _least_absolute(slopes[..., 1:], gaps[..., 1:])
            else:
                solve = _least_squares(slopes, gaps, totals / shares[live])
            before = losses[live]
            waiting = np.arange(len(live))
            for _ in range(4):
                rows = live[waiting]
                tried = points[rows] + solve(waiting, damping[rows] * (losses[rows] + 1e-9))
                reached = self.shares(tried)
                new_losses = loss(reached, observed[rows])
                better = new_losses < losses[rows]
                points[rows[better]] = tried[better]
                shares[rows[better]] = reached[better]
                losses[rows[better]] = new_losses[better]
                damping[rows] = np.maximum(damping[rows] * np.where(better, 0.3, 8.0), 1e-6)
                waiting = waiting[~better]
                if not len(waiting):
                    break
            stalled = (before - losses[live] < gain * before) & ((losses[live] < before) | (damping[live] > 1e3))
            live = live[~stalled]
        return points, losses


def fit_least_differences(data: LevelCounts, random: np.random.Generator) -> FrequentistFit:
    """The best of several starts. The verdict on overdispersion is taken at the likelihood's own maximum."""
    search = Search(data)
    counts = data.counts
    with np.errstate(all="ignore"):
        starts = np.vstack([np.zeros(search.size), 0.8 * random.standard_normal((STARTS - 1, search.size))])
        likely = _best(*search.descend(starts[:4], counts, False, 40, 1e-5))
        ends, losses = search.descend(np.vstack([likely, starts]), counts, True, 30, 1e-4)
        point, least = search.descend(_best(ends, losses), counts, True, 100, 1e-7)

        runs = _lack_of_fit(search, likely)
        log_likelihood, scatter, dispersion = _dispersion(data, search.shares(likely)[0], search.size)
        likelihood = scatter.likelihood(data.dispersion, PLAIN, OVERDISPERSED)
        pearson = scatter.pearson
        misfit = scatter.clear
        spread = dispersion if data.dispersion == OVERDISPERSED or (misfit and likelihood == OVERDISPERSED) else None
        fitted = np.repeat(search.shares(point), BOOTSTRAP, axis=0)
        resampled = draw_counts(random, fitted, counts.sum(axis=1), spread)
        # Not from the estimate itself: one that lies far along a flat ridge would hold every replicate there.
        inside = np.clip(point, -INSIDE, INSIDE)
        replicates, _ = search.descend(np.repeat(inside, BOOTSTRAP, axis=0), resampled, True, 20, 1e-3)

    named = search.named(np.vstack([point, replicates]))
    values = np.column_stack([named[name] for name in data.curves.reported])
    se = (values[1:] - values[0]).std(axis=0, ddof=1)
    hidden: tuple[str, ...] = ()
    warnings = []
    if spread is not None:
        values = np.column_stack([values, np.full(len(values), spread)])
        se = np.append(se, np.nan)
        hidden = ("dispersion",)
    if misfit and spread is not None:
        cause = (
            f"The counts vary more than sampling explains (Pearson's χ² is {pearson:.1f} per degree of freedom). "
            "The posterior and the frequentist bootstrap both use the Dirichlet-multinomial."
        )
        warnings.append(checks.OVERDISPERSED.note("", cause))

    cells = counts[:, 1:].size
    determined = cells >= search.size
    if not determined:
        se = np.full(len(se), np.nan)
        hidden = (*data.curves.reported, "dispersion")
        cause = (
            f"{cells} cells cannot determine {search.size} parameters. The frequentist fit is one of many, and has "
            "no intervals; the posterior leans on the prior."
        )
        warnings.append(checks.TOO_FEW_CELLS.warning("", cause))

    return FrequentistFit(
        estimate=values[0],
        se=se,
        replicates=values[1:] if determined else None,
        log_likelihood=log_likelihood,
        likelihood=likelihood,
        estimator="least absolute differences",
        hidden=hidden,
        warnings=tuple(warnings),
        details={
            "bootstrap": True,
            "differs": DIFFERS,
            "pearson": pearson,
            "added_variance": scatter.added,
            "lack_of_fit": runs,
            "overdispersed": misfit and spread is None,  # If it is allowed for, the note above says so.
            "absolute_differences": float(least[0]),
            "coordinates": likely[0, : len(data.curves.coordinates)].tolist(),
        },
    )


def _best(points: Array, losses: Array) -> Array:
    return points[[losses.argmin()]]


def _lack_of_fit(search: Search, likely: Array) -> list[Finding]:
    """A warning, if the residuals at the likelihood's maximum run in age or in year."""
    data = search.data
    shares = search.shares(likely)
    if not search.size or not np.isfinite(shares).all():
        return []
    slopes = search.slopes(likely, shares)[0].transpose(2, 0, 1)
    residuals = Residuals.of_categories(data.bands, data.counts.T, shares[0].T.clip(1e-12), slopes, data.links.T)
    ways = residuals.misfit().found
    if not ways:
        return []
    mends = {
        "age": "Narrow `ages`, or free more of the curves under [parameters], such as the dip `onset_e`.",
        "year": "Choose one year with `where`.",
    }
    table = origin(data.bands) if "_file" in data.bands else "the survey"
    cause = (
        f"The model's curves do not fit {table}: {how_they_run(ways)}. Results may be biased, and a wider likelihood "
        "does not mend that."
    )
    return [checks.LACK_OF_FIT.warning("", cause, " ".join(mends[way] for way in ways))]


def _chi_squared(counts: Array, shares: Array) -> tuple[Array, Array]:
    """Each band's Pearson χ², and its variance for each degree of freedom (Haldane, 1937)."""
    totals = counts.sum(axis=1)
    freedom = counts.shape[1] - 1
    expected = totals[:, None] * shares
    rare = (1 / np.maximum(shares, 1e-6)).sum(axis=1)
    return ((counts - expected) ** 2 / expected).sum(axis=1), 2 + (rare - (freedom + 2) ** 2 + 3) / totals / freedom


def _dispersion(data: LevelCounts, shares: Array, fitted: int) -> tuple[float, Scatter, float]:
    """The log likelihood, the scatter about the fit, and the dispersion that explains it."""
    totals = data.counts.sum(axis=1)
    disabled = shares.shape[1] - 1
    coarse = _chi_squared(first_and_rest(np, data.counts), first_and_rest(np, shares))
    squares, variances = np.where(data.spent, coarse, _chi_squared(data.counts, shares))
    freedom = int(np.where(data.spent, 1, disabled).sum()) - fitted

    def log_likelihood(dispersion: float | None) -> float:
        return float(data.pointwise(shares, dispersion).sum())

    def excess(dispersion: float) -> float:
        return (squares / (1 + np.maximum(totals - 1, 0) / (1 + dispersion**-2))).sum() - max(freedom, 1)

    low = 1e-4
    high = 3.0
    if excess(low) <= 0:
        dispersion = low
    elif excess(high) >= 0:
        dispersion = high
    else:
        dispersion = optimize.brentq(excess, low, high)
    return log_likelihood(None), Scatter.of(log_likelihood, squares, np.maximum(variances, 0), freedom), dispersion


type Solver = Callable[[Array, Array], Array]  # from some of the rows and their ridges, to their steps


def _ridge(slopes: Array, gaps: Array, weights: Array, ridge: Array) -> Array:
    scaled = slopes * weights[:, None]
    normal = scaled @ slopes.transpose(0, 2, 1)
    ridge = ridge + 1e-13 * np.trace(normal, axis1=1, axis2=2)
    return np.linalg.solve(normal + ridge[:, None, None] * np.eye(slopes.shape[1]), scaled @ gaps[..., None])[..., 0]


def _least_squares(slopes: Array, gaps: Array, weights: Array) -> Solver:
    slopes = slopes.reshape(*slopes.shape[:2], -1)
    gaps = gaps.reshape(len(gaps), -1)
    weights = weights.reshape(len(weights), -1)
    return lambda rows, ridge: _ridge(slopes[rows], gaps[rows], weights[rows], ridge)


def _least_absolute(slopes: Array, gaps: Array) -> Solver:
    """The linearised problem, by reweighted least squares on an absolute value that is rounded less each time."""
    slopes = slopes.reshape(*slopes.shape[:2], -1)
    gaps = gaps.reshape(len(gaps), -1)

    def solve(rows: Array, ridge: Array) -> Array:
        row_slopes = slopes[rows]
        left = gaps[rows]
        typical = np.abs(left).mean(axis=1, keepdims=True) + 1e-15
        for rounding in np.geomspace(0.03, 1e-4, 10):
            step = _ridge(row_slopes, gaps[rows], 1 / np.maximum(np.abs(left), rounding * typical), ridge)
            left = gaps[rows] - (step[:, None] @ row_slopes)[:, 0]
        return step

    return solve
