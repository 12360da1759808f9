"""What stops diffusion: a factor near 0 at a fault, and near 1 elsewhere."""

import numpy as np

from .._core import device
from .._core.filters import blur
from .._core.kernel import kernel
from .._core.pointwise import divide, masked, multiply, rescale, square_root
from .._core.resample import BroadWindow
from .._core.types import Volume
from .._core.voxel import or_zero
from .._layers.derivatives import combine_squares, complex_squares, layer_derivatives
from .._layers.slopes import Slopes
from .._layers.tensor import (
    Tensor,
    central_gradient,
    outer_products,
    smooth_gradient,
    structure_tensor,
    tensor_measure,
)

_STOPPING_FUNCTIONS = ("perona_exponential", "perona_rational", "tukey")  # as in fault_factors.cu
FAULT_FACTORS = ("derivative", "fehmers", "hale", *_STOPPING_FUNCTIONS, "none")
BACKGROUND_WINDOW = BroadWindow(8.0, 8.0)
_HALF_STOPPING = 1.6  # times the background, at which the derivative halves the conductance
_LEAST_BACKGROUND = 0.003  # of the amplitude; in perfect layers, rounding is no fault
EXPONENTIAL, RATIONAL, TUKEY, SHARP = range(4)


@kernel
def edge_stopping(squares: Volume, *, gain: float, function: int) -> Volume:
    x = gain * np.maximum(or_zero(squares), 0)
    if function == EXPONENTIAL:
        return np.exp(-x)
    if function == TUKEY:
        return np.maximum(1 - x, 0) ** 2
    return 1 / (1 + (x * x * x if function == SHARP else x))


@kernel
def tensor_continuity(s: Tensor, t: Tensor) -> Volume:
    diagonal = s[0] * t[0] + s[1] * t[1] + s[2] * t[2]
    mixed = s[3] * t[3] + s[4] * t[4] + s[5] * t[5]
    return (diagonal + 2 * mixed + 1e-20) / ((s[0] + s[1] + s[2]) * (t[0] + t[1] + t[2]) + 1e-20)


def find_fault_factor(kind: str, u: Volume, slopes: Slopes, contrast: float) -> Volume:
    if kind == "derivative":
        return _derivative_factor(u, slopes, contrast)
    if kind == "fehmers":
        gradient = smooth_gradient(u, 0.7)
        return tensor_continuity(outer_products(gradient, 1.0), outer_products(gradient, 3.0))
    if kind == "hale":
        return tensor_measure(structure_tensor(u, 0.7, 2.0), "planarity")
    if kind == "none":
        return rescale(u, u, gain=0.0, offset=1.0, fill=0.0)
    squares = combine_squares(*central_gradient(u), device.zeros(u.shape), largest=False)
    return edge_stopping(squares, gain=contrast**-2, function=_STOPPING_FUNCTIONS.index(kind))


def _derivative_factor(u: Volume, slopes: Slopes, contrast: float) -> Volume:
    """Near 0 where the complex trace's derivative along the layers stands out from the noise."""
    derivatives = [blur(derivative, (0.8, 0.8, 0)) for derivative in layer_derivatives(u, slopes)]
    squares = blur(complex_squares(derivatives, largest=False), (0, 0, 2.2))
    del derivatives
    size = masked(square_root(squares), u)
    window = BACKGROUND_WINDOW
    coarse = window.coarse_mean(size)
    coarse = rescale(coarse, coarse, gain=1.0, offset=_LEAST_BACKGROUND, fill=0.0)
    background = window.enlarge(coarse, u.shape)
    relative = divide(squares, multiply(background, background))
    return edge_stopping(relative, gain=(_HALF_STOPPING * contrast) ** -2, function=SHARP)
