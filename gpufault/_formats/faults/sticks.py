"""Cuts a surface into fault sticks, as Charisma and OpendTect write them."""

import math
from collections.abc import Iterator

import numpy as np

from ..._surfaces.meshing import triangle_normals
from ..._surfaces.surface import Surface
from ..geometry import Geometry

_STICK_SPACING, _POINT_SPACING = 4, 4.0  # lines, and voxels along a stick


def stick_lines(name: str, surface: Surface, geometry: Geometry, format: str) -> Iterator[str]:
    points, numbers = _stick_points(surface)
    columns = [*geometry.to_world(points).T.tolist()]
    if format == "charisma":
        lines = np.rint(geometry.to_lines(points)[:, :2]).astype(int).T.tolist()
        layout, columns = (
            "INLINE- %d %d %.3f %.3f %.3f {} %d\n",
            [*lines, *columns, (numbers + 1).tolist()],
        )
    else:
        nodes = np.arange(len(numbers)) - np.searchsorted(numbers, numbers)
        layout, columns = (
            '"{}"\t%.3f\t%.3f\t%.3f\t%d\t%d\n',
            [*columns, numbers.tolist(), nodes.tolist()],
        )
    return map(layout.format(name.replace("%", "%%")).__mod__, zip(*columns))


def crossing_axis(surface: Surface) -> int:
    """0 if the inlines cross the fault more squarely than the crosslines do, else 1."""
    return int(abs(triangle_normals(surface.vertices, surface.triangles).sum(0)[:2]).argmin())


def _stick_points(surface: Surface) -> tuple[np.ndarray, np.ndarray]:
    """The points of all sticks, each from the top down, and the number of each point's stick."""
    vertices, triangles = surface.vertices, surface.triangles
    if not len(triangles):
        return vertices, np.zeros(len(vertices), int)
    axis = crossing_axis(surface)
    low, high = vertices[:, axis].min(), vertices[:, axis].max()
    first, last = math.floor(low + 1), math.ceil(high - 1)
    count = max((last - first) // _STICK_SPACING + 1, 2)
    levels = np.rint(first + np.arange(count) * ((last - first) / (count - 1)))
    if last <= first:  # too narrow for two whole lines
        levels = np.linspace(low, high, 4)[1:3]
    start, end = triangles.ravel(), triangles[:, [2, 0, 1]].ravel()
    is_below = vertices[:, axis] <= levels[:, None]
    stick, edge = np.nonzero(is_below.take(start, 1) != is_below.take(end, 1))
    p, q = vertices.take(start[edge], 0), vertices.take(end[edge], 0)
    points = p + (q - p) * ((levels[stick] - p[:, axis]) / (q - p)[:, axis])[:, None]
    # The sticks' depths, laid end to end, so that one search serves them all.
    depths = points[:, 2] + stick * (2 * np.ptp(vertices[:, 2]) + 1)
    order = np.argsort(depths, kind="stable")
    depths, tops = depths[order], np.flatnonzero(np.diff(stick, prepend=-1))
    feet = np.append(tops[1:], len(stick)) - 1

    # Evenly spaced points of the cut itself, so that none lies off the mesh.
    heights = depths[feet] - depths[tops]
    gaps = (heights / _POINT_SPACING).astype(int) + 1
    which, step = np.nonzero(np.arange(1, gaps.max()) < gaps[:, None])
    wanted = depths[tops[which]] + (step + 1) * (heights / gaps)[which]
    below = np.searchsorted(depths, wanted)
    is_chosen = np.zeros(len(depths), bool)
    is_chosen[below - (wanted - depths[below - 1] <= depths[below] - wanted)] = True
    is_chosen[tops] = is_chosen[feet] = True
    return points[order[is_chosen]], stick[is_chosen]
