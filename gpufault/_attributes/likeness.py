"""The kernels that compare neighbouring traces."""

from typing import NamedTuple

import numpy as np

from .._core.kernel import kernel
from .._core.types import Volume
from .._core.voxel import NAN, TINY, beside, clamp, f32, is_inside, near, or_else, or_zero, shifted
from .._layers.slopes import Slopes

_AROUND = [(di, dj) for di in (-1, 0, 1) for dj in (-1, 0, 1)]


class Traces(NamedTuple):
    u: Volume
    slopes: Slopes
    steered: bool
    """Whether neighbours are read along the slopes, and not at the same depth."""


def _trace(traces: Traces, di: int, dj: int, dk: int = 0) -> Volume:
    u, (p, q), steered = traces
    if steered and (di or dj):
        return np.where(is_inside(u.shape, di, dj), shifted(u, di, dj, di * p + dj * q + dk), NAN)
    return beside(u, di, dj, dk)


def _window_ratio(numerator: Volume, denominator: Volume, u: Volume, half: int) -> Volume:
    above, below = np.zeros((2, *u.shape), f32)
    for dk in range(-half, half + 1):
        above += near(numerator, dk=dk)
        below += near(denominator, dk=dk)
    return np.where(np.isnan(u), 0, clamp(above / (below + 1e-20), 0, 1))


def _best_correlation(u: Volume, di: int, dj: int, half: int, lags: int) -> Volume:
    other = np.where(is_inside(u.shape, di, dj), near(u, di, dj), beside(u, -di, -dj))
    best = np.full(u.shape, -1, f32)
    for lag in range(-lags, lags + 1):
        n, a, b, aa, bb, ab = sums = np.zeros((6, *u.shape), f32)
        for dk in range(-half, half + 1):
            x, y = beside(u, dk=dk), beside(other, dk=dk + lag)
            live = ~np.isnan(x + y)
            x, y = or_zero(x) * live, or_zero(y) * live
            sums += np.array([live, x, y, x * x, y * y, x * y])
        first, second = n * aa - a * a, n * bb - b * b
        is_defined = (n > half) & (first > 1e-5 * n * aa + TINY) & (second > 1e-5 * n * bb + TINY)
        correlation = clamp((n * ab - a * b) / np.sqrt(first * second), 0, 1)
        best = np.where(is_defined, np.maximum(best, correlation), best)
    return np.where(best < 0, 1, best)


@kernel
def trace_variance(traces: Traces, *, half: int, radius: int, as_semblance: bool) -> Volume:
    u = traces.u
    count, total, squares = np.zeros((3, *u.shape), f32)
    for di, dj in np.ndindex(2 * radius + 1, 2 * radius + 1):
        x = _trace(traces, di - radius, dj - radius)
        count += ~np.isnan(x)
        x = or_zero(x)
        total += x
        squares += x * x
    ratio = _window_ratio(squares - total * total / np.maximum(count, 1), squares, u, half)
    return 1 - ratio if as_semblance else ratio


@kernel
def sobel_ratio(traces: Traces, *, half: int) -> Volume:
    u = traces.u
    gi, gj, energy = np.zeros((3, *u.shape), f32)
    for di, dj in _AROUND:
        weight = (2 - di * di) * (2 - dj * dj) / 16
        x = or_zero(or_else(_trace(traces, di * (u.shape[0] > 1), dj), u))
        gi += 2 * di * weight * x
        gj += 2 * dj * weight * x
        energy += weight * x * x
    return _window_ratio(np.where(np.isnan(u), 0, gi * gi + gj * gj), 2 * energy, u, half)


@kernel
def prediction_error(traces: Traces, *, half: int) -> Volume:
    u = traces.u
    residual, energy = np.zeros((2, *u.shape), f32)
    for di, dj in _AROUND[1::2]:
        x = _trace(traces, di, dj)
        residual += or_zero((u - x) * (u - x))
        energy += or_zero(u * u + x * x)
    return _window_ratio(residual, 2 * energy, u, half)


@kernel
def next_trace_correlation(u: Volume, *, half: int, lags: int) -> Volume:
    value = _best_correlation(u, 0, 1, half, lags)
    if u.shape[0] > 1:
        value = np.sqrt(value * _best_correlation(u, 1, 0, half, lags))
    return np.where(np.isnan(u), 1, value)


@kernel
def largest_eigenvalue(traces: Traces, *, half: int) -> Volume:
    u = traces.u
    result = np.empty_like(u)
    for i in range(len(u)):  # a matrix for each voxel of one inline is all that fits
        rows, own = slice(max(i - 1, 0), i + 2), min(i, 1)
        near_rows = Traces(u[rows], Slopes(*(s[rows] for s in traces.slopes)), traces.steered)
        window = [
            [_trace(near_rows, di, dj, dk)[own] for di, dj in _AROUND]
            for dk in range(-half, half + 1)
        ]
        d = np.moveaxis(np.array(window), (0, 1), (2, 3))
        d = or_zero(d) * ~np.isnan(d[..., 4:5])
        c = d.swapaxes(2, 3) @ d
        trace = np.einsum("...aa", c)
        has_energy, value = (trace > TINY) & ~np.isnan(u[i]), np.ones_like(trace)
        for round_ in range(1, 8):
            c = c / (trace + 1e-30)[..., None, None]
            c = c @ c
            trace = np.einsum("...aa", c)
            value *= trace ** (0.5**round_)
        result[i] = np.where(has_energy, np.minimum(value, 1), 1)
    return result
