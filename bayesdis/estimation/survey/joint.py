"""Apply a survey's design to all the fits of its table together. Fits of other tables pass through unchanged."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy import linalg, sparse

from bayesdis.arrays import Array
from bayesdis.checks.fits import NO_DESIGN_VARIANCE
from bayesdis.errors import listing
from bayesdis.estimation.regression.band_means import BandMeans
from bayesdis.estimation.regression.model import Regression
from bayesdis.estimation.regression.separate_bands import SeparateBands
from bayesdis.estimation.survey import bands, formula, means
from bayesdis.estimation.survey.parts import Influence, factor_of
from bayesdis.estimation.terms.walk import NAMES
from bayesdis.findings import Finding
from bayesdis.inference.details import Details
from bayesdis.inference.fitting import MODE_FACTOR, Job, Sampling, fit_twin
from bayesdis.inference.model import CHAINS, REPLICATES, Estimate, FrequentistFit, normal_replicates
from bayesdis.inference.streams import stream
from bayesdis.inference.summary import DESIGN_DF, JOINT_FACTOR
from bayesdis.inputs.tables.surveys.sample import Survey, SurveySample
from bayesdis.progress import through


def fit_twins(jobs: Sequence[Job], surveys: Mapping[str, Survey], sampling: Sampling) -> list[Estimate]:
    """Every job's twin. Those of a table with a design have one joint covariance."""
    counted = through(jobs, id, len(jobs))
    results = [fit_twin(_plain(job, surveys.get(job.table or job.name)), sampling) for job in counted]
    for name, survey in surveys.items():
        positions = [position for position, job in enumerate(jobs) if (job.table or job.name) == name]
        twins = [results[position].twin for position in positions]
        if survey.exact:
            twins = list(map(_exact, twins))
        elif survey.sample and positions:
            random = stream(sampling.seed, "twin", "design", name)
            fitted = [_plain(jobs[position], survey) for position in positions]
            twins = [_retest_fit(job, twin, survey.sample, sampling) for job, twin in zip(fitted, twins, strict=True)]
            twins = _with_design_covariance(fitted, twins, survey.sample, random)
        for position, twin in zip(positions, twins, strict=True):
            details = twin.details.copy()
            if survey.freedom:
                details[DESIGN_DF] = survey.freedom
            results[position] = replace(results[position], twin=replace(twin, details=details))
    return results


def join_posteriors(
    jobs: Sequence[Job], estimates: Sequence[Estimate], surveys: Mapping[str, Survey], sampling: Sampling
) -> list[Estimate]:
    """The same estimates, with the draws of each designed table made to carry its design, paired draw for draw."""
    results = list(estimates)
    for name, survey in surveys.items():
        positions = [n for n, job in enumerate(jobs) if (job.table or job.name) == name]
        if not survey.sample or not positions or results[positions[0]].posterior is None:
            continue
        random = stream(sampling.seed, "posterior", "design", name)
        freedom = survey.sample.freedom
        s = np.sqrt(freedom / random.chisquare(freedom, CHAINS * sampling.draws))
        fits = [(jobs[n].model.following(results[n].twin), results[n]) for n in positions]
        if curves := [(model, estimate) for model, estimate in fits if isinstance(model, Regression)]:
            drawn = formula.posteriors(curves, survey.sample, s)
        elif scores := [model for model, _ in fits if isinstance(model, BandMeans)]:
            drawn = means.posteriors(scores, [results[n].twin.details[JOINT_FACTOR] for n in positions], s, random)
        else:
            models = [model for model, _ in fits if isinstance(model, SeparateBands)]
            drawn = bands.posteriors(models, [results[n].twin.details[JOINT_FACTOR] for n in positions], s, random)
        for n, values in zip(positions, drawn, strict=True):
            diagnostics = {key: value for key, value in results[n].diagnostics.items() if key != MODE_FACTOR}
            results[n] = replace(
                results[n], posterior=values.reshape(CHAINS, sampling.draws, -1), diagnostics=diagnostics
            )
    return results


def _plain(job: Job, survey: Survey | None) -> Job:
    """Drop the dispersion: a design already measures it, and an exact table has none."""
    if survey and (survey.sample or survey.exact) and isinstance(job.model, Regression):
        return replace(job, model=job.model.using(job.model.family.plain))
    return job


