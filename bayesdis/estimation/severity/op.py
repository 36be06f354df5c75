"""The cohort recursion as a PyTensor Op, whose gradient is the kernel's own adjoint."""

from pytensor.gradient import grad_not_implemented

from bayesdis.arrays import Array, Tensor
from bayesdis.inference.kernel_op import KernelOp
from bayesdis.markov.severity.cohort import band_gradient, band_shares


def _shares(theta: Array, table: Array, ramp: Array, weights: Array) -> Array:
    return band_shares(theta.copy().reshape(1, -1), table, ramp, weights)[0]


def _gradient(theta: Array, table: Array, ramp: Array, weights: Array, cotangent: Array) -> Array:
    return band_gradient(theta.copy(), table, ramp, weights, cotangent.copy())


class BandGradient(KernelOp):
    """The inputs of `BandShares` and a cotangent, to the gradient in theta."""

    evaluate = _gradient
    axes = (1,)


class BandShares(KernelOp):
    """(theta, table, ramp, weights) to shares by band and level; see `markov.severity.cohort`."""

    evaluate = _shares
    axes = (2,)

    def pullback(self, inputs: list[Tensor], outputs: list[Tensor], cotangents: list[Tensor]) -> list[Tensor]:
        unknown = [grad_not_implemented(self, position, value) for position, value in enumerate(inputs)]
        return [BandGradient()(*inputs, *cotangents), *unknown[1:]]
