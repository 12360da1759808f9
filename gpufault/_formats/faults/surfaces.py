"""Writes fault surfaces as sticks, TSurf, meshes or a table."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..._core.checks import check_choice, check_number, check_whole
from ..._core.errors import FileError, InputError, option
from ..._surfaces.sticks import simplified, sticks_of
from ..._surfaces.surface import Surface
from ..geometry import Geometry
from ..paths import explained, numbered, numbered_now, temporary_for
from ..replacing import is_anothers
from ..run_files import RunFiles, flush
from .meshes import tsurf_lines, write_meshes
from .names import names_of, safe_name
from .sticks import STICK_SPACING, stick_text
from .surface_figures import write_table

FORMATS = {".txt": "charisma", ".sticks": "opendtect", ".ts": "tsurf"}
FORMATS |= {f".{name}": name for name in ("ply", "obj", "vtu", "csv")}
MESHES = ("ply", "obj", "vtu")


def is_for_surfaces(path: Path) -> bool:
    return path.suffix.lower() in FORMATS


def paths_of(path: Path, format: object) -> list[Path]:
    """All that an export might replace."""
    is_numbered = (format or FORMATS.get(path.suffix.lower())) == "tsurf"
    return [path, *numbered_now(path)] if is_numbered else [path]


@dataclass(frozen=True)
class SurfaceOutput:
    """Making one checks what can be checked beforehand. The options are `write_surfaces`'s."""

    path: Path
    geometry: Geometry
    format: str | None = None
    name: str = "fault"
    origin: Sequence[float] | None = None
    throw: bool = True
    stick_spacing_lines: int = STICK_SPACING
    stick_tolerance_voxels: float = 0.0

    def __post_init__(self) -> None:
        safe_name(self.name)
        if self.format is None and not is_for_surfaces(self.path):
            raise FileError(
                f"cannot tell the format of {self.path}; name it {', '.join(FORMATS)}, or give "
                f"{option('format')}"
            )
        check_choice("format", self.kind, FORMATS.values())
        check_whole("stick_spacing_lines", self.stick_spacing_lines, 1, 10_000)
        check_number("stick_tolerance_voxels", self.stick_tolerance_voxels, 0, 1000)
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

    def write(self, surfaces: Sequence[Surface], files: RunFiles) -> None:
        if not self.throw and self.kind != "csv":
            surfaces = [replace(surface, throw=None) for surface in surfaces]
        named = dict(zip(names_of(surfaces, self.name, self.kind), surfaces))
        if self.kind == "tsurf":
            return self._write_tsurfs(named, files)
        with files.writing(self.path) as path:
            if self.kind == "csv":
                write_table(path, named, self.geometry)
            elif self.kind in MESHES:
                origin = (0.0, 0.0) if self.origin is None else self.origin
                write_meshes(path, self.kind, named, self.geometry, origin, files.history)
            else:
                self._write_sticks(path, named)
            if not named:
                files.keep_from_empty_result(self.path, path)

    def _write_sticks(self, path: Path, named: dict[str, Surface]) -> None:
        all_sticks = sticks_of(list(named.values()), self.stick_spacing_lines)
        with path.open("w", encoding="utf-8") as file:
            for name, sticks in zip(named, all_sticks):
                sticks = simplified(sticks, self.stick_tolerance_voxels)
                file.write(stick_text(name, sticks, self.geometry, self.kind))

    def _write_tsurfs(self, named: dict[str, Surface], files: RunFiles) -> None:
        paths = [numbered(self.path, n + 1) for n in range(len(named))]
        with ExitStack() as stack, explained("write", self.path):
            written = {path: stack.enter_context(temporary_for(path)) for path in paths}
            for temporary, (name, surface) in zip(written.values(), named.items()):
                lines = tsurf_lines(name, surface, self.geometry, files.history)
                temporary.write_text("\n".join(lines), "utf-8")
                flush(temporary)
            files.deliver(written)
            # A reader would take these for the export, or for a part of it.
            stale = [p for p in paths_of(self.path, self.kind) if p not in written and p.exists()]
            for path in stale if files.overwrite else ():
                if path == self.path or not is_anothers(path):
                    path.unlink()
            files.set_aside(
                [path for path in stale if path.exists()], "is no part of the new export"
            )
