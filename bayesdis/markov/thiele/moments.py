"""The moments of a life's discounted outgo, from every age, state and duration at once, by one pass backwards.

Amounts are discounted to time 0 beforehand. With b the amount for a step in the state, and μ and c each exit's rate and
lump sum, the k-th moment M_k of what is still to be paid follows Thiele's equation, in Norberg's form:

    −dM_k/dt = k·b·M_{k−1} − Σμ·M_k + Σ μ · Σ_p C(k, p)·c^p·M_{k−p}(on entry to the next state)

Within a step the rates are constant, and the other moments are taken as linear. Integrating against the chance of
staying then gives the weights of `step_weights`, at any speed. Draws are the last axis.
"""

from math import comb

import numpy as np

from bayesdis.arrays import Array
from bayesdis.compiling import kernel
from bayesdis.markov.thiele.structure import Structure, Terms, exits

STAY, OPENING, CLOSING = range(3)
BINOMIAL = np.array([[comb(k, p) for p in range(4)] for k in range(4)], dtype=float)
SOLVED = 1e-8  # the relative error left in the values on entry to a state

_compiled = kernel(nogil=True, fastmath={"contract"}, error_model="numpy")


def step_weights(leaving: Array) -> Array:
    """The chance of staying, and the weights on a linear term's opening and closing values, on a new first axis."""
    stay = np.exp(-leaving)
    small = leaving < 1e-4
    safe = np.where(small, 1.0, leaving)
    spent = np.where(small, 1 - leaving / 2 + leaving**2 / 6, -np.expm1(-safe) / safe)
    opening = np.where(small, 0.5 - leaving / 6, (1 - spent) / safe)
    return np.array([stay, opening, spent - opening])


def sweeps_needed(weights: Array) -> int:
    """How often the values on entry must be worked out in turn, since each rests on the others' within the step."""
    moved_again = float(1 - (weights[OPENING, :, 0] + weights[CLOSING, :, 0]).min())
    return int(np.clip(np.ceil(np.log(SOLVED) / np.log(np.clip(moved_again, 1e-9, 0.99))), 1, 2000))


@_compiled
def in_continuous_time(
    structure: Structure, terms: Terms, weights: Array, sweeps: int, final: Array, end: int, cells: Array, out: Array
) -> None:
    """Fill `out` (cell, order, draw) with the first moments, for cover that ends at the step `end`.

    `cells` (cell, 2) has a step and a row for each, the latest step first. `final` (state, draw) is paid at the end.
    """
    rows = structure.rows
    order = out.shape[1]
    later = np.ones((order + 1, rows[-1], final.shape[1]))
    for k in range(1, order + 1):
        for state in range(len(final)):
            for row in range(rows[state], rows[state + 1]):
                for draw in range(final.shape[1]):
                    later[k, row, draw] = later[k - 1, row, draw] * final[state, draw]
    now = later.copy()
    on_leaving = np.empty(final.shape[1])

    step = end
    for cell in range(len(cells)):
        while step > cells[cell, 0]:
            step -= 1
            now, later = later, now
            for k in range(1, order + 1):
                for state in range(len(final)):
                    for draw in range(final.shape[1]):
                        now[k, rows[state], draw] = later[k, rows[state], draw]
                for sweep in range(sweeps + 1):
                    for state in range(len(final)):
                        durations = rows[state + 1] - rows[state] if sweep == sweeps else 1
                        _step_back(structure, terms, weights, step, k, state, durations, now, later, on_leaving)
        for k in range(order):
            for draw in range(final.shape[1]):
                out[cell, k, draw] = now[k + 1, cells[cell, 1], draw]


@_compiled
def _step_back(
    structure: Structure,
    terms: Terms,
    weights: Array,
    step: int,
    k: int,
    state: int,
    durations: int,
    now: Array,
    later: Array,
    on_leaving: Array,
) -> None:
    """Fill the k-th moment of a state's first `durations` rows in `now`, from their values a step `later`."""
    source, target, cuts, rows = structure
    rate_entry = terms.rates_at[step]
    amount_entry = terms.amounts_at[step]
    factor = terms.factors[step]
    for band in range(len(cuts)):
        if cuts[band] >= durations:
            break
        stay = weights[STAY, rate_entry, band, state]
        opening = weights[OPENING, rate_entry, band, state]
        closing = weights[CLOSING, rate_entry, band, state]

        on_leaving[:] = 0.0
        for move in range(len(source)):
            if source[move] != state:
                continue
            entry = rows[target[move]]
            rate = terms.rates[rate_entry, band, move]
            lump = terms.lumps[terms.lumps_at[step], move]
            for p in range(k + 1):
                early = now[k - p, entry]
                late = later[k - p, entry]
                for draw in range(len(factor)):
                    c = lump[draw] * factor[draw]
                    power = (c if p > 0 else 1.0) * (c if p > 1 else 1.0) * (c if p > 2 else 1.0)
                    entered = opening[draw] * early[draw] + closing[draw] * late[draw]
                    on_leaving[draw] += BINOMIAL[k, p] * rate[draw] * power * entered

        amount = terms.amounts[amount_entry, band, state]
        stop = min(cuts[band + 1], durations) if band + 1 < len(cuts) else durations
        for row in range(rows[state] + cuts[band], rows[state] + stop):
            older = min(row + 1, rows[state + 1] - 1)
            filled = now[k, row]
            kept = later[k, older]
            early = now[k - 1, row]
            late = later[k - 1, older]
            for draw in range(len(factor)):
                lower = opening[draw] * early[draw] + closing[draw] * late[draw]
                filled[draw] = stay[draw] * kept[draw] + on_leaving[draw] + k * amount[draw] * factor[draw] * lower


def in_cycles(structure: Structure, terms: Terms, final: Array, end: int, cells: Array, out: Array) -> None:
    """As `in_continuous_time`, for a model whose people move once a cycle. Its moments are exact."""
    order = out.shape[1]
    moments = final ** np.arange(order + 1)[:, None, None]
    step = end
    for cell, (opens, state) in enumerate(cells):
        while step > opens:
            step -= 1
            chances = terms.rates[terms.rates_at[step], 0]
            amounts = terms.amounts[terms.amounts_at[step], 0] * terms.factors[step]
            lumps = terms.lumps[terms.lumps_at[step]] * terms.factors[step]
            moving = chances * _shifted(moments[:, structure.target], lumps)
            moments = _shifted((1 - exits(chances, structure)) * moments + exits(moving, structure), amounts)
        out[cell] = moments[1:, state]


def _shifted(moments: Array, amount: Array) -> Array:
    """The moments of a constant plus a variable, from the variable's. The first axis is the order, from 0."""
    orders = range(len(moments))
    return np.array([sum(BINOMIAL[k, p] * amount**p * moments[k - p] for p in range(k + 1)) for k in orders])
