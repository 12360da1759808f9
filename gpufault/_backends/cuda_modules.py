"""Compiles the kernels through CuPy, which keeps them on disk."""

import logging
import time
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

from .._core import sources
from .._core.host import thread_count
from .._core.signatures import Signature, signatures

_CACHED_SECONDS = 0.3  # loading takes less, and compiling more
_log = logging.getLogger("gpufault")


def compile_options() -> tuple[str, ...]:
    # CuPy's cache ignores edits to headers, hence the digest. Without fused multiply-adds,
    # results have the bits of the other backends.
    digest = f"-DSOURCE_DIGEST=0x{sources.digest()}"
    return ("--std=c++17", "--fmad=false", f"-I{sources.DIRECTORY}", digest)


@cache
def _module(cupy: ModuleType, file: Path) -> Any:
    return cupy.RawModule(code=file.read_text(), options=compile_options())


@cache
def function_of(cupy: ModuleType, kernel: Signature, device: int) -> Any:
    return _module(cupy, kernel.file).get_function(kernel.name)


def compile_all(cupy: ModuleType, device: int) -> None:
    """If the first module was not in CuPy's cache, compile the others on all cores."""
    first, *others = {kernel.file: kernel for kernel in signatures().values()}.values()

    def load(kernel: Signature) -> None:
        with cupy.cuda.Device(device):
            function_of(cupy, kernel, device)

    start = time.perf_counter()
    load(first)
    if time.perf_counter() - start > _CACHED_SECONDS:
        _log.warning("compiling the kernels for this GPU; later runs start at once")
        with ThreadPoolExecutor(thread_count()) as pool:
            list(pool.map(load, others))
