import numpy as np
import pytest

from bayesdis.studies.core.drivers import UNEXPLAINED, regressors, variance_shares


def shares(outcome, **sources):
    return {name: share.item() for name, share in variance_shares(outcome[:, None], sources).items()}


def test_shares_of_a_sum_are_the_variances_of_its_terms():
    random = np.random.default_rng(0)
    a = random.multivariate_normal([5, 0], [[1, 0.5], [0.5, 1]], 4000)
    b, idle = random.uniform(-3, 3, 4000), random.normal(size=(4000, 40))
    # Var(a₁ + a₂) = 3 and Var(b²) = 7.2.
    expected = {"a": 3 / 10.2, "b": 7.2 / 10.2, "idle": 0, UNEXPLAINED: 0}
    assert shares(a.sum(axis=1) + b**2, a=a, b=b, idle=idle) == pytest.approx(expected, abs=0.02)


def test_a_product_leaves_its_interaction_to_joint_effects():
    a, b = np.random.default_rng(1).normal([[2], [1]], 1, (2, 20_000))
    # Var(ab) = Var(a)·E(b)² + Var(b)·E(a)² + Var(a)·Var(b) = 1 + 4 + 1.
    assert shares(a * b, a=a, b=b) == pytest.approx({"a": 1 / 6, "b": 4 / 6, UNEXPLAINED: 1 / 6}, abs=0.015)


def test_a_lone_source_has_all_the_variance_and_a_skewed_one_keeps_its_own():
    random = np.random.default_rng(2)
    widths, other = random.lognormal(0, 1.5, (4000, 2)), random.normal(0, np.sqrt(4.5), 4000)
    assert shares(np.sin(other), other=other, fixed=np.ones(4000)) == {"other": 1}
    outcome = np.log(widths[:, 0] / widths[:, 1]) + other
    assert shares(outcome, widths=widths, other=other) == pytest.approx(
        {"widths": 0.5, "other": 0.5, UNEXPLAINED: 0}, abs=0.02
    )


@pytest.mark.parametrize(("gap", "size"), [(1, 3), (1e-5, 3), (1e-9, 3), (0, 2)])
def test_the_regressors_are_orthonormal_and_span_the_parameters_however_alike_they_are(gap, size):
    a, b, c = np.random.default_rng(3).standard_normal((3, 500))
    basis = regressors(np.column_stack([a, a + gap * b, c]))
    np.testing.assert_allclose(basis.T @ basis / 500, np.eye(size), atol=1e-9)
    for term in (a, c, b)[:size]:
        np.testing.assert_allclose(basis @ (basis.T @ term) / 500, term - term.mean(), atol=1e-5)
