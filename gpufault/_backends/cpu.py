"""The kernels compiled as C++, called through ctypes, which releases the GIL."""

import ctypes
import math
import os
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import DTypeLike

from .._core import sources
from .._core.arena import Arena, Lease
from .._core.backend import Backend, Twin
from .._core.errors import BackendError
from .._core.host import thread_count
from .._core.signatures import Argument, Signature, signatures
from .._core.types import Shape, Volume

_CACHE_LINE = 64  # vectors that straddle two cost twice as much
LEVELS = ("baseline", "avx2", "avx512")
_REMEDY = (
    "install gpufault's wheel for this system, or a C++17 compiler (g++ or clang++; MinGW's on "
    "Windows) and then gpufault again"
)


def _path_of(level: str) -> Path:
    return Path(__file__).with_name(f"kernels_{level}{sources.library_suffix(os.name == 'nt')}")


@cache
def load_library(level: str) -> ctypes.CDLL:
    if not (path := _path_of(level)).exists():
        raise BackendError(f"the kernels were not compiled when gpufault was installed; {_REMEDY}")
    try:
        library = ctypes.CDLL(str(path))
    except OSError as error:
        raise BackendError(f"the compiled kernels do not load ({error}); {_REMEDY}") from None
    library.gpufault_source_digest.restype = ctypes.c_uint64
    if library.gpufault_source_digest() != int(sources.digest(), 16):
        raise BackendError("kernels/ has changed since it was compiled; reinstall gpufault")
    for kernel in signatures().values():
        function = getattr(library, kernel.name)
        function.restype = None
        function.argtypes = [ctypes.c_int] * 3 + [p.ctype for p in kernel.inputs + kernel.results]
    return library


def call(function: Callable[..., int], *values: object) -> int:
    """One of the library's that is no kernel. An array goes as its address, a float as a double."""
    return function(*map(_for_c, values))


def _for_c(value: object) -> object:
    if isinstance(value, np.ndarray):
        return ctypes.c_void_p(_address(value))
    return ctypes.c_double(value) if isinstance(value, float) else value


def usable_levels() -> list[str]:
    """The vector levels that this processor runs and the install compiled, best last."""
    supported = LEVELS[: load_library("baseline").gpufault_vector_level() + 1]
    return [level for level in supported if _path_of(level).exists()]


@cache
def _best_level(ceiling: str | None) -> str:
    levels = usable_levels()
    return ceiling if ceiling in levels else levels[-1]


class _Lent:
    """Bytes of the reserve. Every view of them keeps this alive, and so the lease."""

    def __init__(self, address: int, size: int, lease: Lease) -> None:
        self._lease = lease
        self.__array_interface__ = {
            "shape": (size,),
            "typestr": "|u1",
            "data": (address, False),
            "version": 3,
        }


class CpuBackend(Backend):
    name = "cpu"
    batch_pixels = 2**20  # for each thread

    def __init__(self) -> None:
        super().__init__()
        self.level = _best_level(os.environ.get("GPUFAULT_VECTOR_LEVEL"))
        self.library = load_library(self.level)
        self.teams = self.threads = thread_count()

    def describe(self) -> str:
        return f"cpu ({self.level}, {self.threads} threads)"

    def _slices_to_fill(self, pixels: int) -> int:
        return self.threads * max(self.batch_pixels // pixels, 2)

    def empty(
        self, shape: Shape, dtype: DTypeLike = np.float32, *, is_lasting: bool = False
    ) -> np.ndarray:
        return (
            self._take(math.prod(shape) * np.dtype(dtype).itemsize, is_lasting)
            .view(dtype)
            .reshape(shape)
        )

    def _take(self, size: int, is_lasting: bool) -> np.ndarray:
        if (arena := self._reserve) and (start := arena.take(size, is_lasting)) is not None:
            return np.asarray(_Lent(arena.address + start, size, arena.lease(start, size)))
        memory = np.empty(size + _CACHE_LINE, np.uint8)
        return memory[-_address(memory) % _CACHE_LINE :][:size]

    def zeros(self, shape: Shape, dtype: DTypeLike = np.float32) -> np.ndarray:
        array = self.empty(shape, dtype)
        self.library.gpufault_use_threads(self.threads)
        call(self.library.gpufault_clear, array, ctypes.c_int64(array.nbytes))
        return array

    def fetched(self, array: np.ndarray) -> np.ndarray:
        """On all threads, as most of the time goes to fresh pages."""
        source, copy = np.ascontiguousarray(array), np.empty(array.shape, array.dtype)
        self.library.gpufault_use_threads(self.threads)
        call(self.library.gpufault_copy, copy, source, ctypes.c_int64(copy.nbytes))
        return copy

    def _block_of(self, size: int) -> Arena:
        memory = np.empty(size, np.uint8)
        return Arena(_address(memory), size, memory)

    def on_side_stream(self) -> Self:
        helper = super().on_side_stream()
        helper.threads = 1
        return helper

    def launch(self, kernel: Signature, arguments: list[Argument], twin: Twin) -> list[Volume]:
        grid = kernel.grid(arguments)
        results = [self.empty(grid) for _ in kernel.results]
        pairs = zip(kernel.inputs + kernel.results, [*arguments, *results])
        values = [parameter.packed(value, _address) for parameter, value in pairs]
        self.library.gpufault_use_threads(self.threads)
        getattr(self.library, kernel.name)(*grid, *values)
        return results


def _address(array: np.ndarray) -> int:
    return array.ctypes.data


def compiled_loops(backend: str) -> tuple[ctypes.CDLL | None, int]:
    """The compiled sequential loops, which serve any backend but numpy, and a thread count."""
    try:
        compiled = None if backend == "numpy" else CpuBackend()
    except BackendError:
        if backend == "cpu":
            raise
        compiled = None
    return (compiled.library, compiled.threads) if compiled else (None, 1)
