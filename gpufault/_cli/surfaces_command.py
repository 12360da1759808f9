"""gpufault surfaces."""

import argparse

from .._core.errors import FileError, InputError
from .._formats.faults.meshes import write_mesh
from .._formats.faults.review_file import Review
from .._formats.faults.surface_files import files_of
from .._formats.faults.surfaces import is_for_surfaces
from .._formats.options import StoredVolume
from .._formats.paths import as_path, atomic_output, check_outputs
from .._formats.volumes import open_beside
from .._runs.memory import check_budget
from .._surfaces.crests import CRESTS
from .._surfaces.extraction import Extraction
from .._surfaces.geological import VolumeMeshing
from .._surfaces.numbering import FaultNumbers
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
    reviewed,
    stored_surfaces,
)
from .terminal import say_written


def add_surfaces(parser: argparse.ArgumentParser) -> None:
    flags.add_flags(parser, "extraction", Extraction)
    shared_flags.add_velocity(parser)
    shared_flags.add_input(parser, "a file of sticks or surfaces; or faults or any fault attribute")
    parser.add_argument(
        "output",
        type=as_path,
        help=".txt (Charisma), .sticks (OpendTect), .ts, .ply, .obj, .vtu or .csv",
    )
    parser.add_argument(
        "--amplitude", type=as_path, metavar="FILE", help="the seismic, on which to measure throw"
    )
    parser.add_argument(
        "--like", type=as_path, metavar="FILE",
        help="the survey of a file of sticks or surfaces, if no throw is to be measured",
    )  # fmt: skip
    parser.add_argument(
        "--review", type=as_path, metavar="JSON",
        help="keep, name, merge and split the surfaces as on the page of gpufault view",
    )  # fmt: skip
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
    """Turn a fault volume into separate surfaces, or measure and convert a file of them."""
    if asks_for_throw(arguments) and not arguments.amplitude:
        raise InputError("throw is measured on the seismic; give --amplitude too")
    review = arguments.review and Review.read(arguments.review)
    is_stored = is_for_surfaces(arguments.input)
    source = _survey_of(arguments) if is_stored else _fault_volume(arguments)
    geometry, amplitude = source.geometry, arguments.amplitude
    if amplitude:
        amplitude = (
            source if amplitude == source.path else open_beside(source, amplitude, "amplitude")
        )
        geometry = source.geometry  # a volume with no axes has taken the seismic's
    throw = amplitude and ThrowStep(arguments, amplitude, geometry)
    work = extraction_of(arguments, geometry, bool(throw))
    files = SurfaceFiles(arguments, arguments.output, geometry)
    inputs = [*files_of(arguments.input), source.path, arguments.amplitude, arguments.review]
    others = [arguments.number_volume, arguments.geological_mesh]
    check_outputs([*files.paths, *filter(None, others)], filter(None, inputs))
    options = flags.given(arguments, Extraction) | {"seed": arguments.seed}
    job = make_job(arguments, options, afterwards=throw.least_bytes if throw else 0)
    numbers = arguments.number_volume and job.output_like(source, arguments.number_volume)
    volume_meshing = VolumeMeshing(seed=arguments.seed, **flags.given(arguments, VolumeMeshing))

    def finished(surfaces: list[Surface], budget: int) -> list[Surface]:
        surfaces = reviewed(arguments, work, review, surfaces, geometry)
        return throw(surfaces, budget) if throw else surfaces

    if is_stored:
        check_budget("the work", job.afterwards, job.budget(), job.memory)
        surfaces = finished(stored_surfaces(arguments, work, arguments.input, source), job.budget())
    else:
        with job.run(work.plan(source.full_shape), source, {}, needs=[CRESTS]) as crests:
            budget = budget_beside(arguments, crests)
            surfaces = finished(find_surfaces(arguments, work, geometry, crests, budget), budget)
            if arguments.geological_mesh:
                with meshing(arguments, crests, budget) as (loops, report):
                    mesh = volume_meshing.finish(loops, crests.cloud, report)
    files.write(surfaces)
    if numbers:
        numbers.write(FaultNumbers(surfaces, source.shape))
        say_written(arguments, numbers.path)
    if arguments.geological_mesh:
        with atomic_output(arguments.geological_mesh) as path:
            kind = "triangle" if geometry.is_section else "tetra"
            write_mesh(path, "vtu", geometry.to_world(mesh.vertices), kind, mesh.cells, {})
        say_written(arguments, arguments.geological_mesh)


def _fault_volume(arguments: argparse.Namespace) -> StoredVolume:
    if arguments.like:
        raise InputError("--like places a file of sticks or surfaces, and the input is a volume")
    if (path := arguments.geological_mesh) and path.suffix.lower() != ".vtu":
        raise FileError(f"a geological mesh is written as .vtu, not as {path}")
    return shared_flags.open_input(arguments, reads_all=True)


def _survey_of(arguments: argparse.Namespace) -> StoredVolume:
    if arguments.geological_mesh:
        raise InputError("a geological mesh is made from a fault volume, not from surfaces")
    if not (path := arguments.like or arguments.amplitude):
        raise InputError(
            f"{arguments.input} must be placed in a survey; give --amplitude, or --like if no "
            "throw is to be measured"
        )
    return shared_flags.open_input(arguments, path=path)
