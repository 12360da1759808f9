import numpy as np

from .voxel import TINY, Volume, angle_of, clamp, f32, or_zero


def rescale(values: Volume, mask: Volume, gain: f32, offset: f32, fill: f32) -> Volume:
    return np.where(np.isnan(mask), fill, gain * values + offset)


def weighted_sum(a: Volume, a_weight: f32, b: Volume, b_weight: f32) -> Volume:
    return a_weight * a + b_weight * b


def multiply(a: Volume, b: Volume) -> Volume:
    return a * b


def square_root(volume: Volume) -> Volume:
    return np.sqrt(volume)


def positive_part(volume: Volume) -> Volume:
    return np.fmax(volume, 0)


def divide(numerator: Volume, denominator: Volume) -> Volume:
    return numerator / (denominator + TINY)


def polar(real: Volume, imaginary: Volume) -> tuple[Volume, Volume]:
    return np.sqrt(real * real + imaginary * imaginary), angle_of(imaginary, real)


def unit_range(volume: Volume, gain: f32, offset: f32, gamma: f32) -> Volume:
    y = np.clip(gain * volume + offset, 0, 1)
    return np.sqrt(y) if gamma == 0.5 else y if gamma == 1 else y**gamma


def saturate(volume: Volume, midpoint: f32) -> Volume:
    x = np.maximum(or_zero(volume), 0)
    return x / (x + midpoint)


def sigmoid(volume: Volume) -> Volume:
    x = clamp(volume, -1e3, 1e3)
    return 0.5 + 0.5 * x / np.sqrt(1 + x * x)


def adaptive_gain(volume: Volume, threshold: f32, rate: f32) -> Volume:
    rising, falling = np.exp(-rate * (volume - threshold)), np.exp(rate * (volume + threshold))
    return 1 / (1 + rising) - 1 / (1 + falling)
