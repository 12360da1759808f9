"""Where planes cut a mesh."""

import math
from typing import NamedTuple

import numpy as np

from .frames import unit
from .meshing import triangle_normals
from .surface import Surface

_POINT_SPACING = 4.0  # voxels along a stick
_SHARPEST_TURN = 0.11  # radians in the grid; true to scale, bins of 25 m make that 40 degrees
_MOST_SMOOTHINGS = 16  # of 1 2 1
_WIDEST_BRIDGE = 12.0  # voxels; no point is put in a longer gap of a stick
_NEXT, _LAST = np.array([[1, 2, 0], [2, 0, 1]])
_ON_A_LINE = 0.01  # lines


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


def mean_normal(surface: Surface) -> np.ndarray:
    return unit(triangle_normals(surface.vertices, surface.triangles).sum(0))


def cut(surface: Surface, normal: np.ndarray, facing: np.ndarray, levels: np.ndarray) -> Cuts:
    """By the planes on which a point @ `facing` is one of the rising `levels`.

    `normal` is the surface's mean one.
    """
    vertices, heights = surface.vertices, surface.vertices @ facing
    start, end = surface.triangles.ravel(), surface.triangles[:, [2, 0, 1]].ravel()
    above = np.searchsorted(levels, heights)
    first, counts = np.minimum(above[start], above[end]), abs(above[start] - above[end])
    edges = np.repeat(np.arange(len(start)), counts)
    planes = first[edges] + np.arange(len(edges)) - (np.cumsum(counts) - counts)[edges]
    start, end = start[edges], end[edges]
    shares = (levels[planes] - heights[start]) / (heights[end] - heights[start])
    points = vertices.take(start, 0).astype(float)
    points += (vertices.take(end, 0) - points) * shares[:, None]
    down = unit(normal[_NEXT] * facing[_LAST] - normal[_LAST] * facing[_NEXT])  # np.cross is slow
    down = down * math.copysign(1, down[2]) if down.any() else np.array([0.0, 0, 1])
    along = points @ down + planes * (2 * np.ptp(vertices @ down) + _WIDEST_BRIDGE)
    order = np.argsort(along, kind="stable")
    return Cuts(points.take(order, 0), planes[order], along[order])


def crossing_axis(normal: np.ndarray) -> int:
    """0 if the inlines cross the fault more squarely than the crosslines do, else 1."""
    return int(abs(normal[:2]).argmin())


def sticks_of(surface: Surface, spacing: int) -> tuple[np.ndarray, np.ndarray]:
    """The points of all sticks, each from the top down, and the number of each point's stick."""
    if not len(surface.triangles):
        return surface.vertices, np.zeros(len(surface.vertices), int)
    axis = crossing_axis(normal := mean_normal(surface))
    cuts = cut(surface, normal, np.eye(3)[axis], _stick_lines(surface.vertices[:, axis], spacing))
    tops, feet = cuts.ends
    lengths = cuts.along[feet] - cuts.along[tops]
    gaps = (lengths / _POINT_SPACING).astype(int) + 1
    sticks, steps = np.nonzero(np.arange(gaps.max() + 1) <= gaps[:, None])
    wanted = cuts.along[tops[sticks]] + steps * (lengths / gaps)[sticks]
    columns = np.array([np.interp(wanted, cuts.along, column) for column in cuts.points.T])
    is_inner = (steps > 0) & (steps < gaps[sticks])
    least = np.where(is_inner, (_SHARPEST_TURN * (lengths / gaps)[sticks]) ** 2, np.inf)[1:-1]
    for n in range(_MOST_SMOOTHINGS):  # all points at first, and then those at kinks
        bends = columns[:, :-2] - 2 * columns[:, 1:-1] + columns[:, 2:]
        if not (is_bent := (bends * bends).sum(0) > least if n else is_inner[1:-1]).any():
            break
        columns[:, 1:-1] += bends * (is_bent / 4)
    points, inner = columns.T, np.flatnonzero(is_inner)
    below = np.searchsorted(cuts.along, wanted[inner])
    bridging = inner[cuts.along[below] - cuts.along[below - 1] > _WIDEST_BRIDGE]
    return np.delete(points, bridging, 0), np.delete(sticks, bridging)


def _stick_lines(places: np.ndarray, spacing: int) -> np.ndarray:
    """The first and the last line that cross the fault, and each multiple of the spacing."""
    low, high = places.min() + _ON_A_LINE, places.max() - _ON_A_LINE
    # A fault that was joined from sticks ends on a line; any other ends in a point.
    first = math.ceil(low - 2 * _ON_A_LINE) if (places < low).sum() > 1 else math.ceil(low)
    last = math.floor(high + 2 * _ON_A_LINE) if (places > high).sum() > 1 else math.floor(high)
    if last <= first:  # too narrow for two whole lines
        return np.linspace(places.min(), places.max(), 4)[1:3]
    between = range(first + 1 + -(first + 1) % spacing, last, spacing)
    return np.clip([first, *between, last], low, high)
