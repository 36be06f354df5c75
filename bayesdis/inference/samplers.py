"""Posterior draws by NUTS, or by importance resampling about the mode."""

import time
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from arviz_stats.base import array_stats
from scipy import linalg, special

from bayesdis.arrays import Array
from bayesdis.inference.diagnostics import ESS, K_HAT, R_HAT
from bayesdis.inference.geometry.kernels import place, pull
from bayesdis.inference.mode import LogDensity, Mode, Posterior
from bayesdis.inference.model import CHAINS
from bayesdis.inference.sample import PosteriorSample
from bayesdis.progress import reporter
from bayesdis.threads import keep_thread_state, lending, side_by_side

TUNE = 400  # Whitening has done most of what warm-up is for.
SHORT_TUNE = 150  # where it has done all but find the step size
NEARLY_NORMAL = 0.5  # the spread of the log density about the normal approximation's
THINNING = 4
ROUNDS = 4
DISTANCES = np.array([6.0, 8.0, 11.0, 15.0, 20.0])  # in standard deviations, at which a long tail is looked for
NEGLIGIBLE = 9.0  # the fall in log density at which a tail ends: the normal's, at 4.2 standard deviations
WORTH_THREADS = 1.5e-4  # seconds a gradient must take before threads gain more than they contend for Python


@dataclass(frozen=True)
class _Proposal:
    """Student's t; with infinite `freedom`, the normal. `factor` is lower triangular."""

    centre: Array
    factor: Array
    freedom: float

    def draw(self, count: int, random: np.random.Generator) -> Array:
        z = random.standard_normal((count, len(self.centre)))
        if np.isfinite(self.freedom):
            z /= np.sqrt(random.chisquare(self.freedom, (count, 1)) / self.freedom)
        return self.centre + z @ self.factor.T

    def log_density(self, points: Array) -> Array:
        squares = (linalg.solve_triangular(self.factor, (points - self.centre).T, lower=True) ** 2).sum(axis=0)
        half = len(self.centre) / 2
        freedom = self.freedom
        volume = np.log(self.factor.diagonal()).sum()
        if np.isinf(freedom):
            return -squares / 2 - half * np.log(2 * np.pi) - volume
        constant = special.gammaln(freedom / 2 + half) - special.gammaln(freedom / 2) - half * np.log(freedom * np.pi)
        return constant - (freedom / 2 + half) * np.log1p(squares / freedom) - volume


def nuts(
    density: Posterior, mode: Mode, draws: int, random: np.random.Generator, cores: int, progress: bool
) -> PosteriorSample:
    """PosteriorSample with nutpie, in the coordinates in which the normal approximation is standard.

    Chains that only mix slowly are run once more, longer and thinned. A divergence is no matter of length,
    so a run that has one stands as it is.
    """
    sample = _chains(density, mode, draws, 1, random, cores, progress)
    diagnostics = sample.diagnostics
    slow = (diagnostics["r_hat"] > R_HAT).any() or (diagnostics["ess_bulk"] < ESS).any()
    if slow and not diagnostics["divergences"] and CHAINS * draws >= 2 * ESS:
        return _chains(density, mode, draws, THINNING, random, cores, progress)
    return sample


def _is_nearly_normal(density: Posterior, mode: Mode) -> bool:
    z = np.random.default_rng(0).standard_normal((100, density.size))
    with np.errstate(all="ignore"):
        log_density = _evaluate(density, mode.point + z @ mode.factor.T)[0]
        log_ratios = log_density + (z**2).sum(axis=1) / 2
        return bool(np.std(log_ratios) < NEARLY_NORMAL)


def _share_drawn(chains: list[Any]) -> float:
    return sum(chain.finished_draws for chain in chains) / max(sum(chain.total_draws for chain in chains), 1)


def _chains(
    density: Posterior, mode: Mode, draws: int, every: int, random: np.random.Generator, cores: int, progress: bool
) -> PosteriorSample:
    """Run the chains once, and keep one draw in `every`."""
    import nutpie
    from nutpie.compiled_pyfunc import from_pyfunc

    centre = mode.point
    factor = np.ascontiguousarray(mode.factor)
    size = density.size

    def whitened(z: Array) -> tuple[float, Array]:
        value, gradient = density(place(z, centre, factor))
        return value, pull(gradient, factor)

    def for_this_thread() -> LogDensity:
        keep_thread_state()
        return whitened

    started = time.perf_counter()
    for _ in range(10):
        density(centre)
    threads = min(cores, CHAINS) if time.perf_counter() - started > 10 * WORTH_THREADS else 1

    compiled = from_pyfunc(
        size,
        for_this_thread,
        lambda *_: lambda z: {"z": z.copy()},
        [np.dtype("float64")],
        [(size,)],
        ["z"],
        make_initial_point_fn=lambda seed: np.random.default_rng(seed).uniform(-2, 2, size),
    )
    seed = int(random.integers(2**63))
    report = reporter()
    trace = nutpie.sample(
        compiled,
        draws=draws * every,
        tune=SHORT_TUNE if every == 1 and _is_nearly_normal(density, mode) else TUNE * every,
        chains=CHAINS,
        cores=threads,
        seed=seed,
        save_warmup=False,
        progress_bar=False,
        progress_callback=(lambda chains: report(_share_drawn(chains))) if progress else None,
    )
    z = trace["posterior"]["z"].to_numpy()
    if z.shape[:2] != (CHAINS, draws * every) or not np.isfinite(z).all():
        raise KeyboardInterrupt  # nutpie answers an interrupt by returning the draws it has.

    with lending(threads):
        by_chain = side_by_side(partial(_evaluate, density), list(centre + z[:, ::every] @ factor.T))
    _, lp, values = map(np.concatenate, zip(*by_chain, strict=True))
    values = values.reshape(CHAINS, draws, -1)
    stats = {name: trace["sample_stats"][name].to_numpy()[:, ::every] for name in ("energy", "n_steps", "step_size")}
    diverging = trace["sample_stats"]["diverging"].to_numpy()
    stats["diverging"] = diverging.reshape(CHAINS, draws, every).any(axis=2)

    by_parameter = np.moveaxis(values, -1, 0)
    with np.errstate(all="ignore"):  # A fixed parameter has neither figure.
        varies = np.ptp(by_parameter, axis=(1, 2)) > 0
        diagnostics = {
            "r_hat": np.where(varies, array_stats.rhat(by_parameter), np.nan),
            "ess_bulk": np.where(varies, array_stats.ess(by_parameter), np.nan),
            "divergences": diverging.sum(),
            "thinning": np.array(every),
        }
    return PosteriorSample(values, stats | {"lp": lp.reshape(CHAINS, draws)}, diagnostics)


