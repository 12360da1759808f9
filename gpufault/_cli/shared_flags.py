"""The flags that several commands have, and what they mean."""

import argparse
import math
import re
from pathlib import Path

import numpy as np

from .._api.surveys import read
from .._backends import NAMES
from .._core.errors import InputError, warn_of
from .._formats.geometry import METRES, Geometry
from .._formats.options import ReadOptions, StoredVolume
from .._formats.paths import as_path
from .._formats.volumes import open_volume
from . import flags


def add_input(parser: argparse.ArgumentParser, what: str) -> None:
    parser.add_argument(
        "input", type=as_path, help=f"{what}: .sgy, .zgy, .zarr, .mdio, .nc, .npy, .npz or .dat"
    )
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
        help="such as 2GB; default: half of all, or less if that is not free",
    )
    group.add_argument("--quiet", action="store_true", help="no progress bar")
    group.add_argument(
        "--verbose",
        action="store_true",
        help="say which backend and header bytes are used, and where the time went",
    )
    group.add_argument(
        "--overwrite",
        action="store_true",
        help="replace a survey that gpufault did not write, which is otherwise renamed and kept",
    )
    if tiles:
        group.add_argument(
            "--devices", type=_devices, metavar="all|N,N,...", help="GPUs to share the work among"
        )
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
    parser.add_argument("output", type=as_path, help=f"{what}: .sgy, .zgy, .zarr, .npy or .dat")
    group = parser.add_argument_group("writing")
    group.add_argument("--bits", type=int, choices=(8, 32), default=32, help="of each SEG-Y sample")
    group.add_argument(
        "--preview", type=as_path, metavar="PNG", help="draw three slices of the result"
    )
    add_slice_choice(group)


def add_slice_choice(group: argparse._ActionsContainer) -> None:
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


def open_input(
    arguments: argparse.Namespace, *, reads_all: bool = False, path: Path | None = None
) -> StoredVolume:
    """A command that `reads_all` of it checks the headers as it goes."""
    options = ReadOptions(**flags.given(arguments, read))
    with arguments.clock.timing("opening"):
        source = open_volume(path or arguments.input, options, reads_all and arguments.may_guess)
    arguments.voxels = math.prod(source.shape)
    return source


def _devices(text: str) -> str | list[int]:
    if text != "all" and not re.fullmatch(r"\d+(,\d+)*", text):
        raise argparse.ArgumentTypeError(f"{text!r} is not 'all' or GPU numbers such as 0,2")
    return text if text == "all" else [int(number) for number in text.split(",")]


def voxel_axes(arguments: argparse.Namespace, geometry: Geometry) -> np.ndarray | None:
    is_to_scale = geometry.is_depth and geometry.has_coordinates and geometry.xy_unit in METRES
    if geometry.is_depth and not is_to_scale:
        warn_of("the survey is in depth, so --velocity was not used" * bool(arguments.velocity))
    if not is_to_scale and (arguments.velocity is None or geometry.is_depth):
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
