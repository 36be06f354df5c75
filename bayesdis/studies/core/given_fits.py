"""A `Fit` that stands for a section of a study.

The study is given the fit's table and keys, so that it is read, checked, saved and opened again like any other. Only
the fitting differs: the estimate is the fit's own.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayesdis.checks.single_fits import FIT_DRAWN_AGAIN, FIT_REUSED
from bayesdis.errors import InputError, listing
from bayesdis.estimation.regression.data import RegressionData
from bayesdis.estimation.states.data import StateCounts
from bayesdis.estimation.survey.joint import fit_twins, join_posteriors
from bayesdis.findings import Finding
from bayesdis.inference.fitting import Job, Sampling, add_posterior
from bayesdis.inference.model import Estimate, Model
from bayesdis.inputs.source import Source
from bayesdis.inputs.tables.surveys.sample import Survey
from bayesdis.studies.core.sources.regressions import ProportionSection


@dataclass(frozen=True)
class Recipe:
    """How a fit was made. `keys` are as the user gave them to a `section` of this class, with the table as `file`."""

    section: type[Source]
    keys: Mapping[str, object]
    job: Job
    survey: Survey | None
    sampling: Sampling


class GivenFit:
    """What a study needs of a `Fit`. One that has no recipe cannot stand for a section."""

    _estimate: Estimate
    _on_reading: Sequence[Finding]
    _recipe: Recipe | None


def estimate_alone(job: Job, survey: Survey | None, sampling: Sampling) -> Estimate:
    """Fit one job by both approaches, with its survey's design if it has one."""
    surveys = {} if survey is None else {job.table or job.name: survey}
    (twin,) = fit_twins([job], surveys, sampling)
    (estimate,) = join_posteriors([job], [add_posterior(job, twin, sampling)], surveys, sampling)
    return estimate


def fit_in(section: object) -> GivenFit | None:
    """Give the fit that a section is, or that it has under the key `fit`."""
    fit = section.get("fit") if isinstance(section, Mapping) else section
    return fit if isinstance(fit, GivenFit) else None


def fits_in(study: object) -> dict[str, GivenFit]:
    """Find the fits in a study as the user gave it, by the name of their section or transition."""
    if not isinstance(study, Mapping):
        return {}
    sections = list(study.items())
    if isinstance(study.get("transitions"), Mapping):
        sections += study["transitions"].items()
    fits = {name: fit_in(section) for name, section in sections}
    return {name: fit for name, fit in fits.items() if fit is not None}


def keys_for(section: Any, classes: Sequence[type], place: str) -> object:
    """Put a fit's keys in its place, in a section that may be of these classes. Other sections pass through."""
    fit = fit_in(section)
    if fit is None:
        return section
    recipe = fit._recipe
    if recipe is None:
        raise InputError(
            f"{place}: only a Fit made by fit_prevalence, fit_rate or fit_states can stand in a study. For one from "
            "`Result.fit` or another function, give the study its table and keys, or use its `curve`."
        )
    of_proportions = issubclass(recipe.section, ProportionSection)
    suitable = [one for one in classes if issubclass(one, recipe.section)]
    if not any(issubclass(one, ProportionSection) == of_proportions for one in suitable):
        raise InputError(
            f"{place}: cannot take a fit of {recipe.job.name.replace('_', ' ')}. A section of proportions takes one by "
            "fit_prevalence, a transition or a section of events one by fit_rate, and state_counts one by fit_states."
        )

    beside = {key: value for key, value in section.items() if key != "fit"} if isinstance(section, Mapping) else {}
    if settled := [key for key in beside if key in recipe.section.model_fields]:
        raise InputError(f"{place}: `{settled[0]}` cannot be given beside a `fit`. Give it when the fit is made.")
    if "standard" in beside:
        raise InputError(f"{place}: `standard` cannot be given beside a `fit`, which has none. Give the table instead.")
    return {**recipe.keys, **beside}


def check_fits(fits: Mapping[str, GivenFit], jobs: Sequence[Job], sampling: Sampling) -> Iterator[Finding]:
    """Refuse a fit whose parameters would mean something else in the study, and say how each is used."""
    for name, fit in fits.items():
        recipe = _recipe_of(fit)
        own = [job for job in jobs if job.name == name]
        if not own:
            raise InputError(f"{name}: this study fits it jointly with other tables, so a Fit cannot stand for it.")
        if len(own) > 1:
            columns = listing(own[0].stratum)
            raise InputError(
                f"{name}: the study needs a fit for each {columns}, and this Fit pools them. Put {columns} in its "
                "formula, or give the study the table."
            )
        _check_same_model(name, recipe.job.model, own[0].model)

        yield from (finding for finding in fit._on_reading if finding.level == "warning")
        if _has_draws_for(recipe, sampling):
            yield FIT_REUSED.note(name, "is a Fit that was given, with its own estimate and draws.")
        else:
            cause = f"is a Fit that was made {_how(recipe.sampling)}. Its model is fitted again {_how(sampling)}."
            yield FIT_DRAWN_AGAIN.note(name, cause)


def given_estimates(fits: Mapping[str, GivenFit], jobs: Sequence[Job], sampling: Sampling) -> list[Estimate]:
    """Give each fit's estimate under its job's name. One that is drawn again keeps its own model and seed."""
    by_fit = {}
    for fit in dict.fromkeys(fits.values()):
        recipe = _recipe_of(fit)
        if _has_draws_for(recipe, sampling):
            by_fit[fit] = fit._estimate
        else:
            by_fit[fit] = estimate_alone(recipe.job, recipe.survey, replace(sampling, seed=recipe.sampling.seed))
    return [replace(by_fit[fits[job.name]], name=job.name, stratum=job.stratum) for job in jobs if job.name in fits]


def _recipe_of(fit: GivenFit) -> Recipe:
    assert fit._recipe is not None  # `keys_for` has refused any other.
    return fit._recipe


def _has_draws_for(recipe: Recipe, sampling: Sampling) -> bool:
    same_number = sampling.method == "mle" or recipe.sampling.draws == sampling.draws
    return recipe.sampling.method == sampling.method and same_number


def _how(sampling: Sampling) -> str:
    if sampling.method == "mle":
        return "by mle"
    return f"by {sampling.method}, with {sampling.draws:,} draws in each chain"


def _check_same_model(name: str, fitted: Model, in_study: Model) -> None:
    """The study predicts from its own copy of the formula, whose knots and centres come from the ages of its bands."""
    assert isinstance(fitted, RegressionData | StateCounts)
    if not isinstance(in_study, RegressionData | StateCounts):
        raise InputError(f"{name}: this study fits another model than the Fit's. Give the study the table.")

    totals = [[model.counts.sum(), model.sizes.sum()] for model in (fitted, in_study)]
    if not np.allclose(totals[0], totals[1], rtol=1e-9):
        raise InputError(
            f"{name}: the study reads other counts from the table than the Fit did. If its file has changed, make the "
            "fit again. Otherwise give the study the table."
        )

    cells = fitted.design.fitted
    same_names = fitted.parameters == in_study.parameters
    if not same_names or not np.allclose(fitted.design.matrix(cells), in_study.design.matrix(cells), rtol=1e-9):
        raise InputError(
            f"{name}: the terms of '{fitted.design.formula}' are not the same in the study as in the Fit, as when an "
            "open band ends at another age and moves a spline's knots. Make the fit with the study's `life_table`, or "
            "with an `open_band_end`; or give the study the table."
        )
