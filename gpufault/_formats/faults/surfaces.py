"""Writes fault surfaces as sticks, TSurf, meshes or a table."""

import csv
import filecmp
import re
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..._core.checks import check_choice, check_number
from ..._core.errors import FileError, InputError
from ..._surfaces.surface import Surface
from ..geometry import Geometry
from ..paths import atomic_output, check_outputs, explained, numbered, numbered_now
from ..replacing import set_aside
from .meshes import tsurf_lines, write_meshes
from .sticks import stick_lines
from .surface_figures import COLUMNS, figures_of

_BY_SUFFIX = {
    ".txt": "charisma", ".sticks": "opendtect", ".ts": "tsurf",
    ".ply": "ply", ".obj": "obj", ".vtu": "vtu", ".csv": "csv",
}  # fmt: skip
_MESHES = ("ply", "obj", "vtu")


def safe_name(name: str) -> str:
    """Letters, digits and inner hyphens: nothing that ends a field or starts a formula."""
    if not isinstance(name, str):
        raise InputError(f"name must be text, not {name!r}")
    return re.sub(r"[^\w-]+", "_", name).strip("_-")[:60] or "fault"


class SurfaceOutput:
    """Making one checks what can be checked beforehand."""

    def __init__(
        self,
        path: Path,
        geometry: Geometry,
        format: str | None,
        name: str,
        origin: Sequence[float] | None = None,
        has_throw: bool = True,
        overwrite: bool = False,
    ) -> None:
        self._has_throw, self._overwrite = has_throw, overwrite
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
        self.origin = (0.0, 0.0) if origin is None else origin
        if np.shape(self.origin) != (2,):
            raise InputError(f"origin must be an x and a y, not {origin!r}")
        for coordinate in self.origin:
            check_number("origin", coordinate, -1e12, 1e12)
        if origin is not None and self.format not in _MESHES:
            raise InputError(f"origin is for {', '.join(_MESHES)}; {self.format} needs none")

    @property
    def paths(self) -> list[Path]:
        """All that it might replace."""
        return [self.path, *(numbered_now(self.path) if self.format == "tsurf" else ())]

    def write(self, surfaces: Sequence[Surface]) -> list[Path]:
        if not self._has_throw and self.format != "csv":
            surfaces = [replace(surface, throw=None) for surface in surfaces]
        named = {f"{self.name}_{number}": s for number, s in enumerate(surfaces, 1)}
        if self.format == "tsurf":
            return self._write_tsurfs(named)
        with atomic_output(self.path, self._overwrite) as path:
            if self.format == "csv":
                self._write_table(path, named)
            elif self.format in _MESHES:
                write_meshes(path, self.format, named, self.geometry, self.origin)
            else:
                with path.open("w", encoding="utf-8") as file:
                    for name, surface in named.items():
                        file.writelines(stick_lines(name, surface, self.geometry, self.format))
            if not named and self.path.is_file() and not filecmp.cmp(path, self.path, False):
                self._retire([self.path], "would have been wiped by an empty result")
        return [self.path]

    def _retire(self, paths: list[Path], why: str) -> None:
        with explained("write", self.path):
            if not self._overwrite:
                set_aside([path for path in paths if path.stat().st_size], why)
            for path in (path for path in paths if path != self.path):
                path.unlink(missing_ok=True)

    def _write_table(self, path: Path, named: dict[str, Surface]) -> None:
        with path.open("w", encoding="utf-8", newline="") as file:
            table = csv.writer(file)
            table.writerow(["number", "name", *COLUMNS])
            for number, (name, surface) in enumerate(named.items(), 1):
                values = figures_of(surface, self.geometry).values()
                table.writerow(
                    [number, name, *(f"{v:.3f}" if isinstance(v, float) else v for v in values)]
                )

    def _write_tsurfs(self, named: dict[str, Surface]) -> list[Path]:
        paths = [numbered(self.path, n + 1) for n in range(len(named))]
        check_outputs(paths)
        with ExitStack() as stack:  # none appears unless all were written
            for path, (name, surface) in zip(paths, named.items()):
                text = "\n".join(tsurf_lines(name, surface, self.geometry))
                stack.enter_context(atomic_output(path)).write_text(text, "utf-8")
        stale = [path for path in numbered_now(self.path) if path not in paths]
        self._retire(stale, "is left from an earlier result")
        return paths
