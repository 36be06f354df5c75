"""A Metropolis-within-Gibbs sweep for the pooled model. Importing this loads Numba.

Each cell's log likelihood is a normal one, −weight·(working − eta)²/2, plus a remainder. Under the normal part alone
every effect has a normal conditional, with the cells' own departures integrated out. That proposes each move, in which
a cell's eta follows so as to keep its place in its own conditional. The change in the remainders accepts or rejects it,
so the chain is exact whatever the weights are. Each spread is drawn both given its effects and together with them, so
it mixes whether the data are thin or rich.
"""

from typing import NamedTuple

import numpy as np

from bayesdis.arrays import Array
from bayesdis.compiling import kernel
from bayesdis.estimation.areas.priors import (
    CELL,
    COEFFICIENT_SD,
    OWN,
    SLOPE,
    SPATIAL,
    SPREAD_SCALES,
    STANDARD_SD,
    TAILS,
)

WIDENED = 0.15  # the share of proposals that are wider, to reach a long tail
WIDER = 3.0
SPLITS = 3  # times in a sweep that the levels are divided afresh among their parts, which needs no likelihood
ACCEPTED = 0.44  # the share of steps in the cells' spread that tuning aims at

compiled = kernel(nogil=True, error_model="numpy")
type Random = np.random.Generator


class Cells(NamedTuple):
    """The data, and the normal part of their likelihood. Arrays are (area, band)."""

    counts: Array
    sizes: Array
    weight: Array
    working: Array
    binomial: bool


class Structure(NamedTuple):
    """An area's neighbours are `adjacent[first[area] : first[area + 1]]`. See `Neighbours` for the rest."""

    standard_mean: float
    z: Array  # by band
    covariates: Array  # (term, area)
    first: Array
    adjacent: Array
    weights: Array
    group: Array
    group_sizes: Array


class Chain(NamedTuple):
    """Where one chain is. `mean` is eta without the cell's own departure."""

    eta: Array
    mean: Array
    standard: Array
    coefficients: Array
    own: Array
    spatial: Array
    slope: Array
    precision: Array  # by area: the Gamma variable that makes its own level a Student's t
    spreads: Array
    step: Array  # one number: the size of a step in the cells' spread


@compiled
def advance(chain: Chain, cells: Cells, form: Structure, random: Random, every: int, tune: bool, kept: Array) -> None:
    """Fill each row of `kept`, after `every` more sweeps, with eta, the standard, levels, coefficients and spreads."""
    areas, bands = chain.eta.shape
    rest = np.empty((areas, bands))  # the remainders
    follows = np.empty((areas, bands))  # how far eta moves with the mean
    trial = np.empty((2, areas, bands))  # a proposal's eta and remainders
    for a in range(areas):
        for x in range(bands):
            rest[a, x] = _remainder(cells, a, x, chain.eta[a, x])

    for row in kept:
        for _ in range(every):
            _cell_spread(chain, cells, random, rest, follows, trial, tune)
            _cells(chain, cells, random, rest, follows)
            _bands(chain, cells, form, random, rest, follows, trial)
            _areas(chain, cells, form, random, rest, follows, trial)
            _scales(chain, cells, form, random, rest, follows, trial)
            _translate(chain, form, random)
            for _ in range(SPLITS):
                _split_levels(chain, form, random)
            chain.spreads[SLOPE] = _spread(chain, SLOPE, _dot(chain.slope, chain.slope), areas, random)

        place = 0
        for part in chain.eta.ravel(), chain.standard, chain.own + chain.spatial, chain.coefficients, chain.spreads:
            for value in part:
                row[place] = value
                place += 1


@kernel(inline="always")
def _remainder(cells: Cells, a: int, x: int, eta: float) -> float:
    cumulant = np.exp(min(eta, 300.0))
    if cells.binomial:
        cumulant = np.log(1 + cumulant)
    normal = cells.weight[a, x] * (cells.working[a, x] - eta) ** 2 / 2
    return cells.counts[a, x] * eta - cells.sizes[a, x] * cumulant + normal


