"""A fault in stretches, each in the frame of its own strike."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .._surfaces.frames import Joined, batches_of, joined, map_axes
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
    """Three rows: along the strike, down, and across."""
    owns: np.ndarray | slice
    vertices: np.ndarray | slice
    """The surface's numbers for those that it owns."""
    spacing: float
    stride: float
    """Traces between a flank's samples: 1 / sin(dip)^2, as imaging smears a flat fault widely."""
    reach: int
    """The greatest throw to try."""


def pieces_of(surfaces: Mapping[int, Surface], greatest_throw: float) -> Iterator[list[Piece]]:
    """In batches. Those of a surface do not depend on the others."""
    numbers, all_of_them = list(surfaces), list(surfaces.values())
    for some in batches_of(all_of_them):
        if pieces := list(_pieces_together(numbers[some], all_of_them[some], greatest_throw)):
            yield pieces


def _pieces_together(
    numbers: Sequence[int], surfaces: Sequence[Surface], greatest_throw: float
) -> Iterator[Piece]:
    vertices, triangles, owners = joined(surfaces)
    vertices = np.pad(vertices, ((0, 0), (3 - vertices.shape[1], 0)))
    firsts = np.searchsorted(owners, np.arange(len(surfaces) + 1))
    normals, spacings = _normals_and_spacings(surfaces, Joined(vertices, triangles, owners), firsts)
    leans, squares = (normals[:, :2] ** 2).sum(1), (normals**2).sum(1)
    is_steep = leans > math.sin(math.radians(_LEAST_DIP)) ** 2 * squares
    axes = map_axes(np.where(is_steep[:, None], normals, 1))
    along, across = (axes.take(owners, 0) * vertices[:, None, :2]).T.sum(0)
    points = np.array([along, vertices[:, 2], across])
    lows, highs = (ends.reduceat(points[:2], firsts[:-1], 1) for ends in (np.minimum, np.maximum))
    reaches = np.maximum(_THROW_PER_SIZE * (highs - lows).max(0), _LEAST_REACH)
    for n in np.flatnonzero(is_steep).tolist():
        own, extent = points[:, firsts[n] : firsts[n + 1]], highs[0, n] - lows[0, n] + 1
        stride = min(squares[n] / leans[n], _LONGEST_STRIDE)
        shared = spacings[n], stride, math.ceil(min(reaches[n], greatest_throw))
        if extent <= _PIECE_TRACES:
            yield Piece(numbers[n], axes[n], own, np.s_[:], np.s_[:], *shared)
            continue
        along, length = own[0] - lows[0, n], extent / math.ceil(extent / _PIECE_TRACES)
        home = (along / length).astype(int)
        for part in np.flatnonzero(np.bincount(home)):
            is_near = abs(along - (part + 0.5) * length) <= length / 2 + _OVERLAP_TRACES
            owns, rows = home[is_near] == part, np.flatnonzero(home == part)
            yield Piece(numbers[n], axes[n], own[:, is_near], owns, rows, *shared)


def _normals_and_spacings(
    surfaces: Sequence[Surface], mesh: Joined, firsts: np.ndarray
) -> tuple[np.ndarray, list[float]]:
    """Each one's mean normal, of any length, and its median edge."""
    vertices, triangles, owners = mesh
    rows = owners.take(triangles[:, 0])
    pieces = triangle_normals(vertices, triangles).T
    normals = np.array([np.bincount(rows, column, len(surfaces)) for column in pieces], float).T
    edges = np.subtract(*vertices.take(triangles.T[:2], 0)).T
    cuts = np.searchsorted(rows, np.arange(len(surfaces) + 1)).tolist()
    all_squares, spacings = edges[0] ** 2 + edges[1] ** 2 + edges[2] ** 2, []
    for n, (first, end) in enumerate(pairwise(cuts)):
        squares = all_squares[first:end]
        if first == end:
            steps = np.diff(vertices[firsts[n] : firsts[n + 1]], axis=0)
            normals[n], squares = np.cross(steps.sum(0), [1, 0, 0]), (steps * steps).sum(1)
        squares.sort()
        spacings.append(math.sqrt(squares[len(squares) // 2]) if len(squares) else 0.0)
    return normals, spacings
