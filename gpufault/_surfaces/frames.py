"""The way that surfaces face at their vertices, and where their borders are."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .._detection.orientation import angles_of
from .meshing import triangle_normals
from .surface import Surface, measured

_VERTICES_AT_ONCE = 4000  # which stay in the cache


class Frames(NamedTuple):
    """A row for each vertex of some surfaces. A section lies on inline 0."""

    points: np.ndarray
    normals: np.ndarray
    outwards: np.ndarray
    """Along the surface and away from it on a border, and 0 elsewhere."""
    owners: np.ndarray


class Joined(NamedTuple):
    """Some surfaces as one mesh."""

    points: np.ndarray
    triangles: np.ndarray
    owners: np.ndarray
    """The number of each point's surface."""


def joined(surfaces: Sequence[Surface]) -> Joined:
    sizes = [len(surface.vertices) for surface in surfaces]
    return Joined(
        np.concatenate([surface.vertices for surface in surfaces], dtype=float),
        np.concatenate([s.triangles + n for s, n in zip(surfaces, np.cumsum([0, *sizes]))]),
        np.repeat(np.arange(len(sizes)), sizes),
    )


def mean_normals(mesh: Joined) -> np.ndarray:
    """A row for each surface."""
    normals = triangle_normals(mesh.points, mesh.triangles)
    owners = mesh.owners[mesh.triangles[:, 0]]
    return unit(np.transpose([np.bincount(owners, column) for column in normals.T]))


def map_axes(normals: np.ndarray) -> np.ndarray:
    """Along a fault's strike, and towards its hanging wall: rows of (inline, crossline) steps."""
    x, y, z = normals.T
    lean = np.sqrt(x * x + y * y) * np.where(z > 0, -1, 1)
    return np.transpose([[-y, x], [x, y]] / lean)


def batches_of(surfaces: Sequence[Surface]) -> list[slice]:
    """Many are worked on together, as most are too small to repay NumPy's calls."""
    batches = np.cumsum([len(surface.vertices) for surface in surfaces]) // _VERTICES_AT_ONCE
    edges = [*np.flatnonzero(np.diff(batches, prepend=-1)).tolist(), len(surfaces)]
    return [slice(*ends) for ends in pairwise(edges)]


def all_measured(surfaces: Sequence[Surface]) -> list[Surface]:
    """As `measured` in the grid. All are meshes, or all are lines."""
    if not (surfaces and len(surfaces[0].triangles)):
        return [measured(line, np.eye(3)) for line in surfaces]
    result = []
    for some in map(surfaces.__getitem__, batches_of(surfaces)):
        pieces = triangle_normals(*joined(some)[:2]).T
        firsts = np.cumsum([0, *(len(surface.triangles) for surface in some[:-1])])
        areas = np.add.reduceat(np.sqrt((pieces * pieces).sum(0)), firsts)
        figures = np.transpose([areas, *angles_of(np.add.reduceat(pieces, firsts, 1).T)]).tolist()
        result += [
            replace(surface, area=area, dip_degrees=dip, azimuth_degrees=azimuth)
            for surface, (area, dip, azimuth) in zip(some, figures)
        ]
    return result


def frames_of(surfaces: Sequence[Surface]) -> Frames:
    points, triangles, owners = joined(surfaces)
    if points.shape[1] == 2:
        points = np.pad(points, ((0, 0), (1, 0)))
        steps = np.diff(points, axis=0) * (np.diff(owners) == 0)[:, None]
        along = unit(np.pad(steps, ((1, 0), (0, 0))) + np.pad(steps, ((0, 1), (0, 0))))
        ways = np.zeros((len(points), 1))
        ways[np.diff(owners, prepend=-1) != 0], ways[np.diff(owners, append=-1) != 0] = -1, 1
        return Frames(points, np.cross(along, [1, 0, 0]), ways * along, owners)

    corners = triangles.T.ravel()

    def summed(values: np.ndarray) -> np.ndarray:
        return np.transpose([np.bincount(corners, column, len(points)) for column in values.T])

    normals = unit(summed(np.tile(triangle_normals(points, triangles), (3, 1))))
    # Around an inner vertex the far sides of its triangles close; on a border they span it.
    ahead, behind = (points.take(np.roll(triangles.T, n, 0).ravel(), 0) for n in (-1, 1))
    return Frames(points, normals, unit(np.cross(summed(ahead - behind), normals)), owners)


def unit(vectors: np.ndarray) -> np.ndarray:
    """Those that are all but zero become so."""
    lengths = np.sqrt(np.einsum("...x,...x->...", vectors, vectors))[..., None]
    return vectors / np.where(lengths > 1e-7, lengths, np.inf)
