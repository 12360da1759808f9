"""Finds the samples of each trace that are no data: nulls, constant padding and wild values."""

import numpy as np

from .._core import device
from .._core.kernel import kernel
from .._core.statistics import Statistics
from .._core.types import Integers, Mask, Volume
from .._core.voxel import NAN, beside, clamp, near
from .missing import SHORTEST_PADDING, WILD, is_usable

KINDS = 12
LIVE, GAPPED, PADDED, SPIKED, BAD, BRIDGED, GAIN_STEP, BIASED, TRENDING, SEAM, ROUNDED = range(11)
_SHORTEST_MUTE, _LONGEST_CLIPPED, _LOUDEST = 4, 32, 1e6


def _is_clip_level(x: Volume) -> Mask:
    is_lone = (x != near(x, dk=-1)) & (x != near(x, dk=1)) & is_usable(x)
    low = x.min(2, keepdims=True, initial=3e38, where=is_lone)
    high = x.max(2, keepdims=True, initial=-3e38, where=is_lone)
    beyond = np.maximum(x - high, low - x)
    return (beyond >= 0) & (2 * beyond < high - low)


def _is_either_end(x: Volume) -> Mask:
    """Of a trace that is clipped so hard that few samples lie between its two ends."""
    low = x.min(2, keepdims=True, initial=3e38, where=is_usable(x))
    high = x.max(2, keepdims=True, initial=-3e38, where=is_usable(x))
    return ((x == low) | (x == high)) & (abs(low / 2 + high / 2) < (high / 2 - low / 2) / 32)


def _rounding_of(x: Volume) -> tuple[Volume, Mask]:
    steps = abs(np.diff(np.where(is_usable(x), x, NAN), axis=2))
    least = steps.min(2, keepdims=True, initial=1e38, where=steps > 0)
    count, small = ((steps > 0) & (steps <= most) for most in (np.inf, 2.5 * least))
    count, small = count.sum(2, keepdims=True), small.sum(2, keepdims=True)
    return np.where(count >= 3, least, 0), (count >= 3) & (4 * small >= 3 * count)


@kernel
def screen_traces(
    volume: Volume, notes: Integers, *, mean: float, gain: float, limit: float
) -> Volume:
    nk = volume.shape[2]
    k = np.arange(nk, dtype=np.int32)
    start = np.maximum.accumulate(np.where(volume != beside(volume, dk=-1), k, 0), 2)
    ends = np.where(volume != beside(volume, dk=1), k + 1, nk)
    end = np.minimum.accumulate(ends[..., ::-1], 2)[..., ::-1]
    usable = np.pad(is_usable(volume), ((0, 0), (0, 0), (1, 1)))
    is_outer = ~(np.take_along_axis(usable, start, 2) & np.take_along_axis(usable, end + 1, 2))
    is_long = end - start >= SHORTEST_PADDING
    may_be_clipped = (volume != 0) & (end - start <= _LONGEST_CLIPPED)
    is_padding = (end - start >= _SHORTEST_MUTE) & (is_outer | is_long) & is_usable(volume)
    is_padding &= ~(
        may_be_clipped & (_is_either_end(volume) | (is_outer != is_long) & _is_clip_level(volume))
    )
    around = np.pad(volume, ((0, 0), (0, 0), (1, 1)), constant_values=NAN)
    step, is_coarse = _rounding_of(volume)
    beyond = (np.take_along_axis(around, at, 2) for at in (start, end + 1))
    misses = (abs(abs(abs(other - volume) - 1.5 * step) - 0.5 * step) for other in beyond)
    is_level = sum(miss < 1e-3 * step for miss in misses) + is_coarse >= 2
    notes[..., ROUNDED] |= (is_padding & is_level & is_coarse).any(2)
    is_padding &= ~is_level
    is_live = is_usable(volume) & ~is_padding

    y = np.where(is_live, clamp((volume - mean) * gain, -_LOUDEST, _LOUDEST), NAN)
    live, wild = is_live.sum(2), (abs(y) > limit).sum(2)
    has_spikes = (wild > 0) & (4 * wild < live)
    span = nk - is_live[..., ::-1].argmax(2) - is_live.argmax(2)
    notes[..., LIVE], notes[..., SPIKED] = live > 0, has_spikes
    notes[..., GAPPED] = has_spikes | (live < span)
    notes[..., PADDED] |= (is_padding & is_long & ((volume != 0) | ~is_outer)).any(2)
    return np.where(has_spikes[..., None] & (abs(y) > limit), NAN, y)


def new_notes(volume: Volume) -> Integers:
    return device.zeros((*volume.shape[:2], KINDS), np.int8)


def screened(amplitude: Volume, statistics: Statistics, notes: Integers) -> Volume:
    gain = 1 / statistics.deviation if statistics.deviation else 0.0
    return screen_traces(amplitude, notes, mean=statistics.mean, gain=gain, limit=WILD)
