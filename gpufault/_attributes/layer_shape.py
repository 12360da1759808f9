"""Dip and curvature of the layers (Pampanelli 2015, 2-33 to 2-35)."""

import numpy as np

from .._core.checks import check_choice, check_number
from .._core.filters import blur
from .._core.kernel import kernel
from .._core.plan import Context, Plan
from .._core.pointwise import masked
from .._core.resample import BroadWindow
from .._core.types import Volume
from .._core.voxel import DEGREES, angle_of, or_zero
from .._layers.derivatives import layer_derivatives
from .._layers.slopes import Slopes, find_slopes, slopes_reach
from .registry import attribute, centred, one_stage

CURVATURES = ("mean", "gaussian", "maximum", "minimum")  # as in kernels/attributes/layer_shape.cu
DIPS = ("steepest", "inline", "crossline", "azimuth")


@kernel
def layer_curvature(
    slopes: Slopes, p_i: Volume, p_j: Volume, q_i: Volume, q_j: Volume, *, kind: int
) -> Volume:
    p, q = slopes
    a, b, c, w = or_zero(p_i), or_zero(q_j), or_zero(0.5 * (p_j + q_i)), 1 + p * p + q * q
    gaussian = (a * b - c * c) / (w * w)
    mean = (a * (1 + q * q) + b * (1 + p * p) - 2 * c * p * q) / (2 * w * np.sqrt(w))
    gap = np.sqrt(np.maximum(mean * mean - gaussian, 0))
    return (mean, gaussian, mean + gap, mean - gap)[kind]


@kernel
def layer_dip(slopes: Slopes, *, kind: int) -> Volume:
    p, q = slopes
    if DIPS[kind] == "azimuth":
        angle = DEGREES * angle_of(q, p)
        return np.where(angle < 0, angle + 360, angle)
    return DEGREES * angle_of((np.sqrt(p * p + q * q), p, q)[kind], np.ones_like(p))


def _shape_window(sigma: float) -> BroadWindow:
    check_number("window_sigma_voxels", sigma, 0.5, 32)
    return BroadWindow(sigma, sigma)


@attribute()
def dip(*, kind: str = "steepest", window_sigma_voxels: float = 3.0) -> Plan:
    """The dip of the layers in the grid, in degrees: the arctangent of samples per trace.

    It is the "steepest", or the signed dip towards higher "inline" or "crossline" numbers, or the
    "azimuth" of the steepest, from the first of those directions to the second.
    """
    check_choice("kind", kind, DIPS)
    window = _shape_window(window_sigma_voxels)

    def compute(context: Context, amplitude: Volume) -> Volume:
        u = centred(context, amplitude)
        slopes = find_slopes(u, window)
        return masked(layer_dip(slopes, kind=DIPS.index(kind)), u, 0.0)

    return one_stage(compute, peak_buffers=14, halo=slopes_reach(window))


@attribute()
def curvature(*, kind: str = "mean", window_sigma_voxels: float = 3.0) -> Plan:
    """The "mean", "gaussian", "maximum" or "minimum" curvature of the layers, per voxel.

    A dome is positive. A section is taken as a cut through a cylinder.
    """
    check_choice("kind", kind, CURVATURES)
    window = _shape_window(window_sigma_voxels)

    def compute(context: Context, amplitude: Volume) -> Volume:
        u = centred(context, amplitude)
        # Interpolated slopes have kinks at the coarse traces, which a derivative would show.
        sigmas = (window.factor / 2, window.factor / 2, 0)
        slopes = Slopes(*(blur(s, sigmas) for s in find_slopes(u, window)))
        changes = (d for slope in slopes for d in layer_derivatives(slope, slopes))
        values = layer_curvature(slopes, *changes, kind=CURVATURES.index(kind))
        return masked(values, u, 0.0)

    return one_stage(compute, peak_buffers=14, halo=slopes_reach(window) + 6)
