"""Every outcome of one stratum, in each year and under each scenario."""

from collections.abc import Iterator
from itertools import batched

from bayesdis.errors import InputError
from bayesdis.studies.core.draws import Draws
from bayesdis.studies.core.quantity import Quantity
from bayesdis.studies.multistate.cohorts.curves import check_known, curves_of
from bayesdis.studies.multistate.cohorts.duration_grid import duration_grid_of, paid_states
from bayesdis.studies.multistate.cohorts.frailty import FrailtyNodes
from bayesdis.studies.multistate.cohorts.initial import InitialDistribution
from bayesdis.studies.multistate.cohorts.intensities import IntensitySchedule
from bayesdis.studies.multistate.cohorts.listed import rates
from bayesdis.studies.multistate.cohorts.outcomes import Projection
from bayesdis.studies.multistate.cohorts.prices import Prices
from bayesdis.studies.multistate.cohorts.start import hidden_mix, starting_mix
from bayesdis.studies.multistate.cohorts.timed import TimedProjection
from bayesdis.studies.multistate.indirect.curves import evidence_curves
from bayesdis.studies.multistate.inputs import Inputs

TOGETHER = 32  # scenarios that change values alone, and share one projection


def project(inputs: Inputs, draws: Draws) -> Iterator[Quantity]:
    for year in inputs.years(draws.stratum):
        yield from _in_year(inputs, draws, year)
        yield from evidence_curves(inputs, draws, year)


def check_draws(inputs: Inputs, draws: Draws) -> None:
    """Whatever needs no fit is worked out once, so that a gap or a value out of range shows now."""
    starting_mix(inputs, draws)
    for name, value in inputs.study.values.items():
        if value.window and not paid_states(inputs, name):
            raise InputError(
                f"values.{name}: `deferred` and `maximum_term` act on the amounts in `states`, and there are none."
            )
    for year in inputs.years(draws.stratum):
        check_known(inputs, draws, year)
        for name in inputs.study.values:
            Prices.of(inputs, draws, name, "base", year)


def _in_year(inputs: Inputs, draws: Draws, year: int | None) -> Iterator[Quantity]:
    schedule = IntensitySchedule(
        inputs, draws, curves_of(inputs, draws, year), FrailtyNodes.of(inputs, draws, year), duration_grid_of(inputs)
    )
    if (mix := hidden_mix(inputs, draws, year)) is not None and inputs.study.life_table:
        schedule = schedule.calibrated(mix, inputs.life_table(draws.stratum).at(year, inputs.ages[:-1]).drawn(draws))
    projection: Projection | TimedProjection
    if schedule.duration_grid:
        projection = TimedProjection(schedule, year, InitialDistribution.of(schedule, year, mix))
    else:
        projection = Projection(schedule, year, {} if mix is None else {int(inputs.ages[0]): mix})
    moved = [name for name, s in inputs.scenarios.items() if draws.changes(s, "mortality", *schedule.curves)]
    for names in (*batched((n for n in inputs.scenarios if n not in moved), TOGETHER), *batched(moved, 1)):
        yield from projection.under(names)
    yield from rates(schedule, year)
