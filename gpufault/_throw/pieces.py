"""A fault in stretches, each in the frame of its own strike."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._surfaces.frames import map_axes
from .._surfaces.meshing import triangle_normals
from .._surfaces.surface import Surface

_PIECE_TRACES, _OVERLAP_TRACES = 200, 32  # so that no fault is too long for the memory
LONGEST_PIECE = _PIECE_TRACES + 2 * _OVERLAP_TRACES
_LEAST_DIP = 10.0  # in the grid; a flatter surface has no two sides along the layers
_THROW_PER_SIZE, _LEAST_REACH = 0.6, 10  # a small fault cannot have a large throw
_LONGEST_STRIDE = 4.0


class Piece(NamedTuple):
    """A stretch of a fault. It leans on its `points`, and gives the throw at those that it owns."""

    surface: int
    axes: np.ndarray
    """Its `map_axes`."""
    points: np.ndarray
    """Along the strike, down, and across."""
    owns: np.ndarray
    vertices: np.ndarray
    """The surface's numbers for those that it owns."""
    spacing: float
    stride: float
    """Traces between a flank's samples: 1 / sin(dip)^2, as imaging smears a flat fault widely."""
    reach: int
    """The greatest throw to try."""


def pieces_of(number: int, surface: Surface, greatest_throw: float) -> Iterator[Piece]:
    vertices = np.zeros((len(surface.vertices), 3))
    vertices[:, -surface.vertices.shape[1] :] = surface.vertices
    if len(surface.triangles):
        normal = triangle_normals(vertices, surface.triangles).sum(0)
        edges = np.subtract(*vertices[surface.triangles.T[:2]])
    else:
        edges = np.diff(vertices, axis=0)
        normal = np.cross(edges.sum(0), [1, 0, 0])
    lean = math.hypot(*normal[:2])
    if lean <= math.sin(math.radians(_LEAST_DIP)) * np.linalg.norm(normal):
        return
    axes = map_axes(normal)
    points = vertices @ np.array(
        [[axes[0, 0], 0, axes[1, 0]], [axes[0, 1], 0, axes[1, 1]], [0, 1, 0]]
    )
    spacing = math.sqrt(np.sort((edges * edges).sum(1))[len(edges) // 2])
    stride = min(float(normal @ normal) / lean**2, _LONGEST_STRIDE)
    along, extent = points[:, 0] - points[:, 0].min(), np.ptp(points[:, :2], axis=0)
    reach = math.ceil(min(max(_THROW_PER_SIZE * extent.max(), _LEAST_REACH), greatest_throw))
    length = (extent[0] + 1) / math.ceil((extent[0] + 1) / _PIECE_TRACES)
    home = (along / length).astype(int)
    for part in np.flatnonzero(np.bincount(home)):
        is_near = abs(along - (part + 0.5) * length) <= length / 2 + _OVERLAP_TRACES
        owns, numbers = home[is_near] == part, np.flatnonzero(home == part)
        yield Piece(number, axes, points[is_near], owns, numbers, spacing, stride, reach)
