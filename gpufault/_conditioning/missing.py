"""Missing samples, and amplitudes with unit variance."""

import math

import numpy as np

from .._core import device
from .._core.kernel import kernel
from .._core.statistics import Statistics
from .._core.types import Integers, Mask, Volume
from .._core.voxel import NAN, f32, or_else

_SHORTEST_MUTE = 4  # samples; integer data has shorter runs of zeros by chance
_NO_MUTES = 2**31 - 1
SHORTEST_PADDING = 8  # as in kernels/conditioning/missing.cuh
WILD = 30.0
"""Deviations. No reflection is this strong."""
_SWAMPING = 1e4  # deviations; such a sample would leave float32 sums no digits for the rest


def is_usable(x: Volume) -> Mask:
    return abs(x) < f32(9e29)


def is_data(volume: Volume, ends: Integers) -> Mask:
    k = np.arange(volume.shape[2])
    return is_usable(volume) & (k >= ends[..., :1]) & (k < ends[..., 1:])


@kernel
def find_mutes(volume: Volume, ends: Integers, *, shortest_mute: int) -> None:
    length = volume.shape[2]
    has_data = (volume != 0) & is_usable(volume)
    first = np.where(has_data.any(2), has_data.argmax(2), length)
    end = length - has_data[..., ::-1].argmax(2)
    ends[..., 0] = np.where(first >= shortest_mute, first, 0)
    ends[..., 1] = np.where(length - end >= shortest_mute, end, length)


@kernel
def standardise(
    volume: Volume, ends: Integers, *, mean: float, gain: float, limit: float
) -> Volume:
    y = (volume - mean) * gain
    return np.where(is_data(volume, ends) & (abs(y) <= limit), y, NAN)


@kernel
def restore(values: Volume, original: Volume, *, mean: float, deviation: float) -> Volume:
    return or_else(values * deviation + mean, np.where(is_usable(original), original, NAN))


def mark_missing(
    volume: Volume,
    *,
    mutes: bool,
    mean: float = 0.0,
    deviation: float = 1.0,
    limit: float = math.inf,
) -> Volume:
    """(volume - mean) / deviation, with NaN at every missing sample.

    Amplitudes have `mutes`; in an attribute, zero is a value like any other.
    """
    gain = 1 / deviation if deviation else 0.0
    return standardise(volume, live_ends(volume, mutes), mean=mean, gain=gain, limit=limit)


def live_ends(volume: Volume, mutes: bool) -> Integers:
    ends = device.empty((*volume.shape[:2], 2), np.int32)
    shortest = min(_SHORTEST_MUTE, volume.shape[2]) if mutes else _NO_MUTES
    find_mutes(volume, ends, shortest_mute=shortest)
    return ends


def standardised(amplitude: Volume, statistics: Statistics, *, keeps_mean: bool = False) -> Volume:
    """Of unit deviation, or unit RMS. A wild null, and whatever is wilder, counts as missing."""
    mean, unit = (0.0, statistics.rms) if keeps_mean else (statistics.mean, statistics.deviation)
    limit = _SWAMPING if unit else -1.0  # a constant volume is all padding
    if unit and statistics.null is not None and abs(statistics.null - mean) > WILD * unit:
        limit = min(limit, 0.99 * abs(statistics.null - mean) / unit)
    return mark_missing(amplitude, mutes=True, mean=mean, deviation=unit, limit=limit)
