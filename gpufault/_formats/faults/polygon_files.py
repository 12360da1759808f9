"""Writes fault polygons as rows of x, y and z, or as GeoJSON."""

import json
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..._core.errors import FileError
from ..._surfaces.frames import unit
from ..._surfaces.polygons import FaultPolygon
from ..geometry import Geometry
from ..run_files import RunFiles

_ROWS, _GEOJSON = (".pol", ".xyz", ".poly"), (".geojson", ".json")
_LEAST_WIDTH = 0.1  # traces; an upright fault has no heave, and a polygon needs an inside


def check_polygon_output(path: Path, geometry: Geometry) -> None:
    if path.suffix.lower() not in (*_ROWS, *_GEOJSON):
        raise FileError(
            f"cannot tell the format of {path}; name it {', '.join((*_ROWS, *_GEOJSON))}"
        )
    if geometry.is_section:
        raise FileError("polygons lie on a map, and a section has none")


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
    path: Path, polygons: Sequence[FaultPolygon], geometry: Geometry, files: RunFiles
) -> None:
    check_polygon_output(path, geometry)
    if path.suffix.lower() in _ROWS:
        text = "".join(_rows(geometry.to_world(outline(one))) for one in polygons)
    else:
        features = [_feature(one, geometry) for one in polygons]
        whole = {"type": "FeatureCollection", "gpufault": {"history": files.history.to_dict()}}
        text = json.dumps(whole | {"features": features}, allow_nan=False) + "\n"
    with files.writing(path) as temporary:
        temporary.write_text(text, "ascii")
        if not polygons:
            files.keep_from_empty_result(path, temporary)


def _rows(ring: np.ndarray) -> str:
    return "".join(f"{x:.3f} {y:.3f} {z:.3f}\n" for x, y, z in [*ring.tolist(), [999.0] * 3])


def _feature(polygon: FaultPolygon, geometry: Geometry) -> dict[str, object]:
    ring, digits = geometry.to_world(outline(polygon)), 8 if geometry.xy_unit == "degrees" else 3
    x, y = (ring[:, :2] - ring[0, :2]).T
    is_clockwise = x[:-1] @ y[1:] < x[1:] @ y[:-1]
    throw = polygon.throw * geometry.sample_interval
    return {
        "type": "Feature",
        "geometry": {
            "type": "Polygon",
            "coordinates": [ring[:: -1 if is_clockwise else 1].round(digits).tolist()],
        },
        "properties": {
            "name": polygon.name,
            "greatest_throw": round(float(abs(throw).max()), 3),
            "median_throw": round(float(np.median(throw)), 3),
            "vertical_unit": geometry.unit,
            "throw": throw.round(3).tolist(),
            "footwall": geometry.to_world(polygon.footwall).round(digits).tolist(),
            "hanging_wall": geometry.to_world(polygon.hanging_wall).round(digits).tolist(),
        },
    }
