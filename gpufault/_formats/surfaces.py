"""Writes fault surfaces as sticks, TSurf, meshes or a table."""

import csv
import re
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from .._core.checks import check_choice
from .._core.errors import FileError, InputError
from .geometry import Geometry
from .paths import atomic_output, check_outputs, numbered, numbered_now

_BY_SUFFIX = {
    ".txt": "charisma", ".sticks": "opendtect", ".ts": "tsurf",
    ".ply": "ply", ".obj": "obj", ".vtu": "vtu", ".csv": "csv",
}  # fmt: skip
_STICK_SPACING, _POINT_SPACING = 4, 4.0  # lines, and voxels along a stick
_MEASURES = ("area", "dip_degrees", "azimuth_degrees", "confidence")


class Mesh(Protocol):
    @property
    def vertices(self) -> np.ndarray: ...

    @property
    def triangles(self) -> np.ndarray: ...


def safe_name(name: str) -> str:
    """Letters, digits and inner hyphens: nothing that ends a field or starts a formula."""
    if not isinstance(name, str):
        raise InputError(f"name must be text, not {name!r}")
    return re.sub(r"[^\w-]+", "_", name).strip("_-")[:60] or "fault"


class SurfaceOutput:
    """Making one checks what can be checked beforehand."""

    def __init__(self, path: Path, geometry: Geometry, format: str | None, name: str) -> None:
        self.path, self.geometry, self.name = path, geometry, safe_name(name)
        self.format = _BY_SUFFIX.get(path.suffix.lower(), "") if format is None else format
        if format is None and not self.format:
            suffixes = ", ".join(_BY_SUFFIX)
            raise FileError(
                f"cannot tell the format of {path}; name it {suffixes}, or give --format"
            )
        check_choice("format", self.format, _BY_SUFFIX.values())
        if geometry.is_section and self.format in ("tsurf", "ply", "obj"):
            raise FileError(
                f"a section gives polylines, which {self.format} lacks; use .txt or .vtu"
            )

    @property
    def paths(self) -> list[Path]:
        """All that it might replace."""
        return [self.path, *(numbered_now(self.path) if self.format == "tsurf" else ())]

    def write(self, surfaces: Sequence[Mesh]) -> list[Path]:
        named = {f"{self.name}_{number}": s for number, s in enumerate(surfaces, 1)}
        if self.format == "tsurf":
            return self._write_tsurfs(named)
        with atomic_output(self.path) as path:
            if self.format == "csv":
                self._write_table(path, named)
            elif self.format in ("charisma", "opendtect"):
                with path.open("w", encoding="utf-8") as file:
                    file.writelines(
                        line for item in named.items() for line in self._stick_lines(*item)
                    )
            else:
                self._write_meshes(path, surfaces)
        return [self.path]

    def _write_table(self, path: Path, named: dict[str, Any]) -> None:
        with path.open("w", encoding="utf-8", newline="") as file:
            table = csv.writer(file)
            table.writerow(["number", "name", *_MEASURES, "x", "y", "z"])
            for number, (name, surface) in enumerate(named.items(), 1):
                centre = self.geometry.to_world(surface.vertices.mean(0))[0]
                values = (*(getattr(surface, measure) for measure in _MEASURES), *centre)
                table.writerow([number, name, *(f"{value:.3f}" for value in values)])

    def _stick_lines(self, name: str, surface: Mesh) -> Iterator[str]:
        for number, stick in enumerate(sticks_of(surface)):
            lines = np.rint(self.geometry.to_lines(stick)).astype(int)
            for node, ((x, y, z), (i, j, _)) in enumerate(
                zip(self.geometry.to_world(stick), lines)
            ):
                if self.format == "charisma":
                    yield f"INLINE- {i} {j} {x:.3f} {y:.3f} {z:.3f} {name} {number + 1}\n"
                else:
                    yield f'"{name}"\t{x:.3f}\t{y:.3f}\t{z:.3f}\t{number}\t{node}\n'

    def _write_tsurfs(self, named: dict[str, Mesh]) -> list[Path]:
        paths = [numbered(self.path, n + 1) for n in range(len(named))]
        check_outputs(paths)
        across, down = self.geometry.xy_unit, self.geometry.unit if self.geometry.is_depth else "ms"
        with ExitStack() as stack:  # none appears unless all were written
            for path, (name, surface) in zip(paths, named.items()):
                points = self.geometry.to_world(surface.vertices)
                lines = [
                    "GOCAD TSurf 1",
                    "HEADER {",
                    f"name: {name}",
                    "}",
                    "GOCAD_ORIGINAL_COORDINATE_SYSTEM",
                    "NAME Default",
                    'AXIS_NAME "X" "Y" "Z"',
                    f'AXIS_UNIT "{across}" "{across}" "{down}"',
                    "ZPOSITIVE Depth",
                    "END_ORIGINAL_COORDINATE_SYSTEM",
                    "TFACE",
                    *(
                        f"VRTX {n} {x:.3f} {y:.3f} {z:.3f} CNXYZ"
                        for n, (x, y, z) in enumerate(points, 1)
                    ),
                    *(f"TRGL {a} {b} {c}" for a, b, c in surface.triangles + 1),
                    "END\n",
                ]
                stack.enter_context(atomic_output(path)).write_text("\n".join(lines), "utf-8")
        return paths

    def _write_meshes(self, path: Path, surfaces: Sequence[Mesh]) -> None:
        sizes = [len(surface.vertices) for surface in surfaces]
        kind, corners = ("line", 2) if self.geometry.is_section else ("triangle", 3)
        points, cells = [np.empty((0, 3))], [np.empty((0, corners), int)]
        for surface, size, first in zip(surfaces, sizes, np.cumsum([0, *sizes])):
            points.append(self.geometry.to_world(surface.vertices))
            segments = np.arange(size - 1)[:, None] + [0, 1]
            cells.append(first + (surface.triangles if corners == 3 else segments))
        numbers = np.repeat(np.arange(1, len(sizes) + 1, dtype=np.int32), sizes)
        data = {} if self.format == "obj" else {"fault": numbers}
        write_mesh(path, self.format, np.concatenate(points), kind, np.concatenate(cells), data)


def write_mesh(
    path: Path, format: str, points: np.ndarray, kind: str, cells: np.ndarray, data: dict[str, Any]
) -> None:
    import meshio

    blocks = [(kind, cells.astype(np.int32))] if len(cells) else []
    meshio.Mesh(points, blocks, point_data=data if len(points) else {}).write(path, format)


def sticks_of(surface: Mesh) -> list[np.ndarray]:
    """Cuts along the inlines or the crosslines, whichever cross the fault more squarely."""
    vertices, triangles = surface.vertices, surface.triangles
    if not len(triangles):
        return [vertices]
    a, b, c = vertices[triangles.T]
    axis = int(abs(np.cross(b - a, c - a).sum(0)[:2]).argmin())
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
