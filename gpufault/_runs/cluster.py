"""The tiles of `tiled.run_tiled` on a Dask cluster that shares a file system."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING

from .._backends import select_backend
from .._conditioning.measuring import measure
from .._core.boxes import Box, Readable, batches, same
from .._core.errors import BackendError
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
        boxes = list(batches(volume.shape))
        size = -(-len(boxes) // _MEASURING_TASKS)
        groups = [boxes[n : n + size] for n in range(0, len(boxes), size)]
        parts = self._map(partial(_measure, mutes), volume, groups, lambda share: None)
        return sum((one for group in parts for one in group), Statistics())

    def _map(
        self, task: Callable[..., object], shared: object, items: list, report: Report
    ) -> list:
        import distributed

        common = self.client.submit(same, shared, pure=False)
        futures = [self.client.submit(task, self.backend, common, x, pure=False) for x in items]
        try:
            for done, future in enumerate(distributed.as_completed(futures, loop=self.client.loop)):
                future.result()
                report((done + 1) / len(futures))
            return self.client.gather(futures)
        except distributed.KilledWorker as error:
            raise BackendError(
                "workers keep dying on one tile; start afresh with a smaller --memory"
            ) from error
        except distributed.CancelledError as error:
            raise BackendError("the scheduler went away; start it again, and --resume") from error
        finally:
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
    with client:
        try:
            client.wait_for_workers(1, timeout=_CONNECT_SECONDS)
        except TimeoutError:
            raise BackendError(f"the scheduler at {address} has no workers; start some") from None
        yield Cluster(client, backend)


def _run_tile(backend: str, work: StageWork, tile: Tile) -> None:
    engine, blocks = select_backend(backend), work.read(tile)
    work.save(tile, compute_tile(engine, work.stage, tile, blocks, work.statistics, work.budget))


def _measure(mutes: bool, name: str, volume: Readable, boxes: list[Box]) -> list[Statistics]:
    backend = select_backend(name)
    with backend.turn(), backend.active():
        blocks = (backend.upload(volume.read(box)) for box in boxes)
        return [measure(block, mutes=mutes) for block in blocks]
