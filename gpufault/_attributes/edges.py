"""The amplitude's derivatives along the layers and across them."""

import numpy as np

from .._core.filters import box_mean
from .._core.kernel import kernel
from .._core.plan import Context, Plan
from .._core.pointwise import masked, rescale
from .._core.resample import BroadWindow
from .._core.types import Volume
from .._layers.derivatives import complex_squares, layer_derivatives, relative_size
from .._layers.slopes import Slopes, find_slopes
from .._layers.tensor import Vector, central_gradient
from .registry import SLOPE_REACH, SLOPE_WINDOW, attribute, centred, half_window, one_stage

_ENERGY_WINDOW = BroadWindow(3.0, 3.0)


@kernel
def split_gradient(gradient: Vector, slopes: Slopes) -> tuple[Volume, Volume]:
    (x, y, z), (p, q) = gradient, slopes
    normal = (z - p * x - q * y) / np.sqrt(1 + p * p + q * q)
    return normal, np.fmax(x * x + y * y + z * z - normal * normal, 0)


def _against_energy(squares: Volume, u: Volume, window_samples: int) -> Volume:
    """sqrt(squares, averaged down the window, over the local mean of u^2)."""
    squares = box_mean(squares, (1, 1, window_samples))
    energy = _ENERGY_WINDOW.coarse_mean(u, 2)
    size = relative_size(squares, u, energy, factor=_ENERGY_WINDOW.factor)
    return masked(size, size, 0.0)


def _split_gradient(u: Volume) -> tuple[Volume, Volume]:
    slopes = find_slopes(u, SLOPE_WINDOW)
    return split_gradient(central_gradient(u), slopes)


def _in_amplitude_units(context: Context, values: Volume, like: Volume) -> Volume:
    return rescale(values, like, gain=context.statistics.deviation, offset=0.0, fill=0.0)


@attribute(faults="high")
def directional_derivative(*, window_samples: int = 5) -> Plan:
    """The largest derivative of the complex trace along the layers (Pampanelli 2015, 4-2).

    Its root mean square down the window, over the local RMS amplitude. High at faults.
    """
    half_window(window_samples)

    def compute(context: Context, amplitude: Volume) -> Volume:
        u = centred(context, amplitude)
        derivatives = layer_derivatives(u, find_slopes(u, SLOPE_WINDOW))
        squares = complex_squares(derivatives, largest=True, radius=15)
        return _against_energy(squares, u, window_samples)

    return one_stage(compute, peak_buffers=7.3, halo=1 + SLOPE_REACH)


@attribute(faults="high")
def edge_enhancement(*, window_samples: int = 7) -> Plan:
    """Randen's |g - n (n . g)|: the part of the gradient g that lies in the layers, of normal n.

    Its root mean square down the window, over the local RMS amplitude. High at faults.
    """
    half_window(window_samples)

    def compute(context: Context, amplitude: Volume) -> Volume:
        u = centred(context, amplitude)
        squares = _split_gradient(u)[1]
        return _against_energy(squares, u, window_samples)

    return one_stage(compute, peak_buffers=8, halo=1 + SLOPE_REACH)


@attribute()
def ridges_and_valleys() -> Plan:
    """n . g, the derivative across the layers. It falls through zero on a ridge, and rises through
    zero in a valley."""

    def compute(context: Context, amplitude: Volume) -> Volume:
        u = centred(context, amplitude)
        return _in_amplitude_units(context, _split_gradient(u)[0], u)

    return one_stage(compute, peak_buffers=8, halo=1 + SLOPE_REACH)


@attribute()
def vertical_derivative() -> Plan:
    """du/dk, per sample. Horizons are where it is zero."""

    def compute(context: Context, amplitude: Volume) -> Volume:
        u = centred(context, amplitude)
        return _in_amplitude_units(context, central_gradient(u)[2], u)

    return one_stage(compute, peak_buffers=5, halo=0)
