import numpy as np
from arviz_stats.base import array_stats

from bayesdis.inference.sensitivity import POWER, sensitivities


def test_sensitivities_are_those_of_arviz():
    values = np.random.default_rng(0).gamma(np.arange(1, 12), size=(800, 11))
    component = -((values[:, 0] - values[:, 9]) ** 2) / 4
    powers = 1 / POWER, POWER
    weights = [np.exp(array_stats.power_scale_lw(component, alpha=power))[None] for power in powers]
    expected = [array_stats.power_scale_sense(draws[None], *weights, *powers) for draws in values.T]
    found = sensitivities(values, [component])
    np.testing.assert_allclose(found, [expected], rtol=1e-5)
