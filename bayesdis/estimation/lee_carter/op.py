"""The negative binomial's log likelihood and its slopes in one compiled pass, as a PyTensor Op.

A country's table has thousands of cells, and their log gamma and digamma functions would take most of the sampler's
time. Stirling's series gives both from one logarithm, and does not cancel as the dispersion nears zero.
"""

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import grad_not_implemented

from bayesdis.arrays import Array, Tensor
from bayesdis.compiling import kernel
from bayesdis.estimation.terms.families import concentration
from bayesdis.inference.kernel_op import KernelOp

LARGE = 12  # from here the series is right to 1e-12; a smaller argument is first raised by this much


@kernel(nogil=True, inline="always", error_model="numpy")
def _series(x: float) -> tuple[float, float]:
    """Stirling's series: the remainder of log Γ(x) after (x − ½)·log x − x and a constant, and of its slope."""
    u = 1 / x
    v = u * u
    value = u * (1 / 12 - v * (1 / 360 - v * (1 / 1260 - v / 1680)))
    return value, -u / 2 - v * (1 / 12 - v * (1 / 120 - v * (1 / 252 - v / 240)))


@kernel(nogil=True, inline="always", error_model="numpy")
def _log1p(x: float) -> float:
    """The logarithm, and what rounding took from its argument. The library's log1p is several times as slow."""
    rounded = 1 + x
    return np.log(rounded) + (x - (rounded - 1)) / rounded


@kernel(nogil=True, error_model="numpy")
def cells(deaths: Array, eta: Array, exposure: Array, size: float) -> Array:
    """Three rows: each cell's log likelihood without its constant, and the slopes of that in `eta` and in `size`."""
    found = np.empty((3, len(deaths)))
    shift = 0 if size >= LARGE else LARGE
    raised = size + shift
    own, own_slope = _series(raised)
    stretch = np.log(raised / size)
    for n in range(len(deaths)):
        count = deaths[n]
        mean = exposure[n] * np.exp(eta[n])
        growth = _log1p(count / raised)
        crowding = _log1p(mean / size)
        value, slope = _series(count + raised)
        value += (count + raised - 0.5) * growth + count * (stretch - 1) - own
        slope += growth - own_slope
        for step in range(shift):
            value -= _log1p(count / (size + step))
            slope += 1 / (size + step) - 1 / (count + size + step)
        surprise = (count - mean) / (size + mean)
        found[0, n] = value + count * eta[n] - (count + size) * crowding
        found[1, n] = size * surprise
        found[2, n] = slope - crowding - surprise
    return found


def _cells(deaths: Array, eta: Array, exposure: Array, size: Array) -> Array:
    return cells(deaths.copy(), eta.copy(), exposure.copy(), size.item())


class Cells(KernelOp):
    """`cells`. Only its first row may be differentiated."""

    evaluate = _cells
    axes = (2,)
    gufunc_signature = "(n),(n),(n),()->(3,n)"

    def pullback(self, inputs: list[Tensor], outputs: list[Tensor], cotangents: list[Tensor]) -> list[Tensor]:
        by_eta = cotangents[0][0] * outputs[0][1]
        by_size = (cotangents[0][0] * outputs[0][2]).sum()
        return [grad_not_implemented(self, 0, inputs[0]), by_eta, grad_not_implemented(self, 2, inputs[2]), by_size]


def negative_binomial(_: object, deaths: Tensor, eta: Tensor, exposure: Tensor, dispersion: Tensor) -> Tensor:
    """The negative binomial's log likelihood, as a compiled `Family.kernel` for vectors in a PyMC model."""
    arguments = deaths, eta, exposure, concentration(dispersion).reshape(())
    return Cells()(*(pt.as_tensor(value).astype("float64") for value in arguments))[0]
