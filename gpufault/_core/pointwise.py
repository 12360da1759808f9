"""The arithmetic that methods need between their larger kernels."""

import math

import numpy as np

from .kernel import kernel
from .types import Volume
from .voxel import TINY, angle_of, clamp, or_zero


@kernel
def rescale(values: Volume, mask: Volume, *, gain: float, offset: float, fill: float) -> Volume:
    return np.where(np.isnan(mask), fill, gain * values + offset)


@kernel
def weighted_sum(a: Volume, b: Volume, *, a_weight: float, b_weight: float) -> Volume:
    return a_weight * a + b_weight * b


@kernel
def multiply(a: Volume, b: Volume) -> Volume:
    return a * b


@kernel
def square_root(volume: Volume) -> Volume:
    return np.sqrt(volume)


@kernel
def divide(numerator: Volume, denominator: Volume) -> Volume:
    return numerator / (denominator + TINY)


@kernel
def polar(real: Volume, imaginary: Volume) -> tuple[Volume, Volume]:
    return np.sqrt(real * real + imaginary * imaginary), angle_of(imaginary, real)


@kernel
def unit_range(volume: Volume, *, gain: float, offset: float, gamma: float) -> Volume:
    y = np.clip(gain * volume + offset, 0, 1)
    return np.sqrt(y) if gamma == 0.5 else y if gamma == 1 else y**gamma


@kernel
def saturate(volume: Volume, mask: Volume, *, midpoint: float) -> Volume:
    x = np.where(np.isnan(mask), 0, np.maximum(or_zero(volume), 0))
    return x / (x + midpoint)


@kernel
def sigmoid(volume: Volume) -> Volume:
    x = clamp(volume, -1e3, 1e3)
    return 0.5 + 0.5 * x / np.sqrt(1 + x * x)


def masked(values: Volume, like: Volume, fill: float = math.nan) -> Volume:
    """`values`, with `fill` wherever `like` is missing."""
    return rescale(values, like, gain=1.0, offset=0.0, fill=fill)


def added(a: Volume, b: Volume) -> Volume:
    return weighted_sum(a, b, a_weight=1.0, b_weight=1.0)
