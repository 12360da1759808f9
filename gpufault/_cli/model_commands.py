"""The commands that put a file of faults to use: polygons and unfault."""

import argparse
from functools import partial

from .._api.horizons import fault_polygons
from .._api.unfaulting import unfaulting_stage
from .._core.errors import warn_of
from .._formats.faults.fault_map import draw_map
from .._formats.faults.polygon_files import check_polygon_output, write_polygon_file
from .._formats.faults.surface_files import files_of, read_surface_file
from .._formats.horizons import read_horizon_file
from .._formats.paths import as_path, check_outputs
from .._formats.pictures import check_format
from .._runs.progress import part_of
from . import shared_flags
from .jobs import make_job, run_to_files
from .terminal import progress_bar, say, say_written


def _add_surfaces(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--surfaces", type=as_path, required=True, metavar="FILE",
        help="the faults, as sticks or meshes: from gpufault surfaces, or your own",
    )  # fmt: skip


def add_polygons(parser: argparse.ArgumentParser) -> None:
    shared_flags.add_input(parser, "the survey, of which only the headers are read")
    parser.add_argument(
        "output", type=as_path, help=".geojson, or .pol or .xyz for rows of x, y, z"
    )
    _add_surfaces(parser)
    parser.add_argument(
        "--horizon", type=as_path, required=True, metavar="FILE", help="as points, or as a grid"
    )
    parser.add_argument("--map", type=as_path, metavar="PNG", help="draw them on the horizon")
    parser.add_argument("--quiet", action="store_true", help="say nothing but warnings")
    parser.add_argument(
        "--overwrite", action="store_true", help="let an empty result replace an earlier one"
    )


def run_polygons(arguments: argparse.Namespace) -> None:
    """Cut faults with a horizon, for their polygons and the throw along each."""
    source = shared_flags.open_input(arguments)
    arguments.voxels, geometry = 0, source.geometry  # none is read, so there is no speed to tell
    check_polygon_output(arguments.output, geometry)
    if arguments.map:
        check_format(arguments.map)
    inputs = [source.path, arguments.horizon, *files_of(arguments.surfaces)]
    check_outputs(filter(None, [arguments.output, arguments.map]), inputs)
    horizon = read_horizon_file(arguments.horizon, source)
    surfaces = read_surface_file(arguments.surfaces, source)
    polygons = fault_polygons(surfaces, horizon)
    warn_of(f"none of the {len(surfaces)} faults cuts the horizon" * (not polygons))
    write_polygon_file(arguments.output, polygons, geometry, arguments.overwrite)
    say(
        arguments,
        f"wrote {len(polygons)} polygons, for {len(surfaces)} faults, to {arguments.output}",
    )
    if arguments.map:
        draw_map(arguments.map, horizon, polygons, geometry)
        say_written(arguments, arguments.map)


def add_unfault(parser: argparse.ArgumentParser) -> None:
    shared_flags.add_input(parser, "amplitudes")
    shared_flags.add_volume_output(parser, "the unfaulted amplitudes")
    _add_surfaces(parser)
    shared_flags.add_machine(parser)


def run_unfault(arguments: argparse.Namespace) -> None:
    """Undo the throw of faults, to see whether the layers join across them."""
    source, files = shared_flags.open_input(arguments), files_of(arguments.surfaces)
    check_outputs([arguments.output], [source.path, *files])
    survey = source.widest()
    surfaces = read_surface_file(arguments.surfaces, survey)
    memory = arguments.memory, make_job(arguments, {}).budget()
    with progress_bar(arguments) as progress, arguments.clock.timing("solving"):
        report = partial(part_of(progress, 0, 1), "solving")
        how = arguments.backend, arguments.devices, memory, report
        stage, shifts = unfaulting_stage(survey, surfaces, *how)
    settings = {"surfaces": shifts}
    paths = {stage.outputs[0]: arguments.output}
    with run_to_files(arguments, source, [stage], paths, settings, overlay=False):
        pass
