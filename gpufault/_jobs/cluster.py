"""The sweeps of a pass on a Dask cluster that shares a file system."""

import math
import platform
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING

from .._backends import select_backend
from .._core.errors import BackendError, FileError, GpuFaultError
from .._runs.progress import Progress
from .._runs.sweep import Sweep

if TYPE_CHECKING:
    from distributed import Client

_CONNECT_SECONDS = 15


class Cluster:
    """Dask reruns a sweep whose worker died, and it goes on from its last receipt."""

    is_local, device_room = False, math.inf

    def __init__(self, client: "Client", backend: str) -> None:
        self.client, self.backend, self.has_gpus = client, backend, backend == "cuda"
        self.size = max(sum(client.nthreads().values()), 1)

    def run(self, sweeps: Sequence[Sweep], progress: Progress | None) -> list[dict[str, float]]:
        import distributed

        def report() -> None:
            done = sum(len(sweep.book) for sweep in sweeps)
            if progress:
                progress("on the cluster", done / sum(len(s.tiling.steps) for s in sweeps))

        futures, times = [], []
        report()
        try:
            futures = [self.client.submit(_on_worker, self.backend, s, pure=False) for s in sweeps]
            left, last_worker_seen = set(futures), time.monotonic()
            while left:
                with suppress(TimeoutError):  # also if a worker dies with a result
                    for future in distributed.wait(left, 1, "FIRST_COMPLETED").done:
                        times.append(future.result(timeout=1))
                        left.remove(future)
                report()
                if self.client.status != "running":
                    raise ConnectionError
                if self.client.nthreads():
                    last_worker_seen = time.monotonic()
                elif time.monotonic() > last_worker_seen + _CONNECT_SECONDS:
                    raise BackendError(
                        "the cluster's last worker is gone; start some, and --resume"
                    )
            return times
        except distributed.KilledWorker as error:
            raise BackendError(
                "workers keep dying on one tile; start afresh with a smaller --memory"
            ) from error
        except (Exception, distributed.CancelledError) as error:
            is_lost = isinstance(error, distributed.CancelledError | OSError)
            if is_lost or self.client.status != "running":
                raise BackendError(
                    "the scheduler went away; start it again, and --resume"
                ) from error
            raise
        finally:
            with suppress(OSError):
                if self.client.status == "running":
                    self.client.cancel(futures)


@contextmanager
def connect(address: str, backend: str) -> Iterator[Cluster]:
    try:
        import distributed
    except ImportError:
        raise BackendError("--scheduler needs Dask; install gpufault[dask]") from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise BackendError(f"no Dask scheduler answers at {address}: {error}") from None
    with client, client.as_current():
        try:
            client.wait_for_workers(1, timeout=_CONNECT_SECONDS)
        except TimeoutError:
            raise BackendError(f"the scheduler at {address} has no workers; start some") from None
        yield Cluster(client, backend)


def _on_worker(backend: str, sweep: Sweep) -> dict[str, float]:
    from distributed import get_worker

    try:
        return sweep.run(select_backend(backend))
    except (GpuFaultError, OSError) as error:
        kind = type(error) if isinstance(error, GpuFaultError) else FileError
        hint = "; every worker must see these files under the same path" * (kind is FileError)
        raise kind(
            f"on the worker {get_worker().address} ({platform.node()}): {error}{hint}"
        ) from None
