"""The bands of duration that an expression needs: few if it is a step, and ever wider where it is smooth."""

import math

import numpy as np

from bayesdis.arrays import Array
from bayesdis.inference.summary import Rows
from bayesdis.inputs.tables.durations import DURATION, MONTHS
from bayesdis.studies.core.effects.bound import Bound
from bayesdis.studies.core.effects.written import Expression, expressions_in
from bayesdis.studies.multistate.inputs import Inputs

PROBES = Rows(0, 200)  # the draws that show where an expression changes
PROBED_AGES = 5
WIDTHS = {0: 1, 36: 3, 120: 6, 240: 12}  # months in a band of a smooth curve, from each month of duration on
JUMP = 3  # A change from one month to the next is a step if it is so many times those beside it.


def longest_stay(inputs: Inputs) -> int:
    """The months of duration that nobody passes."""
    return math.ceil(MONTHS * (len(inputs.ages) + max(inputs.study.report_durations or [0])))


def expression_edges(inputs: Inputs, written: object) -> set[int]:
    """The months at which bands open, for the expressions in `written`. Empty if none depends on duration."""
    edges: set[int] = set()
    if DURATION not in inputs.clocks:
        return edges
    for expression in expressions_in(written):
        if DURATION in inputs.effects.clocks(expression):
            edges |= {0, *_edges(_probed(inputs, expression)).tolist()}
    return edges


def _probed(inputs: Inputs, expression: Expression) -> Array:
    """(month of duration, probe), over some ages and draws of every stratum. It may be NaN."""
    draws = inputs.draws(PROBES, 0)
    durations = (np.arange(longest_stay(inputs)) + 0.5)[:, None, None] / MONTHS
    ages = np.unique(np.linspace(inputs.ages[0], inputs.ages[-2], PROBED_AGES).round())[:, None]
    probes = []
    for stratum in inputs.strata():
        bound = draws.within(stratum).timed(year=inputs.years(stratum)[0]).assumed(expression, expression.key)
        assert isinstance(bound, Bound)
        values = bound.unchecked(ages, np.array([0.5]), durations)
        probes.append((values * np.ones_like(durations)).reshape(len(durations), -1))
    return np.hstack(probes)


def _edges(values: Array) -> Array:
    months = np.arange(1, len(values))
    with np.errstate(invalid="ignore"):
        changes = np.nan_to_num(np.abs(np.diff(values, axis=0)), posinf=0)
    beside = np.pad(changes, ((1, 1), (0, 0)))
    steps = (changes > JUMP * np.minimum(beside[:-2], beside[2:])).any(axis=1)
    widths = np.array(list(WIDTHS.values()))[np.searchsorted(list(WIDTHS), months, side="right") - 1]
    return months[changes.any(axis=1) & (steps | (months % widths == 0))]