@compiled
def _dot(left: Array, right: Array) -> float:
    total = 0.0
    for n in range(len(left)):
        total += left[n] * right[n]
    return total


@compiled
def _add(values: Array, amount: float, direction: Array) -> None:
    for n in range(len(values)):
        values[n] += amount * direction[n]


@compiled
def _accepts(gain: float, random: Random) -> bool:
    return gain >= 0 or random.standard_exponential() > -gain


@compiled
def _width(random: Random) -> float:
    return WIDER if random.random() < WIDENED else 1.0


@compiled
def _spread(chain: Chain, which: int, squares: float, count: int, random: Random) -> float:
    """Update a spread, given the sum of squares of its `count` effects."""
    now = chain.spreads[which]
    new = np.sqrt(squares / (2 * random.standard_gamma((count - 1) / 2)))
    return new if _accepts((now**2 - new**2) / (2 * SPREAD_SCALES[which] ** 2), random) else now


@compiled
def _cell_spread(
    chain: Chain, cells: Cells, random: Random, rest: Array, follows: Array, trial: Array, tune: bool
) -> None:
    """Update the cells' spread given eta, and then with eta following. Set `follows` for it."""
    areas, bands = rest.shape
    departures = (chain.eta - chain.mean).ravel()
    now = _spread(chain, CELL, _dot(departures, departures), areas * bands, random)
    new = abs(now + chain.step[0] * random.standard_normal())
    gain = (now**2 - new**2) / (2 * SPREAD_SCALES[CELL] ** 2)
    for a in range(areas):
        for x in range(bands):
            weight = cells.weight[a, x]
            mean = chain.mean[a, x]
            gap = cells.working[a, x] - mean
            before = 1 / (1 + weight * now**2)
            after = 1 / (1 + weight * new**2)
            narrowing = np.sqrt(after / before)
            place = chain.eta[a, x] - mean - weight * now**2 * before * gap
            trial[0, a, x] = mean + weight * new**2 * after * gap + place * narrowing * new / now
            trial[1, a, x] = _remainder(cells, a, x, trial[0, a, x])
            gain += np.log(narrowing) - weight * (after - before) * gap**2 / 2 + trial[1, a, x] - rest[a, x]

    accepted = _accepts(gain, random)
    if tune:
        chain.step[0] *= np.exp(0.2 * (accepted - ACCEPTED))
    chain.spreads[CELL] = new if accepted else now
    for a in range(areas):
        for x in range(bands):
            follows[a, x] = 1 / (1 + cells.weight[a, x] * chain.spreads[CELL] ** 2)
            if accepted:
                chain.eta[a, x] = trial[0, a, x]
                rest[a, x] = trial[1, a, x]


@compiled
def _cells(chain: Chain, cells: Cells, random: Random, rest: Array, follows: Array) -> None:
    """Update each cell's own departure."""
    areas, bands = rest.shape
    for a in range(areas):
        width = _width(random)
        for x in range(bands):
            variance = chain.spreads[CELL] ** 2 * follows[a, x]
            centre = chain.mean[a, x] + variance * cells.weight[a, x] * (cells.working[a, x] - chain.mean[a, x])
            place = width * random.standard_normal()
            eta = centre + np.sqrt(variance) * place
            remainder = _remainder(cells, a, x, eta)
            gain = ((chain.eta[a, x] - centre) ** 2 / variance - place**2) * (1 - 1 / width**2) / 2
            if _accepts(gain + remainder - rest[a, x], random):
                chain.eta[a, x] = eta
                rest[a, x] = remainder


