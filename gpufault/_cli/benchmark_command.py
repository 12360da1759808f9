"""gpufault benchmark."""

import argparse

from .._formats.paths import as_path
from .._selftest.benchmark import benchmark
from . import flags


def add_benchmark(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--shape", type=flags.listed(int), metavar="INLINES,CROSSLINES,SAMPLES",
        help="of the survey; default: one that suits each backend. NumPy's is never larger",
    )  # fmt: skip
    parser.add_argument(
        "--memory", type=flags.size, metavar="SIZE", help="such as 2GB, to time a run by tiles"
    )
    parser.add_argument(
        "--scratch", type=as_path, metavar="FOLDER", help="for the files; default: the system's"
    )


def run_benchmark(arguments: argparse.Namespace) -> None:
    """Time and check the main methods on a generated survey, on each backend that works."""
    benchmark(arguments.shape, arguments.memory, arguments.scratch)
