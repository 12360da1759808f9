"""A plan on a Dask array: a task sweeps a block of its chunks, on the device that they lie on."""

import math
import uuid
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import accumulate, pairwise, product
from typing import TYPE_CHECKING, TypeAlias, TypeVar

import numpy as np

from .._backends import select_backend
from .._conditioning.measuring import measure
from .._core import device
from .._core.backend import Backend
from .._core.boxes import Box, shape_of, whole
from .._core.errors import warn_of
from .._core.plan import INPUT, Stage
from .._core.statistics import Statistics
from .._core.threads import on_own_thread
from .._core.types import Shape
from .any_box import read_for, run_pass
from .checkpoint import TileRecord
from .chunks import Chunks, device_of
from .first_look import judged, patches_of
from .passes import Pass, passes_of
from .tiling import Tiling, needs_of

if TYPE_CHECKING:
    from dask.array import Array

_Key: TypeAlias = tuple[object, ...]
_Index: TypeAlias = tuple[int, ...]
_Swept: TypeAlias = tuple[dict[str, list[np.ndarray]], list[TileRecord]]
_Result = TypeVar("_Result")
_BLOCK_LEADS = 3  # a block's least side, so that the margin that its neighbours do too is small
_TILE_ROOM = 1.5  # of what a block of one chunk's size needs, for the halos of a larger one


def run_lazily(backend: str, stages: Sequence[Stage], array: "Array") -> list["Array"]:
    """A tile is about as wide as a chunk of `array`, and has whole traces."""
    arrays = {INPUT: array}
    for work in passes_of(stages, stages[-1].outputs):
        chunks = array.chunks if len(work.axes) > 1 else _slabs(array, *work.axes)
        arrays |= _Graph(
            backend, work, {n: arrays[n].rechunk(chunks) for n in work.inputs}
        ).outputs()
    return [arrays[name].rechunk(array.chunks) for name in stages[-1].outputs]


