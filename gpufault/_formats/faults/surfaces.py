"""Writes fault surfaces as sticks, TSurf, meshes or a table."""

import filecmp
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import KW_ONLY, dataclass, replace
from pathlib import Path

import numpy as np

from ..._core.checks import check_choice, check_number, check_whole
from ..._core.errors import FileError, InputError, option
from ..._surfaces.sticks import sticks_of
from ..._surfaces.surface import Surface
from ..geometry import Geometry
from ..paths import atomic_output, check_outputs, explained, numbered, numbered_now
from ..replacing import set_aside
from .meshes import tsurf_lines, write_meshes
from .names import names_of, safe_name
from .sticks import STICK_SPACING, stick_lines
from .surface_figures import write_table

FORMATS = {
    ".txt": "charisma", ".sticks": "opendtect", ".ts": "tsurf",
    ".ply": "ply", ".obj": "obj", ".vtu": "vtu", ".csv": "csv",
}  # fmt: skip
MESHES = ("ply", "obj", "vtu")


def is_for_surfaces(path: Path) -> bool:
    return path.suffix.lower() in FORMATS


@dataclass(frozen=True)
class SurfaceOutput:
    """Making one checks what can be checked beforehand. The options are `write_surfaces`'s."""

    path: Path
    geometry: Geometry
    _: KW_ONLY
    format: str | None = None
    name: str = "fault"
    origin: Sequence[float] | None = None
    throw: bool = True
    stick_spacing_lines: int = STICK_SPACING
    overwrite: bool = False

    def __post_init__(self) -> None:
        safe_name(self.name)
        if self.format is None and not is_for_surfaces(self.path):
            raise FileError(
                f"cannot tell the format of {self.path}; name it {', '.join(FORMATS)}, or give "
                f"{option('format')}"
            )
        check_choice("format", self.kind, FORMATS.values())
        check_whole("stick_spacing_lines", self.stick_spacing_lines, 1, 10_000)
        if self.geometry.is_section and self.kind in ("tsurf", "ply", "obj"):
            raise FileError(f"a section gives polylines, which {self.kind} lacks; use .txt or .vtu")
        if self.origin is None:
            return
        if np.shape(self.origin) != (2,):
            raise InputError(f"origin must be an x and a y, not {self.origin!r}")
        for coordinate in self.origin:
            check_number("origin", coordinate, -1e12, 1e12)
        if self.kind not in MESHES:
            raise InputError(f"origin is for {', '.join(MESHES)}; {self.kind} needs none")

    @property
    def kind(self) -> str:
        return FORMATS[self.path.suffix.lower()] if self.format is None else self.format

    @property
    def paths(self) -> list[Path]:
        """All that it might replace."""
        return [self.path, *(numbered_now(self.path) if self.kind == "tsurf" else ())]

    def write(self, surfaces: Sequence[Surface]) -> list[Path]:
        if not self.throw and self.kind != "csv":
            surfaces = [replace(surface, throw=None) for surface in surfaces]
        named = dict(zip(names_of(surfaces, self.name, self.kind), surfaces))
        if self.kind == "tsurf":
            return self._write_tsurfs(named)
        with atomic_output(self.path, self.overwrite) as path:
            if self.kind == "csv":
                write_table(path, named, self.geometry)
            elif self.kind in MESHES:
                origin = (0.0, 0.0) if self.origin is None else self.origin
                write_meshes(path, self.kind, named, self.geometry, origin)
            else:
                self._write_sticks(path, named)
            if not named and self.path.is_file() and not filecmp.cmp(path, self.path, False):
                self._retire([self.path], "would have been wiped by an empty result")
        return [self.path]

    def _retire(self, paths: list[Path], why: str) -> None:
        with explained("write", self.path):
            if not self.overwrite:
                set_aside([path for path in paths if path.stat().st_size], why)
            for path in (path for path in paths if path != self.path):
                path.unlink(missing_ok=True)

    def _write_sticks(self, path: Path, named: dict[str, Surface]) -> None:
        all_sticks = sticks_of(list(named.values()), self.stick_spacing_lines)
        with path.open("w", encoding="utf-8") as file:
            for name, sticks in zip(named, all_sticks):
                file.writelines(stick_lines(name, sticks, self.geometry, self.kind))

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
