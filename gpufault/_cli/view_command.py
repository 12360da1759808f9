"""gpufault view."""

import argparse
from contextlib import ExitStack

from .._api.detection import detect
from .._core.boxes import Readable
from .._core.errors import FileError
from .._core.plan import chain, stages_for
from .._formats.faults.surface_files import files_of
from .._formats.horizons import read_horizon_file
from .._formats.paths import as_path, check_outputs
from .._formats.volumes import open_beside
from .._page import LEAST_BYTES, Page
from .._runs.memory import check_budget
from .._surfaces.crests import CRESTS
from .._surfaces.extraction import Extraction
from .._surfaces.numbering import FaultNumbers
from . import flags, shared_flags
from .jobs import budget_beside, make_job
from .surface_steps import ThrowStep, add_throw, extraction_of, find_surfaces, stored_surfaces
from .terminal import progress_bar, say


def add_view(parser: argparse.ArgumentParser) -> None:
    shared_flags.add_input(parser, "amplitudes")
    parser.add_argument("output", type=as_path, help="the page: .html")
    parser.add_argument(
        "--faults", type=as_path, metavar="FILE", help="a fault volume; default: detect them"
    )
    parser.add_argument(
        "--surfaces", type=as_path, metavar="FILE", help="sticks or meshes; default: extract them"
    )
    parser.add_argument(
        "--horizon", type=as_path, metavar="FILE", help="to show with the faults' polygons"
    )
    parser.add_argument("--title", help="default: the input's name")
    parser.add_argument("--name", default="fault", help="faults are called this and a number")
    shared_flags.add_slice_choice(parser)
    shared_flags.add_velocity(parser)
    flags.add_flags(parser, "extraction", Extraction)
    add_throw(parser)
    shared_flags.add_machine(parser)


def run_view(arguments: argparse.Namespace) -> None:
    """Make a page on which to check the faults against the seismic, and save the good ones."""
    source = shared_flags.open_input(arguments)
    faults = open_beside(source, arguments.faults, "faults") if arguments.faults else source
    if arguments.output.suffix.lower() not in (".html", ".htm"):
        raise FileError(f"the page must be named .html, not {arguments.output}")
    given = files_of(arguments.surfaces) if arguments.surfaces else []
    inputs = [source.path, faults.path, *given, *filter(None, [arguments.horizon])]
    check_outputs([arguments.output], inputs)
    horizon = arguments.horizon and read_horizon_file(arguments.horizon, source)
    slices = shared_flags.chosen_slices(arguments, source.geometry)
    options = flags.given(arguments, Extraction) | {"seed": arguments.seed}
    work = extraction_of(arguments, source.geometry)
    throw = ThrowStep(arguments, source, source.geometry)
    least = max(throw.least_bytes, LEAST_BYTES)
    shown: Readable = faults
    with ExitStack() as stack:
        if arguments.surfaces:
            budget = make_job(arguments, options).budget()
            check_budget("the page", least, budget, arguments.memory)
            surfaces = stored_surfaces(arguments, work, arguments.surfaces, source)
            shown = faults if arguments.faults else FaultNumbers(surfaces, source.shape, most=1)
        else:
            stages, wanted = work.plan(source.full_shape), list[str]([CRESTS])
            if not arguments.faults:
                stages = chain(stages_for(detect(seed=arguments.seed), source.widest()), stages)
                wanted.append("faults")
            with progress_bar(arguments) as progress:
                job = make_job(arguments, options, progress, least)
                results = stack.enter_context(job.run(stages, faults, {}, needs=wanted))
            budget, shown = budget_beside(arguments, results), results.volumes.get("faults", faults)
            surfaces = find_surfaces(arguments, work, source.geometry, results, budget)
        title = source.path.name if arguments.title is None else arguments.title
        page = Page(source.geometry, title, arguments.name, slices, work, horizon)
        kept = page.write(arguments.output, source, shown, throw(surfaces, budget), budget)
    say(arguments, f"wrote {arguments.output} with {kept}")
