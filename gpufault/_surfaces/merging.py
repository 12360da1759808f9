"""One surface from several parts of a fault."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._core.errors import InputError, warn_of
from .meshing import principal_frame, triangle_normals, without_unused
from .spanning import NO_TRIANGLES, SPACING, is_folded, spanned
from .surface import Surface, from_mesh

_COVERED = 0.7 * SPACING  # in the plane; a point this near a larger part's is overlapped by it
_FURTHEST_STRAND = 8.0  # voxels; parts that overlap and lie further apart are no one sheet


def merged(surfaces: Sequence[Surface]) -> Surface:
    """Its area and angles are those of the grid."""
    if len({surface.vertices.shape[1] for surface in surfaces}) != 1:
        raise InputError("give one or more surfaces to merge, all of a volume or all of a section")
    parts = sorted(surfaces, key=lambda surface: -len(surface.vertices))
    name = next((surface.name for surface in surfaces if surface.name), "")
    points = np.concatenate([part.vertices for part in parts])
    if points.shape[1] == 2:
        numbers, triangles = _in_line(points, len(parts)), NO_TRIANGLES
    else:
        numbers, triangles = without_unused(np.arange(len(points)), _one_sheet(parts, name))
    throws = [np.full(len(p.vertices), np.nan, "f4") if p.throw is None else p.throw for p in parts]
    has_throw = any(part.throw is not None for part in parts)
    sizes = [len(part.voxels) for part in parts]
    return replace(
        from_mesh(points[numbers], triangles, name),
        throw=np.concatenate(throws)[numbers] if has_throw else None,
        voxels=np.unique(np.concatenate([part.voxels for part in parts]), axis=0),
        confidence=_mean([part.confidence for part in parts], sizes),
        _strength=_mean([part._strength for part in parts], sizes),
        _grid=parts[0]._grid,
    )


def _mean(values: Sequence[float], weights: Sequence[int]) -> float:
    return float(np.average(values, weights=weights)) if sum(weights) else math.nan


def _in_line(points: np.ndarray, parts: int) -> np.ndarray:
    along = points @ principal_frame(points - points.mean(0))[:, 0]
    order = np.argsort(along, kind="stable") if parts > 1 else np.arange(len(points))
    return order[:: 1 if points[order[0], 1] <= points[order[-1], 1] else -1]


def _one_sheet(parts: Sequence[Surface], name: str) -> np.ndarray:
    """Triangles over the parts' vertices. Where two overlap, the earlier one's stay."""
    from scipy.spatial import KDTree

    points = np.concatenate([part.vertices for part in parts])
    firsts = np.cumsum([0, *(len(part.vertices) for part in parts)])
    normals = np.array([triangle_normals(part.vertices, part.triangles).sum(0) for part in parts])
    ways = np.where(normals @ normals[0] < 0, -1, 1)
    own = np.concatenate([p.triangles[:, ::way] + n for p, way, n in zip(parts, ways, firsts)])
    if len(parts) == 1:
        return own
    frame = np.linalg.svd((ways @ normals)[None])[2][::-1].T
    local, kept, apart = points @ frame, [np.arange(firsts[1])], [np.zeros(1)]
    for numbers in map(np.arange, firsts[1:-1], firsts[2:]):
        earlier = np.concatenate(kept)
        gaps, nearest = KDTree(local[earlier, :2]).query(local[numbers, :2])
        apart.append(abs(local[numbers, 2] - local[earlier[nearest], 2])[gaps < _COVERED])
        kept.append(numbers[gaps >= _COVERED])
    triangles = np.concatenate(kept)[spanned([points[k] for k in kept if len(k)], frame)]
    if np.concatenate(apart).max() > _FURTHEST_STRAND or is_folded(points, triangles, frame):
        warn_of(
            f"the parts of {name or 'the merged fault'} lie on no one sheet, so no gap was closed"
        )
        return own
    return triangles
