"""A surface's figures in the survey's units, for the table and the page."""

import csv
import math
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..._surfaces.abutting import ends_on
from ..._surfaces.host_loops import select_loops
from ..._surfaces.meshing import triangle_normals
from ..._surfaces.surface import Surface
from ..geometry import Geometry
from ..remote.places import local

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


def median_throw(surface: Surface, geometry: Geometry) -> float:
    """With its sign."""
    throw = throw_in_units(surface, geometry)
    known = throw[~np.isnan(throw)]
    return float(np.median(known)) if known.size else math.nan


def write_table(path: Path, named: Mapping[str, Surface], geometry: Geometry) -> None:
    names, surfaces = list(named), list(named.values())
    confidences = np.array([surface.confidence for surface in surfaces])
    ranks = np.argsort(np.argsort(-confidences, kind="stable")) + 1
    abutted = ends_on(select_loops("auto"), surfaces)
    with path.open("w", encoding="utf-8", newline="") as file:
        table = csv.writer(file)
        table.writerow(["number", "name", *COLUMNS, "rank", "ends_on", "throw_known"])
        for n, surface in enumerate(surfaces):
            cells = [
                f"{v:.{geometry.xy_digits if name in ('x', 'y') else 3}f}"
                if isinstance(v, float)
                else v
                for name, v in figures_of(surface, geometry).items()
            ]
            rank = None if math.isnan(surface.confidence) else ranks[n]
            others = " | ".join(names[other] for other in abutted[n])
            known = None if surface.throw is None else f"{np.mean(~np.isnan(surface.throw)):.2f}"
            table.writerow([n + 1, names[n], *cells, rank, others, known])


def _confidences_in(table: Path) -> dict[str, float]:
    """By name, from a table of ours. A file that is absent, or is no such table, gives none."""
    with suppress(OSError, ValueError, LookupError, csv.Error):
        rows = csv.DictReader(local(table).read_text("utf-8-sig").splitlines())
        return {_key(row["name"]): float(row["confidence"] or "nan") for row in rows}
    return {}


def with_confidences(surfaces: list[Surface], table: Path) -> list[Surface]:
    """From the table that was written with them, if it is of exactly these faults."""
    known = _confidences_in(table)
    if sorted(known) != sorted(_key(surface.name) for surface in surfaces):
        return surfaces
    return [replace(surface, confidence=known[_key(surface.name)]) for surface in surfaces]


def _key(name: str) -> str:
    """The same in every format."""
    return re.sub(r"[\W_]", "", name)


def figures_of(surface: Surface, geometry: Geometry) -> dict[str, float | str | None]:
    """Throws are sizes, with their sign in `sense`. What is not known is None."""
    median, world = median_throw(surface, geometry), geometry.to_world(surface.vertices)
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
