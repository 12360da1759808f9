"""The way that surfaces face at their vertices, and where their borders are."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .meshing import triangle_normals
from .surface import Surface


class Frames(NamedTuple):
    """A row for each vertex of some surfaces. A section lies on inline 0."""

    points: np.ndarray
    normals: np.ndarray
    outwards: np.ndarray
    """Along the surface and away from it on a border, and 0 elsewhere."""
    owners: np.ndarray


def frames_of(surfaces: Sequence[Surface]) -> Frames:
    sizes = [len(surface.vertices) for surface in surfaces]
    points, ends = np.concatenate([s.vertices for s in surfaces], dtype=float), np.cumsum(sizes)
    owners = np.repeat(np.arange(len(sizes)), sizes)
    if points.shape[1] == 2:
        points = np.pad(points, ((0, 0), (1, 0)))
        steps = np.diff(points, axis=0) * (np.diff(owners) == 0)[:, None]
        along = unit(np.pad(steps, ((1, 0), (0, 0))) + np.pad(steps, ((0, 1), (0, 0))))
        ways = np.zeros((len(points), 1))
        ways[ends - sizes], ways[ends - 1] = -1, 1
        return Frames(points, np.cross(along, [1, 0, 0]), ways * along, owners)

    triangles = np.concatenate([s.triangles + n for s, n in zip(surfaces, ends - sizes)]).T
    corners = triangles.ravel()

    def summed(values: np.ndarray) -> np.ndarray:
        return np.transpose([np.bincount(corners, column, len(points)) for column in values.T])

    normals = unit(summed(np.tile(triangle_normals(points, triangles.T), (3, 1))))
    # Around an inner vertex the far sides of its triangles close; on a border they span it.
    ahead, behind = (points.take(np.roll(triangles, n, 0).ravel(), 0) for n in (-1, 1))
    return Frames(points, normals, unit(np.cross(summed(ahead - behind), normals)), owners)


def unit(vectors: np.ndarray) -> np.ndarray:
    """Those that are all but zero become so."""
    lengths = np.sqrt(np.einsum("...x,...x->...", vectors, vectors))[..., None]
    return vectors / np.where(lengths > 1e-7, lengths, np.inf)