def _retest_fit(job: Job, twin: FrequentistFit, sample: SurveySample, sampling: Sampling) -> FrequentistFit:
    """The same twin, with a lack of fit only where clusters, or people seen again, cannot explain it."""
    model = job.model
    if not isinstance(model, Regression) or not twin.details.get("lack_of_fit"):
        return twin
    columns = {way.partition(":")[0] for way in twin.details["runs"]} or {"year"}
    effect = max(formula.effect_on_runs(model, twin.estimate, sample, column) for column in columns)
    fewer = replace(model, counts=model.counts / effect, sizes=model.sizes / effect)
    again = fit_twin(replace(job, model=fewer), sampling).twin.details
    return replace(twin, details=twin.details | {"lack_of_fit": again["lack_of_fit"], "runs": again["runs"]})


def _without_dispersion_tests(twin: FrequentistFit) -> Details:
    """Copy the details, without those that take the rows to be independent counts."""
    details = twin.details.copy()
    details.pop("overdispersed", None)
    details.pop("pearson", None)
    return details


def _exact(twin: FrequentistFit) -> FrequentistFit:
    """Take away the sampling error. That of a walk's drift is of another kind, and stays."""
    details = _without_dispersion_tests(twin)
    details["exact"] = True
    known = np.ones(len(twin.estimate), bool)
    if "walk" in details:
        known[-len(NAMES) :] = False
    drawn = np.tile(twin.estimate, (REPLICATES, 1)) if twin.replicates is None else twin.replicates
    return replace(
        twin, se=np.where(known, 0, twin.se), replicates=np.where(known, twin.estimate, drawn), details=details
    )


def _with_design_covariance(
    jobs: Sequence[Job], twins: Sequence[FrequentistFit], sample: SurveySample, random: np.random.Generator
) -> list[FrequentistFit]:
    parts = [_influence(job, twin, sample) for job, twin in zip(jobs, twins, strict=True)]
    joint = factor_of(sample.covariance(sparse.hstack([part.deviations for part in parts], format="csc")))
    joint = np.hstack([joint, linalg.block_diag(*(part.smoothing for part in parts))])
    blocks = np.split(joint, np.cumsum([part.to_user.shape[1] for part in parts])[:-1])
    normal = normal_replicates(np.zeros(joint.shape[1]), np.eye(joint.shape[1]), random)
    results = []
    for job, twin, part, block in zip(jobs, twins, parts, blocks, strict=True):
        factor = part.to_user @ block
        factor = np.pad(factor, ((0, len(twin.estimate) - len(factor)), (0, 0)))
        # A band with nobody in it, and a parameter of no row's predictor, keep the variance that the twin gave them.
        kept = np.arange(len(factor)) >= len(part.to_user)
        if isinstance(job.model, SeparateBands):
            kept |= job.model.total == 0
        se = np.where(kept, twin.se, np.linalg.norm(factor, axis=1))
        replicates = twin.estimate + normal @ factor.T
        flat = _without_variance(job.model, twin.estimate, se) if isinstance(job.model, SeparateBands) else ()
        results.append(
            replace(
                twin,
                se=se,
                replicates=None if twin.replicates is None else np.where(kept, twin.replicates, replicates),
                estimator=f"{twin.estimator}, design-based",
                warnings=twin.warnings + flat,
                details=_without_dispersion_tests(twin) | {JOINT_FACTOR: factor},
            )
        )
    return results


def _influence(job: Job, twin: FrequentistFit, sample: SurveySample) -> Influence:
    if isinstance(job.model, SeparateBands | BandMeans):
        return bands.influence(job.model, sample)
    assert isinstance(job.model, Regression)
    return formula.influence(job.model, twin, sample)


def _without_variance(model: SeparateBands, p: Array, se: Array) -> tuple[Finding, ...]:
    flat = np.array(model.parameters)[(se < bands.NO_VARIANCE) & (p > 0) & (p < 1)]
    if not len(flat):
        return ()
    cause = (
        f"The design gives no variance at {listing(flat)}, as when a band lies in one cluster. Frequentist intervals "
        "are too narrow there; the posterior uses Kish's size."
    )
    return (NO_DESIGN_VARIANCE.warning("", cause, "Use wider bands, or a `formula`."),)
