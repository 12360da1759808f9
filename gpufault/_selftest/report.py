"""The table of how each kernel, and `detect`, compare with the reference."""

import platform
import time
from contextlib import suppress

import numpy as np

from .. import measures, synthetic
from .._api.functions import detect
from .._backends import Backend
from .._core.errors import BackendError
from .._core.host import use_threads
from .._core.signatures import signatures
from .._version import __version__
from .checking import CheckingBackend
from .workloads import run_workloads

_SHAPES = ((19, 26, 45), (1, 37, 70))
_LARGE_SHAPES = {"cuda": (192, 192, 160), "cpu": (64, 72, 80)}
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
        failed += [name] * (result != "ok")

    volume, f1, seconds = synthetic.make_volume((64, 72, 80), faults=3), [], []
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
    failed += ["detect"] * (result != "ok")
    if backend.name != "numpy":
        differing, voxels = _differing_voxels(backend.name)
        label, result = f"detect, {voxels:,} voxels", "MISMATCH" if differing else "ok"
        print(f"{label:<26}{_REPEATS:>9}{differing:>10}{'':>10}  {result}")
        failed += ["the bits of detect"] * bool(differing)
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
