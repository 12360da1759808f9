"""Compiles the kernels through CuPy, which keeps them on disk."""

import logging
from concurrent.futures import FIRST_EXCEPTION, wait
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

from .._core import sources
from .._core.host import thread_count
from .._core.signatures import Signature, signatures
from .._core.threads import own_threads

_CACHED_SECONDS = 1.5  # loading them all takes less, and compiling far more
_log = logging.getLogger("gpufault")


@cache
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


def compile_all(cupy: ModuleType, device: Any) -> None:
    """On all cores, as NVRTC releases the GIL. What CuPy's cache has is only loaded."""

    def load(kernel: Signature) -> None:
        device.use()
        function_of(cupy, kernel, device.id)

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
