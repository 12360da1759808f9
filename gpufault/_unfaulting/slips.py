"""All faults as one mesh with a slip at each vertex, and where a grid's lines cross it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._core.types import Shape
from .._surfaces.frames import Frames, frames_of, unit
from .._surfaces.surface import Surface, cells_of

_FLATTEST_RUN = 2.5  # traces of heave for each sample of throw
_FADING = 12.0  # voxels from the nearest known throw, at which an unknown one is 1/e of it
_SKIRT = 6.0  # voxels beyond a tip, over which its slip dies out
_ABUTTING = 3.5  # voxels to another fault's nearest vertex; a border there hands its slip on
_ANCHOR = 6.0  # voxels
_EDGE = 5.0  # voxels; a fault that comes this near the edge of the data goes on through it
_BEYOND = 48.0  # voxels; further than the coarsest grid and the fault's own movement reach
_NUDGE = np.array([1.1e-4, 1.7e-4, 2.3e-4])  # so that no line of the grid meets an edge or a vertex
_TRIANGLES_AT_ONCE = 20_000


class Slips(NamedTuple):
    points: np.ndarray
    triangles: np.ndarray
    jumps: np.ndarray
    """By how many voxels the side that the triangles face has moved against the other."""
    anchors: np.ndarray
    """The place with which each point moves. For a border that is well within its own fault."""


class Crossings(NamedTuple):
    """Of the lines along one axis."""

    places: np.ndarray
    """(n, 3): the last voxel before the fault."""
    jumps: np.ndarray
    """(n, 3): what the shift gains from there to the next."""


def slips_of(surfaces: Sequence[Surface], shape: Shape) -> Slips:
    """Slip follows the dip, so its heave comes from the throw and the way the fault faces."""
    frames = frames_of(surfaces)
    firsts = np.cumsum([0, *(len(surface.vertices) for surface in surfaces)])
    cells = np.concatenate(
        [cells_of(s.vertices, s.triangles) + n for s, n in zip(surfaces, firsts)]
    )
    normals = _smoothed(frames.normals, cells)
    upward = np.where(np.add.reduceat(normals[:, 2], firsts[:-1]) > 0, -1.0, 1.0)[frames.owners]
    level = np.maximum(np.square(normals[:, :2]).sum(1, keepdims=True), 1e-6)
    runs = -normals[:, :2] * normals[:, 2:] / level
    runs /= np.maximum(np.hypot(*runs.T) / _FLATTEST_RUN, 1)[:, None]
    throws = np.concatenate([_filled(surface) for surface in surfaces]) * upward
    jumps = throws[:, None] * np.pad(runs, ((0, 0), (0, 1)), constant_values=1)
    slips = _with_skirts(Slips(frames.points, cells, jumps, frames.points), frames, normals, shape)
    return _as_ribbons(slips) if cells.shape[1] == 2 else slips


def _smoothed(normals: np.ndarray, cells: np.ndarray) -> np.ndarray:
    corners = cells.shape[1]
    for _ in range(4):
        sums = np.repeat(normals[cells].sum(1), corners, 0)
        normals = unit(np.transpose([np.bincount(cells.ravel(), c, len(normals)) for c in sums.T]))
    return normals


def _filled(surface: Surface) -> np.ndarray:
    from scipy.spatial import KDTree

    throw = np.full(len(surface.vertices), np.nan) if surface.throw is None else surface.throw
    if (is_known := np.isfinite(throw)).all() or not is_known.any():
        return np.where(is_known, throw, 0.0)
    gaps, nearest = KDTree(surface.vertices[is_known]).query(surface.vertices)
    return throw[is_known][nearest] * np.exp(-((gaps / _FADING) ** 2))


def _with_skirts(slips: Slips, frames: Frames, normals: np.ndarray, shape: Shape) -> Slips:
    """Where a mesh stops the two sides are held together, so none may stop with its slip."""
    from scipy.spatial import KDTree

    points, cells, jumps, anchors = slips
    rim = np.flatnonzero(frames.outwards.any(1))
    outwards = frames.outwards[rim]
    outwards = unit(outwards - (outwards * normals[rim]).sum(1, keepdims=True) * normals[rim])
    last = np.subtract(shape, 1)
    ways = (points[rim] >= last - _EDGE) * 1.0 - (points[rim] <= _EDGE)
    ways *= (last > 0) & (ways * outwards > 0.3)
    leaves = ways.any(1, keepdims=True)
    # All that leave by one side of the volume go the same way, or their skirt would fold.
    straight = unit(ways - (ways * normals[rim]).sum(1, keepdims=True) * normals[rim])
    hems = np.full(len(points), -1)
    hems[rim] = len(points) + np.arange(len(rim))
    gaps, near = KDTree(points).query(points[rim], 8, distance_upper_bound=_ABUTTING)
    abuts = (
        np.isfinite(gaps) & (frames.owners.take(near, mode="clip") != frames.owners[rim, None])
    ).any(1)
    skirts = np.where(leaves, _BEYOND * straight, np.where(abuts, 0.1, _SKIRT)[:, None] * outwards)
    anchors = np.concatenate([anchors, anchors[rim] - _ANCHOR * outwards])
    anchors[rim] = anchors[hems[rim]]
    points = np.concatenate([points, points[rim] + skirts])
    jumps = np.concatenate([jumps, jumps[rim] * leaves])
    if cells.shape[1] == 2:
        starts, ends = cells[hems[cells[:, 0]] >= 0, 0], cells[hems[cells[:, 1]] >= 0, 1]
        added = [np.transpose([hems[starts], starts]), np.transpose([ends, hems[ends]])]
    else:
        a, b = cells.ravel().astype(np.int64), np.roll(cells, -1, 1).ravel().astype(np.int64)
        is_outer = (hems[a] >= 0) & (hems[b] >= 0) & ~np.isin(a * len(hems) + b, b * len(hems) + a)
        a, b = a[is_outer], b[is_outer]
        added = [np.transpose([b, a, hems[a]]), np.transpose([b, hems[a], hems[b]])]
    return Slips(points, np.concatenate([cells, *added]), jumps, anchors)


def _as_ribbons(lines: Slips) -> Slips:
    """A section's polylines, drawn out to either side of it."""
    (a, b), count, step = lines.triangles.T, len(lines.points), np.array([1, 0, 0])
    triangles = np.concatenate(
        [np.transpose([a, b, b + count]), np.transpose([a, b + count, a + count])]
    )
    points = np.concatenate([lines.points - step, lines.points + step])
    return Slips(points, triangles, *(np.tile(x, (2, 1)) for x in lines[2:]))


