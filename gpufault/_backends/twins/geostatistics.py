from itertools import product

import numpy as np

from .voxel import TINY, Volume, clamp, f32, is_inside, near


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


def sum_pairs_across(
    slab: Volume, z: Volume, inlines: int, first: int, steps: Volume, number: int, sums: Volume
) -> None:
    hi, hj, hk, half_i, half_j, _ = steps[number].tolist()
    ni, nj, _ = slab.shape
    low = max(first - half_i, 0)
    part = z[low : first + ni + half_i]
    terms = _pair_terms(part, near(part, hi, hj, hk)) * is_inside(part.shape, hi, hj)
    terms = np.pad(terms, ((0, 0), (half_i, half_i), (half_j, half_j), (0, 0)))
    sums[:] = 0
    for di, dj in product(_starts(hi, half_i), _starts(hj, half_j)):
        i, j = first - low + half_i + di, half_j + dj
        sums += terms[:, i : i + ni, j : j + nj]


def add_weighted_functions(
    slab: Volume, sums: Volume, steps: Volume, weights: Volume, number: int
) -> None:
    hk, half = steps[number, [2, 5]].tolist()
    padded = np.pad(sums * is_inside(slab.shape, dk=hk), ((0, 0),) * 3 + ((half, half),))
    totals = np.zeros_like(sums)
    for dk in _starts(hk, half):
        totals += padded[..., half + dk : half + dk + slab.shape[2]]
    for weight, value in zip(weights[number], _four_functions(totals)):
        slab += weight * value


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
