"""One-year moves between active (a), inactive (i) and dead, from a cross-section.

After Naka, Boado-Penas and Lanot, section 3.1, with their equation 12 corrected: see
docs/methods/working-age.md. `q_xy` is the probability of starting the year in x and dying in y.
"""

from dataclasses import dataclass

import numpy as np

from bayesdis.arrays import Array


@dataclass(frozen=True)
class Transitions:
    """The four probabilities that fix the rest, and the assumptions k1 and k2 on deaths after a move."""

    onset: Array
    recovery: Array
    q_aa: Array
    q_ii: Array
    k1: Array
    k2: Array

    def probabilities(self) -> dict[str, Array]:
        """Return every one-year probability, by the paper's name."""
        q_ai = self.k1 * self.onset * self.q_ii
        q_ia = self.k2 * self.recovery * self.q_aa
        return {
            "onset": self.onset,
            "p_aa": (1 - self.q_aa) - self.onset,
            "p_ai": self.onset - q_ai,
            "p_ia": self.recovery - q_ia,
            "p_ii": (1 - self.q_ii) - self.recovery,
            "q_aa": self.q_aa,
            "q_ai": q_ai,
            "q_ia": q_ia,
            "q_ii": self.q_ii,
            "q_a": self.q_aa + q_ai,
            "q_i": self.q_ii + q_ia,
        }

    def matrices(self) -> Array:
        """Return the transition matrices (..., from, to) among the living states, active first."""
        p = self.probabilities()
        cells = np.broadcast_arrays(p["p_aa"], p["p_ai"], p["p_ia"], p["p_ii"])
        return np.stack(cells, axis=-1).reshape(*cells[0].shape, 2, 2)


def decompose(
    q: Array, v: Array, v_next: Array, r: Array, k1: Array, k2: Array, k3: Array
) -> tuple[Transitions, Array, Array]:
    """Solve for the transitions under which deaths equal `q` and prevalence moves from `v` to `v_next`.

    `r` is the recovery probability, and k3 = q_aa / q_ii. Also gives two masks: where onset was floored
    at zero, and where a probability was capped so that a state's exits do not pass 1. Deaths still
    equal `q` there, unless no q_ii up to 1 can give it, but prevalence no longer reaches `v_next`.
    """
    q, v, v_next, r, k1, k2, k3 = np.broadcast_arrays(q, np.minimum(v, 1 - 1e-12), v_next, r, k1, k2, k3)
    active_deaths = k3 * (1 - v + v * k2 * r)  # deaths in the active state, per unit of q_ii
    a = -k1 * active_deaths
    b = active_deaths + k1 * v_next * (1 - q) + k1 * (q - v + v * r) + v
    with np.errstate(invalid="ignore", divide="ignore"):
        q_ii = 2 * q / (b + np.sqrt(b**2 + 4 * a * q))
        onset = _onset(q_ii, q, v, v_next, r, k1)

    floored = onset < 0
    onset = np.where(floored, 0.0, onset)
    q_ii = np.where(floored, q / (active_deaths + v), q_ii)  # equation 11 with no onset

    capped = ~((r <= 1 - q_ii) & (onset <= 1 - k3 * q_ii) & (q_ii >= 0))  # written so that NaN is caught
    if capped.any():
        given = [values[capped] for values in (q, v, v_next, r, k1, k2, k3)]
        r = r.copy()
        q_ii[capped], onset[capped], r[capped] = _within_bounds(*given)
    return Transitions(onset, r, k3 * q_ii, q_ii, k1, k2), floored, capped


def _onset(q_ii: Array, q: Array, v: Array, v_next: Array, r: Array, k1: Array) -> Array:
    """Compute the probability of onset by equation 10."""
    return (v_next * (1 - q) - v * (1 - r - q_ii)) / ((1 - v) * (1 - k1 * q_ii))


def _within_bounds(
    q: Array, v: Array, v_next: Array, r: Array, k1: Array, k2: Array, k3: Array
) -> tuple[Array, Array, Array]:
    """Solve equation 11 by bisection, with onset and recovery held inside what survival allows."""
    low = np.zeros_like(q)
    high = np.ones_like(q)
    for _ in range(52):
        q_ii = (low + high) / 2
        recovery = np.minimum(r, 1 - q_ii)
        onset = np.clip(_onset(q_ii, q, v, v_next, recovery, k1), 0, 1 - k3 * q_ii)
        too_many = q_ii * ((1 - v) * (k3 + k1 * onset) + v * (1 + k2 * k3 * recovery)) > q
        low = np.where(too_many, low, q_ii)
        high = np.where(too_many, q_ii, high)
    return q_ii, onset, recovery
