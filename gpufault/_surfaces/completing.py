"""Completes the large faults, which noise breaks into pieces.

Each grows as one sheet over all the fault voxels. From the largest down, it then takes in the
pieces that lie on its sheet, the slivers that run beside it are dropped, and what has grown through
another fault is cut off. This is the reference of kernels/surfaces/completing.h.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from .crests import Cloud
from .frames import map_axes
from .planes import dip_apart, normal_of
from .sheet_growth import LEAST_SINE, GridSheet, Growth, Marks, spread

# All were chosen on generated deep surveys, and checked on clear ones.
_RULES = Growth(
    cell=5, reach=4, trend=3.3, smoothing=1.3, narrow_blur=1.2, broad_blur=3.5, floor=0.14
)
# Of a fault that is grown, in a volume and on a section. Smaller ones grow into their neighbours.
_LEAST_VOXELS, _LEAST_PIXELS = 2000, 50
_ON_IT, _BESIDE_IT = 3.0, 10.0  # voxels from the sheet
_FITTING = 0.85  # of its own voxels must be on the sheet; a fault that bends too far is no sheet
_MOST_OF_IT = 0.65  # of a piece's voxels
_SLIVER_SHARE = 0.15  # of its master's voxels; a larger one is often a fault of its own
_LEAST_GAIN = 0.03  # of its cells, for a fault that takes in no piece to be drawn anew
_LEAST_OWN = 0.35  # of the cells on one side of a junction; with fewer, it has only poked through
_BARRING = 0.7  # of its voxels; a fault does not end on a much smaller one
_GAP_CELLS = 8  # half the widest gap that is bridged
_PROBES = 64  # voxels that stand for a piece
_STRIDE = 3  # one voxel in so many leaves no cell of a fault in a volume empty
_STRAND_GAP, _STRAND_SHARE = 2.5, 0.5  # voxels between two pieces, over this share of their overlap


class Fault(NamedTuple):
    voxels: np.ndarray
    """Rows of the cloud."""
    sheet: np.ndarray | None = None
    """Points all over it, about a voxel apart, if it has grown."""


def completed(parts: Sequence[np.ndarray], cloud: Cloud) -> list[Fault]:
    """`parts` has rows of the cloud for each piece. Those that stay keep their order."""
    sizes = np.array([len(part) for part in parts], int)
    least = _LEAST_PIXELS if cloud.shape[0] == 1 else _LEAST_VOXELS
    large = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes >= least)].tolist()
    faults = dict(enumerate(map(Fault, parts)))
    if not large:
        return list(faults.values())
    marks, shares = Marks.of(cloud.voxels, cloud.shape), (np.arange(_PROBES) + 0.5) / _PROBES
    probes = cloud.voxels[[part[(shares * len(part)).astype(int)] for part in parts]]
    middles, lows, highs = probes.mean(1), probes.min(1), probes.max(1)
    is_free = np.ones(len(parts), bool)

    def voxels_of(numbers: Iterable[int]) -> np.ndarray:
        step = 1 if cloud.shape[0] == 1 else _STRIDE
        rows = np.concatenate([parts[0][:0], *(parts[n][::step] for n in numbers)])
        return cloud.voxels.take(rows, 0).astype(float)

    for number in large:
        was_free, is_free[number] = is_free[number], False
        if not (was_free and (sheet := _grown(voxels_of([number]), marks))):
            continue
        corners = sheet.voxels(sheet.is_fault)[:, 0]
        low, high = corners.min(0) - _BESIDE_IT, corners.max(0) + _BESIDE_IT
        near = np.flatnonzero(is_free & ((middles >= low) & (middles <= high)).all(1))
        gaps = abs(sheet.place(probes[near].reshape(-1, 3))[1]).reshape(-1, _PROBES)
        pieces = near[np.mean(gaps <= _ON_IT, 1) >= _MOST_OF_IT].tolist()
        is_small = sizes <= _SLIVER_SHARE * sizes[[number, *pieces]].sum()
        if any(
            _are_two(sheet, voxels_of([number]), voxels_of([n])) for n in pieces if not is_small[n]
        ):
            continue
        slivers = near[is_small[near] & (np.mean(gaps <= _BESIDE_IT, 1) >= _MOST_OF_IT)].tolist()
        for other in {*pieces, *slivers}:
            is_free[other] = False
            del faults[other]
        is_met = (sizes >= _BARRING * sizes[number]) & ((highs >= low) & (lows <= high)).all(1)
        others = [
            n for n in np.flatnonzero(is_met).tolist() if n not in (number, *pieces, *slivers)
        ]
        is_barred = _stop_at(sheet, voxels_of(pieces), voxels_of(others))
        has_grown = (sheet.is_fault & ~sheet.is_given).sum() > _LEAST_GAIN * sheet.is_given.sum()
        if pieces or has_grown:
            own = np.unique(np.concatenate([parts[n] for n in (number, *pieces)]))
            voxels = cloud.voxels[own]
            # At a junction its own voxels tell, better than a cell does, where it ends.
            exact = voxels[is_barred.ravel()[sheet.place(voxels)[0]]]
            points = np.concatenate([_points_on(sheet), exact])
            faults[number] = Fault(own, points if len(points) else None)
    return list(faults.values())


def _grown(points: np.ndarray, marks: Marks) -> GridSheet | None:
    """None if the fault is too flat or too bent to be one sheet."""
    if np.hypot(*(normal := normal_of(points, marks.shape[0] == 1))[:2]) < LEAST_SINE:
        return None
    sheet = GridSheet(points, map_axes(normal), marks.shape, _RULES.cell)
    for _ in spread(sheet, marks.at, _RULES):
        pass
    return sheet if np.mean(abs(sheet.place(points[::3])[1]) <= _ON_IT) >= _FITTING else None


def _are_two(sheet: GridSheet, first: np.ndarray, second: np.ndarray) -> bool:
    """Whether they dip to opposite sides, or run abreast as the strands of a relay do."""
    if dip_apart(*(normal_of(points, sheet.shape[0] == 1) for points in (first, second))):
        return True
    heights = np.full((2, sheet.across.size), np.nan)
    for height, points in zip(heights, (first, second)):
        cells, gaps = sheet.place(points)
        height[cells] = np.where(np.isfinite(gaps), gaps, np.nan)
    apart = abs(heights[0] - heights[1])
    overlap = np.count_nonzero(~np.isnan(apart))
    return bool(np.count_nonzero(apart > _STRAND_GAP) > _STRAND_SHARE * overlap > 0)


def _stop_at(sheet: GridSheet, pieces: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Cuts off what lies past its tips or past other faults. Returns the cells that those cross."""
    from scipy import ndimage

    is_own, is_barred = sheet.is_given.copy(), np.zeros_like(sheet.is_given)
    for marked, points in ((is_own, pieces), (is_barred, others)):
        cells, gaps = sheet.place(points)
        marked.ravel()[cells[abs(gaps) <= _ON_IT]] = True
    # The blur that bridges a gap also overshoots a tip, so only what lies between its parts stays.
    is_near = ndimage.distance_transform_edt(~np.pad(is_own, _GAP_CELLS)) <= _GAP_CELLS
    depths = ndimage.distance_transform_edt(is_near)[(slice(_GAP_CELLS, -_GAP_CELLS),) * 2]
    sheet.is_fault = sheet.is_fault & (is_own | (depths > _GAP_CELLS))
    parts = ndimage.label(sheet.is_fault & ~is_barred)[0]
    is_kept = np.bincount(parts.ravel(), is_own.ravel()) > _LEAST_OWN * np.bincount(parts.ravel())
    sheet.is_fault = is_kept[parts] & (parts > 0)
    return is_barred


def _points_on(sheet: GridSheet) -> np.ndarray:
    """Each cell is a little plane, which is cut off at the edge of the volume."""
    steps = np.arange(sheet.cell) - (sheet.cell - 1) / 2
    nodes = sheet.voxels(np.ones_like(sheet.is_fault)).reshape(*sheet.is_fault.shape, 3)
    points = nodes[sheet.is_fault][:, None]
    for axis in (1,) if len(nodes) == 1 else (0, 1):
        tangents = np.gradient(nodes, sheet.cell, axis=axis)[sheet.is_fault][:, None, None]
        points = points[:, :, None] + steps[:, None] * tangents
        points = points.reshape(len(points), points.shape[1] * len(steps), 3)
    points = points.reshape(-1, 3)
    return points[((points >= -0.5) & (points <= np.subtract(sheet.shape, 0.5))).all(1)]
