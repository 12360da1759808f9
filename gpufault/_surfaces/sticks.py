"""Smooth fault sticks, on the lines that cross each surface most squarely."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .cutting import Corners, Cuts, cut, downwards
from .frames import batches_of, joined, mean_normals
from .surface import Surface

_POINT_SPACING = 4.0  # voxels along a stick
_SHARPEST_TURN = 0.11  # radians in the grid; true to scale, bins of 25 m make that 40 degrees
_MOST_SMOOTHINGS = 16  # of 1 2 1
_WIDEST_BRIDGE = 12.0  # voxels; no point is put in a longer gap of a stick
_ON_A_LINE = 0.01  # lines
_ROUNDING = 1e-6  # voxels; so that the other surfaces of a batch do not decide a tie


class Sticks(NamedTuple):
    """Those of one surface."""

    points: np.ndarray
    """Stick after stick, each from the top down."""
    numbers: np.ndarray
    """Of each point's stick."""
    axis: int | None = None
    """0 if they lie on inlines and 1 if on crosslines. A polyline is its own stick."""


def sticks_of(surfaces: Sequence[Surface], spacing: int) -> Iterator[Sticks]:
    meshes = [surface for surface in surfaces if len(surface.triangles)]
    found = (s for some in batches_of(meshes) for s in _sticks_together(meshes[some], spacing))
    for surface in surfaces:
        is_mesh, points = len(surface.triangles), surface.vertices
        yield next(found) if is_mesh else Sticks(points, np.zeros(len(points), int))


def simplified(sticks: Sticks, tolerance: float) -> Sticks:
    """With few of their points, such that none that is left out lies further off, in voxels."""
    if not tolerance:
        return sticks
    kept, edges = [], np.flatnonzero(np.diff(sticks.numbers, prepend=-1, append=-1)).tolist()
    for first, end in pairwise(edges):
        kept.append(first)
        while (at := kept[-1]) < end - 1:
            kept.append(
                at + _longest_chord(sticks.points[at + 1 : end] - sticks.points[at], tolerance)
            )
    return sticks._replace(points=sticks.points[kept], numbers=sticks.numbers[kept])


def _longest_chord(ahead: np.ndarray, tolerance: float) -> int:
    """From the origin, counted in points."""
    products = ahead @ ahead.T
    squares = np.maximum(products.diagonal(), _ROUNDING)
    shares = np.clip(products / squares[:, None], 0, 1)  # (chord, point)
    misses = squares - 2 * shares * products + shares * shares * squares[:, None]
    return 1 + int(np.flatnonzero(np.tril(misses, -1).max(1) <= tolerance**2)[-1])


def _sticks_together(surfaces: Sequence[Surface], spacing: int) -> Iterator[Sticks]:
    mesh = joined(surfaces)
    normals = mean_normals(mesh)
    axes = abs(normals[:, :2]).argmin(1)
    heights = [surface.vertices[:, axis] for surface, axis in zip(surfaces, axes)]
    lines = [_stick_lines(own, spacing) for own in heights]
    firsts = np.cumsum([0, *map(len, lines)])
    above = [n + own.searchsorted(places) for n, own, places in zip(firsts, lines, heights)]
    depths = np.einsum("px,px->p", mesh.points, downwards(normals, np.eye(3)[axes])[mesh.owners])
    corners = Corners(mesh.points, np.concatenate(heights), np.concatenate(above), depths)
    cuts = cut(corners, mesh.triangles, np.concatenate(lines))
    points, numbers = _smooth_points(cuts)
    before = np.searchsorted(cuts.planes[cuts.ends[0]], firsts)  # sticks, for each surface
    starts = np.searchsorted(numbers, before).tolist()
    for n, axis in enumerate(axes.tolist()):
        own = slice(starts[n], starts[n + 1])
        yield Sticks(points[own], numbers[own] - before[n], axis)


def _smooth_points(cuts: Cuts) -> tuple[np.ndarray, np.ndarray]:
    """Evenly spaced, with the number of each one's stick."""
    tops, feet = cuts.ends
    lengths = cuts.along[feet] - cuts.along[tops]
    gaps = ((lengths + _ROUNDING) / _POINT_SPACING).astype(int) + 1
    sticks = np.repeat(np.arange(len(gaps)), gaps + 1)
    steps = np.arange(len(sticks)) - (np.cumsum(gaps + 1) - gaps - 1)[sticks]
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
    bridging = inner[cuts.along[below] - cuts.along[below - 1] > _WIDEST_BRIDGE + _ROUNDING]
    return np.delete(points, bridging, 0), np.delete(sticks, bridging)


def _stick_lines(places: np.ndarray, spacing: int) -> np.ndarray:
    """The first and the last line that cross the fault, and each multiple of the spacing."""
    ordered = np.sort(places)
    (least, second), (next_most, most) = ordered[:2].tolist(), ordered[-2:].tolist()
    low, high = least + _ON_A_LINE, most - _ON_A_LINE
    # A fault that was joined from sticks ends on a line; any other ends in a point.
    first = math.ceil(low - 2 * _ON_A_LINE) if second < low else math.ceil(low)
    last = math.floor(high + 2 * _ON_A_LINE) if next_most > high else math.floor(high)
    if last <= first:  # too narrow for two whole lines
        return np.linspace(least, most, 4)[1:3]
    between = range(first + 1 + -(first + 1) % spacing, last, spacing)
    return np.array([max(first, low), *between, min(last, high)], float)
