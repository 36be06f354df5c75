"""What each table of evidence would show at every age, on the fitted rates."""

from collections.abc import Iterator

import numpy as np

from bayesdis.estimation.indirect.data import CELLS, IndirectCohorts
from bayesdis.studies.core.draws import Draws
from bayesdis.studies.core.quantity import Quantity
from bayesdis.studies.multistate.cohorts.start import starting_mix
from bayesdis.studies.multistate.fits import sources
from bayesdis.studies.multistate.indirect.joint import listed, moves_among_living
from bayesdis.studies.multistate.inputs import Inputs


def evidence_curves(inputs: Inputs, draws: Draws, year: int | None) -> Iterator[Quantity]:
    """For rates.csv: each table's share or rate, under its own name."""
    study = inputs.study
    ages = inputs.ages[:-1]
    mix = starting_mix(inputs, draws) if study.evidence else None
    if mix is None:
        return

    by_name = sources(inputs)
    rates = [by_name[name].at(draws, inputs.labels(draws.stratum, year), ages) for name in study.transitions]
    by_move = [np.broadcast_to(rate.values, (draws.rows.size, len(ages))) for rate in rates]
    cohort = IndirectCohorts(ages, mix[:, :1].T, np.zeros((1, len(ages), len(rates))), *moves_among_living(study))
    lists = np.array([listed(study, name) for name in study.evidence])
    step = max(CELLS // cohort.known.size, 1)
    chunks = []
    for first in range(0, draws.rows.size, step):
        chunk = np.stack([values[first : first + step, None] for values in by_move], axis=3)
        chunks.append(cohort.seen(chunk)[:, 0] @ lists.T)
    curves = np.concatenate(chunks)  # (row, age, table)

    beyond = np.any([rate.beyond for rate in rates], axis=0)
    rests_on = list(dict.fromkeys(source for rate in rates for source in rate.sources))
    for position, name in enumerate(study.evidence):
        labels = {"year": year, "age": ages}
        yield Quantity("rates", name, curves[..., position], labels, extrapolated=beyond, sources=rests_on)
