"""Separable filters."""

import math
from collections.abc import Sequence
from functools import cache, lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from . import device
from .kernel import kernel
from .types import Floats, Volume
from .voxel import or_zero


@kernel
def convolve(volume: Volume, taps: Floats, *, radius: int, axis: int) -> Volume:
    widths = [(radius, radius) if a == axis else (0, 0) for a in range(3)]
    windows = sliding_window_view(np.pad(or_zero(volume), widths, "edge"), 2 * radius + 1, axis)
    result, term = np.zeros_like(volume), np.empty_like(volume)
    for t in range(2 * radius + 1):
        result += np.multiply(windows[..., t], taps[t], out=term)
    return result


@kernel
def convolve_product(a: Volume, b: Volume, taps: Floats, *, radius: int) -> Volume:
    return convolve.twin(a * b, taps, radius=radius, axis=2)


def gaussian_radius(sigma: float) -> int:
    return math.ceil(2.5 * sigma) if sigma > 0.25 else 0


@lru_cache(maxsize=64)
def gaussian_taps(sigma: float, radius: int | None = None) -> np.ndarray:
    radius = gaussian_radius(sigma) if radius is None else radius
    taps = np.exp(-0.5 * (np.arange(-radius, radius + 1) / max(sigma, 1e-3)) ** 2)
    return device.frozen(taps / taps.sum())


def filtered(volume: Volume, taps: np.ndarray, *axes: int) -> Volume:
    """Apply the same taps along each axis in turn. Axes of length 1 are left alone."""
    for axis in axes:
        if len(taps) > 1 and volume.shape[axis] > 1:
            volume = convolve(volume, device.table(taps), radius=len(taps) // 2, axis=axis)
    return volume


def blur(volume: Volume, sigmas: Sequence[float]) -> Volume:
    for axis, sigma in enumerate(sigmas):
        volume = filtered(volume, gaussian_taps(sigma), axis)
    return volume


def box_mean(volume: Volume, lengths: Sequence[int]) -> Volume:
    for axis, length in enumerate(lengths):
        volume = filtered(volume, np.full(length, 1 / length), axis)
    return volume


@cache
def hilbert_taps(radius: int) -> np.ndarray:
    lags = np.arange(-radius, radius + 1)
    taps = np.zeros(lags.size)
    odd = lags % 2 == 1
    taps[odd] = -2 / (math.pi * lags[odd])
    return taps * np.kaiser(lags.size, 4.0)
