"""One mesh over several sticks, or over several meshes.

Their points are triangulated in their mean plane, so their order and direction do not matter.
Triangles that span more than the widest gap between neighbours are then peeled from the border.
"""

from collections.abc import Sequence

import numpy as np

from .meshing import peel, trace_line, triangle_normals, without_unused
from .planes import principal_frame

SPACING = 4.5  # voxels between vertices, as in an extracted mesh
_LONGEST_EDGE = 1.5 * SPACING
_MOST_VERTICES = 100_000
NO_TRIANGLES = np.empty((0, 3), np.intp)
_WIDEST_SPAN = 1.25  # of the widest gap between neighbours, plus the spacing
_FOLDED_COSINE, _MOST_FOLDED = 0.25, 0.25  # of a triangle with the mean plane; and of the area


def mesh_over(
    sticks: Sequence[np.ndarray], name: str, notes: list[str]
) -> tuple[np.ndarray, np.ndarray]:
    """Vertices and triangles. The sticks have two different points at least."""
    sticks = [densified(stick, SPACING) for stick in sticks]
    points = np.concatenate(sticks)
    if points.shape[1] == 2:
        line = sticks[0] if len(sticks) == 1 else trace_line(points, SPACING)
        return line[:: 1 if line[0, 1] <= line[-1, 1] else -1], NO_TRIANGLES
    frame = principal_frame(points)
    if len(sticks) == 1 or np.ptp(points @ frame[:, 1]) < 0.5:
        notes.append(f"{name} is a single stick, and was drawn one line wide")
        return _ribbon(points[np.argsort(points @ frame[:, 0])])
    vertices, triangles = without_unused(points, spanned(sticks, frame))
    if is_folded(vertices, triangles, frame):
        notes.append(f"the sticks of {name} lie on no one sheet; are they two faults?")
    return subdivided(vertices, triangles)


def densified(stick: np.ndarray, spacing: float) -> np.ndarray:
    """The picks stay, with more points between those that lie far apart."""
    lengths = np.linalg.norm(np.diff(stick, axis=0), axis=1)
    counts = np.minimum(np.ceil(lengths / spacing), _MOST_VERTICES // len(stick) + 1).astype(int)
    places = [n + np.arange(count) / max(count, 1) for n, count in enumerate(counts.tolist())]
    places, picks = [*places, [len(stick) - 1]], np.arange(len(stick))
    return np.transpose([np.interp(np.concatenate(places), picks, c) for c in stick.T])


def _ribbon(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    half = np.eye(3)[np.ptp(points[:, :2], axis=0).argmin()] / 2
    first = 2 * np.arange(len(points) - 1)[:, None, None]
    vertices = np.stack([points - half, points + half], 1).reshape(-1, 3)
    return vertices, (first + np.array([[0, 1, 2], [1, 3, 2]])).reshape(-1, 3)


def spanned(
    parts: Sequence[np.ndarray], frame: np.ndarray, usual_edge: float = _LONGEST_EDGE
) -> np.ndarray:
    """Triangles over all the parts' points, one part after another.

    `usual_edge` is the longest that may be needed within a part.
    """
    from scipy import sparse
    from scipy.spatial import Delaunay

    flat = np.concatenate(parts) @ frame[:, :2]
    flat -= flat.mean(0)
    owners = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
    triangles = Delaunay(flat).simplices.astype(np.intp)  # each is anticlockwise
    ends = np.array([triangles, np.roll(triangles, 1, 1)])
    lengths = np.linalg.norm(flat[ends[0]] - flat[ends[1]], axis=2)
    couples, which = np.unique(owners[ends[0]] * len(parts) + owners[ends[1]], return_inverse=True)
    gaps = np.full(len(couples), np.inf)
    np.minimum.at(gaps, which.ravel(), lengths.ravel() + 1e-3)
    graph = sparse.csr_matrix((gaps, np.divmod(couples, len(parts))), (len(parts),) * 2)
    longest = _WIDEST_SPAN * sparse.csgraph.minimum_spanning_tree(graph).max() + usual_edge
    areas = triangle_normals(np.pad(flat, ((0, 0), (0, 1))), triangles)[:, 2]
    is_astray = (lengths.max(1) > longest) | (areas < 0.02 * lengths.max(1) ** 2)
    return triangles if is_astray.all() else peel(triangles, is_astray)


def is_folded(vertices: np.ndarray, triangles: np.ndarray, frame: np.ndarray) -> bool:
    normals = triangle_normals(vertices, triangles)
    areas = np.linalg.norm(normals, axis=1)
    is_steep = abs(normals @ frame[:, 2]) < _FOLDED_COSINE * areas
    return bool(areas[is_steep].sum() > _MOST_FOLDED * areas.sum())


def subdivided(vertices: np.ndarray, triangles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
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
        is_halved[places[lengths <= 2 * SPACING]] = False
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


def oriented(vertices: np.ndarray, triangles: np.ndarray) -> np.ndarray:
    """Some tools wind their triangles either way."""
    edges = np.sort((triangles * len(vertices) + np.roll(triangles, 1, 1)).ravel())
    if np.diff(edges).all():
        return triangles
    facing = principal_frame(vertices)[:, 2]
    is_turned = triangle_normals(vertices, triangles) @ facing < 0
    return np.where(is_turned[:, None], triangles[:, ::-1], triangles)
