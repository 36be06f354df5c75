"""The Bayesian form of a design, on made-up pseudo-posteriors, and its joint covariance across fits."""

from dataclasses import replace

import numpy as np
import pytest

from bayesdis.estimation.survey.joint import fit_twins, join_posteriors
from bayesdis.inference.fitting import MODE_FACTOR, Sampling, fit_twin
from bayesdis.inference.model import CHAINS
from bayesdis.inference.summary import JOINT_FACTOR
from bayesdis.studies.core.loading import load_study
from bayesdis.studies.core.pipeline import prepare
from tests.surveys import BANDED, DESIGN, PEOPLE, sullivan

SAMPLING = Sampling("laplace", draws=5000)
STUDENT = 15 / 13  # the mean of s², with 15 degrees of freedom


def joined(study, prior_precision=0.0):
    """Every fit's draws side by side, those before the design was applied, and the twins' covariance V.

    The pseudo-posterior is normal, with the curvature of the likelihood under Kish's size, times 1 + prior_precision.
    """
    prepared, random = prepare(load_study(study), SAMPLING), np.random.default_rng(0)
    estimates = []
    for job, estimate in zip(prepared.jobs, fit_twins(prepared.jobs, prepared.surveys, SAMPLING), strict=True):
        twin = estimate.twin
        factor = np.eye(len(twin.estimate))
        if study["prevalence"].get("formula"):
            factor = np.linalg.cholesky(np.cov(fit_twin(job, SAMPLING).twin.replicates.T) / (1 + prior_precision))
        draws = twin.estimate + random.standard_normal((CHAINS, SAMPLING.draws, len(factor))) @ factor.T
        estimates.append(replace(estimate, posterior=draws, diagnostics={MODE_FACTOR: factor}))
    found = join_posteriors(prepared.jobs, estimates, prepared.surveys, SAMPLING)
    after, before = (np.hstack([np.vstack(one.posterior) for one in each]) for each in (found, estimates))
    factor = np.vstack([one.twin.details[JOINT_FACTOR] for one in found])
    return after, before, factor @ factor.T


def test_where_data_dominate_the_draws_of_all_fits_have_the_designs_covariance():
    after, before, covariance = joined(sullivan(PEOPLE, design=DESIGN, formula="age + I(age**2)"))
    spread = np.sqrt(covariance.diagonal())
    assert np.abs((np.cov(after.T) / STUDENT - covariance) / np.outer(spread, spread)).max() < 0.04
    assert np.abs((after.mean(axis=0) - before.mean(axis=0)) / spread).max() < 0.02


def test_where_the_prior_dominates_it_is_not_shrunk_away():
    after, before, _ = joined(sullivan(PEOPLE, design=DESIGN, formula="age"), prior_precision=1e4)
    assert after.var(axis=0) / STUDENT == pytest.approx(before.var(axis=0), rel=0.04)


def test_separate_bands_keep_their_correlations_within_and_between_the_sexes():
    after, _, covariance = joined(sullivan(BANDED, design=DESIGN))
    spread = np.sqrt(covariance.diagonal())
    assert np.abs(np.corrcoef(after.T) - covariance / np.outer(spread, spread)).max() < 0.06
    assert covariance[:13, 13:].sum() > 0.3 * covariance[:13, :13].sum()


def test_a_band_with_no_cases_has_kishs_size_and_no_correlation():
    rows = BANDED.assign(cases=BANDED["cases"] * (BANDED["age"] != "20-24"), weight=1)
    after, _, _ = joined(sullivan(rows, by=(), design=DESIGN | {"df": 1e6}))
    assert after[:, 0].mean() == pytest.approx(0.5 / ((rows["age"] == "20-24").sum() + 1), rel=0.04)
    assert np.abs(np.corrcoef(after.T)[0, 1:]).max() < 0.03
