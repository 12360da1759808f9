"""The parts that show the card to work."""

import platform
import sys
import time

import numpy as np

import gpufault
from gpufault._backends import select_backend
from gpufault._cli.main import main
from gpufault._selftest import report

from .rows import IS_REHEARSAL


def start() -> None:
    """As a user starts, with `auto`, and with the kernels still to compile."""
    began = time.perf_counter()
    if (backend := select_backend("auto")).name != "cuda":
        try:
            select_backend("cuda")
        except gpufault.BackendError as error:
            sys.exit(str(error))
        sys.exit("auto did not take the card, though it works")
    nvrtc = ".".join(map(str, backend.cupy.cuda.nvrtc.getVersion()))
    print(
        f"gpufault {gpufault.__version__} on {backend.describe()}, with NVRTC {nvrtc} and Python "
        f"{platform.python_version()}. The first start took {time.perf_counter() - began:.0f} s."
    )


def selftest() -> None:
    if IS_REHEARSAL:
        report._SHAPES, report._LARGE_SHAPES = ((7, 11, 35), (1, 19, 41)), {"cuda": (60, 40)}
        report._SCORED_SHAPE, report._TILED_SHAPE = (32, 48, 56), (420, 36)
    sys.exit(main(["selftest", "--backend", "cuda"]))


def small_runs() -> None:
    """For compute-sanitizer. Outside the pool, an overrun cannot land in another array."""
    import cupy

    shape = (14, 15, 33) if IS_REHEARSAL else (37, 42, 45)
    amplitude = gpufault.synthetic.make_volume(shape, faults=1, noise=0.1).amplitude
    with cupy.cuda.using_allocator(None):
        faults = gpufault.detect(amplitude, backend="cuda")
        smoothed = gpufault.smooth(amplitude, steps=1, backend="cuda")
        tracks = gpufault.track_ants(faults, turns=8, backend="cuda")
    if not all(np.isfinite(result).all() and result.any() for result in (faults, smoothed, tracks)):
        sys.exit("a result is empty or not finite")
