"""gpufault detect."""

import argparse
from pathlib import Path

from .._api.classifier import FaultClassifier
from .._api.detection import detect
from .._api.refiner import FaultRefiner
from .._api.surfaces import write_surfaces
from .._core.errors import InputError
from .._core.plan import Plan, chain
from .._detection.orientation import fault_orientation
from .._formats.paths import as_path
from .._formats.refiner_file import is_refiner_file
from .._scratch.workspace import fingerprint
from .._surfaces.crests import CRESTS
from .._surfaces.extraction import Extraction
from . import flags, shared_flags
from .jobs import budget_beside, run_to_files
from .surface_steps import (
    SurfaceFiles,
    ThrowStep,
    add_surface_names,
    add_throw,
    asks_for_throw,
    make_from_crests,
)


def add_detect(parser: argparse.ArgumentParser) -> None:
    flags.add_flags(parser, "detection", detect)
    parser.add_argument(
        "--model",
        type=as_path,
        metavar="FILE",
        help="a refiner or a classifier, from gpufault train",
    )
    shared_flags.add_velocity(parser)
    shared_flags.add_input(parser, "amplitudes")
    shared_flags.add_volume_output(parser, "thin faults, 0.5 and up")
    group = parser.add_argument_group("more results")
    group.add_argument("--dip-volume", type=as_path, metavar="FILE", help="the faults' dips")
    group.add_argument(
        "--azimuth-volume", type=as_path, metavar="FILE", help="the faults' azimuths"
    )
    group.add_argument(
        "--surfaces", type=as_path, metavar="FILE", help="with their throw; see gpufault surfaces"
    )
    add_surface_names(group)
    add_throw(parser)
    shared_flags.add_machine(parser)


def run_detect(arguments: argparse.Namespace) -> None:
    """Find the faults in a seismic volume or section."""
    describes = arguments.table or flags.given(arguments, write_surfaces)
    if (describes or asks_for_throw(arguments)) and not arguments.surfaces:
        raise InputError(
            "--table, --format, --name, --origin and the throw's flags "
            "describe surfaces; give --surfaces too"
        )
    options = flags.given(arguments, detect) | {"seed": arguments.seed}
    model = _load_model(arguments.model) if arguments.model else None
    detect(model=model, **options)  # a wrong option is refused before the file is scanned
    source = shared_flags.open_input(arguments, reads_all=True)
    axes = shared_flags.voxel_axes(arguments, source.geometry)
    detection = detect(model=model, voxel_axes=axes, **options)(source.shape)
    stages = list(detection)

    def follow_with(plan: Plan) -> None:
        stages.extend(chain(detection, plan(source.shape))[len(detection) :])

    paths = {
        "faults": arguments.output,
        "dip": arguments.dip_volume,
        "azimuth": arguments.azimuth_volume,
    }
    if arguments.dip_volume or arguments.azimuth_volume:
        follow_with(fault_orientation(voxel_axes=axes))
    files = arguments.surfaces and SurfaceFiles(arguments, arguments.surfaces, source)
    work = Extraction(voxel_axes=axes, seed=arguments.seed)
    throw = ThrowStep(arguments, source, source.geometry)
    if files:
        follow_with(work.plan)

    if model:
        options["model"] = fingerprint(arguments.model)[:16]
    if arguments.velocity:
        options["velocity"] = arguments.velocity
    with run_to_files(
        arguments, source, stages, {name: path for name, path in paths.items() if path}, options,
        overlay=True, also=files.paths if files else (), needs=[CRESTS] if files else (),
        afterwards=throw.least_bytes if files else 0,
    ) as results:  # fmt: skip
        if files:
            budget = budget_beside(arguments, results)
            files.write(throw(make_from_crests(arguments, work, results, budget), budget))


def _load_model(path: Path) -> FaultClassifier | FaultRefiner:
    return FaultRefiner.load(path) if is_refiner_file(path) else FaultClassifier.load(path)
