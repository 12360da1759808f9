"""Removes each trace's bias and evens out the gain, and drops spikes and bad traces."""

from functools import reduce
from itertools import product

import numpy as np

from .._core.kernel import kernel
from .._core.resample import BroadWindow, from_coarse
from .._core.types import Floats, Integers, Volume
from .._core.voxel import NAN, TINY, beside, clamp, f32, near, or_zero, sum_down
from .missing import WILD
from .screening import BAD, GAPPED, PADDED, SPIKED, TRENDING

LEVELS = 8
BIAS, LOUDNESS, SIZE, RMS, MISMATCH_I, MISMATCH_J, NEXT_I, NEXT_J = range(LEVELS)
ENVELOPE = BroadWindow(4.0, 12.0)
_TAPER, _GAUSSIAN_SIZE, _QUIETEST = 8.0, 0.676, 1e-8
_NATURAL_SPREAD, _FULL_DECAY = 1.7, 3.2
_LEAST_SPIKE, _SPIKE_RATIO, _FEWEST_COMPARED = 6.0, 3.0, 24.0
_UNRELATED, _FAR_WORSE, _WORSE, _LOUDER = 0.55, 1.8, 1.25, 1.5
_FAINTEST, _DROWNED, _BLOCK_REACH = 0.08, 12.0, 4
_NEAREST = [[(d, 0) for d in (-2, -1, 1, 2)], [(0, d) for d in (-2, -1, 1, 2)]]


@kernel
def vertical_steps(u: Volume, *, cap: float) -> Volume:
    return np.minimum(abs(near(u, dk=1) - near(u, dk=-1)), cap)


@kernel
def balance_traces(u: Volume, envelope: Volume, levels: Floats, *, factor: int) -> Volume:
    steps, live = from_coarse(envelope, factor, u.shape) + _QUIETEST, (~np.isnan(u)).astype(f32)
    inverse, k = 1 / steps, np.arange(u.shape[2], dtype=f32)
    weight = inverse * inverse * np.minimum(np.minimum(k + 0.5, u.shape[2] - 0.5 - k), _TAPER)
    bias = sum_down(weight * or_zero(u)) / (sum_down(weight * live) + 1e-30)
    away, count = or_zero(abs(u - bias)), np.maximum(sum_down(live), 1)
    usual = sum_down(steps * live) / count
    spread = usual * (sum_down(inverse * live) / count)
    share = clamp((spread - _NATURAL_SPREAD) / (_FULL_DECAY - _NATURAL_SPREAD), 0, 1)
    gain = (1 - share) + share * usual / steps
    relative, plain = sum_down(np.sqrt(away * gain)) / count, sum_down(np.sqrt(away)) / count
    size = relative * relative / _GAUSSIAN_SIZE + TINY
    rms = np.sqrt(sum_down(away * away) / count)
    levels[..., :MISMATCH_I] = np.concatenate([bias, plain * plain / _GAUSSIAN_SIZE, size, rms], 2)
    return (u - bias) * gain / size


@kernel
def drop_spikes(balanced: Volume, u: Volume, notes: Integers) -> None:
    size = or_zero(abs(balanced))
    peaks = reduce(np.maximum, (near(size, dk=dk) for dk in range(-2, 3)))
    peers, rivals = np.zeros((2, *u.shape), np.int8)
    for step in (*_NEAREST[0], *_NEAREST[1]):
        most = or_zero(beside(peaks, *step))
        peers += most > 0
        rivals += _SPIKE_RATIO * most >= size
    is_spike = (size > _LEAST_SPIKE) & (peers >= 2) & (4 * rivals < np.maximum(peers, 4))
    u[is_spike] = NAN
    notes[..., [SPIKED, GAPPED]] |= is_spike.any(2, keepdims=True)


@kernel
def compare_traces(balanced: Volume, levels: Floats) -> None:
    for axis, steps in enumerate(_NEAREST):
        least = np.full((*balanced.shape[:2], 1), -1, f32)
        for step in steps:
            other = beside(balanced, *step)
            apart = sum_down(or_zero(abs(balanced - other)))
            size = sum_down(or_zero(abs(balanced) + abs(other)))
            is_better = (size > _FEWEST_COMPARED) & ((least < 0) | (apart < least * size))
            least = np.where(is_better, apart / size, least)
            if sum(step) == 1:
                levels[..., NEXT_I + axis] = np.where(size > _FEWEST_COMPARED, apart / size, -1)[
                    ..., 0
                ]
        levels[..., MISMATCH_I + axis] = least[..., 0]


@kernel
def drop_bad_traces(balanced: Volume, levels: Floats, notes: Integers) -> None:
    size, mine = levels[..., SIZE], levels[..., MISMATCH_I:NEXT_I]
    compared, better = np.zeros((2, *mine.shape), int)
    for step in set(product(range(-2, 3), repeat=2)) - {(0, 0)}:
        other = beside(levels, *step)
        theirs = other[..., MISMATCH_I:NEXT_I]
        is_louder = (size > _LOUDER * other[..., SIZE])[..., None]
        is_unrelated = (mine > _UNRELATED) & (mine > _FAR_WORSE * theirs)
        is_noisy = (mine > _UNRELATED / _FAR_WORSE) & (mine > _WORSE * theirs) & is_louder
        compared += theirs >= 0
        better += (theirs >= 0) & (is_unrelated | is_noisy)
    is_bad = (2 * better > compared).any(2)
    rms, reach = levels[..., RMS], range(-_BLOCK_REACH, _BLOCK_REACH + 1)
    around = np.array([near(rms, *step) for step in product(reach, repeat=2)])
    is_spill = (around.min(0) == 0) & (around.max(0) > _DROWNED * rms)
    is_faint = (rms > 0) & (rms < _FAINTEST) & (notes[..., TRENDING] == 0)
    is_padding = is_faint & ((mine.max(2) > _UNRELATED) | is_spill)
    notes[..., [BAD, GAPPED]] |= (is_bad & ~is_padding)[..., None]
    notes[..., [PADDED, GAPPED]] |= is_padding[..., None]
    balanced[is_bad | is_padding], levels[is_padding, LOUDNESS] = NAN, 0


def balanced(u: Volume, levels: Floats) -> Volume:
    envelope = ENVELOPE.coarse_mean(vertical_steps(u, cap=WILD))
    return balance_traces(u, envelope, levels, factor=ENVELOPE.factor)
