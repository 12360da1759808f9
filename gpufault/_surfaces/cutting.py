"""Where planes cut a mesh."""

from typing import NamedTuple

import numpy as np

from .frames import unit

_PLANES_APART = 16.0  # voxels


class Cuts(NamedTuple):
    """The points on the mesh's edges, plane after plane, each from the top down."""

    points: np.ndarray
    planes: np.ndarray
    along: np.ndarray
    """Rises all the way, with a gap after each plane, so that one search serves all."""

    @property
    def ends(self) -> tuple[np.ndarray, np.ndarray]:
        """The first and the last point of each plane that has any."""
        tops = np.flatnonzero(np.diff(self.planes, prepend=-1))
        return tops, np.append(tops[1:], len(self.planes))[: len(tops)] - 1


class Corners(NamedTuple):
    """A row for each vertex."""

    points: np.ndarray
    heights: np.ndarray
    """Across the planes."""
    above: np.ndarray
    """The number of the first plane that is no lower."""
    depths: np.ndarray
    """Down the line in which the planes meet the fault."""


def downwards(normals: np.ndarray, facings: np.ndarray) -> np.ndarray:
    """Along the lines in which faults meet planes that face so."""
    ways = unit(np.cross(normals, facings))
    return np.where(ways.any(-1, keepdims=True), ways * np.copysign(1, ways[..., 2:]), [0, 0, 1])


def cut(corners: Corners, triangles: np.ndarray, levels: np.ndarray) -> Cuts:
    """`levels` are the planes' heights."""
    points, heights, above, depths = corners
    start, end = triangles.ravel(), triangles[:, [2, 0, 1]].ravel()
    first, counts = np.minimum(above[start], above[end]), abs(above[start] - above[end])
    edges = np.repeat(np.arange(len(start)), counts)
    planes = first[edges] + np.arange(len(edges)) - (np.cumsum(counts) - counts)[edges]
    start, end = start[edges], end[edges]
    shares = (levels[planes] - heights[start]) / (heights[end] - heights[start])
    along = depths[start] + (depths[end] - depths[start]) * shares
    along += planes * (np.ptp(depths) + _PLANES_APART)
    order = np.argsort(along)
    near, far = (points.take(ends[order], 0).astype(float, copy=False) for ends in (start, end))
    return Cuts(near + (far - near) * shares[order, None], planes[order], along[order])
