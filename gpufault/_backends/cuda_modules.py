"""Compiles the kernels through CuPy, which keeps them on disk."""

import logging
from collections.abc import Callable
from concurrent.futures import FIRST_EXCEPTION, wait
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING

from .._core import sources
from .._core.host import thread_count
from .._core.signatures import Signature, signatures
from .._core.threads import own_threads

if TYPE_CHECKING:
    from cupy import RawModule
    from cupy.cuda import Device

BLOCK = 256  # as in kernels/core/cuda/lanes.cuh
# Without fused multiply-adds, results have the bits of the other backends.
COMPILE_OPTIONS = ("--std=c++17", "--fmad=false")
_CACHED_SECONDS = 1.5  # loading them all takes less, and compiling far more
_log = logging.getLogger("gpufault")


@cache
def _module(cupy: ModuleType, file: Path) -> "RawModule":
    return cupy.RawModule(code=sources.with_headers(file), options=COMPILE_OPTIONS)


@cache
def function_of(
    cupy: ModuleType, kernel: Signature, device: int
) -> tuple[Callable[..., None], int]:
    """With the number of its blocks that one multiprocessor runs at once."""
    function = _module(cupy, kernel.file).get_function(kernel.name)
    handle = function.kernel.ptr
    return function, cupy.cuda.driver.occupancyMaxActiveBlocksPerMultiprocessor(handle, BLOCK, 0)


def compile_all(cupy: ModuleType, device: "Device") -> None:
    """On all cores, as NVRTC releases the GIL. What CuPy's cache has is only loaded."""

    def load(kernel: Signature) -> None:
        device.use()
        function_of(cupy, kernel, device.id)

    # NVRTC 13.0 finds its built-in functions only if one thread loads it before the others do.
    cupy.cuda.nvrtc.getVersion()
    # The longest first, so that no core is left with one at the end.
    kernels = {kernel.file: kernel for kernel in signatures().values()}
    files = sorted(kernels, key=lambda file: -file.stat().st_size)
    with own_threads(thread_count()) as pool:
        loads = [pool.submit(load, kernels[file]) for file in files]
        if wait(loads, _CACHED_SECONDS, FIRST_EXCEPTION).not_done and not any(
            one.done() and one.exception() for one in loads
        ):
            _log.warning("compiling the kernels for this GPU; later runs start at once")
        for one in loads:
            one.result()