def _slabs(array: "Array", axis: int) -> dict[int, int]:
    column = math.prod(array.chunksize[:2]) * array.shape[2]
    return {n: max(column * array.shape[n] // array.size, 1) if n == axis else -1 for n in range(3)}


@dataclass
class _Graph:
    backend: str
    work: Pass
    inputs: Mapping[str, "Array"]
    tasks: dict[_Key, tuple[object, ...]] = field(default_factory=dict)
    token: str = field(default_factory=lambda: uuid.uuid4().hex)

    def outputs(self) -> dict[str, "Array"]:
        import dask.array
        from dask.highlevelgraph import HighLevelGraph

        work, like = self.work, next(iter(self.inputs.values()))
        self._edges = [list(accumulate(sizes, initial=0)) for sizes in like.chunks]
        measures = [self._statistics(*one) for one in work.measured.items()]
        statistics = self._add("statistics", partial(_named, [*work.measured]), *measures)
        sweeps = []
        picks: dict[str, dict[_Index, _Key]] = {name: {} for name in work.wanted}
        for block in self._blocks(_BLOCK_LEADS * work.nodes[0].lead, work.axes):
            own = self._chunks_over(block)
            near = self._chunks_over(read_for(work, like.shape, block))
            boxes = block, [*near.values()], [*own.values()]
            task = partial(_sweep, self.backend, work, like.shape, *boxes)
            keys = [(array.name, *index) for array in self.inputs.values() for index in near]
            sweeps.append(self._add(work.stages[-1].name, task, statistics, *keys))
            for name, (n, index) in product(work.wanted, enumerate(own)):
                picks[name][index] = self._add("pick", partial(_pick, name, n), sweeps[-1])
        verdicts = []
        if any(stage.verdict for stage in work.stages):
            tallies = [self._add("tally", _records, sweep) for sweep in sweeps]
            verdicts.append(self._add("judge", partial(_judge, work), statistics, *tallies))

        meta = np.empty((0, 0, 0), np.float32)
        if device_of(like._meta, self.backend) is not None:
            meta = dask.array.utils.meta_from_array(like, dtype=np.float32)
        outputs = {}
        for name, chunks in picks.items():
            label = f"{name}-gpufault-{self.token}"
            final = {(label, *index): (_after, key, *verdicts) for index, key in chunks.items()}
            graph = HighLevelGraph.from_collections(
                label, self.tasks | final, [*self.inputs.values()]
            )
            outputs[name] = dask.array.Array(graph, label, like.chunks, meta=meta)
        return outputs

    def _add(self, label: str, function: Callable[..., object], *keys: _Key) -> _Key:
        key = (f"{label}-task-gpufault-{self.token}", len(self.tasks))
        self.tasks[key] = (function, *keys)
        return key

    def _statistics(self, name: str, mutes: bool) -> _Key:
        array = self.inputs[name]
        patches, keys = patches_of(array.shape, mutes), []
        for box in (*patches, *self._blocks(1, (0, 1))):
            chunks = self._chunks_over(box)
            task = partial(_measure, self.backend, mutes, box, [*chunks.values()])
            keys.append(self._add("measure", task, *((array.name, *n) for n in chunks)))
        return self._add("statistics", partial(_judged, array.shape, len(patches)), *keys)

    def _blocks(self, least: int, axes: Sequence[int]) -> list[Box]:
        """Of whole chunks, and at least so wide along these axes."""
        sides = []
        for axis, edges in enumerate(self._edges):
            kept = [0]
            for edge in edges if axis in axes else ():
                if min(edge - kept[-1], 2 * (edges[-1] - edge)) >= max(least, 1):
                    kept.append(edge)
            sides.append([slice(*ends) for ends in pairwise([*kept, edges[-1]])])
        return list(product(*sides))

    def _chunks_over(self, box: Box) -> dict[_Index, Box]:
        """With the empty ones that touch it."""
        sides = [
            [
                (n, slice(a, b))
                for n, (a, b) in enumerate(pairwise(edges))
                if (a < part.stop and b > part.start) or part.start <= a == b <= part.stop
            ]
            for edges, part in zip(self._edges, box)
        ]
        return {tuple(n for n, _ in one): tuple(at for _, at in one) for one in product(*sides)}


def _where_it_lies(
    name: str, chunk: np.ndarray, work: Callable[[Backend, bool], _Result]
) -> _Result:
    if (number := device_of(chunk, name)) is None:
        return work(select_backend(name), False)
    return on_own_thread(lambda: work(select_backend("cuda", number), True))


def _measure(
    backend: str, mutes: bool, box: Box, boxes: list[Box], *chunks: np.ndarray
) -> Statistics:
    def work(engine: Backend, is_on_device: bool) -> Statistics:
        with engine.device_lock(), engine.active():
            Chunks(boxes, chunks, is_on_device).fetch(box, values := device.empty(shape_of(box)))
            return measure(values, mutes=mutes)

    return _where_it_lies(backend, chunks[0], work)


def _sweep(
    backend: str,
    work: Pass,
    shape: Shape,
    block: Box,
    near: list[Box],
    own: list[Box],
    statistics: dict[str, Statistics],
    *chunks: np.ndarray,
) -> _Swept:
    def sweep(engine: Backend, is_on_device: bool) -> _Swept:
        sources = {
            name: Chunks(near, chunks[n * len(near) : (n + 1) * len(near)], is_on_device)
            for n, name in enumerate(work.inputs)
        }
        with engine.device_lock(), engine.active():
            stores = {name: Chunks.empty(own, is_on_device) for name in work.wanted}
        side = max(max(shape_of(box)[:2]) for box in own) + 2 * work.halo
        tile = (*np.minimum(shape[:2], side), shape[2]) if len(work.axes) > 1 else shape_of(block)
        budget = float(_TILE_ROOM * needs_of(work, Tiling(tile, whole(tile))).work)
        records = run_pass(engine, work, shape, block, sources, stores, statistics, budget)
        return {name: list(store.chunks) for name, store in stores.items()}, records

    return _where_it_lies(backend, chunks[0], sweep)


def _judged(shape: Shape, patches: int, *parts: Statistics) -> Statistics:
    return judged(shape, parts[:patches], lambda: parts[patches:])


def _named(names: list[str], *statistics: Statistics) -> dict[str, Statistics]:
    return dict(zip(names, statistics))


def _pick(name: str, n: int, swept: _Swept) -> np.ndarray:
    return swept[0][name][n]


def _records(swept: _Swept) -> list[TileRecord]:
    return swept[1]


def _judge(work: Pass, statistics: dict[str, Statistics], *records: list[TileRecord]) -> None:
    for verdict in work.verdicts(statistics, (one for some in records for one in some)):
        warn_of(verdict)


def _after(chunk: np.ndarray, *verdicts: None) -> np.ndarray:
    return chunk
