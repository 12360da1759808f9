"""The cores and the memory that this process may use."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from numbers import Integral
from pathlib import Path

from .errors import InputError

_MOST_THREADS = 1024
_OWN_CGROUPS, _CGROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
_CGROUP_FILES = {  # by whether the hierarchy is of version 1
    False: ("", "memory.max", "memory.current", ""),
    True: ("memory", "memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
}
_threads: ContextVar[int | None] = ContextVar("threads", default=None)


@contextmanager
def use_threads(count: int) -> Iterator[None]:
    """Within a `with` block, the calling thread's work on the `cpu` backend uses `count` threads.

    Outside one, the count is GPUFAULT_THREADS, else OMP_NUM_THREADS, else the cores available.

    Examples
    --------
    >>> made = gpufault.synthetic.make_volume((48, 48, 64), faults=1)
    >>> with gpufault.use_threads(1):
    ...     faults = gpufault.detect(made.amplitude)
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


def host_memory() -> tuple[int, int]:
    """All that this process may use, and how much of that is free."""
    import psutil

    system = psutil.virtual_memory()
    sizes = [(system.total, system.available), *_cgroup_memories()]
    return min(total for total, _ in sizes), max(min(free for _, free in sizes), 0)


def free_host_memory() -> int:
    return host_memory()[1]


def _cgroup_memories() -> Iterator[tuple[int, int]]:
    """A container or a batch system may set a limit at any level above this process."""
    try:
        entries = [line.split(":", 2) for line in _OWN_CGROUPS.read_text().splitlines()]
    except OSError:
        return
    for _, controllers, name in entries:
        if not controllers or "memory" in controllers.split(","):
            root, limit_file, usage_file, prefix = _CGROUP_FILES[bool(controllers)]
            own = Path(name.lstrip("/"))
            for folder in (_CGROUPS / root / level for level in (own, *own.parents)):
                with suppress(OSError, ValueError):  # no such level here, or no limit
                    limit, used = (int((folder / f).read_text()) for f in (limit_file, usage_file))
                    with suppress(OSError):  # cached files give way
                        words = (folder / "memory.stat").read_text().split()
                        counts = dict(zip(words[::2], words[1::2]))
                        used -= sum(
                            int(counts.get(f"{prefix}{k}active_file", 0)) for k in ("", "in")
                        )
                    yield limit, limit - used
