"""Missing samples, statistics of the live ones, and amplitudes with unit variance."""

import math

import numpy as np

from .._core import device
from .._core.kernel import kernel
from .._core.statistics import Statistics
from .._core.types import Floats, Integers, Mask, Volume
from .._core.voxel import NAN, f32, or_else

_SHORTEST_MUTE = 4  # samples; integer data has shorter runs of zeros by chance
_NO_MUTES = 2**31 - 1


def _is_usable(x: Volume) -> Mask:
    return abs(x) < f32(9e29)


def _is_data(volume: Volume, ends: Integers) -> Mask:
    k = np.arange(volume.shape[2])
    return _is_usable(volume) & (k >= ends[..., :1]) & (k < ends[..., 1:])


@kernel
def find_mutes(volume: Volume, ends: Integers, *, shortest_mute: int) -> None:
    length = volume.shape[2]
    has_data = (volume != 0) & _is_usable(volume)
    first = np.where(has_data.any(2), has_data.argmax(2), length)
    end = length - has_data[..., ::-1].argmax(2)
    ends[..., 0] = np.where(first >= shortest_mute, first, 0)
    ends[..., 1] = np.where(length - end >= shortest_mute, end, length)


@kernel
def standardise(volume: Volume, ends: Integers, *, mean: float, gain: float) -> Volume:
    return np.where(_is_data(volume, ends), (volume - mean) * gain, NAN)


@kernel
def sum_live(volume: Volume, ends: Integers, totals: Floats, scratch: Floats) -> None:
    x = volume[_is_data(volume, ends)].astype(np.float64)
    totals[:] = x.size, x.sum(), np.square(x, out=x).sum()


@kernel
def restore(values: Volume, original: Volume, *, mean: float, deviation: float) -> Volume:
    return or_else(values * deviation + mean, np.where(_is_usable(original), original, NAN))


def mark_missing(
    volume: Volume, *, mutes: bool, mean: float = 0.0, deviation: float = 1.0
) -> Volume:
    """(volume - mean) / deviation, with NaN at every missing sample.

    Amplitudes have `mutes`; in an attribute, zero is a value like any other.
    """
    gain = 1 / deviation if deviation else 0.0
    return standardise(volume, _live_ends(volume, mutes), mean=mean, gain=gain)


def _live_ends(volume: Volume, mutes: bool) -> Integers:
    ends = device.empty((*volume.shape[:2], 2), np.int32)
    shortest = min(_SHORTEST_MUTE, volume.shape[2]) if mutes else _NO_MUTES
    find_mutes(volume, ends, shortest_mute=shortest)
    return ends


def standardised(amplitude: Volume, statistics: Statistics) -> Volume:
    mean, deviation = statistics.mean, statistics.deviation
    return mark_missing(amplitude, mutes=True, mean=mean, deviation=deviation)


def measure(volume: Volume, *, mutes: bool) -> Statistics:
    totals, ends = device.empty((3,), np.float64), _live_ends(volume, mutes)
    sum_live(volume, ends, totals, device.sum_scratch())
    count, total, squares = device.download(totals).tolist()
    return Statistics(count, total, squares, math.prod(volume.shape) - count)
