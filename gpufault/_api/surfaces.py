"""Fault surfaces, and meshes of a whole volume."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .._core.boxes import InMemory, Readable
from .._core.checks import check_number, check_seed, check_whole
from .._core.errors import InputError
from .._core.plan import Plan
from .._detection.orientation import AngleFilter, checked_axes
from .._formats.geometry import Geometry
from .._formats.paths import PathLike, as_path, check_outputs
from .._formats.surfaces import SurfaceOutput
from .._runs.progress import Progress
from .._surfaces.extraction import Extraction, Surface
from .._surfaces.geological import GeologicalMesh, mesh_volume
from .._surfaces.learners import select_learner
from .._surfaces.sampling import Cloud, crest_plan, gather_cloud
from .execute import execute, on_host
from .surveys import Survey, source_of

_CREST_SHARE = 0.1  # of the time


@dataclass(frozen=True)
class CloudWork:
    """A plan that finds the fault voxels, and what is then made of them."""

    plan: Plan
    finish: Callable[[Any, Cloud, tuple[int, ...], Callable[[float], None]], Any]

    def on_crests(
        self, crests: Readable, backend: str, progress: Progress | None, budget: float = np.inf
    ) -> Any:
        def report(share: float) -> None:
            if progress is not None:
                progress("meshing", _CREST_SHARE + (1 - _CREST_SHARE) * share)

        return self.finish(
            select_learner(backend), gather_cloud(crests, budget), crests.shape, report
        )

    def on_array(self, faults: Any, backend: str, progress: Progress | None) -> Any:
        def early(stage: str, share: float) -> None:
            if progress is not None:
                progress(stage, _CREST_SHARE * share)

        crests = execute(self.plan, faults, backend, early)
        if crests is self.plan:  # a command asked for the plan alone
            return self
        return self.on_crests(InMemory(on_host(crests)), backend, progress)


def extract_surfaces(
    faults: Any,
    *,
    threshold: float = 0.5,
    low_is_fault: bool = False,
    spacing_voxels: float = 4.5,
    error: str = "distance",
    min_area: float | None = None,
    max_area: float | None = None,
    min_confidence: float = 0.0,
    dip_degrees: tuple[float, float] | None = None,
    azimuth_degrees: tuple[float, float] | None = None,
    voxel_axes: Any = None,
    seed: int = 0,
    backend: str = "auto",
    progress: Progress | None = None,
) -> list[Surface]:
    """A mesh for each fault in `detect`'s output or any fault attribute, largest first.

    A section gives polylines, and a volume with no fault an empty list (after Machado 2008).

    Parameters
    ----------
    threshold : the value from which a voxel is a fault.
    low_is_fault : for attributes such as semblance.
    spacing_voxels : between a mesh's vertices.
    error : the neural gas adds nodes where the "distance" to the samples, or the count of "hits",
        is largest.
    min_area : keep surfaces from this area up; by default, from 300 voxels (12 for a polyline).
    max_area : keep surfaces up to this area.
    min_confidence : keep surfaces from this confidence up.
    dip_degrees : keep surfaces that dip between these angles; by default, from 30 in the grid.
    azimuth_degrees : keep surfaces that go down towards a direction clockwise from the first of
        these to the second.
    voxel_axes : the frame of areas and angles; see `fault_orientation`.
    seed : the same seed gives the same meshes.
    """
    plan = crest_plan(threshold, bool(low_is_fault))
    extraction = Extraction(
        threshold=threshold,
        low_is_fault=bool(low_is_fault),
        spacing=spacing_voxels,
        error=error,
        min_area=min_area,
        max_area=max_area,
        min_confidence=min_confidence,
        angles=AngleFilter(dip_degrees, azimuth_degrees),
        voxel_axes=checked_axes(voxel_axes),
        seed=seed,
    )

    def finish(learner: Any, cloud: Cloud, shape: tuple[int, ...], report: Any) -> list[Surface]:
        return extraction.surfaces(learner, cloud, shape[0] == 1, report)

    return CloudWork(plan, finish).on_array(faults, backend, progress)


def geological_mesh(
    faults: Any,
    *,
    nodes: int = 5000,
    fault_share: float = 0.6,
    threshold: float = 0.5,
    low_is_fault: bool = False,
    seed: int = 0,
    backend: str = "auto",
    progress: Progress | None = None,
) -> GeologicalMesh:
    """A Delaunay mesh of the whole volume, with nodes denser along faults (Machado 2008, 4.8).

    Parameters
    ----------
    nodes : about how many, besides the corners.
    fault_share : of the samples that the nodes learn from, the share drawn on faults.
    """
    check_whole("nodes", nodes, 8, 10**6)
    check_number("fault_share", fault_share, 0, 0.99)
    check_seed(seed)

    def finish(learner: Any, cloud: Cloud, shape: tuple[int, ...], report: Any) -> GeologicalMesh:
        if min(shape[1:]) < 2:
            raise InputError("a geological mesh needs at least two traces and two samples")
        return mesh_volume(learner, cloud, shape, nodes, fault_share, seed, report)

    plan = crest_plan(threshold, bool(low_is_fault))
    return CloudWork(plan, finish).on_array(faults, backend, progress)


def write_surfaces(
    path: PathLike,
    surfaces: Sequence[Surface],
    *,
    like: Survey | None = None,
    format: str | None = None,
    name: str = "fault",
) -> list[Path]:
    """Write surfaces in world coordinates and the survey's time or depth. Returns the files.

    Parameters
    ----------
    like : the survey they were found in. Without it, coordinates are indices.
    format : "charisma" (.txt) or "opendtect" (.sticks) fault sticks, "tsurf" (.ts; a numbered file
        for each surface), "ply", "obj", "vtu", or a "csv" table. By default, from the extension.
    name : faults are called this and a number. Only its letters, digits and hyphens are kept.
    """
    if not isinstance(surfaces, Sequence) or not all(isinstance(s, Surface) for s in surfaces):
        raise InputError("surfaces must be a list from gpufault.extract_surfaces")
    source = source_of(like)
    axes = surfaces[0].vertices.shape[1] if surfaces else 3
    geometry = source.geometry if source else Geometry.of_shape((2,) * axes)
    if surfaces and axes != len(geometry.shape):
        raise InputError(f"the surfaces have {axes} axes, and the survey has {len(geometry.shape)}")
    output = SurfaceOutput(as_path(path), geometry, format, name)
    check_outputs([output.path], [source.path] if source else [])
    return output.write(surfaces)
