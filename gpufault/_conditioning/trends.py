"""Takes a trend out of the traces, such as the low frequencies of an impedance."""

import numpy as np

from .._core import device
from .._core.filters import blur
from .._core.kernel import kernel
from .._core.pointwise import masked
from .._core.types import Floats, Integers, Volume
from .._core.voxel import TINY, beside, clamp, f32, or_zero, sum_down
from .findings import counted
from .screening import TRENDING

_SHORT_LAG, _LONG_LAG, _FEWEST, _NO_TREND, _ALL_TREND = 7, 12, 32, 0.9, 0.5
_SLOW_SAMPLES = 5.0  # the blur's deviation; what is left has periods of up to about 25 samples


def _depths(u: Volume) -> Floats:
    return np.arange(u.shape[2], dtype=f32) - f32(0.5 * u.shape[2])


@kernel
def find_trends(u: Volume, trends: Floats, notes: Integers) -> None:
    def moments(x: Volume) -> tuple[Floats, ...]:
        count, total, squares = map(
            sum_down, ((~np.isnan(x)).astype(f32), or_zero(x), or_zero(x * x))
        )
        mean = total / np.maximum(count, 1)
        return count, total, squares, squares / np.maximum(count, 1) - mean * mean

    count, total, squares, variance = moments(u)
    short, long = (moments(beside(u, dk=lag) - u) for lag in (_SHORT_LAG, _LONG_LAG))
    ratio = np.maximum(short[3], long[3]) / (variance + TINY)
    is_judged = (long[0] >= _FEWEST - _LONG_LAG) & (variance > f32(1e-3) * squares / count + TINY)
    gate = np.where(
        is_judged, clamp((_NO_TREND - ratio) / (f32(_NO_TREND) - f32(_ALL_TREND)), 0, 1), 0
    )
    k = ~np.isnan(u) * _depths(u)
    first, second, product = sum_down(k), sum_down(k * k), sum_down(k * or_zero(u))
    slope = (product - first * total / count) / (second - first * first / count)
    trends[:] = np.where(
        gate > 0, np.concatenate([gate, (total - slope * first) / count, slope], 2), 0
    )
    notes[..., TRENDING] |= gate[..., 0] > 0


@kernel
def remove_trends(u: Volume, slow: Volume, trends: Floats, *, weight: float) -> Volume:
    gate, middle, slope = np.split(trends, 3, 2)
    return u - gate * (middle + slope * _depths(u) + weight * or_zero(slow))


def without_trends(u: Volume, notes: Integers) -> Volume:
    find_trends(u, trends := device.empty((*u.shape[:2], 3)), notes)
    if not counted(notes)[TRENDING]:
        return u
    slow = blur(masked(remove_trends(u, u, trends, weight=0.0), u, 0.0), (0, 0, _SLOW_SAMPLES))
    return remove_trends(u, slow, trends, weight=1.0)
