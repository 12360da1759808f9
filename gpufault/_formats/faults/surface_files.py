"""Reads fault surfaces, ours or an interpreter's, and places them in a survey."""

from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..._core.boxes import origin_of
from ..._core.checks import check_choice
from ..._core.errors import FileError, first_few, warn_of
from ..._surfaces.meshing import without_unused
from ..._surfaces.spanning import mesh_over, oriented
from ..._surfaces.surface import Surface, from_mesh
from ..geometry import Geometry
from ..options import StoredVolume
from ..paths import explained, numbered_now
from ..placing import is_inside, spans_of
from ..points.columns import check_meets, located
from ..points.recognising import MESHES, format_of, is_text
from ..points.stated import Stated
from ..points.table import Table
from ..remote.places import Elsewhere
from .mesh_files import Mesh, read_meshes
from .names import all_different
from .stick_file import read_sticks
from .surfaces import FORMATS, is_for_surfaces

_MOST_INDICES = 2**15
_INDICES = Geometry(
    np.arange(_MOST_INDICES), np.arange(_MOST_INDICES), np.arange(_MOST_INDICES, dtype=float)
)
_FURTHEST = 5_000  # voxels outside the survey; a point beyond that is a slip of the pen


def files_of(path: Path) -> list[Path]:
    """An export as TSurf is a numbered file for each surface."""
    is_numbered = path.suffix.lower() == ".ts" and not path.exists()
    found = numbered_now(path) if is_numbered else []
    return sorted(found, key=lambda file: (len(file.name), file.name)) or [path]


def holds_surfaces(path: Path) -> bool:
    """As an input, and not a volume."""
    return is_for_surfaces(path) or (not isinstance(path, Elsewhere) and is_text(path))


def _mesh_format(path: Path, given: str | None = None) -> str | None:
    """None for sticks. The name counts only where the content does not tell."""
    if given is not None:
        check_choice("format", given, FORMATS.values())
    format = format_of(files_of(path)[0]) or given or FORMATS.get(path.suffix.lower())
    return format if format in MESHES else None


def read_surface_file(
    path: Path, source: StoredVolume | None, format: str | None = None
) -> list[Surface]:
    """The whole survey tells what the file's numbers mean, though `source` may be a part of it."""
    if source is None:
        return _read(path, None, format)
    survey = source.as_it_looks().widest()
    corner = origin_of(source.part_in(survey))[source.geometry.is_section :]
    return [
        replace(s, vertices=s.vertices - corner, voxels=s.voxels - corner, _grid=source.geometry)
        for s in _read(path, survey.geometry, format)
    ]


def _read(path: Path, geometry: Geometry | None, format: str | None) -> list[Surface]:
    notes: list[str] = []
    try:
        if format := _mesh_format(path, format):
            meshes = [mesh for file in files_of(path) for mesh in read_meshes(file, format)]
            surfaces = _placed_meshes(meshes, path, geometry or _INDICES, notes)
        else:
            surfaces = [
                from_mesh(*mesh_over(sticks, name or path.stem, notes), name)
                for name, sticks in _sticks_by_name(path, geometry or _INDICES, notes).items()
            ]
    except FileError as error:
        if geometry is None and "outside the survey" in str(error):
            raise FileError(f"{path} is in map coordinates; give its survey as like=") from None
        raise
    stems = (
        f"{path.stem}_{n + 1}" if len(surfaces) > 1 else path.stem for n in range(len(surfaces))
    )
    names = all_different(surface.name or stem for surface, stem in zip(surfaces, stems))
    if geometry and (outside := _count_outside(surfaces, geometry)):
        notes.append(f"{outside} of its faults lie outside the survey ({spans_of(geometry)})")
    _warn_of_notes(path, notes)
    return [replace(surface, name=name) for surface, name in zip(surfaces, names)]


def _warn_of_notes(path: Path, notes: list[str]) -> None:
    if notes:
        warn_of(f"{path}: {first_few(notes, '; ')}")


def _count_outside(surfaces: list[Surface], geometry: Geometry) -> int:
    return sum(not is_inside(surface.voxels, geometry.shape).any() for surface in surfaces)


def _is_near(voxels: np.ndarray, geometry: Geometry) -> np.ndarray:
    """On a section, that is on its line."""
    middle = np.subtract(geometry.lengths, 1) / 2
    return np.asarray((abs(voxels - middle) < np.where(middle > 0, middle + _FURTHEST, 1)).all(1))


