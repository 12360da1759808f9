"""One worker's share of a pass. It reads one step and writes another as it computes a third."""

import math
from collections.abc import Mapping, MutableMapping
from concurrent.futures import Future
from contextlib import closing, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from .._core import device
from .._core.backend import Backend
from .._core.boxes import Box, Readable, shape_of
from .._core.clock import Clock
from .._core.fetching import Fetching, fetch
from .._core.plan import INPUT
from .._core.statistics import Statistics
from .._core.threads import own_threads
from .._core.types import Volume
from .checkpoint import TileRecord
from .halos import HaloCache
from .passes import HEADERS, Pass
from .pipeline import Pipeline
from .progress import Progress
from .tiling import Step, Tiling, needs_of, room_in

_BATCHES_IN_BUFFERS = 4  # one each way, and as much again for tables


class Store(Protocol):
    def put(self, box: Box, values: Volume, headers: Volume | None = None, /) -> ArrayLike:
        """From the active backend. What it gives goes into the step's record."""

    def holds(self, box: Box, noted: np.ndarray, /) -> bool: ...


@dataclass(frozen=True)
class Sweep:
    work: Pass
    tiling: Tiling
    sources: Mapping[str, Readable | Fetching]
    stores: Mapping[str, Store]
    statistics: dict[str, Statistics]
    budget: int
    host_room: float = math.inf
    """Bytes for the halos that do not fit a GPU. The rest go into a file in `folder`."""
    folder: Path | None = None
    finished: MutableMapping[str, TileRecord] = field(default_factory=dict)
    """The records of the steps that are done."""

    def forget_lost_steps(self, needed: set[str]) -> None:
        """Drops the records of steps whose needed outputs are no longer there."""
        for step in self.tiling.steps:
            record, box = self.finished.get(key_of(step)), self.tiling.tile(step)
            names = needed.intersection(self.work.wanted) if box else ()
            if record is None or not all(self.stores[n].holds(box or (), record[n]) for n in names):
                with suppress(KeyError):
                    del self.finished[key_of(step)]

    @property
    def share_done(self) -> float:
        return len(self.finished) / len(self.tiling.steps)

    def run(self, backend: Backend, progress: Progress | None = None) -> dict[str, float]:
        """Does the steps that have no record, and says where the time went."""
        clock, needs = Clock(), needs_of(self.work, self.tiling)
        wanted = [step for step in self.tiling.steps if key_of(step) not in self.finished]
        room = min(room_in(self.budget), float(needs.total))
        host_room = self.host_room if backend.has_own_memory else 0
        halos = HaloCache(room - needs.work - needs.spare, host_room, self.folder)
        buffers = int(self.budget - room_in(self.budget)) // _BATCHES_IN_BUFFERS
        backend.batch_size = min(type(backend).batch_size, buffers)
        if wanted:
            pipeline = Pipeline(
                self.work, self.tiling, wanted, self.statistics, halos, progress, clock
            )
            with closing(halos), backend.device_lock(), backend.active():
                with backend.reserve(int(max(room, float(needs.work)))):
                    self._advance(pipeline, set(wanted), backend, clock)
                backend.release()
        return clock.seconds

    def _advance(
        self, pipeline: Pipeline, wanted: set[Step], backend: Backend, clock: Clock
    ) -> None:
        names, boxes = self.work.nodes[0].outputs, pipeline.readings
        up, down = backend.on_side_stream(), backend.on_side_stream()

        def shape_for(name: str, box: Box) -> tuple[int, ...]:
            return shape_of(self.work.place(name, box))

        def buffer_for(name: str) -> Volume:
            size = max(math.prod(shape_for(name, box)) for box in boxes if box)
            return device.empty((size,), is_lasting=True)

        def read(n: int) -> list[Volume]:
            if n == len(boxes) or (box := boxes[n]) is None:
                return []
            shapes = {name: shape_for(name, box) for name in names}
            arrays = {
                name: buffer[: math.prod(shapes[name])].reshape(shapes[name])
                for name, buffer in zip(names, buffers[n % 2])
            }
            with clock.timing("reading"), up.active():
                for name in self.work.inputs:
                    headers = arrays.get(HEADERS) if name == INPUT else None
                    fetch(self.sources[name], box, arrays[name], headers)
            return list(arrays.values())

        def write(step: Step, results: dict[str, Volume], record: TileRecord) -> None:
            with clock.timing("writing"), down.active():
                for name in self.work.wanted if (box := self.tiling.tile(step)) else ():
                    noted = self.stores[name].put(box or (), results[name], results.get(HEADERS))
                    record[name] = np.asarray(noted)
                self.finished[key_of(step)] = record
            results.clear()

        buffers = [[buffer_for(name) for name in names] for _ in boxes[:2]]
        backend.synchronize()
        writing: Future[None] | None = None
        with own_threads(1) as reader, own_threads(1) as writer:
            reading = reader.submit(read, 0)
            for n, step in enumerate(pipeline.steps):
                with clock.timing("waiting for files"):
                    volumes, reading = reading.result(), reader.submit(read, n + 1)
                results, record = pipeline.advance(step, volumes)
                backend.synchronize()  # the results and the buffer now pass to other streams
                with clock.timing("waiting for files"):
                    if writing:
                        writing.result()
                    if step in wanted:
                        writing = writer.submit(write, step, results, record)
                    if writing and step == pipeline.steps[-1]:
                        writing.result()


def key_of(step: Step) -> str:
    return "-".join(map(str, step))
