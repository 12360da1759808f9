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
def convolve(volume: Volume, taps: Floats, *, radius: int, axis: int, parts: int) -> Volume:
    each = or_zero(volume).reshape(parts, -1, *volume.shape[1:])
    widths = [(radius, radius) if a == axis else (0, 0) for a in range(-1, 3)]
    windows = sliding_window_view(np.pad(each, widths, "edge"), 2 * radius + 1, axis + 1)
    result, term = np.zeros_like(each), np.empty_like(each)
    del each
    for t in range(2 * radius + 1):
        result += np.multiply(windows[..., t], taps[t], out=term)
    return result.reshape(volume.shape)


@kernel
def convolve_product(a: Volume, b: Volume, taps: Floats, *, radius: int) -> Volume:
    return convolve.twin(a * b, taps, radius=radius, axis=2, parts=1)


def gaussian_radius(sigma: float) -> int:
    return math.ceil(2.5 * sigma) if sigma > 0.25 else 0


@lru_cache(maxsize=64)
def gaussian_taps(sigma: float, radius: int | None = None) -> np.ndarray:
    radius = gaussian_radius(sigma) if radius is None else radius
    taps = np.exp(-0.5 * (np.arange(-radius, radius + 1) / max(sigma, 1e-3)) ** 2)
    return device.frozen(taps / taps.sum())


def filtered(volume: Volume, taps: np.ndarray, *axes: int, parts: int = 1) -> Volume:
    """Apply the same taps along each axis in turn. Axes of length 1 are left alone.

    Several `parts` may lie one after another along the inlines, which saves launches.
    """
    for axis in axes:
        if len(taps) > 1 and volume.shape[axis] > (1 if axis else parts):
            table, radius = device.table(taps), len(taps) // 2
            volume = convolve(volume, table, radius=radius, axis=axis, parts=parts)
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
