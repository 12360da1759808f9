"""Writes fault polygons as rows of x, y and z, or as GeoJSON."""

import json
import math
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..._core.errors import FileError, InputError, option
from ..._surfaces.frames import unit
from ..._surfaces.polygons import FaultPolygon
from ..geometry import METRES, Geometry
from ..run_files import RunFiles

_ROWS, _GEOJSON = (".pol", ".xyz", ".poly"), (".geojson", ".json")
_LEAST_WIDTH = 0.1  # traces; an upright fault has no heave, and a polygon needs an inside


def check_polygon_output(path: Path, geometry: Geometry, crs: str | None) -> None:
    if path.suffix.lower() not in (*_ROWS, *_GEOJSON):
        raise FileError(
            f"cannot tell the format of {path}; name it {', '.join((*_ROWS, *_GEOJSON))}"
        )
    if geometry.is_section:
        raise FileError("polygons lie on a map, and a section has none")
    if crs is not None and path.suffix.lower() in _ROWS:
        raise InputError(f"{option('crs')} is for GeoJSON; rows of x, y and z have no place for it")
    if crs is not None and not geometry.has_coordinates:
        raise InputError(f"{option('crs')} is that of a survey's x and y, and this one has none")
    _urn_of(crs)


def _urn_of(crs: str | None) -> str | None:
    if crs is None or re.fullmatch(r"urn:ogc:def:crs:[\w.:]+", str(crs)):
        return crs
    if not (code := re.fullmatch(r"(?:([A-Za-z]+):)?(\d+)", str(crs).strip(), re.ASCII)):
        raise InputError(f"{option('crs')} must be a code such as EPSG:23031, not {crs!r}")
    return f"urn:ogc:def:crs:{(code[1] or 'EPSG').upper()}::{code[2]}"


def outline(polygon: FaultPolygon) -> np.ndarray:
    """A closed ring of voxels, which does not cross itself where the throw changes sign."""
    middles = (polygon.footwall + polygon.hanging_wall) / 2
    halves = (polygon.hanging_wall - polygon.footwall) / 2
    steps = np.gradient(middles[:, :2], axis=0)
    right = unit(steps[:, ::-1] * [1, -1])
    halves *= np.where((halves[:, :2] * right).sum(1, keepdims=True) < 0, -1, 1)
    is_thin = np.hypot(*halves[:, :2].T) < _LEAST_WIDTH / 2
    halves[is_thin, :2] = right[is_thin] * _LEAST_WIDTH / 2
    return np.concatenate([middles - halves, (middles + halves)[::-1], (middles - halves)[:1]])


def write_polygon_file(
    path: Path,
    polygons: Sequence[FaultPolygon],
    geometry: Geometry,
    files: RunFiles,
    crs: str | None,
) -> None:
    check_polygon_output(path, geometry, crs)
    if path.suffix.lower() in _ROWS:
        text = "".join(
            _rows(geometry.to_world(outline(one)), geometry.xy_digits) for one in polygons
        )
    else:
        features = [_feature(one, geometry) for one in polygons]
        whole = {"type": "FeatureCollection", "gpufault": {"history": files.history.to_dict()}}
        named = {"type": "name", "properties": {"name": _urn_of(crs)}}
        # With no such member a GIS takes longitudes, and null tells it that it cannot know.
        system = {} if crs is None and geometry.xy_unit not in METRES else {"crs": crs and named}
        text = json.dumps({**whole, **system, "features": features}, allow_nan=False) + "\n"
    with files.writing(path) as temporary:
        temporary.write_text(text, "ascii")
        if not polygons:
            files.keep_from_empty_result(path, temporary)


def _rows(ring: np.ndarray, digits: int) -> str:
    rows = (f"{x:.{digits}f} {y:.{digits}f} {z:.3f}\n" for x, y, z in ring.tolist())
    return "".join(rows) + "999.000 999.000 999.000\n"


def _feature(polygon: FaultPolygon, geometry: Geometry) -> dict[str, object]:
    def positions(voxels: np.ndarray) -> np.ndarray:
        world = geometry.to_world(voxels)
        xy = world[:, :2] / (3600 if is_angular and geometry.xy_unit == "arcsec" else 1)
        return np.column_stack([xy.round(9 if is_angular else 3), world[:, 2].round(3)])

    is_angular = geometry.has_coordinates and geometry.xy_unit not in METRES
    ring = positions(outline(polygon))
    x, y = (ring[:, :2] - ring[0, :2]).T
    is_clockwise = x[:-1] @ y[1:] < x[1:] @ y[:-1]
    throw = polygon.throw * geometry.sample_interval
    return {
        "type": "Feature",
        "geometry": {
            "type": "Polygon",
            "coordinates": [ring[:: -1 if is_clockwise else 1].tolist()],
        },
        "properties": {
            "name": polygon.name,
            "confidence": None if math.isnan(polygon.confidence) else round(polygon.confidence, 3),
            "greatest_throw": round(float(abs(throw).max()), 3),
            "median_throw": round(float(np.median(throw)), 3),
            "vertical_unit": geometry.unit,
            "throw": throw.round(3).tolist(),
            "footwall": positions(polygon.footwall).tolist(),
            "hanging_wall": positions(polygon.hanging_wall).tolist(),
        },
    }
