"""The tiles of `tiled.run_tiled` on a Dask cluster that shares a file system."""

import platform
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import TYPE_CHECKING

from .._backends import select_backend
from .._conditioning.measuring import measure
from .._core.boxes import Box, Readable, batches_of, same
from .._core.errors import BackendError, FileError, GpuFaultError
from .._core.statistics import Statistics
from .._core.types import Report
from .tiled import StageWork
from .tiling import Tile, compute_tile

if TYPE_CHECKING:
    from distributed import Client

_CONNECT_SECONDS = 15
_MEASURING_TASKS = 64


class Cluster:
    """A tile's file appears whole or not at all, so Dask may rerun one whose worker died."""

    def __init__(self, client: "Client", backend: str) -> None:
        self.client, self.backend = client, backend

    def run(self, work: StageWork, tiles: list[Tile], report: Report) -> None:
        self._map(_run_tile, work, tiles, report)

    def measure(self, volume: Readable, mutes: bool) -> Statistics:
        boxes = list(batches_of(volume))
        size = -(-len(boxes) // _MEASURING_TASKS)
        groups = [boxes[n : n + size] for n in range(0, len(boxes), size)]
        parts = self._map(partial(_measure, mutes), volume, groups, lambda share: None)
        return sum((one for group in parts for one in group), Statistics())

    def _map(
        self, task: Callable[..., object], shared: object, items: list, report: Report
    ) -> list:
        import distributed

        futures = []
        try:
            common = self.client.submit(same, shared, pure=False)
            futures = [
                self.client.submit(_on_worker, task, self.backend, common, x, pure=False)
                for x in items
            ]
            left, last_worker_seen = set(futures), time.monotonic()
            while left:
                with suppress(TimeoutError):
                    for future in distributed.wait(left, 1, "FIRST_COMPLETED").done:
                        future.result()
                        left.remove(future)
                        report(1 - len(left) / len(futures))
                if self.client.status != "running":
                    raise ConnectionError
                if self.client.nthreads():
                    last_worker_seen = time.monotonic()
                elif time.monotonic() > last_worker_seen + _CONNECT_SECONDS:
                    raise BackendError(
                        "the cluster's last worker is gone; start some, and --resume"
                    )
            return self.client.gather(futures)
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


def _on_worker(task: Callable[..., object], *arguments: object) -> object:
    from distributed import get_worker

    try:
        return task(*arguments)
    except (GpuFaultError, OSError) as error:
        kind = type(error) if isinstance(error, GpuFaultError) else FileError
        hint = "; every worker must see these files under the same path" * (kind is FileError)
        raise kind(
            f"on the worker {get_worker().address} ({platform.node()}): {error}{hint}"
        ) from None


def _run_tile(backend: str, work: StageWork, tile: Tile) -> None:
    engine, blocks = select_backend(backend), work.read(tile)
    work.save(tile, compute_tile(engine, work.stage, tile, blocks, work.statistics, work.budget))


def _measure(mutes: bool, name: str, volume: Readable, boxes: list[Box]) -> list[Statistics]:
    backend = select_backend(name)
    with backend.turn(), backend.active():
        blocks = (backend.upload(volume.read(box)) for box in boxes)
        return [measure(block, mutes=mutes) for block in blocks]
