"""The reads and the arithmetic of kernels/core/voxel.cuh and kernels/core/coarse.cuh."""

from typing import Any, TypeAlias

import numpy as np

Volume: TypeAlias = np.ndarray
f32 = np.float32
NAN = f32(np.nan)
TINY = f32(1e-12)
DEGREES = f32(57.2957795)


def or_else(x: Volume, fallback: Any) -> Volume:
    return np.where(np.isnan(x), fallback, x)


def or_zero(x: Volume) -> Volume:
    return or_else(x, f32(0))


def clamp(x: Volume, low: Any, high: Any) -> Volume:
    """NaN gives `low`, as it does in the kernels."""
    return np.fmin(np.fmax(x, f32(low)), f32(high))


def near(volume: Volume, di: int = 0, dj: int = 0, dk: int = 0) -> Volume:
    """The volume as seen from each voxel at this offset, with its edges repeated."""
    for axis, d in enumerate((di, dj, dk)):
        if d:
            volume = volume.take(np.arange(volume.shape[axis]) + d, axis, mode="clip")
    return volume


def is_inside(shape: tuple[int, ...], di: int = 0, dj: int = 0, dk: int = 0) -> Volume:
    i, j, k = ((x >= 0) & (x < n) for x, n in zip(positions(shape, di, dj, dk), shape))
    return i & j & k


def positions(shape: tuple[int, ...], di: int = 0, dj: int = 0, dk: int = 0) -> tuple[Volume, ...]:
    return np.ix_(*(np.arange(n) + d for n, d in zip(shape, (di, dj, dk))))


def beside(volume: Volume, di: int = 0, dj: int = 0, dk: int = 0) -> Volume:
    """As `near`, but NaN beyond the edges."""
    return np.where(is_inside(volume.shape, di, dj, dk), near(volume, di, dj, dk), NAN)


def shifted(volume: Volume, di: int, dj: int, shift: Volume) -> Volume:
    traces, last = near(volume, di, dj), volume.shape[2] - 1
    wanted = np.arange(last + 1, dtype=f32) + shift
    depth = clamp(wanted, 0, last)
    at = depth.astype(np.intp)
    t = depth - at.astype(f32)
    a, b, c, d = (np.take_along_axis(traces, np.clip(at + n, 0, last), 2) for n in (-1, 0, 1, 2))
    a, c = or_else(a, b), or_else(c, b)
    d = or_else(d, c)
    value = b + 0.5 * t * (c - a + t * (2 * a - 5 * b + 4 * c - d + t * (3 * (b - c) + d - a)))
    return np.where(abs(wanted - depth) <= 0.5, value, NAN)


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


def to_coarse(coarse: Volume, fine: Volume, factor: int) -> None:
    """Fill `coarse` with the means of blocks of `factor` x `factor` traces."""
    coarse[:] = 0
    counts = np.zeros((*coarse.shape[:2], 1), f32)
    for i, j in np.ndindex(factor, factor):
        part = fine[i::factor, j::factor]
        coarse[: part.shape[0], : part.shape[1]] += part
        counts[: part.shape[0], : part.shape[1]] += 1
    coarse *= 1 / np.maximum(counts, 1)


def from_coarse(coarse: Volume, factor: int, shape: tuple[int, ...]) -> Volume:
    for axis in (1, 0):
        at = np.maximum((np.arange(shape[axis], dtype=f32) + 0.5) * f32(1 / factor) - 0.5, 0)
        whole = at.astype(np.intp)
        part = (at - whole.astype(f32)).reshape((-1,) + (1,) * (2 - axis))
        before, after = (coarse.take(whole + n, axis, mode="clip") for n in (0, 1))
        coarse = before * (1 - part) + after * part
    return coarse
