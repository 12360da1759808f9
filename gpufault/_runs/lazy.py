"""A plan on a Dask array, as a graph with a task for each tile of `tiling.plan_tiles`."""

import math
import uuid
from collections.abc import Callable, Sequence
from functools import partial
from itertools import accumulate, pairwise, product
from operator import attrgetter
from typing import TYPE_CHECKING, Any

import numpy as np

from .._backends import select_backend
from .._conditioning.measuring import measure
from .._core.boxes import Box, as_float32, overlap, shape_of, within
from .._core.errors import warn_of
from .._core.plan import INPUT, Stage
from .._core.statistics import Statistics
from .tiling import Computed, Tile, bytes_per_voxel, compute_tile, least_budget, plan_tiles

if TYPE_CHECKING:
    from dask.array import Array

_Pieces = list[tuple[Box, tuple]]  # where each part of a volume lies, and its key in the graph


def run_lazily(backend: str, stages: Sequence[Stage], array: "Array") -> list["Array"]:
    """A tile's core is about as wide as a chunk of `array`, and has whole traces."""
    import dask.array
    from dask.highlevelgraph import HighLevelGraph

    prefix = f"gpufault-{uuid.uuid4().hex}"
    graph: dict[tuple, tuple] = {}

    def add(label: str, function: Callable[..., object], *keys: tuple) -> tuple:
        key = (f"{label}-{prefix}", len(graph))
        graph[key] = (function, *keys)
        return key

    def joining(pieces: _Pieces, box: Box) -> tuple:
        near = [(at, key) for at, key in pieces if overlap(at, box)]
        return partial(_join, box, [at for at, _ in near]), *(key for _, key in near)

    def assemble(name: str, box: Box) -> tuple:
        """A task. Between columns and time slices, each would need a sliver of every other; so
        they meet in bands, which share much with both."""
        if _fetched(volumes[name], box) > 2 * _fetched(bands, box):
            if name not in banded:
                banded[name] = [(at, add("band", *joining(volumes[name], at))) for at, _ in bands]
            return joining(banded[name], box)
        return joining(volumes[name], box)

    banded: dict[str, _Pieces] = {}
    bands = [
        (at, index)
        for index, at in _chunk_boxes((array.chunks[0], array.shape[1:2], array.chunks[2]))
    ]

    chunks = _chunk_boxes(array.chunks)
    volumes = {INPUT: [(box, (array.name, *index)) for index, box in chunks]}
    statistics: dict[str | None, tuple] = {None: add("statistics", _add_up)}
    verdicts = []
    for stage in stages:
        if stage.measures and stage.measures not in statistics:
            columns = _chunk_boxes((*array.chunks[:2], array.shape[2:]))
            blocks = (assemble(stage.measures, box) for _, box in columns)
            sums = [add("measure", partial(_measure, backend, stage.mutes), b) for b in blocks]
            statistics[stage.measures] = add("statistics", _add_up, *sums)
        budget = _budget(stage, array.shape, array.chunksize)
        volumes.update({name: [] for name in stage.outputs})
        tallies = []
        for tile in plan_tiles(stage, array.shape, budget):
            inputs = [assemble(name, tile.outer) for name in stage.inputs]
            task = partial(_compute, backend, stage, tile, budget)
            results = add(stage.name, task, statistics[stage.measures], *inputs)
            for n, name in enumerate(stage.outputs):
                volumes[name].append((tile.core, add("pick", partial(_pick, n), results)))
            if stage.verdict:
                tallies.append(add("tally", attrgetter("tally"), results))
        if stage.verdict:
            verdicts.append(
                add("judge", partial(_judge, stage), statistics[stage.measures], *tallies)
            )

    outputs = []
    for name in stages[-1].outputs:
        label = f"{name}-{prefix}"
        final = {(label, *index): (_after, assemble(name, box), *verdicts) for index, box in chunks}
        layers = HighLevelGraph.from_collections(label, {**graph, **final}, [array])
        meta = np.empty((0, 0, 0), np.float32)
        outputs.append(dask.array.Array(layers, label, array.chunks, meta=meta))
    return outputs


def _budget(stage: Stage, shape: tuple[int, ...], chunk: tuple[int, ...]) -> int:
    voxels = math.prod(n + 2 * stage.halo for n in chunk[:2]) * shape[2]
    return max(int(voxels * bytes_per_voxel(stage)), least_budget(stage, shape))


def _chunk_boxes(chunks: tuple) -> list[tuple[tuple[int, ...], Box]]:
    axes = [list(enumerate(pairwise(accumulate(sizes, initial=0)))) for sizes in chunks]
    return [
        (tuple(n for n, _ in parts), tuple(slice(*ends) for _, ends in parts))
        for parts in product(*axes)
    ]


def _fetched(pieces: _Pieces, box: Box) -> int:
    return sum(math.prod(shape_of(at)) for at, _ in pieces if overlap(at, box))


def _join(box: Box, boxes: list[Box], *pieces: Any) -> np.ndarray:
    joined = np.empty(shape_of(box), np.float32)
    for at, piece in zip(boxes, pieces):
        if common := overlap(at, box):
            part = piece[within(common, at)]
            is_on_device = hasattr(part, "__cuda_array_interface__")
            joined[within(common, box)] = as_float32(part.get() if is_on_device else part)
    return joined


def _measure(name: str, mutes: bool, block: np.ndarray) -> Statistics:
    if not block.size:
        return Statistics()
    backend = select_backend(name)
    with backend.turn(), backend.active():
        return measure(backend.upload(block), mutes=mutes)


def _compute(
    name: str, stage: Stage, tile: Tile, budget: int, statistics: Statistics, *blocks: np.ndarray
) -> Computed:
    results, tally = compute_tile(select_backend(name), stage, tile, blocks, statistics, budget)
    return Computed([np.ascontiguousarray(result) for result in results], tally)


def _add_up(*parts: Statistics) -> Statistics:
    return sum(parts, Statistics())


def _pick(n: int, results: Computed) -> np.ndarray:
    return results.volumes[n]


def _judge(stage: Stage, statistics: Statistics, *tallies: list[int]) -> None:
    warn_of(stage.judge(statistics, tallies))


def _after(block: np.ndarray, *verdicts: None) -> np.ndarray:
    return block
