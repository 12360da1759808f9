"""Dip and curvature of the layers (Pampanelli 2015, 2-33 to 2-35)."""

from .._backends.base import Array
from .._conditioning.missing import masked
from .._core.checks import check_choice, check_number
from .._core.plan import Context, Plan
from .._core.windows import BroadWindow, blur
from .._layers.slopes import Slopes, find_slopes, layer_derivatives, slopes_reach
from .registry import attribute, centred, one_stage

CURVATURES = ("mean", "gaussian", "maximum", "minimum")  # as in kernels/attributes/layer_shape.cu
DIPS = ("steepest", "inline", "crossline", "azimuth")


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

    def compute(context: Context, amplitude: Array) -> Array:
        backend, u = context.backend, centred(context, amplitude)
        slopes = find_slopes(backend, u, window)
        return masked(backend, backend.run("layer_dip", *slopes, DIPS.index(kind)), u, 0.0)

    return one_stage(compute, volumes=14, halo=slopes_reach(window))


@attribute()
def curvature(*, kind: str = "mean", window_sigma_voxels: float = 3.0) -> Plan:
    """The "mean", "gaussian", "maximum" or "minimum" curvature of the layers, per voxel.

    A dome is positive. A section is taken as a cut through a cylinder.
    """
    check_choice("kind", kind, CURVATURES)
    window = _shape_window(window_sigma_voxels)

    def compute(context: Context, amplitude: Array) -> Array:
        backend, u = context.backend, centred(context, amplitude)
        # Interpolated slopes have kinks at the coarse traces, which a derivative would show.
        sigmas = (window.factor / 2, window.factor / 2, 0)
        slopes = Slopes(*(blur(backend, s, sigmas) for s in find_slopes(backend, u, window)))
        changes = (d for slope in slopes for d in layer_derivatives(backend, slope, slopes))
        values = backend.run("curvature", *slopes, *changes, CURVATURES.index(kind))
        return masked(backend, values, u, 0.0)

    return one_stage(compute, volumes=14, halo=slopes_reach(window) + 6)
