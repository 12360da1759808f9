"""The cores and the memory that this process may use."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from numbers import Integral
from pathlib import Path

from .._core.errors import InputError

_MOST_THREADS = 1024
_threads: ContextVar[int | None] = ContextVar("threads", default=None)


@contextmanager
def use_threads(count: int) -> Iterator[None]:
    """Within a `with` block, the calling thread's work on the `cpu` backend uses `count` threads.

    Outside one, the count is GPUFAULT_THREADS, else OMP_NUM_THREADS, else the cores available.
    """
    if not isinstance(count, Integral) or not 1 <= count <= _MOST_THREADS:
        raise InputError(f"threads must be a whole number from 1 to {_MOST_THREADS}, not {count!r}")
    token = _threads.set(int(count))
    try:
        yield
    finally:
        _threads.reset(token)


def thread_count() -> int:
    if count := _threads.get():
        return count
    for variable in ("GPUFAULT_THREADS", "OMP_NUM_THREADS"):
        text = os.environ.get(variable, "").split(",")[0].strip()
        if text.isdecimal() and int(text) > 0:
            return min(int(text), _MOST_THREADS)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def free_host_memory() -> int:
    import psutil

    free = psutil.virtual_memory().available
    for limit in ("memory.max", "memory/memory.limit_in_bytes"):  # a container's, if any
        with suppress(OSError, ValueError):
            free = min(free, int(Path("/sys/fs/cgroup", limit).read_text()) - resident_memory())
    return int(free)


def resident_memory() -> int:
    import psutil

    return int(psutil.Process().memory_info().rss)
