"""The complex trace, the slopes of the layers, and the change in amplitude along them."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from .._backends.base import Array, Backend
from .._conditioning.missing import masked
from .._core.windows import BroadWindow, blur, convolve, gaussian_radius
from .tensor import coarse_normal

_STEEPEST = 4.0  # samples per trace
_SHORT_QUADRATURE = 7


class Slopes(NamedTuple):
    """How many samples a layer deepens from one inline, and from one crossline, to the next."""

    inline: Array
    crossline: Array


def quadrature(backend: Backend, volume: Array, radius: int = _SHORT_QUADRATURE) -> Array:
    """The Hilbert transform of each trace, by a tapered filter that holds for periods of up to
    about 1.5 `radius` samples. Unlike an FFT it does not carry the bottom of a trace to its top."""
    return convolve(backend, volume, _hilbert_taps(radius), 2)


@cache
def _hilbert_taps(radius: int) -> np.ndarray:
    lags = np.arange(-radius, radius + 1)
    taps = np.zeros(lags.size)
    odd = lags % 2 == 1
    taps[odd] = -2 / (math.pi * lags[odd])
    return taps * np.kaiser(lags.size, 4.0)


def find_slopes(
    backend: Backend, volume: Array, window: BroadWindow, steering: str = "phase"
) -> Slopes:
    """From the gradient of the "phase" or of the "amplitude", averaged over the window."""
    real = masked(backend, blur(backend, volume, (_presmoothing(window),) * 2 + (0,)), volume)
    normal = (_phase_gradient if steering == "phase" else coarse_normal)(backend, real, window)
    del real
    coarse = (backend.run("slope_of_normal", normal[a], normal[2], _STEEPEST) for a in range(2))
    return Slopes(*(window.enlarge(backend, slope, volume.shape) for slope in coarse))


def _presmoothing(window: BroadWindow) -> float:
    """In traces. It keeps noise from flattening the slopes."""
    return max(0.7, window.traces / 10)


def slopes_reach(window: BroadWindow) -> int:
    return gaussian_radius(_presmoothing(window)) + 1 + window.reach


def _phase_gradient(backend: Backend, real: Array, window: BroadWindow) -> list[Array]:
    imaginary = quadrature(backend, real, max(_SHORT_QUADRATURE, round(1.2 * window.samples)))
    gradient = []
    for axis in range(3):
        parts = [window.empty(backend, real.shape) for _ in range(2)]
        backend.run("phase_products", *parts, real, imaginary, *real.shape[:2], window.factor, axis)
        gradient.append(backend.run("polar", *(window.blur(backend, part) for part in parts))[1])
    return gradient


def complex_squares(
    backend: Backend, derivatives: list[Array], *, largest: bool, radius: int = _SHORT_QUADRATURE
) -> Array:
    """The square of the complex trace's derivative along the layers, from that of its real part.

    Transforming the derivative, not the trace, keeps a mute's edge from ringing down the trace.
    """
    imaginary = (quadrature(backend, derivative, radius) for derivative in derivatives)
    return backend.run("combine_squares", *derivatives, *imaginary, largest)


def noise_ratio(backend: Backend, volume: Array, slopes: Slopes, window: BroadWindow) -> Array:
    """The share of the energy that changes from trace to trace, on the window's coarse grid."""
    along = [window.coarse_mean(backend, g, 2) for g in layer_derivatives(backend, volume, slopes)]
    change = backend.run("weighted_sum", along[0], 1.0, along[1], 1.0)
    return backend.run("divide", change, window.coarse_mean(backend, volume, 2))


def layer_derivatives(backend: Backend, volume: Array, slopes: Slopes) -> list[Array]:
    return backend.run("layer_derivatives", volume, *slopes)