def read_picks(path: Path, source: StoredVolume) -> dict[str, list[np.ndarray] | Surface]:
    """Each fault by its name, as its sticks if the file has those, in the chosen part's indices."""
    if _mesh_format(path):
        return {surface.name: surface for surface in read_surface_file(path, source)}
    survey, notes = source.as_it_looks().widest(), list[str]()
    corner = origin_of(source.part_in(survey))[source.geometry.is_section :]
    faults = _sticks_by_name(path, survey.geometry, notes)
    _warn_of_notes(path, notes)
    return {name: [stick - corner for stick in sticks] for name, sticks in faults.items()}


def _sticks_by_name(
    path: Path, geometry: Geometry, notes: list[str]
) -> dict[str, list[np.ndarray]]:
    with explained("read", path), path.open("rb") as file:
        start = file.read(64)
    if not start:  # as an export with no surface is
        return {}
    faults, strays = defaultdict(list), 0
    for name, voxels in read_sticks(path, geometry, notes):
        is_near = _is_near(voxels, geometry)
        strays += int(np.count_nonzero(~is_near))
        if is_near.any():
            faults[name].append(geometry.in_own_axes(voxels[is_near]))
    if geometry is _INDICES and any("contradict" in note for note in notes):
        raise FileError(f"{path} is in map coordinates; give its survey as like=")
    if strays:
        notes.append(f"{strays} points lie far from the survey, and were left out")
    usable = {name: _without_clicks(sticks) for name, sticks in faults.items()}
    if clicks := [name for name in faults for _ in faults[name][len(usable[name]) :]]:
        names = first_few([*dict.fromkeys(clicks)])
        notes.append(f"{len(clicks)} sticks of a single point were left out, of {names}")
    return {name: sticks for name, sticks in usable.items() if sticks}


def _without_clicks(sticks: list[np.ndarray]) -> list[np.ndarray]:
    """A single point is as often a stray click as a tip, so it counts only where it is needed."""
    if len(lines := [stick for stick in sticks if np.ptp(stick, axis=0).any()]) > 1:
        return lines
    return sticks if np.ptp(np.concatenate(sticks), axis=0).any() else []


def _placed_meshes(
    meshes: list[Mesh], path: Path, geometry: Geometry, notes: list[str]
) -> list[Surface]:
    if not meshes:
        return []
    used = [without_unused(np.arange(len(mesh.points)), mesh.cells) for mesh in meshes]
    is_flat = meshes[0].cells.shape[1] == 2
    if geometry is _INDICES and is_flat:
        geometry = replace(geometry, inlines=np.arange(1))
    if is_flat != geometry.is_section:
        kinds = ("meshes, and the survey is a section", "polylines, and the survey is a volume")
        raise FileError(f"{path} holds {kinds[is_flat]}")
    voxels, units = _voxels_of(meshes, [numbers for numbers, _ in used], path, geometry, notes)
    if not _is_near(voxels, geometry).all():
        raise FileError(
            f"some vertices of {path} lie far outside the survey ({spans_of(geometry)})"
        )
    parts = np.split(geometry.in_own_axes(voxels), np.cumsum([len(numbers) for numbers, _ in used]))
    return [
        from_mesh(
            vertices,
            np.empty((0, 3), np.intp) if is_flat else oriented(vertices, cells),
            mesh.name,
            None
            if mesh.throw is None
            else (
                np.ravel(mesh.throw)[numbers] * units[mesh.stated] / geometry.sample_interval
            ).astype(np.float32),
        )
        for mesh, vertices, (numbers, cells) in zip(meshes, parts, used)
    ]


def _voxels_of(
    meshes: list[Mesh], used: list[np.ndarray], path: Path, geometry: Geometry, notes: list[str]
) -> tuple[np.ndarray, dict[Stated, float]]:
    """Of the used vertices of all; and for each way that they state z, its unit in the survey's."""
    world = np.concatenate([mesh.points[numbers] for mesh, numbers in zip(meshes, used)])
    kinds = [*dict.fromkeys(mesh.stated for mesh in meshes)]
    which = np.repeat([kinds.index(mesh.stated) for mesh in meshes], [*map(len, used)])
    voxels, units = np.empty_like(world), {}
    for number, stated in enumerate(kinds):
        table = Table.of(path, world[which == number], ["x", "y", "z"], stated)
        points = located(table, geometry, "vertex", notes)
        voxels[which == number], units[stated] = points.voxels, points.z_unit
    check_meets(voxels, table, geometry, "vertex")
    return voxels, units