def laplace(density: Posterior, mode: Mode, draws: int, random: np.random.Generator) -> PosteriorSample:
    """Draw from the normal approximation, and resample by Pareto-smoothed importance weights.

    Where the weights are uneven the posterior is skewed or heavy-tailed. Further rounds then come from a
    Student's t with the weighted draws' mean and covariance. All rounds count, as draws from their mixture:
    to keep the best alone would favour one that had missed a tail. A long, low tail, such as that of a
    dispersion which may be zero, hardly moves a covariance, so it has draws of its proposal from the start.
    """
    wanted = CHAINS * draws
    size = density.size
    count = max(wanted, 1000)
    proposals = [_Proposal(np.zeros(size), np.eye(size), np.inf)]
    rounds: list[tuple[Array, ...]] = []
    if tail := _longest_tail(density, mode):
        proposals.append(tail)

    for _ in range(ROUNDS):
        for proposal in proposals[len(rounds) :]:
            drawn = proposal.draw(count, random)
            rounds.append((drawn, *_evaluate(density, mode.point + drawn @ mode.factor.T)))
        z, target, lp, values = map(np.concatenate, zip(*rounds, strict=True))
        log_mixture = np.logaddexp.reduce([proposal.log_density(z) for proposal in proposals])
        weights, k_hat = smoothed_weights(target - log_mixture)
        effective = 1 / (weights @ weights)
        if k_hat < K_HAT and effective > count * (0.5 if k_hat < 0.5 else 0.8):
            break

        centre = weights @ z
        trust = effective / (effective + 2 * size)
        covariance = trust * ((z - centre).T * weights) @ (z - centre) + (1 - trust) * np.eye(size)
        proposals.append(_Proposal(centre, np.linalg.cholesky(covariance), max(7, size)))

    # Systematic resampling repeats the fewest draws; the shuffle keeps separate fits independent.
    marks = (np.arange(wanted) + random.uniform()) / wanted
    chosen = random.permutation(np.searchsorted(weights.cumsum(), marks).clip(max=len(z) - 1)).reshape(CHAINS, draws)
    return PosteriorSample(
        values[chosen], {"lp": lp[chosen]}, {"k_hat": np.array(k_hat), "ess_weights": np.array(effective)}
    )


def exact(values: Array, lp: Array) -> PosteriorSample:
    """Wrap independent draws. Their diagnostics are known, and estimates of them could only fail by chance."""
    count, size = values.shape
    diagnostics = {"r_hat": np.ones(size), "ess_bulk": np.full(size, float(count)), "divergences": np.array(0)}
    return PosteriorSample(values.reshape(CHAINS, -1, size), {"lp": lp.reshape(CHAINS, -1)}, diagnostics)


def smoothed_weights(log_ratios: Array) -> tuple[Array, float]:
    """Return Pareto-smoothed weights that sum to 1, and k̂. A ratio that is not finite gets no weight."""
    finite = np.isfinite(log_ratios)
    # ArviZ takes log likelihoods for leaving out, and so negates what it is given.
    log_weights, k_hat = array_stats.psislw(-log_ratios[finite])
    weights = np.zeros(len(log_ratios))
    weights[finite] = special.softmax(log_weights)
    return weights, float(k_hat)


def _longest_tail(density: Posterior, mode: Mode) -> _Proposal | None:
    """Stretch the normal approximation along the coordinate with the longest tail; None if no tail is long."""
    axes = mode.directions
    reach = 0.0
    direction = axes[0]
    for axis in (*axes, *-axes):
        for distance in DISTANCES[reach < DISTANCES]:
            if not mode.value - density.report(mode.point + distance * mode.factor @ axis)[0] < NEGLIGIBLE:
                break
            reach = distance
            direction = axis
    if not reach:
        return None
    covariance = np.eye(density.size) + ((reach / 2.5) ** 2 - 1) * np.outer(direction, direction)
    return _Proposal(reach / 2.5 * direction, np.linalg.cholesky(covariance), np.inf)


def _evaluate(density: Posterior, points: Array) -> list[Array]:
    """Stack each of the three outputs of `density.report` over the points."""
    return [np.array(part) for part in zip(*map(density.report, points), strict=True)]
