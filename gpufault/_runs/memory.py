"""How much of the memory the work may use, and the `--memory` that a piece of work needs."""

import ctypes
import math
import platform
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from .._core.backend import Backend
from .._core.errors import BlockRefused, OutOfMemoryError, option, size_in_words
from .._core.host import host_memory

_Result = TypeVar("_Result")
_DEFAULT_SHARE = 0.5  # of all the memory
_SAFE_SHARE = 0.8  # of the free memory
_DEVICE_SHARE = 0.95  # of a GPU's free memory, which a run takes in one block
_SHARES_TO_TRY = (1, 0.7, 0.45, 0.25, 0.1)
# Bytes for Python, tables and file buffers. They are not measured, so that the tiles, and with
# them the bits, do not depend on what the process happens to hold.
_RESERVE = 100e6
_LIBRARY_BYTES = {"drawing": 90e6, "learning": 130e6, "meshing": 70e6, "tuning": 700e6}
_LIBRARY_BYTES |= {
    ".zarr": 30e6,
    ".mdio": 30e6,
    ".zgy": 75e6,
    ".vds": 100e6,
    ".nc": 110e6,
    ".seisnc": 110e6,
}
"""What the libraries for each job or format take, once loaded and at work."""
_M_MMAP_THRESHOLD, _LEAST_RETURNED = -3, 2**20


def memory_budget(memory: int | None, backend: Backend | None = None) -> int:
    """Of `memory` bytes for the whole process, those left for the work; no more than a GPU has."""
    if memory is None:
        total, free = host_memory()
        budget = _halved_to_fit(_DEFAULT_SHARE * total, free)
    else:
        budget = memory - _RESERVE
    return int(min(budget, device_budget(backend)) if backend else budget)


def host_budget(memory: int | None, loaded: Iterable[str]) -> int:
    """Less the libraries that the job loads."""
    libraries = 0 if memory is None else sum(_LIBRARY_BYTES[use] for use in set(loaded))
    return memory_budget(memory) - int(libraries)


def formats_with_libraries(paths: Iterable[Path]) -> list[str]:
    return [path.suffix.lower() for path in paths if path.suffix.lower() in _LIBRARY_BYTES]


def return_freed_memory() -> None:
    """Left alone, glibc keeps tens of MB of freed arrays for each thread. This is process-wide."""
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).mallopt(_M_MMAP_THRESHOLD, _LEAST_RETURNED)


def trim_heap() -> None:
    """Gives back what lies free between small arrays that live on, such as those of surfaces."""
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).malloc_trim(0)


def device_budget(backend: Backend) -> float:
    if not backend.has_own_memory:
        return math.inf
    return 2 ** (math.floor(32 * math.log2(max(_DEVICE_SHARE * backend.largest_block(), 1))) / 32)


def planning_again(attempt: Callable[[float], _Result]) -> _Result:
    """Calls attempt(share of its budget to use), with less each time that a GPU refuses."""
    for share in _SHARES_TO_TRY[:-1]:
        with suppress(BlockRefused):
            return attempt(share)
    return attempt(_SHARES_TO_TRY[-1])


def _halved_to_fit(budget: float, free: int) -> float:
    """In coarse steps, so that what others hold seldom changes the tiles."""
    while budget > max(_SAFE_SHARE * free, 1):
        budget /= 2
    return budget


def check_budget(
    what: str, least: float, budget: int, memory: int | None, device_room: float = math.inf
) -> None:
    """The refusal names a size that is enough."""
    if device_room < least:
        raise OutOfMemoryError(
            f"{what} needs {size_in_words(least)} of the GPU, which has "
            f"{size_in_words(device_room)} free; end its other work, or use the backend cpu"
        )
    if budget < least:
        enough = least + (_RESERVE if memory is None else memory - budget)
        raise OutOfMemoryError(
            f"{what} does not fit the memory; raise {option('memory')} to "
            f"{math.ceil(enough / 1e6)}MB or more, or take a part with {option('inlines')}"
        )
