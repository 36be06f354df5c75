"""Areas that borrow strength: the fits of a `sullivan` study, each area's prevalence, and what a reader is told."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from bayesdis.arrays import Labels, Stratum
from bayesdis.checks.areas import AREAS_PREDICTED, AREAS_PULLED_IN
from bayesdis.errors import describe, listing
from bayesdis.estimation.areas.model import PooledAreas
from bayesdis.estimation.regression.separate_bands import SeparateBands
from bayesdis.estimation.terms.families import BINOMIAL
from bayesdis.findings import Finding
from bayesdis.inference.fitting import Job
from bayesdis.inputs.rows import origin
from bayesdis.studies.core.areas.geography import neighbour_pairs
from bayesdis.studies.core.areas.pooled_deaths import STAND_IN, PooledLifeTable
from bayesdis.studies.core.areas.pooling import area_part, pooled_model
from bayesdis.studies.core.draws import Draws, Fitted
from bayesdis.studies.sullivan.inputs import PREVALENCE, Inputs

METHODS = (
    " Areas were fitted together, each as a common schedule by age with a level, a slope and a departure in each band. "
    "The level was heavy-tailed, and had a spatial part where there were neighbours (BYM2)."
)


def surveyed(inputs: Inputs) -> list[Stratum]:
    """Each set of labels that prevalence is given for."""
    populations = [*inputs.populations, *inputs.later_years(PREVALENCE)]
    keys = dict.fromkeys(tuple(labels[name] for name in inputs.apart) for labels in populations)
    return [dict(zip(inputs.apart, key, strict=True)) for key in keys]


def _fitted_with(inputs: Inputs, labels: Labels) -> Stratum:
    return {name: labels[name] for name in inputs.apart if name not in inputs.prevalence.pool}


def prevalence_jobs(inputs: Inputs) -> list[Job]:
    """One fit for each value of the other `by` columns, and each year."""
    section = inputs.prevalence
    effect = section.design_effect
    groups: dict[tuple, dict[object, pd.DataFrame]] = {}
    for labels in surveyed(inputs):
        rows = inputs.survey(labels)
        schedules = groups.setdefault(tuple(_fitted_with(inputs, labels).items()), {})
        schedules[labels[section.pool[0]]] = rows.assign(counts=rows["cases"] / effect, sizes=rows["total"] / effect)
    return [
        Job(PREVALENCE, pooled_model(inputs, PREVALENCE, section, BINOMIAL, dict(key), schedules), dict(key))
        for key, schedules in groups.items()
    ]


def mortality_jobs(inputs: Inputs) -> list[Job]:
    """One fit for each value of the life table's other labels, and each of its years that a result meets."""
    jobs = {}
    for labels in inputs.populations:
        table = inputs.life_table(labels)
        if not isinstance(table, PooledLifeTable):
            return []
        years = [*table.shares(labels["year"])]
        if inputs.study.cohort and labels["year"] is not None:
            years += [year for year in table.years if year > labels["year"]]
        for year in years:
            key = tuple(table.fitted_with(year).items())
            if key not in jobs:
                jobs[key] = table.job(inputs, inputs.study.life_table, year)
    return list(jobs.values())


def area_bands(inputs: Inputs, draws: Draws, labels: Labels) -> Fitted[SeparateBands]:
    """One area's part of the pooled fit. If nobody there was surveyed, its frequentist rows are NaN."""
    section = inputs.prevalence
    rows = inputs.survey(labels)
    total = rows["total"].to_numpy(dtype=float) / section.design_effect
    model = SeparateBands(rows["cases"].to_numpy(dtype=float) / section.design_effect, total, rows)
    part = area_part(draws, PREVALENCE, _fitted_with(inputs, labels), labels[section.pool[0]])
    part = replace(part, stratum={name: labels[name] for name in inputs.apart})
    values = draws.rows.stack(part)
    if not total.any():
        values[: draws.rows.posterior.start] = np.nan
        part = replace(part, twin=replace(part.twin, se=np.full(len(total), np.nan)))
    draws.used[part.label] = values[draws.rows.posterior]
    return Fitted(model, part, values)


def conventions(inputs: Inputs) -> Iterator[str]:
    geography = inputs.study.geography
    for name, section in inputs.study.pooled.items():
        column = section.pool[0]
        sentence = f"In the posterior of {name.replace('_', ' ')}, each {column} borrows strength from the others"
        if geography and geography.column == column and neighbour_pairs(inputs):
            sentence += ", and more from its neighbours"
        if section.area_formula:
            sentence += f", allowing for {section.area_formula}"
        yield f"{sentence}. The frequentist figure is its direct estimate, and is all that the method mle gives."


def warnings(inputs: Inputs) -> Iterator[Finding]:
    """Name the areas whose figures are predictions."""
    for name, section in inputs.study.pooled.items():
        column = section.pool[0]
        table = inputs.tables[name]
        if name == PREVALENCE:
            areas = [labels[column] for labels in surveyed(inputs) if not inputs.survey(labels)["total"].any()]
            lack = f"nobody was surveyed in {listing(dict.fromkeys(areas))}"
        else:
            areas = list(table.loc[table[STAND_IN] & (table["age_end"] >= inputs.first_age), column])
            lack = f"there is no death rate, at some or all ages, for {listing(dict.fromkeys(areas))}"
        if areas:
            cause = f"{lack}. The posterior predicts that from the other areas, and there is no frequentist figure."
            yield AREAS_PREDICTED.warning(origin(table), cause, AREAS_PREDICTED.mend)


def pulled_in(draws: Draws) -> Iterator[Finding]:
    """Name, for each pooled fit, the areas whose own counts disagree with it."""
    for model, fit in draws.fits:
        if isinstance(model, PooledAreas) and fit.posterior is not None and (areas := model.pulled_in(fit.posterior)):
            whose = f" ({describe(fit.stratum)})" if fit.stratum else ""
            cause = (
                f"In {fit.name}{whose}, the counts of {listing(areas)} stand far apart from those of the other areas. "
                "Pooling pulls such an area towards the rest, so its interval may miss the truth."
            )
            yield AREAS_PULLED_IN.warning("", cause, AREAS_PULLED_IN.mend)
