"""The table of `gpufault benchmark`."""

import math
import platform
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .._api.functions import detect
from .._backends import Backend, select_backend
from .._core.boxes import Mirrored, Readable, grid_shape
from .._core.checks import check_whole
from .._core.clock import time_table
from .._core.errors import BackendError, DataWarning, InputError, option
from .._core.types import Shape
from .._formats.geometry import Geometry
from .._formats.options import ReadOptions
from .._formats.paths import as_path, explained
from .._formats.volumes import Output, open_volume
from .._runs.memory import memory_budget
from .._runs.tiling import bytes_for_whole
from .._version import __version__
from .._workflow.process import process
from .timing import PLANS, Trial, pattern_for

# Each takes a few seconds. A GPU needs a large survey to be kept busy.
_SHAPES: dict[str, Shape] = {"numpy": (), "cpu": (192, 192, 192), "cuda": (640, 640, 480)}


def benchmark(shape: Shape | None = None, memory: int | None = None, scratch: str = "") -> None:
    if shape and len(shape) != 3:
        raise InputError(f"{option('shape')} takes three numbers: inlines, crosslines and samples")
    for length in shape or ():
        check_whole(f"each length of {option('shape')}", length, 1)
    print(f"gpufault {__version__}, Python {platform.python_version()}, {platform.platform()}")
    shape = grid_shape(shape) if shape else None
    pattern = pattern_for(shape or _SHAPES["cpu"])
    trials = {method: Trial(method, pattern) for method in PLANS}
    for name, usual in _SHAPES.items():
        try:
            backend = select_backend(name)
        except BackendError as error:
            print(f"\n{error}")
            continue
        size = pattern if name == "numpy" else shape or usual
        print(f"\n{backend.describe()}, in millions of voxels a second, each result checked")
        for trial in trials.values():
            part = fitting(trial, size, memory_budget(memory, backend))
            speed, reference = trial.speed(backend, part), trial.speed(select_backend("numpy"), ())
            times = f"{speed / reference:.1f} times NumPy's, on {' x '.join(map(str, part))}"
            print(f"{trial.method + ' alone':<26}{speed / 1e6:9.2f}  {times}", flush=True)
        _from_file_to_file(
            trials["detect"], backend, size, memory, as_path(scratch) if scratch else None
        )


def fitting(trial: Trial, shape: Shape, budget: float) -> Shape:
    """With as many of the inlines and crosslines as a whole run has room for."""
    while shape != trial.shape and bytes_for_whole(PLANS[trial.method](shape), shape) > budget:
        smaller = *(int(0.95 * n) for n in shape[:2]), shape[2] - (shape[:2] == trial.shape[:2])
        shape = tuple(map(max, smaller, trial.shape))
    return shape


@contextmanager
def survey_file(survey: Readable, scratch: Path | None = None) -> Iterator[Path]:
    """A SEG-Y file, in a folder of its own."""
    with explained("write in", scratch or Path(tempfile.gettempdir())):
        folder = tempfile.TemporaryDirectory(dir=scratch)
    with folder, warnings.catch_warnings(action="ignore", category=DataWarning):
        path = Path(folder.name, "survey.sgy")
        Output(path, Geometry.of_shape(survey.shape)).write(survey)
        yield path


def _from_file_to_file(
    trial: Trial, backend: Backend, shape: Shape, memory: int | None, scratch: Path | None
) -> None:
    with survey_file(Mirrored(trial.pattern, shape), scratch) as path:
        outputs = [path.with_name(name) for name in ("faults.sgy", "faults.txt")]
        seconds = process(detect, path, outputs, backend=backend.name, memory=memory).seconds
        copies = trial.copies_in(shape, open_volume(outputs[0], ReadOptions()).read)
        trial.check(backend.name, copies, is_mirrored=True)
    label, voxels, total = "from SEG-Y to sticks", math.prod(shape), seconds["total"]
    print(f"{label:<26}{voxels / total / 1e6:9.2f}  {voxels:,} voxels in {total:.2f} s")
    print(*time_table(seconds), sep="\n")
