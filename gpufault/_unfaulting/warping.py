"""Brings the shifts to every voxel, with their jumps as sharp as the faults, and applies them."""

import math

import numpy as np

from .._conditioning.missing import mark_missing
from .._core import device
from .._core.boxes import shape_of
from .._core.kernel import kernel
from .._core.plan import INPUT, Context, Stage
from .._core.types import Floats, Integers, Shape, Volume
from .._core.voxel import NAN, catmull_rom, clamp, f32, or_else, or_zero, positions
from .shifts import Shifts
from .slips import Crossings, crossings_of


@kernel
def stretch_axis(
    fine: Volume, coarse: Floats, *, nodes: int, axis: int, factor: int, first: int
) -> None:
    before, part = np.divmod(first + np.arange(fine.shape[axis]), factor)
    share = (part.astype(f32) / f32(factor)).reshape((-1,) + (1,) * (2 - axis))
    a, b = (coarse.take(before + n, axis, mode="clip") for n in (0, 1))
    fine[:] = a + share * (b - a)


@kernel
def add_at(volume: Volume, places: Integers, values: Floats, *, count: int) -> None:
    volume.reshape(-1)[places] += values


@kernel
def warp(volume: Volume, by_i: Volume, by_j: Volume, by_k: Volume) -> Volume:
    ni, nj, nk = volume.shape
    wanted = [at.astype(f32) + by for at, by in zip(positions(volume.shape), (by_i, by_j, by_k))]
    x, y, z = (clamp(at, 0, n - 1) for at, n in zip(wanted, volume.shape))
    i, j, k = (at.astype(np.intp) for at in (x, y, z))
    u, v, t = x - i.astype(f32), y - j.astype(f32), z - k.astype(f32)
    total, weights = np.zeros_like(volume), np.zeros_like(volume)
    for di, dj in np.ndindex(2, 2):
        rows, columns = np.minimum(i + di, ni - 1), np.minimum(j + dj, nj - 1)
        a, b, c, d = (volume[rows, columns, np.clip(k + n, 0, nk - 1)] for n in (-1, 0, 1, 2))
        a, c = or_else(a, b), or_else(c, b)
        value = catmull_rom(a, b, c, or_else(d, c), t)
        weight = (u if di else 1 - u) * (v if dj else 1 - v) * ~np.isnan(value)
        total += weight * or_zero(value)
        weights += weight
    result = np.where(weights >= 0.5, total / np.maximum(weights, f32(0.5)), NAN)
    return np.where(abs(wanted[2] - z) <= 0.5, result, 0)


def warping_stage(shifts: Shifts) -> Stage:
    def compute(context: Context, amplitude: Volume) -> Volume:
        box = tuple(slice(at, at + n) for at, n in zip(context.origin, amplitude.shape))
        return warp(mark_missing(amplitude, mutes=False), *_fine_shifts(shifts, box))

    # Between nodes a shift may pass theirs by the jumps that lie there.
    heave = abs(shifts.values[:2]).max() + abs(shifts.slips.jumps[:, :2]).max(initial=0)
    return Stage("unfaulting", compute, (INPUT,), ("unfaulted",), 6, math.ceil(heave) + 1)


def _fine_shifts(shifts: Shifts, box: tuple[slice, ...]) -> list[Volume]:
    """An axis at a time: linear between two nodes, but for the jumps that lie between them."""
    f, size = shifts.factor, shape_of(box)
    nodes = tuple(slice(part.start // f, -(-(part.stop - 1) // f) + 1) for part in box)
    low, high = f * np.array([[part.start, part.stop - 1] for part in nodes]).T
    first, steps = [part.start for part in box], [f, f, f]
    volumes = [device.upload(np.ascontiguousarray(r[nodes])) for r in shifts.values]
    for axis in range(3):
        shape = (*size[: axis + 1], *volumes[0].shape[axis + 1 :])
        crossings = crossings_of(shifts.slips, axis, steps, low, high)
        offset = first[axis] - int(low[axis])
        low[axis], high[axis], steps[axis] = first[axis], box[axis].stop - 1, 1
        places, gains = _corrections(crossings, axis, f, (low, np.array(steps), shape))
        for n, coarse in enumerate(volumes):
            volumes[n] = fine = device.empty(shape)
            stretch_axis(fine, coarse, nodes=coarse.shape[axis], axis=axis, factor=f, first=offset)
            if len(places):
                add_at(fine, device.upload(places), device.upload(gains[n]), count=len(places))
    return volumes


def _corrections(
    crossings: Crossings, axis: int, factor: int, grid: tuple[np.ndarray, np.ndarray, Shape]
) -> tuple[np.ndarray, np.ndarray]:
    """What turns the ramp between two nodes into a step: places in the grid, and three gains."""
    low, steps, shape = grid
    before, part = np.divmod(crossings.places[:, axis, None], factor)
    between = np.arange(1, factor)
    index = [(crossings.places[:, n, None] - low[n]) // steps[n] for n in range(3)]
    index[axis] = before * factor + between - low[axis]
    is_inside = (index[axis] >= 0) & (index[axis] < shape[axis])
    flat = (index[0].astype(np.int64) * shape[1] + index[1]) * shape[2] + index[2]
    places, which = np.unique(flat[is_inside], return_inverse=True)
    shares = (between > part) - between / factor
    gains = [
        np.bincount(which, (shares * jumps[:, None])[is_inside], len(places))
        for jumps in crossings.jumps.T
    ]
    return places, np.array(gains, np.float32)
