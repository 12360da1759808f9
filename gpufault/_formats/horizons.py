"""Reads a horizon, as points, a grid or triangles, onto a survey's traces."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from .._core.errors import FileError, InputError, first_few, option, warn_of
from .._surfaces.meshing import without_unused
from .faults.mesh_files import read_meshes
from .geometry import Geometry
from .gridding import from_grid, from_picks, from_triangles
from .options import StoredVolume
from .placing import is_inside, spans_of
from .points.columns import horizon_columns, located, place_points
from .points.exports import read_points
from .points.grids import read_grid
from .points.naming import names_in
from .points.recognising import GRIDS, MESHES, format_of
from .points.table import Table
from .points.vertical import samples_of

_FULL_COVER = 0.9
_NAMES_SHOWN = 12


def read_horizon_file(
    path: Path, source: StoredVolume, name: str | None = None, asked_by: str = "name"
) -> np.ndarray:
    """Sample indices for each trace of the chosen part, as one inline for a section.

    `name` chooses among several, and is given by the option `asked_by`.
    """
    if not isinstance(name, str | None):
        raise InputError(f"{option(asked_by)} must be text, not {name!r}")
    survey, notes, format = source.whole, list[str](), format_of(path)
    choice = _Choice(path, name, asked_by)
    if format in GRIDS:
        grid = read_grid(path, format)
        samples, _ = samples_of(grid.z, grid.stated, survey, path, "point", notes)
        values = from_grid(samples, grid.transform, survey)
    elif format in MESHES:
        values = _of_mesh(path, format, survey, choice, notes)
    else:
        values = _of_points(
            read_points(path, "horizon points", is_horizon=True), survey, choice, notes
        )
    known = values[~np.isnan(values)]
    if not is_inside(known[:, None], survey.lengths[2:]).any():
        raise FileError(f"{path} does not pass through the survey ({spans_of(survey)})")
    if outside := np.count_nonzero(~is_inside(known[:, None], survey.lengths[2:])):
        notes.append(f"{max(outside / len(known), 0.01):.0%} of it lies above or below the survey")
    *traces, depths = source.part
    values = values[*traces].reshape(source.shape[:2]) - depths.start
    if (cover := np.mean(~np.isnan(values))) < _FULL_COVER:
        notes.append(f"it covers {cover:.0%} of the traces")
    warn_of(f"{path}: {'; '.join(notes)}" if notes else "")
    return values.astype(np.float32)


class _Choice:
    def __init__(self, path: Path, name: str | None, asked_by: str) -> None:
        self._path, self.name, self._option = path, name, option(asked_by)

    def among(self, names: Sequence[str]) -> str:
        """A file's only horizon answers to any name, if it has none of its own."""
        names, wanted = [*dict.fromkeys(filter(None, names))], self.name
        if len(names) <= (wanted is None):
            return "".join(names)
        found = [name for name in names if name == wanted]
        found = found or [name for name in names if name.casefold() == str(wanted).casefold()]
        if wanted is not None and len(found) == 1:
            return found[0]
        shown = first_few([*map(repr, names)], most=_NAMES_SHOWN)
        if wanted is None:
            raise FileError(
                f"{self._path} holds several horizons ({shown}); choose one with {self._option}"
            )
        raise FileError(f"{self._path} has no horizon {wanted!r}; it holds {shown}")


def _of_points(table: Table, survey: Geometry, choice: _Choice, notes: list[str]) -> np.ndarray:
    """Several horizons lie in columns side by side, or in rows under their names."""
    names, column = names_in(table.labels, len(table.numbers)), None
    if any(names) and (len({*names} - {""}) > 1 or choice.name not in (table.titles or ())):
        chosen = choice.among(names)
        if len({*names} - {""}) > 1:
            table = table.only(np.array([name == chosen for name in names]))
    elif choice.name and choice.name in (table.titles or ()):
        column = (table.titles or []).index(choice.name)
    elif len(columns := horizon_columns(table, survey)) > 1:
        if table.titles or choice.name:
            column = columns[choice.among([*columns])]
        else:
            taken, other, *_ = columns
            notes.append(f"{taken} was taken as z, though {other!r} fits the survey too")
    voxels = place_points(table, survey, "point", notes, column).voxels
    if not (is_whole := np.isfinite(voxels).all(1)).any():
        raise FileError(f"{table.path} holds no horizon point with all its numbers")
    return from_picks(voxels[is_whole], survey, notes)


def _of_mesh(
    path: Path, format: str, survey: Geometry, choice: _Choice, notes: list[str]
) -> np.ndarray:
    """A horizon may be in several patches of one name."""
    meshes = [mesh for mesh in read_meshes(path, format) if mesh.cells.shape[1] == 3]
    chosen = choice.among([mesh.name for mesh in meshes])
    values = np.full(survey.lengths[:2], np.nan)
    for mesh in (mesh for mesh in meshes if mesh.name in (chosen, "")):
        points, triangles = without_unused(mesh.points, mesh.cells)
        if survey.is_section:
            raise FileError(f"{path} holds triangles, and the survey is a section; export points")
        table = Table.of(path, points, ["x", "y", "z"], mesh.stated)
        voxels = located(table, survey, "vertex", notes).voxels
        values = np.fmin(values, from_triangles(voxels, triangles, np.array(values.shape)))
    notes[:] = dict.fromkeys(notes)
    return values
