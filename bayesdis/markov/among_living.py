"""What a cross-section sees of a cohort: the share of the living in each state, and their rate of each move.

    p(x + 1) = p(x)·exp(Q(x))          L(x) = p(x)·∫₀¹ exp(t·Q(x)) dt, the years lived in each state at age x
    share(x)[state] = L(x)[state] / Σ L(x)          flow(x)[move] = share(x)[from]·q(x)[move]

Only the living states are held: `source` and `target` are places among them, and a move to any other has a
negative target. `rates` is (cohort, age, move) and `start` is (cohort, state). `slopes` runs the same steps
backwards, so a gradient costs a few times one evaluation, however many parameters there are.
"""

import numpy as np

from bayesdis.arrays import Array
from bayesdis.compiling import kernel

TOLERANCE = 1e-15  # bound on the first term left out of the series
TERMS = 18  # the most that there is room for
HALVINGS = 64  # likewise
TRACE = 1e-100  # left in every state, so that a cohort never dies out


@kernel(nogil=True)
def shares_and_flows(rates: Array, start: Array, source: Array, target: Array) -> Array:
    """Compute the shares and then the flows, as (cohort, age, state or move)."""
    return _followed(rates, start, source, target)[0]


@kernel(nogil=True)
def slopes(rates: Array, start: Array, source: Array, target: Array, weights: Array) -> Array:
    """Differentiate the sum of `weights` times `shares_and_flows` in `rates`."""
    cohorts, ages, moves = rates.shape
    states = start.shape[1]
    seen, opening, sums = _followed(rates, start, source, target)
    series, means, exps = _stacks(states)
    gradient = np.zeros(rates.shape)
    adjoints = np.zeros((5, states, states))
    on_years = np.zeros(states)
    on_opening = np.zeros(states)
    on_closing = np.zeros(states)
    for cohort in range(cohorts):
        on_opening[:] = 0.0
        for age in range(ages - 1, -1, -1):
            rate = rates[cohort, age]
            share = seen[cohort, age]
            weight = weights[cohort, age]
            for state in range(states):
                on_years[state] = weight[state]
            for move in range(moves):
                on_years[source[move]] += weight[states + move] * rate[move]
            level = 0.0
            for state in range(states):
                level += on_years[state] * share[state]
            # Nothing depends on the cohort's size, so the survivors' sum may be taken as a constant.
            for state in range(states):
                on_years[state] = (on_years[state] - level) / sums[cohort, age, 0]
                on_closing[state] = on_opening[state] / sums[cohort, age, 1]
            terms, halvings = _year(rate, source, target, series, means, exps)
            for row in range(states):
                on_opening[row] = 0.0
                for column in range(states):
                    adjoints[0, row, column] = opening[cohort, age, row] * on_years[column]
                    adjoints[1, row, column] = opening[cohort, age, row] * on_closing[column]
                    on_opening[row] += means[halvings, row, column] * on_years[column]
                    on_opening[row] += exps[halvings, row, column] * on_closing[column]
            _year_backwards(terms, halvings, series, means, exps, adjoints)
            for move in range(moves):
                left = source[move]
                entered = target[move]
                on_rate = (adjoints[4, left, entered] if entered >= 0 else 0.0) - adjoints[4, left, left]
                gradient[cohort, age, move] = on_rate * 0.5**halvings + weight[states + move] * share[left]
    return gradient


@kernel()
def _followed(rates: Array, start: Array, source: Array, target: Array) -> tuple[Array, Array, Array]:
    """Compute the shares and flows, the mix as each age opens, and each age's sums of years and survivors."""
    cohorts, ages, moves = rates.shape
    states = start.shape[1]
    series, means, exps = _stacks(states)
    seen = np.zeros((cohorts, ages, states + moves))
    sums = np.zeros((cohorts, ages, 2))
    opening = np.zeros((cohorts, ages + 1, states))
    for cohort in range(cohorts):
        for state in range(states):
            opening[cohort, 0, state] = start[cohort, state]
        for age in range(ages):
            halvings = _year(rates[cohort, age], source, target, series, means, exps)[1]
            for column in range(states):
                years = TRACE
                survivors = TRACE
                for row in range(states):
                    years += opening[cohort, age, row] * means[halvings, row, column]
                    survivors += opening[cohort, age, row] * exps[halvings, row, column]
                seen[cohort, age, column] = years
                opening[cohort, age + 1, column] = survivors
                sums[cohort, age, 0] += years
                sums[cohort, age, 1] += survivors
            for state in range(states):
                seen[cohort, age, state] /= sums[cohort, age, 0]
                opening[cohort, age + 1, state] /= sums[cohort, age, 1]
            for move in range(moves):
                seen[cohort, age, states + move] = seen[cohort, age, source[move]] * rates[cohort, age, move]
    return seen, opening, sums


