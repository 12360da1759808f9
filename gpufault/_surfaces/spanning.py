"""One mesh over several sticks, or over several meshes.

Their points are triangulated in their mean plane, so their order and direction do not matter.
Triangles that span more than the widest gap between neighbours are then peeled from the border.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._core.errors import InputError, warn_of
from .frames import unit
from .meshing import peel, principal_frame, trace_line, triangle_normals, without_unused
from .surface import Surface, from_mesh

_SPACING = 4.5  # voxels between vertices, as in an extracted mesh
_LONGEST_EDGE = 1.5 * _SPACING
_MOST_VERTICES = 100_000
_NO_TRIANGLES = np.empty((0, 3), np.intp)
_WIDEST_SPAN = 1.25  # of the widest gap between neighbours, plus the spacing
_COVERED = 0.7 * _SPACING  # in the plane; a point this near a larger part's is overlapped by it
_FURTHEST_STRAND = 8.0  # voxels; parts that overlap and lie further apart are no one sheet
_FOLDED_COSINE, _MOST_FOLDED = 0.25, 0.25  # of a triangle with the mean plane; and of the area


def from_sticks(sticks: Sequence[np.ndarray], name: str, notes: list[str]) -> Surface:
    """They have two different points at least."""
    sticks = [_densified(stick) for stick in sticks]
    points = np.concatenate(sticks)
    if points.shape[1] == 2:
        line = sticks[0] if len(sticks) == 1 else trace_line(points, _SPACING)
        return from_mesh(line[:: 1 if line[0, 1] <= line[-1, 1] else -1], _NO_TRIANGLES, name)
    frame = principal_frame(points - points.mean(0))
    if len(sticks) == 1 or np.ptp(points @ frame[:, 1]) < 0.5:
        notes.append(f"{name} is a single stick, and was drawn one line wide")
        return from_mesh(*_ribbon(points[np.argsort(points @ frame[:, 0])]), name)
    vertices, triangles = without_unused(points, _spanned(sticks, frame))
    if _is_folded(vertices, triangles, frame):
        notes.append(f"the sticks of {name} lie on no one sheet; are they two faults?")
    return from_mesh(*_subdivided(vertices, triangles), name)


def _densified(stick: np.ndarray) -> np.ndarray:
    """The picks stay, with more points between those that lie far apart."""
    lengths = np.linalg.norm(np.diff(stick, axis=0), axis=1)
    counts = np.minimum(np.ceil(lengths / _SPACING), _MOST_VERTICES // len(stick) + 1).astype(int)
    places = [n + np.arange(count) / max(count, 1) for n, count in enumerate(counts.tolist())]
    places, picks = [*places, [len(stick) - 1]], np.arange(len(stick))
    return np.transpose([np.interp(np.concatenate(places), picks, c) for c in stick.T])


def _ribbon(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    half = np.eye(3)[np.ptp(points[:, :2], axis=0).argmin()] / 2
    first = 2 * np.arange(len(points) - 1)[:, None, None]
    vertices = np.stack([points - half, points + half], 1).reshape(-1, 3)
    return vertices, (first + np.array([[0, 1, 2], [1, 3, 2]])).reshape(-1, 3)


def _spanned(parts: Sequence[np.ndarray], frame: np.ndarray) -> np.ndarray:
    """Triangles over all the parts' points, one part after another."""
    from scipy import sparse
    from scipy.spatial import Delaunay

    flat = np.concatenate(parts) @ frame[:, :2]
    flat -= flat.mean(0)
    owners = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
    triangles = Delaunay(flat).simplices.astype(np.intp)  # each is anticlockwise
    ends = np.array([triangles, np.roll(triangles, 1, 1)])
    lengths = np.linalg.norm(flat[ends[0]] - flat[ends[1]], axis=2)
    gaps = np.full((len(parts),) * 2, np.inf)
    np.minimum.at(gaps, tuple(owners[ends]), lengths + 1e-3)
    widest = sparse.csgraph.minimum_spanning_tree(np.where(np.isinf(gaps), 0, gaps)).max()
    longest = _WIDEST_SPAN * widest + _LONGEST_EDGE
    areas = triangle_normals(np.pad(flat, ((0, 0), (0, 1))), triangles)[:, 2]
    is_astray = (lengths.max(1) > longest) | (areas < 0.02 * lengths.max(1) ** 2)
    return triangles if is_astray.all() else peel(triangles, is_astray)


def _is_folded(vertices: np.ndarray, triangles: np.ndarray, frame: np.ndarray) -> bool:
    normals = triangle_normals(vertices, triangles)
    is_steep = abs(unit(normals) @ frame[:, 2]) < _FOLDED_COSINE
    areas = np.linalg.norm(normals, axis=1)
    return bool(areas[is_steep].sum() > _MOST_FOLDED * areas.sum())


def _subdivided(vertices: np.ndarray, triangles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Long edges are halved, so that the throw can be measured between sticks too."""
    while len(vertices) < _MOST_VERTICES:
        ahead = np.roll(triangles, -1, 1)
        keys = np.minimum(triangles, ahead) * len(vertices) + np.maximum(triangles, ahead)
        lengths = np.linalg.norm(vertices[triangles] - vertices[ahead], axis=2)
        edges, places = np.unique(keys, return_inverse=True)
        places = places.reshape(keys.shape)
        side = (lengths + 1e-9 * places).argmax(1)
        rows = np.arange(len(triangles))
        # An edge is halved once it is the longest of each triangle that has it.
        is_halved = np.bincount(places[rows, side], minlength=len(edges)) == np.bincount(
            places.ravel()
        )
        is_halved[places[lengths <= 2 * _SPACING]] = False
        if not is_halved.any():
            break
        middles = len(vertices) - 1 + np.cumsum(is_halved)
        ends = np.divmod(edges[is_halved], len(vertices))
        vertices = np.concatenate([vertices, (vertices[ends[0]] + vertices[ends[1]]) / 2])
        rows = np.flatnonzero(is_halved[places[rows, side]])
        a, b, c = (triangles[rows, (side[rows] + n) % 3] for n in range(3))
        middle = middles[places[rows, side[rows]]]
        halves = np.transpose([a, middle, c]), np.transpose([middle, b, c])
        triangles = np.concatenate([np.delete(triangles, rows, 0), *halves])
    return vertices, triangles


def merged(surfaces: Sequence[Surface]) -> Surface:
    """Its area and angles are those of the grid."""
    if len({surface.vertices.shape[1] for surface in surfaces}) != 1:
        raise InputError("give one or more surfaces to merge, all of a volume or all of a section")
    parts = sorted(surfaces, key=lambda surface: -len(surface.vertices))
    name = next((surface.name for surface in surfaces if surface.name), "")
    points = np.concatenate([part.vertices for part in parts])
    if points.shape[1] == 2:
        numbers, triangles = _in_line(points, len(parts)), _NO_TRIANGLES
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
    triangles = np.concatenate(kept)[_spanned([points[k] for k in kept if len(k)], frame)]
    if np.concatenate(apart).max() > _FURTHEST_STRAND or _is_folded(points, triangles, frame):
        warn_of(
            f"the parts of {name or 'the merged fault'} lie on no one sheet, so no gap was closed"
        )
        return own
    return triangles
