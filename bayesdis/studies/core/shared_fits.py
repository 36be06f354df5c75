"""One table on several transitions is one estimate: it is fitted once, and its draws serve them all."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd

from bayesdis.checks.answers import FIT_SHARED, TABLE_FITTED_TWICE
from bayesdis.errors import listing
from bayesdis.estimation.regression.model import Regression
from bayesdis.estimation.terms.families import POISSON
from bayesdis.findings import Finding
from bayesdis.inference.fitting import Job
from bayesdis.inference.model import Estimate
from bayesdis.inputs.rows import origin


def originals(jobs: Sequence[Job]) -> list[int]:
    """For each job, the position of the first that has the same counts and the same model. It is usually its own."""
    first = list(range(len(jobs)))
    for one, other in _on_one_table(jobs):
        if first[other] == other and _same_model(_regression(jobs[one]), _regression(jobs[other])):
            first[other] = first[one]
    return first


def for_each(jobs: Sequence[Job], estimates: Sequence[Estimate]) -> list[Estimate]:
    """An estimate for every job, under its own name, from the `estimates` of the originals in their order."""
    first = originals(jobs)
    by_original = dict(zip(dict.fromkeys(first), estimates, strict=True))
    return [replace(by_original[original], name=job.name) for job, original in zip(jobs, first, strict=True)]


def findings(jobs: Sequence[Job]) -> list[Finding]:
    """Note the fits that are shared, and warn of those that have one table but cannot be."""
    first = originals(jobs)
    shared: dict[str, dict[str, None]] = {}
    apart: dict[str, dict[str, None]] = {}
    for one, other in _on_one_table(jobs):
        groups = shared if first[one] == first[other] else apart
        place = origin(_regression(jobs[one]).rows)
        groups.setdefault(place, {}).update(dict.fromkeys([jobs[one].name, jobs[other].name]))

    notices = []
    for place, names in shared.items():
        notices.append(FIT_SHARED.note(place, f"{listing(names)} have the same counts and model, and share one fit."))
    for place, names in apart.items():
        cause = (
            f"{listing(names)} are fitted to the same counts by different models. Their errors are taken as "
            "independent, so the same events count more than once and the intervals are too narrow."
        )
        notices.append(TABLE_FITTED_TWICE.warning(place, cause, TABLE_FITTED_TWICE.mend))
    return notices


def same_events(one: pd.DataFrame, other: pd.DataFrame) -> bool:
    """Whether two tables have the same events and exposure, row for row."""
    return all(np.array_equal(one[column], other[column]) for column in (POISSON.counts, POISSON.sizes))


def _on_one_table(jobs: Sequence[Job]) -> Iterator[tuple[int, int]]:
    """The positions of each two regressions of one stratum's rates whose tables hold the same events."""
    by_stratum: dict[str, list[int]] = {}
    for position, job in enumerate(jobs):
        if isinstance(job.model, Regression) and job.model.family is POISSON:
            by_stratum.setdefault(repr(job.stratum), []).append(position)
    for positions in by_stratum.values():
        for one, other in combinations(positions, 2):
            if same_events(_regression(jobs[one]).rows, _regression(jobs[other]).rows):
                yield one, other


def _regression(job: Job) -> Regression:
    assert isinstance(job.model, Regression)
    return job.model


def _same_model(one: Regression, other: Regression) -> bool:
    def keys(model: Regression) -> list[object]:
        return [type(model), model.parameters, model.dispersion, model.dispersion_prior, model.priors()]

    def arrays(model: Regression) -> list[np.ndarray]:
        return [model.counts, model.sizes, model.matrix, model.bands.shares]

    return keys(one) == keys(other) and all(map(np.array_equal, arrays(one), arrays(other)))
