"""One fault, and its size and attitude."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from .._core.errors import InputError, warn_of
from .._core.types import Shape
from .._detection.orientation import angles_of
from .meshing import triangle_normals, without_unused
from .spanning import NO_TRIANGLES, mesh_over, oriented

_FURTHEST = 2**18  # voxels; a larger number is no index, but a place on a map
_OVERSHOOT = 8  # voxels by which a mesh may reach beyond those that it was fitted to
_MOST_STEPS = 24  # along a triangle's side, in finding its voxels


@dataclass(frozen=True, eq=False)
class Surface:
    """One fault: an oriented triangle mesh with one border, or a polyline on a section.

    Attributes
    ----------
    vertices : (n, 3) in voxels, as (inline, crossline, sample) indices; (n, 2) on a section.
    triangles : (m, 3) rows of `vertices`; none on a section.
    area : in voxels, or in the unit of `voxel_axes` squared. On a section it is the length.
    dip_degrees, azimuth_degrees : of its mean plane; see `gpufault.fault_orientation`.
    confidence : from 0 to 1. At first it is the fault volume's mean on the surface, counted from
        0.5 at the threshold. `measure_throw` makes it the chance that the fault is real, which
        the throw tells far better. Until then it is NaN for a surface that was
        not found in a volume.
    voxels : the indices of the voxels it was fitted to, or that it passes through.
    throw : (n,) the vertical offset of the layers at each vertex, in samples: positive where the
        hanging wall is down, and NaN where it cannot be told. None until `measure_throw` adds it.
    name : what its file or a review calls it. A surface with none is written as fault_1, fault_2...
    """

    vertices: np.ndarray = field(repr=False)
    triangles: np.ndarray = field(repr=False)
    area: float
    dip_degrees: float
    azimuth_degrees: float
    confidence: float
    voxels: np.ndarray = field(repr=False)
    throw: np.ndarray | None = field(default=None, repr=False)
    name: str = ""
    _strength: float = field(default=math.nan, repr=False, kw_only=True)
    """Its first confidence."""
    _grid: object = field(default=None, repr=False, kw_only=True)
    """The geometry that the indices count on, if it is known."""

    @classmethod
    def from_mesh(cls, vertices: ArrayLike, triangles: ArrayLike, name: str = "") -> "Surface":
        """A fault from a program's own mesh. It may reach beyond the survey.

        Parameters
        ----------
        vertices : (n, 3) in voxels; or on a section (n, 2), in their order along the line.
        triangles : (m, 3) rows of `vertices`, counted from 0; on a section, none.
        """
        points, cells = _points_in("vertices", vertices), np.asarray(triangles)
        if points.shape[1] == 2 and not cells.size:
            cells = NO_TRIANGLES
        elif points.shape[1] == 2 or cells.shape[1:] != (3,) or cells.dtype.kind not in "iu":
            raise InputError(
                "triangles must be (m, 3) whole numbers for a mesh, and none for a line"
            )
        elif not cells.size or cells.min() < 0 or cells.max() >= len(points):
            raise InputError(f"triangles must name vertices from 0 to {len(points) - 1}")
        else:
            cells = oriented(points, cells.astype(np.intp))
        if not np.ptp(points, axis=0).any():
            raise InputError("a fault needs two different vertices at least")
        return from_mesh(points, cells, str(name))

    @classmethod
    def from_sticks(cls, sticks: Sequence[ArrayLike], name: str = "") -> "Surface":
        """A fault through an interpreter's sticks, in any order and direction.

        Parameters
        ----------
        sticks : each is (n, 3) in voxels, or (n, 2) on a section.
        """
        notes: list[str] = []
        mesh = mesh_over(checked_sticks(sticks), name or "the fault", notes)
        warn_of("; ".join(notes))
        return from_mesh(*mesh, str(name))


def checked_sticks(sticks: Sequence[ArrayLike]) -> list[np.ndarray]:
    lines = [_points_in("each stick", stick) for stick in sticks]
    if len({line.shape[1] for line in lines}) != 1:
        raise InputError("give one or more sticks, all of a volume or all of a section")
    if not np.ptp(np.concatenate(lines), axis=0).any():
        raise InputError("a fault needs two different points at least")
    return lines


def _points_in(name: str, values: ArrayLike) -> np.ndarray:
    with suppress(TypeError, ValueError):
        points = np.array(values, np.float64)
        if points.shape[1:] in ((2,), (3,)) and abs(points).max() < _FURTHEST:
            return points
    raise InputError(
        f"{name} must be (n, 3) finite indices of voxels, or (n, 2) on a section, and not map "
        "coordinates"
    )


def measured(surface: Surface, axes: np.ndarray) -> Surface:
    area, dip, azimuth = size_and_angles(surface.vertices, surface.triangles, axes)
    return replace(surface, area=area, dip_degrees=dip, azimuth_degrees=azimuth)


def size_and_angles(
    vertices: np.ndarray, triangles: np.ndarray, axes: np.ndarray
) -> tuple[float, float, float]:
    """Area, dip and azimuth."""
    if len(triangles):
        pieces = triangle_normals(vertices @ axes, triangles)
    else:  # a ribbon of unit width
        pieces = np.cross(np.diff(vertices, axis=0) @ axes[1:], axes[0] / np.linalg.norm(axes[0]))
    dip, azimuth = angles_of(pieces.sum(0))
    return float(np.linalg.norm(pieces, axis=1).sum()), float(dip), float(azimuth)


def from_mesh(
    vertices: np.ndarray, triangles: np.ndarray, name: str = "", throw: np.ndarray | None = None
) -> Surface:
    """For a fault that was not found in a volume."""
    cells = cells_of(vertices, triangles)
    longest = float(np.ptp(vertices[cells], axis=1).max(initial=1))
    steps = min(math.ceil(1.5 * longest), _MOST_STEPS)
    shares = np.indices((steps + 1,) * (cells.shape[1] - 1)).reshape(cells.shape[1] - 1, -1).T
    shares = np.column_stack([shares, steps - shares.sum(1)])[shares.sum(1) <= steps] / steps
    points = np.rint(shares @ vertices[cells]).astype(np.int64).reshape(-1, vertices.shape[1])
    low, lengths = points.min(0), np.ptp(points, axis=0) + 1
    places = np.sort(np.ravel_multi_index((points - low).T, lengths))
    places = places[np.diff(places, prepend=-1) > 0]
    voxels = (np.transpose(np.unravel_index(places, lengths)) + low).astype(np.int32)
    figures = size_and_angles(vertices, triangles, np.eye(3))
    return Surface(vertices, triangles, *figures, math.nan, voxels, throw, name)


def check_fits(
    surface: Surface, lengths: Shape, name: str, with_voxels: bool = False
) -> np.ndarray:
    """Which vertices lie in a volume. A fault that was not found in it may reach beyond it."""
    if (axes := surface.vertices.shape[1]) != len(lengths):
        raise InputError(f"the surfaces have {axes} axes, and {name} {len(lengths)}")
    middle = np.divide(lengths, 2)
    is_inside = (abs(surface.vertices - middle) < middle + _OVERSHOOT).all(1)
    is_for_it = (
        is_inside.any() if surface._grid is None else getattr(surface._grid, "shape", ()) == lengths
    )
    is_read = math.isnan(surface._strength) and is_for_it
    has_strays = with_voxels and not ((surface.voxels >= 0) & (surface.voxels < lengths)).all()
    if not is_read and (has_strays or not is_inside.all()):
        raise InputError(
            f"a surface lies outside {name}, of shape {lengths}; give the survey it was found in"
        )
    return is_inside


def cells_of(vertices: np.ndarray, triangles: np.ndarray) -> np.ndarray:
    """The triangles, or a polyline's segments."""
    return triangles if vertices.shape[1] == 3 else np.arange(len(vertices) - 1)[:, None] + [0, 1]


def part_of_surface(surface: Surface, is_kept: np.ndarray) -> tuple[Surface, np.ndarray] | None:
    """With only these of its cells, and the old numbers of its vertices. Its figures stay."""
    if not is_kept.any():
        return None
    cells = cells_of(surface.vertices, surface.triangles)[is_kept]
    numbers, cells = without_unused(np.arange(len(surface.vertices)), cells)
    part = replace(
        surface,
        vertices=surface.vertices[numbers],
        triangles=cells if len(surface.triangles) else surface.triangles,
        throw=None if surface.throw is None else surface.throw[numbers],
    )
    return part, numbers
