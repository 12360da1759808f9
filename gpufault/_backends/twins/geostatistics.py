from itertools import product

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .voxel import TINY, Volume, beside, clamp, f32


def _pair_terms(x: Volume, y: Volume) -> Volume:
    live = ~np.isnan(x + y)
    x, y = np.where(live, x, 0), np.where(live, y, 0)
    return np.array([live, x, y, x * x, y * y, (x - y) * (x - y), abs(x - y)], f32)


def _four_functions(sums: Volume) -> list[Volume]:
    share = 1 / np.maximum(sums[0], 1)
    a, b = sums[1] * share, sums[2] * share
    first, second = sums[3] * share - a * a, sums[4] * share - b * b
    variogram, madogram = 0.5 * sums[5] * share, 0.5 * sums[6] * share
    covariogram = 0.5 * (first + second + (a - b) * (a - b)) - variogram
    varies = (first > 1e-5 * a * a + TINY) & (second > 1e-5 * b * b + TINY)
    correlogram = np.where(varies, clamp(covariogram / np.sqrt(first * second), -1, 1), 0)
    return [variogram, madogram, covariogram, correlogram]


def _starts(h: int, half: int) -> range:
    return range(-half + max(-h, 0), half - max(h, 0) + 1)


def add_weighted_functions(
    total: Volume, z: Volume, steps: Volume, weights: Volume, number: int
) -> None:
    h, half = steps[number, :3].tolist(), steps[number, 3:].tolist()
    sums = _pair_terms(z, beside(z, *h))
    for axis in range(3):
        widths = [(half[axis],) * 2 if a == axis + 1 else (0, 0) for a in range(4)]
        windows = sliding_window_view(np.pad(sums, widths), 2 * half[axis] + 1, axis + 1)
        sums = np.zeros_like(sums)
        for start in _starts(h[axis], half[axis]):
            sums += windows[..., half[axis] + start]
    for weight, value in zip(weights[number], _four_functions(sums)):
        total += weight * value


def functions_at(
    z: Volume, points: Volume, count: int, steps: Volume, step_count: int, features: Volume
) -> None:
    half = steps[:, 3:].max(0)
    padded = np.pad(z, np.stack([half, half], 1), constant_values=np.nan)
    strides = np.array(padded.strides) // padded.itemsize
    centres, values = (points + half) @ strides, padded.ravel()
    for number, step in enumerate(steps):
        sums = np.zeros((7, count), f32)
        for start in product(*map(_starts, step[:3], step[3:])):
            at = centres + strides @ start
            sums += _pair_terms(values[at], values[at + strides @ step[:3]])
        features[:, number] = np.transpose(_four_functions(sums))
