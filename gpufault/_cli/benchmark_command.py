"""gpufault benchmark."""

import argparse
import math
import platform
import tempfile
import time
import warnings
from pathlib import Path

from .. import synthetic
from .._api.detection import detect
from .._backends import select_backend
from .._core.boxes import Mirrored
from .._core.checks import check_whole
from .._core.errors import BackendError, DataWarning, InputError
from .._core.types import Shape
from .._formats.geometry import Geometry
from .._formats.options import ReadOptions
from .._formats.paths import as_path, explained
from .._formats.volumes import Output, open_volume
from .._jobs.job import Job
from .._version import __version__
from . import flags
from .terminal import speed_of, time_table

_PATTERN = (96, 96, 128)
# Each takes a few seconds. A GPU needs a large survey to be kept busy.
_SHAPES: dict[str, Shape] = {
    "numpy": (96, 96, 128),
    "cpu": (256, 256, 256),
    "cuda": (640, 640, 512),
}
_WARMING = (24, 24, 32)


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
    """Time detect from SEG-Y to SEG-Y on a generated survey, on each backend that works."""
    if arguments.shape and len(arguments.shape) != 3:
        raise InputError("--shape takes three numbers: inlines, crosslines and samples")
    for length in arguments.shape or ():
        check_whole("each length of --shape", length, 1)
    print(f"gpufault {__version__}, Python {platform.python_version()}, {platform.platform()}")
    pattern, reference = synthetic.make_imaged(_PATTERN).amplitude, 0.0
    for name, shape in _SHAPES.items():
        try:
            print(f"\n{select_backend(name).describe()}")
        except BackendError as error:
            print(f"\n{error}")
            continue
        if arguments.shape:
            shape = tuple(map(min, shape, arguments.shape)) if name == "numpy" else arguments.shape
        _timed(arguments, name, Mirrored(pattern, _WARMING))  # which builds the tables
        job, seconds = _timed(arguments, name, Mirrored(pattern, shape))
        speed = math.prod(shape) / seconds
        reference = reference or speed
        print(*time_table(job.clock, seconds), sep="\n")
        print(f"{speed_of(math.prod(shape), seconds)}, {speed / reference:.1f} times NumPy's")


def _timed(arguments: argparse.Namespace, backend: str, survey: Mirrored) -> tuple[Job, float]:
    with explained("write in", arguments.scratch or Path(tempfile.gettempdir())):
        folder = tempfile.TemporaryDirectory(dir=arguments.scratch)
    with folder, warnings.catch_warnings(action="ignore", category=DataWarning):
        path, output = Path(folder.name, "survey.sgy"), Path(folder.name, "faults.sgy")
        Output(path, Geometry.of_shape(survey.shape)).write(survey)
        job = Job(command="detect", output=output, backend=backend, memory=arguments.memory)
        with job.clock.timing("opening"):
            source = open_volume(path, ReadOptions(), may_guess=True)
        with job.run(detect()(source.shape), source, {"faults": output}):
            pass
        return job, time.perf_counter() - job.clock.start
