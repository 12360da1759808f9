"""One fault, and its size and attitude."""

from dataclasses import dataclass, field, replace

import numpy as np

from .._detection.orientation import angles_of
from .meshing import triangle_normals


@dataclass(frozen=True, eq=False)
class Surface:
    """One fault: an oriented triangle mesh with one border, or a polyline on a section.

    Attributes
    ----------
    vertices : (n, 3) in voxels, as (inline, crossline, sample) indices; (n, 2) on a section.
    triangles : (m, 3) rows of `vertices`; none on a section.
    area : in voxels, or in the unit of `voxel_axes` squared. On a section it is the length.
    dip_degrees, azimuth_degrees : of its mean plane; see `gpufault.fault_orientation`.
    confidence : 0.5 at the threshold, rising to 1. For `detect`'s output, its mean on the fault.
    voxels : the indices of the voxels it was fitted to.
    throw : (n,) the vertical offset of the layers at each vertex, in samples: positive where the
        hanging wall is down, and NaN where it cannot be told. None until `measure_throw` adds it.
    """

    vertices: np.ndarray = field(repr=False)
    triangles: np.ndarray = field(repr=False)
    area: float
    dip_degrees: float
    azimuth_degrees: float
    confidence: float
    voxels: np.ndarray = field(repr=False)
    throw: np.ndarray | None = field(default=None, repr=False)
    _grid: object = field(default=None, repr=False, kw_only=True)
    """The geometry that the indices count on, if it is known."""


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
