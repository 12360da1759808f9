"""What the commands share: flags for files and machines, a progress bar, and running a plan."""

import argparse
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from .._api.surveys import read
from .._backends import NAMES
from .._core.boxes import Readable
from .._core.errors import InputError
from .._core.plan import Stage
from .._formats.geometry import Geometry
from .._formats.options import ReadOptions, StoredVolume
from .._formats.paths import as_path, check_outputs
from .._formats.volumes import Output, open_volume
from .._runs.job import Job
from .._runs.progress import Progress
from . import flags


def add_input(parser: argparse.ArgumentParser, what: str) -> None:
    parser.add_argument("input", type=as_path, help=f"{what}: .sgy, .npy, .npz, .zarr or .dat")
    flags.add_flags(parser, "reading the input", read)


def add_machine(parser: argparse.ArgumentParser, *, tiles: bool = True) -> None:
    group = parser.add_argument_group("running")
    group.add_argument(
        "--backend", choices=NAMES, default="auto", help="default: the first that works"
    )
    group.add_argument(
        "--threads", type=int, metavar="N", help="for the cpu backend; default: all cores"
    )
    group.add_argument(
        "--seed", type=int, default=0, metavar="N", help="for random choices; default: 0"
    )
    group.add_argument(
        "--memory",
        type=flags.size,
        metavar="SIZE",
        help="such as 2GB; default: 60%% of what is free",
    )
    group.add_argument("--quiet", action="store_true", help="no progress bar")
    group.add_argument(
        "--verbose", action="store_true", help="say which backend and header bytes are used"
    )
    if tiles:
        group.add_argument(
            "--scratch",
            type=as_path,
            metavar="FOLDER",
            help="for a tiled run; default: beside the output",
        )
        group.add_argument(
            "--resume", action="store_true", help="continue a tiled run that was stopped"
        )
        group.add_argument(
            "--scheduler", metavar="ADDRESS", help="of a Dask cluster that shares these files"
        )


def add_volume_output(parser: argparse.ArgumentParser, what: str) -> None:
    parser.add_argument("output", type=as_path, help=f"{what}: .sgy, .npy, .zarr or .dat")
    group = parser.add_argument_group("writing")
    group.add_argument("--bits", type=int, choices=(8, 32), default=32, help="of each SEG-Y sample")
    group.add_argument(
        "--preview", type=as_path, metavar="PNG", help="draw three slices of the result"
    )
    add_slice_choice(group)


def add_slice_choice(group: Any) -> None:
    group.add_argument(
        "--slices", type=flags.listed(float), metavar="INLINE,CROSSLINE,SAMPLE",
        help="which slices to draw, in line numbers and ms or m; default: the middle",
    )  # fmt: skip


def add_velocity(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--velocity", type=float, metavar="M/S",
        help="gives true angles and areas in a time survey; without it or --depth, they "
        "are the grid's",
    )  # fmt: skip


def open_input(arguments: argparse.Namespace) -> StoredVolume:
    return open_volume(arguments.input, ReadOptions(**flags.given(arguments, read)))


def voxel_axes(arguments: argparse.Namespace, geometry: Geometry) -> np.ndarray | None:
    has_coordinates = geometry.transform is not None or geometry.line_xy is not None
    if arguments.velocity is None and not (geometry.unit == "m" and has_coordinates):
        return None
    return geometry.voxel_axes(velocity=arguments.velocity)


def chosen_slices(arguments: argparse.Namespace, geometry: Geometry) -> list[int]:
    """Indices in the survey."""
    axes = {
        "inline": geometry.inlines,
        "crossline": geometry.crosslines,
        "sample": geometry.samples,
    }
    if arguments.slices is None:
        return [len(axis) // 2 for axis in axes.values()]
    if len(arguments.slices) != 3:
        raise InputError("--slices takes three numbers: an inline, a crossline and a time or depth")
    for (name, axis), wanted in zip(axes.items(), arguments.slices):
        if not axis[0] <= wanted <= axis[-1]:
            raise InputError(f"--slices: {name} {wanted:g} is outside {axis[0]:g} to {axis[-1]:g}")
    return [
        int(abs(axis - wanted).argmin()) for axis, wanted in zip(axes.values(), arguments.slices)
    ]


def say(arguments: argparse.Namespace, message: str) -> None:
    if not arguments.quiet:
        print(message, file=sys.stderr)


@contextmanager
def progress_bar(arguments: argparse.Namespace) -> Iterator[Progress]:
    """The bar appears with the first report, so that a refusal stands alone."""
    from tqdm import tqdm

    bars: list[Any] = []

    def report(stage: str, share: float) -> None:
        if not bars:
            layout = "{desc:<22}{percentage:3.0f}% |{bar:30}| {elapsed}<{remaining}"
            interval = 0.1 if sys.stderr.isatty() else 10
            bars.append(
                tqdm(
                    desc=stage,
                    total=1000,
                    bar_format=layout,
                    mininterval=interval,
                    disable=arguments.quiet,
                )
            )
        bars[0].set_description_str(stage, refresh=False)
        bars[0].update(int(1000 * share) - bars[0].n)

    try:
        yield report
    finally:
        for bar in bars:
            bar.close()


def make_job(
    arguments: argparse.Namespace, settings: dict[str, Any], progress: Progress | None
) -> Job:
    output = arguments.output
    return Job(
        scratch=(arguments.scratch or output.parent) / f"{output.name}.gpufault-run",
        backend=arguments.backend,
        memory=arguments.memory,
        resume=arguments.resume,
        scheduler=arguments.scheduler,
        settings={"the command": arguments.command, **settings, **flags.given(arguments, read)},
        progress=progress,
    )


def volume_output(
    arguments: argparse.Namespace, path: Path, source: StoredVolume, settings: dict[str, Any]
) -> Output:
    history = " ".join([arguments.command, *(f"{k}={v}" for k, v in sorted(settings.items()))])
    return Output(path, source.geometry, source, getattr(arguments, "bits", 32), history)


@contextmanager
def run_to_files(
    arguments: argparse.Namespace,
    source: StoredVolume,
    stages: Sequence[Stage],
    paths: dict[str, Path],
    settings: dict[str, Any],
    *,
    overlay: bool,
    also: Sequence[Path] = (),
    needs: Sequence[str] = (),
) -> Iterator[dict[str, Readable]]:
    """Check everything, run the stages, and write the named volumes and the preview.

    The first volume is the result. `also` are files that the caller will write, from the volumes
    that it `needs` besides.
    """
    from . import preview

    inputs = [source.path, *filter(None, [getattr(arguments, "model", None)])]
    check_outputs([*paths.values(), *also, *filter(None, [arguments.preview])], inputs)
    outputs = {
        name: volume_output(arguments, path, source, settings) for name, path in paths.items()
    }
    for output in outputs.values():
        output.check_space()
    slices = chosen_slices(arguments, source.geometry)
    if arguments.preview:
        preview.check_format(arguments.preview)

    wanted = [*paths, *needs]
    size = 0 if arguments.scratch else sum(output.size for output in outputs.values())
    with ExitStack() as stack:
        with progress_bar(arguments) as progress:
            job = make_job(arguments, {**settings, "the outputs": wanted}, progress)
            volumes = dict(zip(wanted, stack.enter_context(job.run(stages, source, wanted, size))))
        for name, output in outputs.items():
            output.write(volumes[name])
            say(arguments, f"wrote {output.path}")
        if arguments.preview:
            preview.draw(
                arguments.preview, source.geometry, source, volumes[wanted[0]], slices, overlay
            )
            say(arguments, f"wrote {arguments.preview}")
        yield volumes
