"""The table of how each kernel, and `detect`, compare with the reference."""

import platform
import time
from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np

from .. import measures, synthetic
from .._api import detection
from .._api.functions import detect, thin
from .._api.surveys import read
from .._backends import Backend
from .._core.boxes import InMemory
from .._core.errors import BackendError
from .._core.host import use_threads
from .._core.plan import Plan
from .._core.signatures import signatures
from .._ridges import thinning
from .._runs.memory import memory_budget
from .._runs.passes import Pass
from .._runs.tiling import least_budget
from .._version import __version__
from .._workflow.process import process
from .benchmark import survey_file
from .checking import CheckingBackend
from .workloads import run_workloads

_SHAPES = ((19, 26, 45), (1, 37, 70))
_LARGE_SHAPES = {"cuda": (192, 192, 160), "cpu": (64, 72, 80)}
_SCORED_SHAPE, _TILED_SHAPE = (64, 72, 80), (168, 152, 48)
_REPEATS = 3
_MOST_F1_GAP = 0.02


def check_backend(backend: Backend) -> None:
    """Prints the table, and raises if anything in it differs."""
    print(f"gpufault {__version__}, {backend.describe()}")
    print(f"Python {platform.python_version()}, NumPy {np.__version__}, {platform.platform()}\n")
    checker = CheckingBackend(backend)
    for shape in _SHAPES:
        run_workloads(checker, shape)

    print(f"{'kernel':<26}{'launches':>9}{'error':>10}{'speed-up':>10}  result")
    failed = []
    for name in sorted(signatures()):
        record = checker.records[name]
        result = "not run" if not record.launches else "ok" if record.agrees else "MISMATCH"
        speed = record.reference_seconds / max(record.seconds, 1e-9)
        print(f"{name:<26}{record.launches:>9}{record.error:>10.1e}{speed:>9.1f}x  {result}")
        failed += [name] if result != "ok" else []

    volume, f1, seconds = synthetic.make_volume(_SCORED_SHAPE, faults=3), [], []
    detect(volume.amplitude, backend=backend.name)  # the first call builds tables
    for name in (backend.name, "numpy"):
        start = time.perf_counter()
        faults = detect(volume.amplitude, backend=name)
        seconds.append(time.perf_counter() - start)
        f1.append(measures.score(faults, volume.labels, threshold=0.5).f1)
    gap = abs(f1[0] - f1[1])
    result = "ok" if gap <= _MOST_F1_GAP and f1[0] > 0.9 else "MISMATCH"
    label, speed = f"detect (F1 {f1[0]:.3f})", seconds[1] / seconds[0]
    print(f"{label:<26}{1:>9}{gap:>10.1e}{speed:>9.1f}x  {result}")
    failed += ["detect"] if result != "ok" else []
    if backend.name != "numpy":
        differing, voxels = _differing_voxels(backend.name)
        label, result = f"detect, {voxels:,} voxels", "MISMATCH" if differing else "ok"
        print(f"{label:<26}{_REPEATS:>9}{differing:>10}{'':>10}  {result}")
        failed += ["the bits of detect"] if differing else []
    for label, gap, most in _gaps_of_tiles(backend.name):
        print(f"{label:<26}{1:>9}{gap:>10.1e}{'':>10}  {'ok' if gap <= most else 'MISMATCH'}")
        if not gap <= most:
            failed.append(label)
    print(
        "\nerror: the largest difference over the largest value. speed-up: over NumPy, on "
        "small arrays."
    )
    if failed:
        raise BackendError(f"{', '.join(failed)} differ from the reference; report this table")


def _differing_voxels(backend: str) -> tuple[int, int]:
    """Of repeated runs, from one thread of the cpu backend. A rare race changes a few."""
    amplitude = synthetic.make_imaged(_LARGE_SHAPES[backend], faults="dense").amplitude
    results = [detect(amplitude, backend=backend) for _ in range(_REPEATS)]
    with suppress(BackendError), use_threads(1):
        results.append(detect(amplitude, backend="cpu"))
    return sum(int(np.count_nonzero(r != results[-1])) for r in results), amplitude.size


def _gaps_of_tiles(backend: str) -> Iterator[tuple[str, float, float]]:
    """From SEG-Y to SEG-Y in small tiles, which a GPU reads, computes and writes on three streams.

    Gives the difference from a whole run, and the most that is allowed.
    """
    amplitude = synthetic.make_volume(_TILED_SHAPE, faults=4).amplitude
    with survey_file(survey := InMemory(amplitude)) as path:

        def both_ways(
            method: Callable[..., np.ndarray], plan: Plan
        ) -> tuple[np.ndarray, np.ndarray]:
            stages, output = plan(survey.shape), path.with_name("result.sgy")
            least = least_budget(Pass(tuple(stages), stages[-1].outputs), survey.shape)
            headers = 4 * 240 * amplitude[..., 0].size  # read, kept and written beside the samples
            memory = least + min(headers, least) - memory_budget(0)
            process(method, path, output, backend=backend, memory=memory)
            return read(output).data, method(amplitude, backend=backend)

        yield "thin by tiles", float(np.mean(np.not_equal(*both_ways(thin, thinning.thin())))), 0
        tiled, at_once = both_ways(detect, detection.detect())
        f1 = measures.score(tiled, at_once >= 0.5, threshold=0.5).f1
        yield "detect by tiles", 1 - f1, _MOST_F1_GAP