@compiled
def _bands(
    chain: Chain, cells: Cells, form: Structure, random: Random, rest: Array, follows: Array, trial: Array
) -> None:
    """Update the standard in each band."""
    areas, bands = rest.shape
    precision = np.full(bands, STANDARD_SD**-2)
    gradient = (form.standard_mean - chain.standard) / STANDARD_SD**2
    for a in range(areas):
        for x in range(bands):
            weight = cells.weight[a, x] * follows[a, x]
            precision[x] += weight
            gradient[x] += weight * (cells.working[a, x] - chain.mean[a, x])

    change = np.empty(bands)
    gain = np.empty(bands)
    for x in range(bands):
        width = _width(random)
        place = width * random.standard_normal()
        change[x] = gradient[x] / precision[x] + place / np.sqrt(precision[x])
        gain[x] = (gradient[x] ** 2 / precision[x] - place**2) * (1 - 1 / width**2) / 2
    for a in range(areas):
        for x in range(bands):
            trial[0, a, x] = chain.eta[a, x] + follows[a, x] * change[x]
            trial[1, a, x] = _remainder(cells, a, x, trial[0, a, x])
            gain[x] += trial[1, a, x] - rest[a, x]

    for x in range(bands):
        if _accepts(gain[x], random):
            chain.standard[x] += change[x]
            for a in range(areas):
                chain.mean[a, x] += change[x]
                chain.eta[a, x] = trial[0, a, x]
                rest[a, x] = trial[1, a, x]


@compiled
def _information(chain: Chain, cells: Cells, z: Array, follows: Array) -> Array:
    """(area, 5): the precisions of its level, of level with slope and of its slope; then their two gradients."""
    areas, bands = follows.shape
    sums = np.zeros((areas, 5))
    for a in range(areas):
        for x in range(bands):
            weight = cells.weight[a, x] * follows[a, x]
            gradient = weight * (cells.working[a, x] - chain.mean[a, x])
            sums[a, 0] += weight
            sums[a, 1] += weight * z[x]
            sums[a, 2] += weight * z[x] ** 2
            sums[a, 3] += gradient
            sums[a, 4] += gradient * z[x]
    return sums


@compiled
def _areas(
    chain: Chain, cells: Cells, form: Structure, random: Random, rest: Array, follows: Array, trial: Array
) -> None:
    """Update each area's level and slope, with its spatial part integrated out; at times with its `precision`."""
    areas, bands = rest.shape
    sums = _information(chain, cells, form.z, follows)
    totals = _group_totals(form, chain.spatial)
    own_variance = chain.spreads[OWN] ** 2
    for a in range(areas):
        expected, variance = _given_neighbours(form, chain.spatial, totals, a, chain.spreads[SPATIAL])
        level = chain.own[a] + chain.spatial[a]
        jump = 2.0 * random.standard_normal() if random.random() < 0.3 else 0.0
        precision = chain.precision[a] * np.exp(jump)
        before = variance + own_variance / chain.precision[a]
        after = variance + own_variance / precision

        # The level is drawn with the slope integrated out, and then the slope given the level.
        of_slope = sums[a, 2] + chain.spreads[SLOPE] ** -2
        slope_gradient = sums[a, 4] - chain.slope[a] / chain.spreads[SLOPE] ** 2
        of_level = sums[a, 0] - sums[a, 1] ** 2 / of_slope
        gradient = sums[a, 3] - sums[a, 1] * slope_gradient / of_slope
        was, evidence_before = _posterior(expected - level, before, of_level, gradient)
        centre, evidence_after = _posterior(expected - level, after, of_level, gradient)
        width = _width(random)
        first = width * random.standard_normal()
        second = width * random.standard_normal()
        rise = centre + first / np.sqrt(of_level + 1 / after)
        tilt = (slope_gradient - sums[a, 1] * rise) / of_slope + second / np.sqrt(of_slope)

        distance = was**2 * (of_level + 1 / before) + slope_gradient**2 / of_slope
        gain = (distance - first**2 - second**2) * (1 - 1 / width**2) / 2
        gain += evidence_after - evidence_before + TAILS / 2 * (jump - precision + chain.precision[a])
        for x in range(bands):
            trial[0, a, x] = chain.eta[a, x] + follows[a, x] * (rise + tilt * form.z[x])
            trial[1, a, x] = _remainder(cells, a, x, trial[0, a, x])
            gain += trial[1, a, x] - rest[a, x]
        if _accepts(gain, random):
            level += rise
            chain.slope[a] += tilt
            chain.precision[a] = precision
            for x in range(bands):
                chain.mean[a, x] += rise + tilt * form.z[x]
                chain.eta[a, x] = trial[0, a, x]
                rest[a, x] = trial[1, a, x]
        spatial = _spatial_part(level, expected, variance, own_variance / chain.precision[a], random)
        totals[form.group[a]] += spatial - chain.spatial[a]
        chain.spatial[a] = spatial
        chain.own[a] = level - spatial


