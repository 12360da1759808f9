"""Cuts a surface into fault sticks, as Charisma and OpendTect write them."""

from collections.abc import Iterator

import numpy as np

from ..._surfaces.extraction import Surface
from ..._surfaces.meshing import triangle_normals
from ..geometry import Geometry

_STICK_SPACING, _POINT_SPACING = 4, 4.0  # lines, and voxels along a stick


def stick_lines(name: str, surface: Surface, geometry: Geometry, format: str) -> Iterator[str]:
    for number, stick in enumerate(sticks_of(surface)):
        lines = np.rint(geometry.to_lines(stick)).astype(int).tolist()
        places = geometry.to_world(stick).tolist()
        for node, ((x, y, z), (i, j, _)) in enumerate(zip(places, lines)):
            if format == "charisma":
                yield f"INLINE- {i} {j} {x:.3f} {y:.3f} {z:.3f} {name} {number + 1}\n"
            else:
                yield f'"{name}"\t{x:.3f}\t{y:.3f}\t{z:.3f}\t{number}\t{node}\n'


def crossing_axis(surface: Surface) -> int:
    """0 if the inlines cross the fault more squarely than the crosslines do, else 1."""
    return int(abs(triangle_normals(surface.vertices, surface.triangles).sum(0)[:2]).argmin())


def sticks_of(surface: Surface) -> list[np.ndarray]:
    vertices, triangles = surface.vertices, surface.triangles
    if not len(triangles):
        return [vertices]
    axis = crossing_axis(surface)
    low, high = vertices[:, axis].min(), vertices[:, axis].max()
    first, last = np.floor(low + 1), np.ceil(high - 1)
    count = max(int((last - first) // _STICK_SPACING) + 1, 2)
    levels = np.rint(np.linspace(first, last, count))
    if last <= first:  # too narrow for two whole lines
        levels = np.linspace(low, high, 4)[1:3]
    start, end = vertices[triangles.ravel()], vertices[np.roll(triangles, 1, 1).ravel()]
    sticks = []
    for level in levels:
        crosses = (start[:, axis] <= level) != (end[:, axis] <= level)
        p, q = start[crosses], end[crosses]
        points = p + (q - p) * ((level - p[:, axis]) / (q - p)[:, axis])[:, None]
        points = points[np.argsort(points[:, 2], kind="stable")]
        # Evenly spaced points of the cut itself, so that none lies off the mesh.
        wanted = np.linspace(
            points[0, 2], points[-1, 2], int(np.ptp(points[:, 2]) / _POINT_SPACING) + 2
        )
        chosen = np.unique([0, *abs(points[:, 2] - wanted[1:-1, None]).argmin(1), len(points) - 1])
        sticks.append(points[chosen])
    return sticks
