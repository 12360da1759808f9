"""The complex trace, and the slopes of the layers."""

from typing import NamedTuple

from .._core.filters import blur, filtered, gaussian_radius, hilbert_taps
from .._core.kernel import kernel
from .._core.pointwise import masked, polar
from .._core.resample import BroadWindow, to_coarse
from .._core.types import Volume
from .._core.voxel import clamp, is_inside, near, or_zero
from .tensor import Vector, coarse_normal

_STEEPEST = 4.0  # samples per trace
SHORT_QUADRATURE = 7


class Slopes(NamedTuple):
    """How many samples a layer deepens from one inline, and from one crossline, to the next."""

    i: Volume
    j: Volume


@kernel
def phase_products(
    real: Volume,
    imaginary: Volume,
    x: Volume,
    y: Volume,
    *,
    fine_i: int,
    fine_j: int,
    factor: int,
    axis: int,
) -> None:
    step = [int(axis == a) for a in range(3)]
    x1, y1, has_next = near(x, *step), near(y, *step), is_inside(x.shape, *step[:2])
    to_coarse(real, or_zero(x * x1 + y * y1) * has_next, factor)
    to_coarse(imaginary, or_zero(x * y1 - y * x1) * has_next, factor)


@kernel
def slope_of_normal(lateral: Volume, vertical: Volume, *, steepest: float) -> Volume:
    return clamp(-lateral * vertical / (vertical * vertical + 1e-6), -steepest, steepest)


def quadrature(volume: Volume, radius: int = SHORT_QUADRATURE) -> Volume:
    """The Hilbert transform of each trace, by a tapered filter that holds for periods of up to
    about 1.5 `radius` samples. Unlike an FFT it does not carry the bottom of a trace to its top."""
    return filtered(volume, hilbert_taps(radius), 2)


def find_slopes(volume: Volume, window: BroadWindow, steering: str = "phase") -> Slopes:
    """From the gradient of the "phase" or of the "amplitude", averaged over the window."""
    real = masked(blur(volume, (_presmoothing(window),) * 2 + (0,)), volume)
    normal = (_phase_gradient if steering == "phase" else coarse_normal)(real, window)
    del real
    coarse = (slope_of_normal(normal[a], normal[2], steepest=_STEEPEST) for a in range(2))
    return Slopes(*(window.enlarge(slope, volume.shape) for slope in coarse))


def _presmoothing(window: BroadWindow) -> float:
    """In traces. It keeps noise from flattening the slopes."""
    return max(0.7, window.traces / 10)


def slopes_reach(window: BroadWindow) -> int:
    return gaussian_radius(_presmoothing(window)) + 1 + window.reach


def _phase_gradient(real: Volume, window: BroadWindow) -> Vector:
    imaginary = quadrature(real, max(SHORT_QUADRATURE, round(1.2 * window.samples)))
    ni, nj, _ = real.shape

    def along(axis: int) -> Volume:
        def fill(x: Volume, y: Volume) -> None:
            sizes = {"fine_i": ni, "fine_j": nj, "factor": window.factor}
            phase_products(x, y, real, imaginary, axis=axis, **sizes)

        return polar(*window.blurred_pair(real.shape, fill))[1]

    return Vector(*map(along, range(3)))
