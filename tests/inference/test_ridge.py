import numpy as np
import pytest

from bayesdis.inference.geometry.ridge import shear_transform
from bayesdis.inference.mode import find_mode


class Banana:
    """x is standard normal, and y lies within 0.1 of x²/4."""

    size = 2

    def __call__(self, point):
        x, y = point
        gap = (y - x**2 / 4) / 0.1
        return -(x**2 + gap**2) / 2, np.array([-x + gap * x / 0.2, -gap / 0.1])

    def report(self, point):
        return self(point)[0], self(point)[0], point


def test_a_banana_becomes_a_normal_with_an_exact_gradient():
    straight, _ = shear_transform(Banana(), find_mode(Banana(), [np.ones(2)]), [0], None)
    for x in (-2.5, 1.0, 2.5):
        point = np.array([x, 0.0])
        assert straight.report(point)[2] == pytest.approx([x, x**2 / 4], abs=0.08)
        differences = [(straight(point + h)[0] - straight(point - h)[0]) / 2e-6 for h in 1e-6 * np.eye(2)]
        assert straight(point)[1] == pytest.approx(differences, rel=1e-5)
