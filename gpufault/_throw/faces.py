"""What a wall's layers would be on the fault itself: the twin of kernels/throw/faces.cuh."""

from typing import NamedTuple

import numpy as np

from .._core.filters import convolve
from .._core.types import Floats, Volume
from .._core.voxel import TINY, beside, catmull_rom, clamp, f32, or_zero, shifted
from .curtains import DISTANCES, NEAREST

SLOPES, SLOPE_COLUMNS = 21, 4
_SLOPE_STEP = f32(0.2)  # samples for each stride
_BALANCE_SAMPLES = 40


class Taps(NamedTuple):
    values: Floats
    radius: int

    def along(self, axis: int, volume: Volume) -> Volume:
        return convolve.twin(volume, self.values, radius=self.radius, axis=axis, parts=1)


def face_of(wall: Volume, along: Taps, down: Taps) -> Volume:
    """(column, sample)"""
    balanced, slopes = _balanced(wall), _SLOPE_STEP * (np.arange(SLOPES, dtype=f32) - SLOPES // 2)
    energy = down.along(2, along.along(0, _energies(balanced, slopes[:, None])))
    weights = np.maximum(energy / energy.max(1, keepdims=True, initial=TINY), 0.1).swapaxes(0, 1)
    for _ in range(5):
        weights *= weights
    slope = sum(weights * slopes[:, None, None]) / sum(weights, start=np.full(1, TINY))
    p = slope[np.arange(len(wall)) // SLOPE_COLUMNS, None]
    followed = [shifted(balanced[:, d, None], 0, 0, p * (NEAREST + d)) for d in range(DISTANCES)]
    return or_zero(np.array(followed)).sum(0)[:, 0] / DISTANCES


def _balanced(wall: Volume) -> Volume:
    window = [beside(wall, dk=d) for d in range(-_BALANCE_SAMPLES, _BALANCE_SAMPLES + 1, 2)]
    count = sum((~np.isnan(x) for x in window), np.full_like(wall, TINY))
    mean = sum(map(or_zero, window)) / count
    spread = sum(or_zero(abs(x - mean)) for x in window)
    return clamp(or_zero((wall - mean) / (spread / count + 1e-4 * abs(mean))), -3, 3)


def _energies(balanced: Volume, slopes: Floats) -> Volume:
    """(one column in a few, slope, sample)"""
    some = balanced[::SLOPE_COLUMNS]
    stack = np.zeros((len(some), SLOPES, some.shape[2]), f32)
    for d in range(DISTANCES):
        shift = slopes * (d - 0.5 * (DISTANCES - 1))
        k = np.arange(some.shape[2]) + np.floor(shift).astype(int)
        a, b, c, e = (some[:, d].take(k + n, 1, mode="clip") for n in (-1, 0, 1, 2))
        stack += catmull_rom(a, b, c, e, shift - np.floor(shift))
    margin = int(_SLOPE_STEP * (SLOPES // 2) * 0.5 * DISTANCES) + 1
    stack[..., :margin] = stack[..., -margin:] = 0
    return stack * stack