def crossings_of(
    slips: Slips, axis: int, steps: Sequence[int], low: np.ndarray, high: np.ndarray
) -> Crossings:
    """For the lines along `axis` at multiples of the other axes' `steps`, between two corners."""
    corners = (slips.points + _NUDGE)[slips.triangles]
    near = np.flatnonzero(((corners.max(1) >= low) & (corners.min(1) <= high)).all(1))
    found = [Crossings(np.empty((0, 3), np.int32), np.empty((0, 3), np.float32))]
    for first in range(0, len(near), _TRIANGLES_AT_ONCE):
        some = near[first : first + _TRIANGLES_AT_ONCE]
        found.append(
            _crossed(corners[some], slips.jumps[slips.triangles[some]], axis, steps, low, high)
        )
    return Crossings(*map(np.concatenate, zip(*found)))


def _crossed(
    corners: np.ndarray,
    jumps: np.ndarray,
    axis: int,
    steps: Sequence[int],
    low: np.ndarray,
    high: np.ndarray,
) -> Crossings:
    sides = [(axis + 1) % 3, (axis + 2) % 3]
    flat, step = corners[..., sides], np.take(steps, sides)
    firsts = np.ceil(np.maximum(flat.min(1), low[sides]) / step).astype(int)
    spans = np.maximum(
        np.floor(np.minimum(flat.max(1), high[sides]) / step).astype(int) - firsts + 1, 0
    )
    counts = spans.prod(1)
    which = np.repeat(np.arange(len(counts)), counts)
    numbers = np.arange(len(which)) - (np.cumsum(counts) - counts)[which]
    lines = (firsts[which] + np.transpose(np.divmod(numbers, spans[which, 1]))) * step
    x, y = np.moveaxis(flat[which] - lines[:, None], 2, 0)
    areas = np.roll(x, -1, 1) * np.roll(y, -2, 1) - np.roll(x, -2, 1) * np.roll(y, -1, 1)
    is_hit = (areas > 0).all(1) | (areas < 0).all(1)
    which, areas = which[is_hit], areas[is_hit]
    shares = areas / areas.sum(1, keepdims=True)
    places = np.empty((len(which), 3), np.int32)
    places[:, sides] = lines[is_hit]
    places[:, axis] = np.floor((shares * corners[which, :, axis]).sum(1))
    gains = np.einsum("nc,ncx->nx", shares * np.sign(areas), jumps[which]).astype(np.float32)
    is_within = (places[:, axis] >= low[axis]) & (places[:, axis] < high[axis])
    return Crossings(places[is_within], gains[is_within])
