"""With no life table, the model's own survivors weigh the ages of its open and wide bands.

The rates give the survivors and the survivors give the rates, so the frequentist fits are repeated until they settle.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import linalg

from bayesdis.arrays import Array, Stratum
from bayesdis.inference.fitting import Sampling, fit_twin
from bayesdis.inference.summary import Rows
from bayesdis.inputs.tables.bands import BY_YEARS_LIVED, last_ages
from bayesdis.studies.core.shared_fits import same_events
from bayesdis.studies.core.sources.band_weights import AGES
from bayesdis.studies.core.sources.rates import RateSource, Regressed
from bayesdis.studies.multistate.inputs import Inputs

ROUNDS = 25
SETTLED = 1e-4  # the most that a year lived at any age may still move
DIED_OUT = 0.01  # with more than this alive at the last age, the model does not say where life ends


@dataclass(frozen=True)
class InState:
    """The `YearsLived` in one state, from each stratum's years by age."""

    strata: list[Stratum]
    lived: Array

    def __call__(self, rows: pd.DataFrame) -> Array:
        serves = np.ones((len(rows), len(self.strata)))
        for name in set(self.strata[0]) & set(rows):
            serves *= rows[name].to_numpy()[:, None] == np.array([stratum[name] for stratum in self.strata], object)
        return serves @ self.lived


def by_own_survivors(inputs: Inputs, sources: Mapping[str, RateSource]) -> dict[str, RateSource]:
    """Weigh the sources' wide bands by the model's own years lived. Not beside a panel, which is slow to refit."""
    study = inputs.study
    fitted = {name: one for name, one in sources.items() if isinstance(one, Regressed)}
    wide = any(BY_YEARS_LIVED in source.table for source in fitted.values())
    timed = inputs.timed or "duration" in inputs.clocks
    if not wide or study.life_table or timed or set(sources) != set(study.transitions):
        return dict(sources)

    def exposed(source: Regressed) -> list[int]:
        """The states whose years a table counts. One that serves several transitions has those of them all."""
        alike = [name for name, other in fitted.items() if same_events(source.table, other.table)]
        return sorted({study.scheme.moves[name][0] for name in alike})

    def weighted(lived: Array) -> dict[str, RateSource]:
        return dict(sources) | {
            name: replace(source, lived=InState(inputs.strata(), lived[:, :, exposed(source)].sum(axis=2)))
            for name, source in fitted.items()
        }

    key = ("survivors", "")
    if key not in inputs.memo:
        lived = _years_lived(inputs, sources)
        for _ in range(ROUNDS):
            before = lived
            lived = _years_lived(inputs, weighted(lived))
            if np.allclose(before, lived, rtol=0, atol=SETTLED, equal_nan=True):
                break
        inputs.memo[key] = lived
    return weighted(np.asarray(inputs.memo[key]))


def _years_lived(inputs: Inputs, sources: Mapping[str, RateSource]) -> Array:
    """Compute years lived as (stratum, age, state), for a cohort that starts like the youngest rows' exposure."""
    study = inputs.study
    strata = inputs.strata()
    scheme = inputs.study.scheme
    jobs = [job for source in sources.values() for job in source.jobs(study.by, strata, list(study.covariates))]
    draws = inputs.draws(Rows(0, 0), 0, [(job.model, fit_twin(job, Sampling("mle"))) for job in jobs])
    aged = {name: inputs.tables[name] for name in sources if "age" in inputs.tables.get(name, ())}
    ages = AGES[min(table["age"].min() for table in aged.values()) :]

    start = np.zeros(len(study.states))
    for name, table in aged.items():
        if "exposure" in table:
            youngest = table[table["age"] == table["age"].min()]
            start[scheme.moves[name][0]] = (youngest["exposure"] / (last_ages(youngest) - youngest["age"] + 1)).sum()

    lived = np.full((len(strata), len(AGES), len(start)), np.nan)
    for by_age, stratum in zip(lived, strata, strict=True):
        here = draws.within(stratum).timed(year=inputs.years(stratum)[0])
        labels = inputs.labels(stratum, inputs.years(stratum)[0])
        generators = np.zeros((len(ages), len(start), len(start)))
        for name, source in sources.items():
            if name in aged:
                rates = source.at(here, labels, ages.clip(aged[name]["age"].min(), source.oldest(here, labels))).values[
                    0
                ]
            else:  # An expression need have no value outside the study's ages.
                rates = source.at(here, labels, inputs.ages[:-1]).values[0].take(ages - inputs.ages[0], mode="clip")
            rates = rates.clip(max=50)
            state, target = scheme.moves[name]
            generators[:, state, target] += rates
            generators[:, state, state] -= rates

        mix = start / max(start.sum(), 1e-300)
        for age, half in zip(ages, linalg.expm(generators / 2), strict=True):
            by_age[age] = (mix + 4 * mix @ half + mix @ half @ half) / 6  # Simpson's rule
            mix = mix @ half @ half
        if mix[~scheme.absorbing].sum() > DIED_OUT:
            by_age[-1] = np.nan
    return lived
