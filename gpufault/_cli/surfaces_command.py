"""gpufault surfaces."""

import argparse
from collections.abc import Sequence

import numpy as np

from .._core.boxes import Box, origin_of, shape_of
from .._core.errors import FileError, InputError
from .._formats.faults.meshes import write_mesh
from .._formats.paths import as_path, atomic_output, check_outputs
from .._formats.volumes import open_beside
from .._surfaces.crests import CRESTS
from .._surfaces.extraction import Extraction
from .._surfaces.geological import VolumeMeshing
from .._surfaces.surface import Surface
from . import flags, shared_flags
from .jobs import budget_beside, make_job
from .summary import add_json
from .surface_steps import (
    SurfaceFiles,
    ThrowStep,
    add_surface_names,
    add_throw,
    asks_for_throw,
    extraction_of,
    find_surfaces,
    meshing,
)
from .terminal import say_written


class FaultNumbers:
    """A volume with each surface's number on its voxels. At a crossing the larger fault wins."""

    def __init__(self, surfaces: Sequence[Surface], shape: tuple[int, ...]) -> None:
        self.shape = shape
        voxels = [np.pad(s.voxels, ((0, 0), (3 - s.voxels.shape[1], 0))) for s in surfaces]
        places = np.ravel_multi_index(np.concatenate([np.empty((0, 3), int), *voxels]).T, shape)
        self._places, first = np.unique(places, return_index=True)
        self._numbers = np.repeat(np.arange(1, len(voxels) + 1), [len(v) for v in voxels])[first]

    def read(self, box: Box) -> np.ndarray:
        values = np.zeros(shape_of(box), np.float32)
        inline = self.shape[1] * self.shape[2]
        near = slice(*np.searchsorted(self._places, [box[0].start * inline, box[0].stop * inline]))
        local = np.transpose(np.unravel_index(self._places[near], self.shape)) - origin_of(box)
        is_inside = ((local >= 0) & (local < values.shape)).all(1)
        values[*local[is_inside].T] = self._numbers[near][is_inside]
        return values


def add_surfaces(parser: argparse.ArgumentParser) -> None:
    flags.add_flags(parser, "extraction", Extraction)
    shared_flags.add_velocity(parser)
    shared_flags.add_input(parser, "faults, or any fault attribute")
    parser.add_argument(
        "output",
        type=as_path,
        help=".txt (Charisma), .sticks (OpendTect), .ts, .ply, .obj, .vtu or .csv",
    )
    parser.add_argument(
        "--amplitude", type=as_path, metavar="FILE", help="the seismic, on which to measure throw"
    )
    add_throw(parser)
    group = parser.add_argument_group("writing")
    add_surface_names(group)
    group.add_argument(
        "--number-volume", type=as_path, metavar="FILE", help="a volume of fault numbers"
    )
    group.add_argument(
        "--geological-mesh", type=as_path, metavar="VTU", help="a mesh of the whole volume"
    )
    flags.add_flags(
        parser, "the geological mesh", VolumeMeshing, skip=flags.keywords_of(Extraction)
    )
    shared_flags.add_machine(parser)
    add_json(parser)


def run_surfaces(arguments: argparse.Namespace) -> None:
    """Turn a fault volume into separate surfaces."""
    if asks_for_throw(arguments) and not arguments.amplitude:
        raise InputError("throw is measured on the seismic; give --amplitude too")
    source = shared_flags.open_input(arguments, reads_all=True)
    amplitude = arguments.amplitude and open_beside(source, arguments.amplitude, "amplitude")
    throw = amplitude and ThrowStep(arguments, amplitude, source.geometry)
    options = flags.given(arguments, Extraction) | {"seed": arguments.seed}
    work = extraction_of(arguments, source.geometry)
    volume_meshing = VolumeMeshing(seed=arguments.seed, **flags.given(arguments, VolumeMeshing))
    files, mesh_path = (
        SurfaceFiles(arguments, arguments.output, source.geometry),
        arguments.geological_mesh,
    )
    check_outputs(
        [*files.paths, *filter(None, [arguments.number_volume, mesh_path])],
        [source.path, (amplitude or source).path],
    )
    if mesh_path and mesh_path.suffix.lower() != ".vtu":
        raise FileError(f"a geological mesh is written as .vtu, not as {mesh_path}")
    job = make_job(arguments, options, afterwards=throw.least_bytes if throw else 0)
    numbers = arguments.number_volume and job.output_like(source, arguments.number_volume)
    with job.run(work.plan(source.full_shape), source, {}, needs=[CRESTS]) as crests:
        budget = budget_beside(arguments, crests)
        surfaces = find_surfaces(arguments, work, source.geometry, crests, budget)
        surfaces = throw(surfaces, budget) if throw else surfaces
        if mesh_path:
            with meshing(arguments, crests, budget) as (learner, report):
                mesh = volume_meshing.finish(learner, crests.cloud, report)
    files.write(surfaces)
    if numbers:
        numbers.write(FaultNumbers(surfaces, source.shape))
        say_written(arguments, numbers.path)
    if mesh_path:
        with atomic_output(mesh_path) as path:
            kind = "triangle" if source.geometry.is_section else "tetra"
            write_mesh(path, "vtu", source.geometry.to_world(mesh.vertices), kind, mesh.cells, {})
        say_written(arguments, mesh_path)
