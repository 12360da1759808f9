"""A survey and its faults as the page takes them, from a file or from the server."""

import base64
import math
from collections.abc import Iterable, Mapping

import numpy as np

from .._formats.faults.names import safe_name
from .._formats.faults.polygon_files import outline
from .._formats.faults.surface_figures import figures_of, throw_in_units
from .._formats.geometry import Geometry, step_of
from .._formats.pictures import axis_labels
from .._surfaces.extraction import Extraction
from .._surfaces.frames import unit
from .._surfaces.meshing import triangle_normals
from .._surfaces.polygons import polygons_on
from .._surfaces.surface import Surface

_MOST_PATH_POINTS = 4000
_SQUARE_REACH = 90  # traces to each side of a fault
_MOST_STATIONS, _LEAST_STATION = 60, 5.0  # of a profile of throw; voxels

Listing = dict[str, object]


def survey_of(g: Geometry, extraction: Extraction, stem: str, horizons: Iterable[str]) -> Listing:
    axes = [
        {"label": label, "first": float(a[0]), "step": step_of(a), "count": len(a)}
        for label, a in zip(axis_labels(g), (g.inlines, g.crosslines, g.samples))
    ]
    path = None
    if g.line_xy is not None:
        traces = np.linspace(0, len(g.line_xy) - 1, min(len(g.line_xy), _MOST_PATH_POINTS))
        path = g.to_world(np.column_stack([traces, traces]))[:, :2].tolist()
    return {
        "axes": axes,
        "unit": g.unit,
        "xy_unit": g.xy_unit if g.has_coordinates else "lines",
        "transform": None if g.transform is None else g.transform.tolist(),
        "path": path,
        "is_section": g.is_section,
        "has_true_angles": extraction.voxel_axes is not None,
        "threshold": extraction.threshold,
        "low_is_fault": extraction.low_is_fault,
        "stem": safe_name(stem),
        "horizons": list(horizons),
    }


def row_of(surface: Surface, geometry: Geometry) -> Listing:
    """For the table."""
    figures = figures_of(surface, geometry).items()
    shown = {name: float(f"{x:.6g}") if isinstance(x, float) else x for name, x in figures}
    return {"name": surface.name} | {
        n: x for n, x in shown.items() if n not in ("x", "y", "z", "vertical_unit")
    }


def mesh_of(surface: Surface, geometry: Geometry) -> Listing:
    return {
        "vertices": packed(geometry.to_lines(surface.vertices), "<f4"),
        "triangles": packed(surface.triangles, "<u4"),
        "throws": packed(throw_in_units(surface, geometry), "<f4"),
    }


def details_of(surface: Surface, g: Geometry) -> Listing:
    """Its middle, the lines that cross it best and square to it, and its throw along it."""
    points = g.with_three_axes(surface.vertices)
    middle = points[np.square(points - points.mean(0)).sum(1).argmin()]  # the mean may be off it
    if g.is_section:
        axis, square, along, step = g.lengths.index(1), None, points[:, 2], g.sample_interval
    else:
        normal = triangle_normals(points, surface.triangles).sum(0)[:2] + 1e-9
        axis = int(abs(normal).argmin())
        # Strikes and right angles are the map's, not the grid's.
        bins = np.eye(2) if g.transform is None else g.transform[:2]
        strike = unit(np.array([-normal[1], normal[0]]))
        step = float(np.linalg.norm(strike @ bins))
        along = points[:, :2] @ bins @ (strike @ bins) / step**2
        square = _line_through(middle, unit(np.linalg.solve(bins @ bins.T, normal)), g)
    profile = _profile_of(throw_in_units(surface, g), along - along.min(), step)
    place = g.to_lines(middle)[0].tolist()
    return {"middle": place, "axis": axis, "square": square, "profile": profile}


def _line_through(middle: np.ndarray, way: np.ndarray, g: Geometry) -> list[list[float]]:
    """Its two ends, as an inline and a crossline. It stops at the survey's edge."""
    last = np.subtract(g.lengths[:2], 1)
    middle = middle[:2].clip(0, last)
    edges = (np.array([0 * last, last]) - middle) / np.where(way, way, 1e-12)
    reaches = np.clip([edges.min(0).max(), edges.max(0).min()], -_SQUARE_REACH, _SQUARE_REACH)
    ends = middle + np.outer([min(reaches[0], -1), max(reaches[1], 1)], way)
    return g.to_lines(np.pad(ends, ((0, 0), (0, 1))))[:, :2].round(2).tolist()


def _profile_of(throw: np.ndarray, along: np.ndarray, step: float) -> list[list[float | None]]:
    """For each station its distance, and a low, a middle and a high throw. `along` is in steps."""
    count = int(np.clip(along.max() / _LEAST_STATION, 1, _MOST_STATIONS))
    width = max(along.max(), 1.0) / count
    numbers = np.minimum(along // width, count - 1)
    stations = (throw[(numbers == n) & ~np.isnan(throw)] for n in range(count))
    spreads = (np.quantile(x, [0.1, 0.5, 0.9]) if len(x) else np.full(3, np.nan) for x in stations)
    return [[round((n + 0.5) * width * step, 5), *or_null(x)] for n, x in enumerate(spreads)]


def rings_of(
    horizon: np.ndarray, surfaces: Mapping[int, Surface], geometry: Geometry
) -> dict[int, list[float]]:
    """The inline and crossline indices around each polygon."""
    if geometry.is_section or np.isnan(horizon).all():
        return {}
    polygons = polygons_on(horizon, list(surfaces.values()), [""] * len(surfaces))
    return {
        n: outline(one)[:, :2].round(2).ravel().tolist()
        for n, one in zip(surfaces, polygons)
        if one
    }


def or_null(values: np.ndarray) -> list[float | None]:
    return [None if math.isnan(value) else round(value, 2) for value in values.tolist()]


def packed(values: np.ndarray, dtype: str) -> str:
    return base64.b64encode(values.astype(dtype).tobytes()).decode()
