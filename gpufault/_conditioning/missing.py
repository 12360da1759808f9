"""Missing samples, statistics of the live ones, and amplitudes with unit variance."""

import math

import numpy as np

from .._backends.base import Array, Backend
from .._core.statistics import Statistics

_SHORTEST_MUTE = 4  # samples; integer data has shorter runs of zeros by chance
_NO_MUTES = 2**31 - 1


def mark_missing(
    backend: Backend, volume: Array, *, mutes: bool, mean: float = 0.0, deviation: float = 1.0
) -> Array:
    """(volume - mean) / deviation, with NaN at every missing sample.

    Amplitudes have `mutes`; in an attribute, zero is a value like any other.
    """
    gain = 1 / deviation if deviation else 0.0
    return backend.run("standardise", volume, _live_ends(backend, volume, mutes), mean, gain)


def _live_ends(backend: Backend, volume: Array, mutes: bool) -> Array:
    ends = backend.empty((*volume.shape[:2], 2), np.int32)
    shortest = min(_SHORTEST_MUTE, volume.shape[2]) if mutes else _NO_MUTES
    backend.run("find_mutes", volume, ends, shortest)
    return ends


def standardise(backend: Backend, amplitude: Array, statistics: Statistics) -> Array:
    mean, deviation = statistics.mean, statistics.deviation
    return mark_missing(backend, amplitude, mutes=True, mean=mean, deviation=deviation)


def measure(backend: Backend, volume: Array, *, mutes: bool) -> Statistics:
    totals, ends = backend.empty((3,), np.float64), _live_ends(backend, volume, mutes)
    backend.run("sum_live", volume, ends, totals, backend.sum_scratch())
    count, total, squares = backend.download(totals).tolist()
    return Statistics(count, total, squares, math.prod(volume.shape) - count)


def masked(backend: Backend, values: Array, like: Array, fill: float = math.nan) -> Array:
    """`values`, with `fill` wherever `like` is missing."""
    return backend.run("rescale", values, like, 1.0, 0.0, fill)
