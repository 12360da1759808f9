"""The sweeps of a pass on a Dask cluster that shares a file system."""

import math
import platform
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from typing import TYPE_CHECKING

from .. import _backends
from .._backends import select_backend
from .._core.errors import BackendError, FileError, GpuFaultError, marked, option, warn_of
from .memory import device_budget
from .progress import Progress
from .sweep import Sweep

if TYPE_CHECKING:
    from distributed import Client, Worker

_CONNECT_SECONDS = 15


class Cluster:
    """Dask reruns a sweep whose worker died, and it goes on from its last record."""

    is_local = False

    def __init__(self, client: "Client", backend: str) -> None:
        self.client, self.backend, threads = client, backend, client.nthreads()
        self.size = max(sum(threads.values()), 1)
        # Any worker may get any block, so all blocks are planned for the smallest card.
        ask = partial(client.submit, _room_on_worker, backend, pure=False, allow_other_workers=True)
        rooms, causes = zip(*client.gather([ask(workers=[address]) for address in threads]))
        self.has_gpus, self.device_room = max(rooms) < math.inf, min(rooms)
        if cause := next(filter(None, causes), None):
            warn_of(f"on {sum(map(bool, causes))} of the {len(rooms)} workers {cause}")

    def run(self, sweeps: Sequence[Sweep], progress: Progress | None) -> list[dict[str, float]]:
        import distributed

        def report() -> None:
            done = sum(len(sweep.finished) for sweep in sweeps)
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
                        f"the cluster's last worker is gone; start some, and {option('resume')}"
                    )
            return times
        except GpuFaultError:
            raise
        except distributed.KilledWorker as error:
            raise BackendError(
                f"workers keep dying on one tile; start afresh with a smaller {option('memory')}"
            ) from error
        except (Exception, distributed.CancelledError) as error:
            is_lost = isinstance(error, distributed.CancelledError | OSError)
            if is_lost or self.client.status != "running":
                raise BackendError(
                    f"the scheduler went away; start it again, and {option('resume')}"
                ) from error
            raise
        finally:
            with suppress(OSError):
                if self.client.status == "running" and len(times) < len(futures):
                    self.client.cancel(futures)
                    self._wait_for_end_of({future.key for future in futures})

    def _wait_for_end_of(self, keys: set[object]) -> None:
        """The run's files must be still before another run may have them."""

        def is_at_work(dask_worker: "Worker") -> bool:
            return any(key in dask_worker.state.tasks for key in keys)

        deadline = time.monotonic() + _CONNECT_SECONDS
        while time.monotonic() < deadline and any(self.client.run(is_at_work).values()):
            time.sleep(0.05)


@contextmanager
def connect(address: str, backend: str) -> Iterator[Cluster]:
    try:
        import distributed
    except ImportError:
        raise BackendError(f"{option('scheduler')} needs Dask; install gpufault[dask]") from None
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


def _room_on_worker(backend: str) -> tuple[float, str]:
    """The bytes on its GPU, which are infinite if it uses none, and why one is left unused."""
    with _naming_the_worker():
        engine = select_backend(backend)
        with engine.device_lock():
            return device_budget(engine), "; ".join(_backends.unused_cards)


def _on_worker(backend: str, sweep: Sweep) -> dict[str, float]:
    from distributed import get_worker

    task = (worker := get_worker()).state.tasks[worker.get_current_task()]

    def stop_if_cancelled(stage: str, share: float) -> None:
        if task.state == "cancelled":  # Dask would let it run to the end of its block
            raise InterruptedError

    with _naming_the_worker():
        return sweep.run(select_backend(backend), stop_if_cancelled)


@contextmanager
def _naming_the_worker() -> Iterator[None]:
    from distributed import get_worker

    try:
        yield
    except (GpuFaultError, OSError) as error:
        kind = type(error) if isinstance(error, GpuFaultError) else FileError
        hint = (
            "; every worker must see these files under the same path" if kind is FileError else ""
        )
        raise kind(
            f"on the worker {get_worker().address} ({platform.node()}): {marked(error)}{hint}"
        ) from None
