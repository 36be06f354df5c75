import numpy as np
import pytest
from scipy import integrate

from bayesdis.inference import samplers
from bayesdis.inference.geometry.asinh import asinh_transform
from bayesdis.inference.mode import Mode, find_mode


class NoEvents:
    """A log rate with a wide normal prior and no events in `exposure`; and a normal that follows it."""

    size = 2

    def __init__(self, exposure):
        self.exposure = exposure

    def __call__(self, point):
        x, y = point
        expected, gap = self.exposure * np.exp(min(4 * x, 200)), y - x / 3
        return -(x**2 / 4 + gap**2) / 2 - expected, np.array([-x / 4 + gap / 3 - 4 * expected, -gap])

    def report(self, point):
        return self(point)[0], self(point)[0], point


def unwalled(exposure):
    density = NoEvents(exposure)
    return density, *asinh_transform(density, find_mode(density, [np.zeros(2)]))


def test_a_normal_is_left_as_it_is():
    density, same, _ = unwalled(0.0)
    assert same is density


def test_the_gradient_is_exact_on_both_sides():
    _, moved, _ = unwalled(0.05)
    for point in np.random.default_rng(0).normal(0, 2, (8, 2)):
        differences = [(moved(point + h)[0] - moved(point - h)[0]) / 2e-6 for h in 1e-6 * np.eye(2)]
        assert moved(point)[1] == pytest.approx(differences, rel=1e-4, abs=1e-6)


@pytest.mark.parametrize("method", ["nuts", "laplace"])
def test_draws_have_the_moments_that_quadrature_gives(method):
    density, moved, mode = unwalled(0.05)
    mass, first, second = (
        integrate.quad(lambda x, n=n: x**n * np.exp(density([x, x / 3])[0]), -15, 4)[0] for n in range(3)
    )
    extra = (1, False) if method == "nuts" else ()
    sample = getattr(samplers, method)(moved, mode, 1000, np.random.default_rng(0), *extra)
    assert sample.values[..., 0].mean() == pytest.approx(first / mass, abs=0.12)
    assert sample.values[..., 0].std() == pytest.approx(np.sqrt(second / mass - (first / mass) ** 2), rel=0.08)


def test_divergences_all_but_end():
    density, moved, mode = unwalled(0.05)
    runs = (density, find_mode(density, [np.zeros(2)])), (moved, mode)
    before, after = (samplers.nuts(*run, 500, np.random.default_rng(0), 1, False).diagnostics for run in runs)
    assert after["divergences"] < before["divergences"] / 10


class Shelf:
    """Eight standard normals; but a twentieth of the first one's mass lies far below, as a dispersion's may."""

    size = 8

    def report(self, point):
        first = np.logaddexp(np.log(0.95) - point[0] ** 2 / 2, np.log(0.05 / 3) - (point[0] + 6) ** 2 / 18)
        return (value := first - point[1:] @ point[1:] / 2), value, point


@pytest.mark.parametrize("seed", range(3))
def test_laplace_finds_a_long_low_tail(seed):
    mode = Mode(np.zeros(8), Shelf().report(np.zeros(8))[0], np.eye(8))
    sample = samplers.laplace(Shelf(), mode, 250, np.random.default_rng(seed))
    assert np.mean(sample.values[..., 0] < -6) == pytest.approx(0.025, abs=0.01)
    assert sample.diagnostics["k_hat"] < 0.7
