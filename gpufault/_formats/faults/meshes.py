"""Surfaces as TSurf, PLY, OBJ and VTU."""

import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from ..._surfaces.surface import Surface, cells_of
from ..geometry import Geometry
from ..history import History, remark
from .surface_figures import throw_in_units

TSURF_NULL = -99999


def tsurf_lines(name: str, surface: Surface, geometry: Geometry, history: History) -> Iterator[str]:
    across, down = geometry.xy_unit, geometry.unit if geometry.is_depth else "ms"
    yield from ("GOCAD TSurf 1", "HEADER {", f"name: {name}", "}", f"# {history.remark}")
    yield from ("GOCAD_ORIGINAL_COORDINATE_SYSTEM", "NAME Default", 'AXIS_NAME "X" "Y" "Z"')
    yield f'AXIS_UNIT "{across}" "{across}" "{down}"'
    yield from ("ZPOSITIVE Depth", "END_ORIGINAL_COORDINATE_SYSTEM")
    rows, keyword = geometry.to_world(surface.vertices), "VRTX"
    if surface.throw is not None:
        yield from ("PROPERTIES throw", f"NO_DATA_VALUES {TSURF_NULL}", "ESIZES 1")
        yield f"UNITS {down}"
        throw = np.nan_to_num(throw_in_units(surface, geometry), nan=TSURF_NULL)
        rows, keyword = np.column_stack([rows, throw]), "PVRTX"
    yield "TFACE"
    layout = " ".join([f"%.{geometry.xy_digits}f"] * 2 + ["%.3f"] * (rows.shape[1] - 2))
    for number, row in enumerate(rows.tolist(), 1):
        yield f"{keyword} {number} {layout % tuple(row)} CNXYZ"
    yield from (f"TRGL {a} {b} {c}" for a, b, c in surface.triangles + 1)
    yield "END\n"


def write_meshes(
    path: Path,
    format: str,
    named: Mapping[str, Surface],
    geometry: Geometry,
    origin: Sequence[float],
    history: History,
) -> None:
    surfaces = named.values()
    sizes = [len(surface.vertices) for surface in surfaces]
    kind, corners = ("line", 2) if geometry.is_section else ("triangle", 3)
    points, cells = [np.empty((0, 3))], [np.empty((0, corners), int)]
    for surface, first in zip(surfaces, np.cumsum([0, *sizes])):
        points.append(geometry.to_world(surface.vertices) - [*origin, 0])
        cells.append(first + cells_of(surface.vertices, surface.triangles))
    remarks = [history.remark, remark(origin=[*map(float, origin)], faces=sum(map(len, cells)))]
    remarks += [remark(name=name) for name in named]
    if format == "obj":
        return _write_obj(path, np.concatenate(points), dict(zip(named, cells[1:])), remarks)
    numbers = np.repeat(np.arange(1, len(sizes) + 1, dtype=np.int32), sizes)
    data: dict[str, np.ndarray] = {"fault": numbers}
    if any(surface.throw is not None for surface in surfaces):
        data["throw"] = np.concatenate([throw_in_units(s, geometry) for s in surfaces])
    if format == "ply":  # VTK's reader drops all but the standard properties, such as these
        data |= {
            "u": numbers.astype("f4"),
            "v": data.get("throw", np.full(len(numbers), np.nan, "f4")),
        }
    write_mesh(path, format, np.concatenate(points), kind, np.concatenate(cells), data)
    add_remarks(path, format, remarks)


def add_remarks(path: Path, format: str, remarks: list[str]) -> None:
    """meshio writes neither comments nor field data."""
    if format == "ply":
        after, added = b" 1.0", "".join(f"comment {line}\n" for line in remarks)
    else:
        codes = "\n".join(remarks).encode()
        after = b"<UnstructuredGrid>"
        added = (
            f'<FieldData><DataArray type="UInt8" Name="gpufault" NumberOfTuples="{len(codes)}" '
            f'format="ascii">{" ".join(map(str, codes))}</DataArray></FieldData>\n'
        )
    written = path.read_bytes()
    place = re.search(re.escape(after) + rb"\r?\n", written)
    end = place.end() if place else 0
    path.write_bytes(written[:end] + added.encode() * bool(place) + written[end:])


def _write_obj(
    path: Path, points: np.ndarray, groups: Mapping[str, np.ndarray], remarks: list[str]
) -> None:
    """meshio writes no groups."""
    with path.open("w", encoding="utf-8") as file:
        file.writelines(f"# {line}\n" for line in remarks)
        file.writelines(f"v {x} {y} {z}\n" for x, y, z in points.tolist())
        for name, triangles in groups.items():
            file.write("g {}\n".format(re.sub(r"[\s#\\]+", "_", name)))
            file.writelines(f"f {a} {b} {c}\n" for a, b, c in (triangles + 1).tolist())


def write_mesh(
    path: Path,
    format: str,
    points: np.ndarray,
    kind: str,
    cells: np.ndarray,
    data: dict[str, np.ndarray],
) -> None:
    import meshio

    blocks = [(kind, cells.astype(np.int32))] if len(cells) else []
    meshio.Mesh(points, blocks, point_data=data if len(points) else {}).write(path, format)
