"""gpufault detect."""

import argparse
from pathlib import Path
from typing import Any

from .._api.classifier import FaultClassifier
from .._api.detection import detect
from .._api.refiner import FaultRefiner
from .._api.surfaces import write_surfaces
from .._core.errors import InputError, warn_of
from .._core.plan import Plan, chain, stages_for
from .._detection.orientation import fault_orientation
from .._formats.geometry import CROOKED
from .._formats.horizons import read_horizon_file
from .._formats.paths import as_path
from .._formats.refiner_file import is_refiner_file
from .._runs.checkpoint import fingerprint
from .._surfaces.crests import CRESTS
from .._surfaces.extraction import Extraction
from . import flags, shared_flags
from .jobs import budget_beside, run_to_files
from .summary import add_json
from .surface_steps import (
    SurfaceFiles,
    ThrowStep,
    add_surface_names,
    add_throw,
    asks_for_throw,
    extraction_of,
    find_surfaces,
)


def add_detect(parser: argparse.ArgumentParser) -> None:
    flags.add_flags(parser, "detection", detect)
    parser.add_argument(
        "--model",
        type=as_path,
        metavar="FILE",
        help="a refiner or a classifier, from gpufault train",
    )
    for name, side in (("top", "above"), ("base", "below")):
        parser.add_argument(
            f"--{name}", type=as_path, metavar="FILE", help=f"a horizon; nothing is drawn {side} it"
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
    flags.add_flags(parser, "surfaces", Extraction, skip=flags.keywords_of(detect))
    add_throw(parser)
    shared_flags.add_machine(parser)
    add_json(parser)


def run_detect(arguments: argparse.Namespace) -> None:
    """Find the faults in a seismic volume or section."""
    filters = flags.given(arguments, Extraction).keys() - flags.keywords_of(detect)
    describes = arguments.table or filters or flags.given(arguments, write_surfaces)
    if (describes or asks_for_throw(arguments)) and not arguments.surfaces:
        raise InputError(
            "--table, --format, --name, --threshold, the other filters and the throw's flags "
            "describe surfaces; give --surfaces too"
        )
    options = flags.given(arguments, detect) | {"seed": arguments.seed}
    model = _load_model(arguments.model) if arguments.model else None
    detect(model=model, **options)  # a wrong option is refused before the file is scanned
    source = shared_flags.open_input(arguments, reads_all=True)
    work = extraction_of(arguments, source.geometry)
    axes = work.voxel_axes
    has_angles = arguments.dip_volume or arguments.azimuth_volume or "azimuth_degrees" in options
    warn_of(CROOKED * bool(has_angles and axes is not None and source.geometry.is_crooked))
    bounds = {name: path for name in ("top", "base") if (path := getattr(arguments, name))}
    horizons: dict[str, Any] = {
        name: read_horizon_file(path, source.widest()) for name, path in bounds.items()
    }
    plan = detect(model=model, voxel_axes=axes, **options, **horizons)
    detection = stages_for(plan, source.widest())
    stages = list(detection)

    def follow_with(plan: Plan) -> None:
        stages.extend(chain(detection, plan(source.full_shape))[len(detection) :])

    paths = {
        "faults": arguments.output,
        "dip": arguments.dip_volume,
        "azimuth": arguments.azimuth_volume,
    }
    if arguments.dip_volume or arguments.azimuth_volume:
        follow_with(fault_orientation(voxel_axes=axes))
    files = arguments.surfaces and SurfaceFiles(arguments, arguments.surfaces, source.geometry)
    throw = ThrowStep(arguments, source, source.geometry)
    if files:
        follow_with(work.plan)

    options |= {name: getattr(arguments, name) for name in filters & {"threshold", "low_is_fault"}}
    if model:
        options["model"] = fingerprint(arguments.model)[:16]
    options |= {name: fingerprint(path)[:16] for name, path in bounds.items()}
    if arguments.velocity:
        options["velocity"] = arguments.velocity
    with run_to_files(
        arguments, source, stages, {name: path for name, path in paths.items() if path}, options,
        overlay=True, also=files.paths if files else (), needs=[CRESTS] if files else (),
        afterwards=throw.least_bytes if files else 0,
    ) as results:  # fmt: skip
        if files:
            budget = budget_beside(arguments, results)
            files.write(
                throw(find_surfaces(arguments, work, source.geometry, results, budget), budget)
            )


def _load_model(path: Path) -> FaultClassifier | FaultRefiner:
    return FaultRefiner.load(path) if is_refiner_file(path) else FaultClassifier.load(path)
