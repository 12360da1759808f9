"""A surface's figures in the survey's units, for the table and the page."""

import math

import numpy as np

from ..._surfaces.meshing import triangle_normals
from ..._surfaces.surface import Surface
from ..geometry import Geometry

COLUMNS = (
    *("area", "dip_degrees", "azimuth_degrees", "confidence", "x", "y", "z"),
    *("greatest_throw", "median_throw", "sense", "length", "height", "vertical_unit"),
)


def throw_in_units(surface: Surface, geometry: Geometry) -> np.ndarray:
    """At each vertex; all NaN if it was not measured."""
    if surface.throw is None:
        return np.full(len(surface.vertices), np.nan, np.float32)
    return surface.throw * np.float32(geometry.sample_interval)


def greatest_throw(surface: Surface, geometry: Geometry) -> float:
    return float(np.fmax.reduce(abs(throw_in_units(surface, geometry))))


def figures_of(surface: Surface, geometry: Geometry) -> dict[str, float | str | None]:
    """Throws are sizes, with their sign in `sense`. What is not known is None."""
    throw, world = throw_in_units(surface, geometry), geometry.to_world(surface.vertices)
    known = throw[~np.isnan(throw)]
    median = float(np.median(known)) if known.size else math.nan
    values = (
        *(surface.area, surface.dip_degrees, surface.azimuth_degrees, surface.confidence),
        *geometry.to_world(surface.vertices.mean(0))[0].tolist(),
        greatest_throw(surface, geometry),
        abs(median),
        "normal" if median > 0 else "reverse" if median < 0 else None,
        _length(world, surface.triangles),
        float(np.ptp(world[:, 2])),
        geometry.unit,
    )
    return {name: value if value == value else None for name, value in zip(COLUMNS, values)}


def _length(world: np.ndarray, triangles: np.ndarray) -> float:
    """Along the strike. A polyline has none, and gives its width on the section."""
    if not len(triangles):
        return math.dist(world[0, :2], world[-1, :2])
    east, north, _ = triangle_normals(world, triangles).sum(0)
    dips_to = math.atan2(north, east)
    return float(np.ptp(world[:, :2] @ [-math.sin(dips_to), math.cos(dips_to)]))
