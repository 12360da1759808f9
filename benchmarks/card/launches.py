"""When each kernel ran on the card, from CUDA's events, which make nothing wait."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple
from unittest import mock

import cupy

from gpufault._backends.cuda import CudaBackend
from gpufault._core.signatures import Signature, leaves


class Launch(NamedTuple):
    kernel: str
    start: float
    """Seconds."""
    stop: float
    bytes: int
    """Of its arrays, each once; or twice, if it is both read and written."""


def mark() -> object:
    (event := cupy.cuda.Event()).record()
    return event


def seconds_of(work: Callable[[], object]) -> float:
    start = mark()
    work()
    (stop := mark()).synchronize()
    return cupy.cuda.get_elapsed_time(start, stop) / 1e3


@contextmanager
def recording() -> Iterator[list[Launch]]:
    """The list is filled at the end of the block."""
    launch, marks, launches = CudaBackend.launch, [], []

    def marked(backend: CudaBackend, kernel: Signature, arguments: list, twin: object) -> list:
        start = mark()
        results = launch(backend, kernel, arguments, twin)
        stop, given = mark(), leaves(kernel.inputs + kernel.results, arguments + results)
        sizes = {a.data.ptr: a.nbytes * (1 + (p.kind == "InOut")) for p, a in given if p.is_array}
        marks.append((kernel.name, start, stop, sum(sizes.values())))
        return results

    (origin := mark()).synchronize()
    with mock.patch.object(CudaBackend, "launch", marked):
        yield launches
    for name, start, stop, size in marks:
        stop.synchronize()
        first, length = (
            cupy.cuda.get_elapsed_time(*ends) for ends in ((origin, start), (start, stop))
        )
        launches.append(Launch(name, first / 1e3, (first + length) / 1e3, size))


def busy_seconds(launches: list[Launch]) -> float:
    """In which a kernel of any stream was running."""
    busy, reached = 0.0, 0.0
    for launch in sorted(launches, key=lambda launch: launch.start):
        busy += max(launch.stop - max(launch.start, reached), 0)
        reached = max(reached, launch.stop)
    return busy
