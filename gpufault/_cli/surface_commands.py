"""gpufault surfaces and gpufault view."""

import argparse
import math
import sys
from collections.abc import Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import TypeVar

import numpy as np

from .._api.detection import detect
from .._api.surfaces import write_surfaces
from .._core.boxes import Box, InMemory, Readable, origin_of, shape_of
from .._core.errors import FileError
from .._core.plan import chain
from .._formats.options import StoredVolume
from .._formats.paths import as_path, atomic_output, check_outputs
from .._formats.surfaces import SurfaceOutput, write_mesh
from .._formats.volumes import open_beside
from .._runs.memory import check_budget
from .._runs.progress import part_of
from .._surfaces.extraction import Extraction, Surface
from .._surfaces.geological import VolumeMeshing
from .._surfaces.sampling import CloudWork
from . import flags, page, shared_flags
from .jobs import make_job
from .terminal import progress_bar, say

_Result = TypeVar("_Result")


class SurfaceFiles:
    """The surfaces and their table."""

    def __init__(self, arguments: argparse.Namespace, path: Path, source: StoredVolume) -> None:
        name, table = getattr(arguments, "name", "fault"), arguments.table
        main = SurfaceOutput(path, source.geometry, getattr(arguments, "format", None), name)
        self._arguments, self._outputs = arguments, [main]
        if table or main.format != "csv":
            table = table or path.with_name(f"{path.stem}_table.csv")
            self._outputs.append(SurfaceOutput(table, source.geometry, "csv", name))
        self.paths = [path for output in self._outputs for path in output.paths]

    def write(self, surfaces: Sequence[Surface]) -> None:
        written = [path for output in self._outputs for path in output.write(surfaces)]
        if not surfaces:
            print("no fault surface was found; the results are empty", file=sys.stderr)
        names = ", ".join(
            map(str, written if len(written) <= 3 else [written[0], "...", *written[-2:]])
        )
        say(self._arguments, f"wrote {len(surfaces)} surfaces to {names}")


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


def add_surface_names(group: argparse._ActionsContainer) -> None:
    group.add_argument(
        "--table", type=as_path, metavar="CSV", help="default: NAME_table.csv beside the surfaces"
    )
    flags.add_flags(group, "", write_surfaces)


def make_from_crests(
    arguments: argparse.Namespace, work: CloudWork[_Result], crests: Readable
) -> _Result:
    held = 4 * math.prod(crests.shape) * isinstance(crests, InMemory)
    budget = make_job(arguments, {}).budget() - held

    def check(needed: int) -> None:
        check_budget("meshing so many fault voxels", needed, budget, arguments.memory)

    with progress_bar(arguments) as progress:
        report = partial(part_of(progress, 0, 1), "meshing")
        return work.on_crests(crests, arguments.backend, report, check)


def add_surfaces(parser: argparse.ArgumentParser) -> None:
    flags.add_flags(parser, "extraction", Extraction)
    shared_flags.add_velocity(parser)
    shared_flags.add_input(parser, "faults, or any fault attribute")
    parser.add_argument(
        "output",
        type=as_path,
        help=".txt (Charisma), .sticks (OpendTect), .ts, .ply, .obj, .vtu or .csv",
    )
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


def run_surfaces(arguments: argparse.Namespace) -> None:
    """Turn a fault volume into separate surfaces."""
    source = shared_flags.open_input(arguments)
    options = flags.given(arguments, Extraction) | {"seed": arguments.seed}
    work = Extraction(voxel_axes=shared_flags.voxel_axes(arguments, source.geometry), **options)
    meshing = VolumeMeshing(seed=arguments.seed, **flags.given(arguments, VolumeMeshing))
    files, mesh_path = SurfaceFiles(arguments, arguments.output, source), arguments.geological_mesh
    check_outputs(
        [*files.paths, *filter(None, [arguments.number_volume, mesh_path])], [source.path]
    )
    if mesh_path and mesh_path.suffix.lower() != ".vtu":
        raise FileError(f"a geological mesh is written as .vtu, not as {mesh_path}")
    job = make_job(arguments, options)
    numbers = arguments.number_volume and job.output_like(source, arguments.number_volume)
    with job.run(work.plan(source.shape), source, ["crests"]) as (crests,):
        surfaces = make_from_crests(arguments, work, crests)
        mesh = make_from_crests(arguments, meshing, crests) if mesh_path else None
    files.write(surfaces)
    if numbers:
        numbers.write(FaultNumbers(surfaces, source.shape))
    if mesh:
        with atomic_output(mesh_path) as path:
            kind = "triangle" if source.geometry.is_section else "tetra"
            write_mesh(path, "vtu", source.geometry.to_world(mesh.vertices), kind, mesh.cells, {})


def add_view(parser: argparse.ArgumentParser) -> None:
    shared_flags.add_input(parser, "amplitudes")
    parser.add_argument("output", type=as_path, help="the page: .html")
    parser.add_argument(
        "--faults", type=as_path, metavar="FILE", help="a fault volume; default: detect them"
    )
    parser.add_argument("--title", help="default: the input's name")
    parser.add_argument("--name", default="fault", help="faults are called this and a number")
    shared_flags.add_slice_choice(parser)
    shared_flags.add_velocity(parser)
    flags.add_flags(parser, "extraction", Extraction)
    shared_flags.add_machine(parser)


def run_view(arguments: argparse.Namespace) -> None:
    """Make a page that shows the fault surfaces in 3D among seismic slices."""
    source = shared_flags.open_input(arguments)
    faults = open_beside(source, arguments.faults, "faults") if arguments.faults else source
    if arguments.output.suffix.lower() not in (".html", ".htm"):
        raise FileError(f"the page must be named .html, not {arguments.output}")
    check_outputs([arguments.output], [source.path, faults.path])
    slices = shared_flags.chosen_slices(arguments, source.geometry)
    options = flags.given(arguments, Extraction) | {"seed": arguments.seed}
    work = Extraction(voxel_axes=shared_flags.voxel_axes(arguments, source.geometry), **options)
    stages = work.plan(source.shape)
    if not arguments.faults:
        stages = chain(detect(seed=arguments.seed)(source.shape), stages)
    with ExitStack() as stack:
        with progress_bar(arguments) as progress:
            job = make_job(arguments, options, progress)
            (crests,) = stack.enter_context(job.run(stages, faults, ["crests"]))
        surfaces = make_from_crests(arguments, work, crests)
    title = source.path.name if arguments.title is None else arguments.title
    page.write_page(
        arguments.output, source.geometry, source, surfaces, slices, title, arguments.name
    )
    say(arguments, f"wrote {arguments.output} with {len(surfaces)} surfaces")
