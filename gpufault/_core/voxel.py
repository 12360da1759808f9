"""For twins: the reads and the arithmetic of kernels/core/voxel.cuh."""

from functools import reduce

import numpy as np

from .types import Integers, Mask, Volume

f32 = np.float32
NAN = f32(np.nan)
TINY = f32(1e-12)
DEGREES = f32(57.2957795)


def or_else(x: Volume, fallback: Volume | float) -> Volume:
    return np.where(np.isnan(x), fallback, x)


def or_zero(x: Volume) -> Volume:
    return or_else(x, 0.0)


def clamp(x: Volume, low: float, high: float) -> Volume:
    """NaN gives `low`, as it does in the kernels."""
    return np.fmin(np.fmax(x, f32(low)), f32(high))


def near(volume: Volume, di: int = 0, dj: int = 0, dk: int = 0) -> Volume:
    """The volume as seen from each voxel at this offset, with its edges repeated."""
    for axis, d in enumerate((di, dj, dk)):
        if d:
            volume = volume.take(np.arange(volume.shape[axis]) + d, axis, mode="clip")
    return volume


def is_inside(shape: tuple[int, ...], di: int = 0, dj: int = 0, dk: int = 0) -> Mask:
    i, j, k = ((x >= 0) & (x < n) for x, n in zip(positions(shape, di, dj, dk), shape))
    return i & j & k


def positions(
    shape: tuple[int, ...], di: int = 0, dj: int = 0, dk: int = 0
) -> tuple[Integers, ...]:
    return np.ix_(*(np.arange(n) + d for n, d in zip(shape, (di, dj, dk))))


def beside(volume: Volume, di: int = 0, dj: int = 0, dk: int = 0) -> Volume:
    """As `near`, but NaN beyond the edges."""
    return np.where(is_inside(volume.shape, di, dj, dk), near(volume, di, dj, dk), NAN)


def catmull_rom(a: Volume, b: Volume, c: Volume, d: Volume, t: Volume | float) -> Volume:
    return b + 0.5 * t * (c - a + t * (2 * a - 5 * b + 4 * c - d + t * (3 * (b - c) + d - a)))


def shifted(volume: Volume, di: int, dj: int, shift: Volume) -> Volume:
    traces, last = near(volume, di, dj), volume.shape[2] - 1
    wanted = np.arange(last + 1, dtype=f32) + shift
    depth = clamp(wanted, 0, last)
    at = depth.astype(np.intp)
    t = depth - at.astype(f32)
    a, b, c, d = (np.take_along_axis(traces, np.clip(at + n, 0, last), 2) for n in (-1, 0, 1, 2))
    a, c = or_else(a, b), or_else(c, b)
    d = or_else(d, c)
    return np.where(abs(wanted - depth) <= 0.5, catmull_rom(a, b, c, d, t), NAN)


def angle_of(y: Volume, x: Volume) -> Volume:
    ax, ay = abs(x), abs(y)
    t = np.minimum(ax, ay) / np.maximum(np.maximum(ax, ay), f32(1e-30))
    s = t * t
    a = s * -0.0117212
    for coefficient in (0.05265332, -0.11643287, 0.19354346, -0.33262347):
        a = s * (coefficient + a)
    a = t * (0.99997726 + a)
    a = np.where(ay > ax, 1.57079633 - a, a)
    a = np.where(x < 0, 3.14159265 - a, a)
    return np.where(y < 0, -a, a)


def sum_down(terms: Volume) -> Volume:
    """(inline, crossline, 1), in the order of kernels/core/traces.cuh."""
    padded = np.pad(terms, ((0, 0), (0, 0), (0, -terms.shape[2] % 32)))
    parts = reduce(np.add, np.split(padded, padded.shape[2] // 32, 2))
    while parts.shape[2] > 1:
        parts = np.add(*np.split(parts, 2, 2))
    return parts