@compiled
def _posterior(mean: float, variance: float, precision: float, gradient: float) -> tuple[float, float]:
    """For a normal prior and a log likelihood gradient·t − precision·t²/2: the posterior mean, and the log evidence."""
    ratio = 1 + variance * precision
    exponent = (2 * mean * gradient + variance * gradient**2 - precision * mean**2) / ratio
    return (mean + variance * gradient) / ratio, (exponent - np.log(ratio)) / 2


@compiled
def _spatial_part(level: float, expected: float, variance: float, own_variance: float, random: Random) -> float:
    share = variance / (variance + own_variance)
    return expected + share * (level - expected) + np.sqrt(share * own_variance) * random.standard_normal()


@compiled
def _group_totals(form: Structure, values: Array) -> Array:
    totals = np.zeros(len(form.group_sizes))
    for a in range(len(values)):
        totals[form.group[a]] += values[a]
    return totals


@kernel(inline="always")
def _pull(form: Structure, values: Array, totals: Array, a: int) -> float:
    """One element of the spatial prior's precision matrix times `values`."""
    differences = 0.0
    for n in range(form.first[a], form.first[a + 1]):
        differences += values[a] - values[form.adjacent[n]]
    return form.weights[a] * differences + totals[form.group[a]] / form.group_sizes[form.group[a]] ** 2


@kernel(inline="always")
def _given_neighbours(form: Structure, spatial: Array, totals: Array, a: int, spread: float) -> tuple[float, float]:
    """The prior mean and variance of an area's spatial part, given all the others."""
    precision = form.weights[a] * (form.first[a + 1] - form.first[a]) + 1 / form.group_sizes[form.group[a]] ** 2
    return spatial[a] - _pull(form, spatial, totals, a) / precision, spread**2 / precision


@compiled
def _times_precision(chain: Chain, form: Structure, part: int, values: Array) -> Array:
    """`values` times the prior precision matrix of the OWN or the SPATIAL parts, at a spread of 1."""
    if part == OWN:
        return chain.precision * values
    totals = _group_totals(form, values)
    pulls = np.empty(len(values))
    for a in range(len(values)):
        pulls[a] = _pull(form, values, totals, a)
    return pulls


@compiled
def _scales(
    chain: Chain, cells: Cells, form: Structure, random: Random, rest: Array, follows: Array, trial: Array
) -> None:
    """Update the three spreads between areas and the coefficients, as a regression on the standardised effects."""
    areas, bands = rest.shape
    terms = CELL + len(chain.coefficients)
    sums = _information(chain, cells, form.z, follows)
    effects = chain.own, chain.spatial, chain.slope
    columns = np.zeros((terms, areas))
    values = np.zeros(terms)
    for term in range(terms):
        if term >= CELL:
            values[term] = chain.coefficients[term - CELL]
            _add(columns[term], 1.0, form.covariates[term - CELL])
        elif chain.spreads[term] > 0:
            values[term] = chain.spreads[term]
            _add(columns[term], 1 / values[term], effects[term])

    moves = np.zeros((2, areas))  # of the levels, and of the slopes
    for turn in range(1 - terms, terms):  # There and back, so that the proposal is reversible.
        term = abs(turn)
        side = int(term == SLOPE)
        prior = (SPREAD_SCALES[term] if term < CELL else COEFFICIENT_SD) ** -2
        precision = prior
        gradient = -prior * values[term]
        for a in range(areas):
            precision += sums[a, 2 * side] * columns[term, a] ** 2
            left = sums[a, 3 + side] - sums[a, side] * moves[0, a] - sums[a, side + 1] * moves[1, a]
            gradient += left * columns[term, a]
        change = gradient / precision + random.standard_normal() / np.sqrt(precision)
        values[term] += change
        _add(moves[side], change, columns[term])

    gain = 0.0
    for a in range(areas):
        for x in range(bands):
            trial[0, a, x] = chain.eta[a, x] + follows[a, x] * (moves[0, a] + moves[1, a] * form.z[x])
            trial[1, a, x] = _remainder(cells, a, x, trial[0, a, x])
            gain += trial[1, a, x] - rest[a, x]
    if not _accepts(gain, random):
        return
    for a in range(areas):
        for x in range(bands):
            chain.mean[a, x] += moves[0, a] + moves[1, a] * form.z[x]
            chain.eta[a, x] = trial[0, a, x]
            rest[a, x] = trial[1, a, x]
    for term in range(terms):
        if term >= CELL:
            chain.coefficients[term - CELL] = values[term]
        elif chain.spreads[term] > 0:
            _add(effects[term], values[term] - chain.spreads[term], columns[term])
            chain.spreads[term] = abs(values[term])