@kernel(inline="always")
def _stacks(states: int) -> tuple[Array, Array, Array]:
    steps = (HALVINGS + 1, states, states)
    return np.zeros((TERMS + 2, states, states)), np.zeros(steps), np.zeros(steps)


@kernel(fastmath={"contract"})
def _year(rate: Array, source: Array, target: Array, series: Array, means: Array, exps: Array) -> tuple[int, int]:
    """Exponentiate a year by scaling and squaring. Return the number of terms, and of halvings, k.

    With A = Q/2ᵏ, the last of `series` holds A and the others the steps of Horner's rule for Σ Aⁿ/(n + 1)!.
    `exps[j]` is exp(2ʲ·A), and `means[j]` its mean along the way, so that place k has the whole year's.
    """
    states = series.shape[1]
    scaled = TERMS + 1
    for row in range(states):
        for column in range(states):
            series[scaled, row, column] = 0.0
    norm = 0.0
    halvings = 0
    for move in range(len(rate)):
        series[scaled, source[move], source[move]] -= rate[move]
        if target[move] >= 0:
            series[scaled, source[move], target[move]] += rate[move]
        norm = max(norm, -2.0 * series[scaled, source[move], source[move]])
    while norm > 1.0 and halvings < HALVINGS:
        norm = norm / 2
        halvings = halvings + 1
    terms = 1
    bound = norm * norm / 6
    while bound > TOLERANCE and terms < TERMS:
        terms += 1
        bound *= norm / (terms + 2)
    for row in range(states):
        for column in range(states):
            series[scaled, row, column] *= 0.5**halvings
            series[terms, row, column] = row == column
    for term in range(terms, -1, -1):
        for row in range(states):
            for column in range(states):
                total = 0.0
                for inner in range(states):
                    total += series[scaled, row, inner] * series[term, inner, column]
                if term:
                    series[term - 1, row, column] = (row == column) + total / (term + 1)
                else:
                    means[0, row, column] = series[0, row, column]
                    exps[0, row, column] = (row == column) + total
    for step in range(halvings):
        for row in range(states):
            for column in range(states):
                later = 0.0
                twice = 0.0
                for inner in range(states):
                    later += exps[step, row, inner] * means[step, inner, column]
                    twice += exps[step, row, inner] * exps[step, inner, column]
                means[step + 1, row, column] = (means[step, row, column] + later) / 2
                exps[step + 1, row, column] = twice
    return terms, halvings


@kernel(fastmath={"contract"})
def _year_backwards(terms: int, halvings: int, series: Array, means: Array, exps: Array, adjoints: Array) -> None:
    """Carry the gradients in the year's mean and exponential, `adjoints[:2]`, back to A, in `adjoints[4]`.

    Each step reads one pair of `adjoints`, and writes the other.
    """
    states = series.shape[1]
    scaled = TERMS + 1
    now = 0
    for step in range(halvings - 1, -1, -1):
        for row in range(states):
            for column in range(states):
                on_mean = adjoints[now, row, column] / 2
                on_exp = 0.0
                for inner in range(states):
                    on_mean += exps[step, inner, row] * adjoints[now, inner, column] / 2
                    on_exp += adjoints[now, row, inner] * means[step, column, inner] / 2
                    on_exp += adjoints[now + 1, row, inner] * exps[step, column, inner]
                    on_exp += exps[step, inner, row] * adjoints[now + 1, inner, column]
                adjoints[2 - now, row, column] = on_mean
                adjoints[3 - now, row, column] = on_exp
        now = 2 - now
    for term in range(terms + 1):
        for row in range(states):
            for column in range(states):
                on_scaled = 0.0
                on_term = 0.0
                for inner in range(states):
                    on_scaled += adjoints[now + 1, row, inner] * series[term, column, inner]
                    on_term += series[scaled, inner, row] * adjoints[now + 1, inner, column]
                if term:
                    adjoints[4, row, column] += on_scaled / (term + 1)
                    adjoints[3 - now, row, column] = on_term / (term + 1)
                else:
                    adjoints[4, row, column] = on_scaled
                    adjoints[3 - now, row, column] = on_term + adjoints[now, row, column]
        now = 2 - now