@compiled
def _translate(chain: Chain, form: Structure, random: Random) -> None:
    """Trade what all areas have in common against the standard, which leaves every mean as it is."""
    ones = np.ones(len(chain.own))
    effects = chain.own, chain.spatial, chain.slope
    for part in range(CELL):
        if chain.spreads[part] > 0:
            shape = form.z if part == SLOPE else np.ones(len(form.z))
            pulls = ones if part == SLOPE else _times_precision(chain, form, part, ones)
            precision = _dot(pulls, ones) / chain.spreads[part] ** 2 + _dot(shape, shape) / STANDARD_SD**2
            gradient = _dot(shape, chain.standard - form.standard_mean) / STANDARD_SD**2
            gradient -= _dot(pulls, effects[part]) / chain.spreads[part] ** 2
            change = gradient / precision + random.standard_normal() / np.sqrt(precision)
            _add(effects[part], change, ones)
            _add(chain.standard, -change, shape)


@compiled
def _split_levels(chain: Chain, form: Structure, random: Random) -> None:
    """Divide each area's level afresh among the covariates, its own part and its spatial part; update their spreads."""
    areas = len(chain.own)
    effects = chain.own, chain.spatial
    parts = 2 if chain.spreads[SPATIAL] > 0 else 1
    totals = _group_totals(form, chain.spatial)
    for a in range(areas):
        squared = (chain.own[a] / chain.spreads[OWN]) ** 2
        chain.precision[a] = 2 * random.standard_gamma((TAILS + 1) / 2) / (TAILS + squared)
        if parts == 2:
            expected, variance = _given_neighbours(form, chain.spatial, totals, a, chain.spreads[SPATIAL])
            level = chain.own[a] + chain.spatial[a]
            spatial = _spatial_part(level, expected, variance, chain.spreads[OWN] ** 2 / chain.precision[a], random)
            totals[form.group[a]] += spatial - chain.spatial[a]
            chain.spatial[a] = spatial
            chain.own[a] = level - spatial

    for part in range(parts):
        squares = _dot(effects[part], _times_precision(chain, form, part, effects[part]))
        chain.spreads[part] = _spread(chain, part, squares, areas, random)
        for term in range(len(chain.coefficients)):
            value = chain.coefficients[term]
            chain.coefficients[term] += _traded(chain, form, part, form.covariates[term], value, COEFFICIENT_SD, random)
        if parts == 2:
            other = 1 - part
            spread = chain.spreads[other]
            column = effects[other] / spread
            change = _traded(chain, form, part, column, spread, SPREAD_SCALES[other], random)
            _add(effects[other], change, column)
            chain.spreads[other] = abs(spread + change)


@compiled
def _traded(chain: Chain, form: Structure, part: int, column: Array, value: float, sd: float, random: Random) -> float:
    """Draw a change in the coefficient of `column`, which has a normal prior, and take it out of the levels' `part`."""
    effects = chain.own if part == OWN else chain.spatial
    pulls = _times_precision(chain, form, part, column)
    precision = _dot(pulls, column) / chain.spreads[part] ** 2 + 1 / sd**2
    gradient = _dot(pulls, effects) / chain.spreads[part] ** 2 - value / sd**2
    change = gradient / precision + random.standard_normal() / np.sqrt(precision)
    _add(effects, -change, column)
    return change
