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
    """A tile's core is about as large as a chunk of `array`."""
    import dask.array
    from dask.highlevelgraph import HighLevelGraph

    prefix = f"gpufault-{uuid.uuid4().hex}"
    graph: dict[tuple, tuple] = {}

    def add(label: str, function: Callable[..., object], *keys: tuple) -> tuple:
        key = (f"{label}-{prefix}", len(graph))
        graph[key] = (function, *keys)
        return key

    def assemble(pieces: _Pieces, box: Box) -> tuple:
        # Cropping where the piece is keeps whole pieces from travelling between workers.
        parts = [(common, at, key) for at, key in pieces if (common := overlap(at, box))]
        crops = [add("crop", partial(_crop, within(c, at)), key) for c, at, key in parts]
        return add("join", partial(_join, box, [part[0] for part in parts]), *crops)

    chunks = _chunk_boxes(array.chunks)
    volumes = {INPUT: [(box, (array.name, *index)) for index, box in chunks]}
    statistics: dict[str | None, tuple] = {None: add("statistics", _add_up)}
    verdicts = []
    for stage in stages:
        if stage.measures and stage.measures not in statistics:
            columns = _chunk_boxes((*array.chunks[:2], array.shape[2:]))
            blocks = (assemble(volumes[stage.measures], box) for _, box in columns)
            sums = [add("measure", partial(_measure, backend, stage.mutes), b) for b in blocks]
            statistics[stage.measures] = add("statistics", _add_up, *sums)
        budget = _budget(stage, array.shape, array.chunksize)
        volumes.update({name: [] for name in stage.outputs})
        tallies = []
        for tile in plan_tiles(stage, array.shape, budget):
            inputs = [assemble(volumes[name], tile.outer) for name in stage.inputs]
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
        final = {
            (label, *index): (_after, assemble(volumes[name], box), *verdicts)
            for index, box in chunks
        }
        layers = HighLevelGraph.from_collections(label, {**graph, **final}, [array])
        meta = np.empty((0, 0, 0), np.float32)
        outputs.append(dask.array.Array(layers, label, array.chunks, meta=meta))
    return outputs


def _budget(stage: Stage, shape: tuple[int, ...], chunk: tuple[int, ...]) -> int:
    voxels = math.prod(n + 2 * stage.halo for n in chunk[:2]) * chunk[2]
    return max(int(voxels * bytes_per_voxel(stage)), least_budget(stage, shape))


def _chunk_boxes(chunks: tuple) -> list[tuple[tuple[int, ...], Box]]:
    axes = [list(enumerate(pairwise(accumulate(sizes, initial=0)))) for sizes in chunks]
    return [
        (tuple(n for n, _ in parts), tuple(slice(*ends) for _, ends in parts))
        for parts in product(*axes)
    ]


def _crop(box: Box, piece: Any) -> np.ndarray:
    piece = piece[box]
    return as_float32(piece.get() if hasattr(piece, "__cuda_array_interface__") else piece)


def _join(box: Box, boxes: list[Box], *parts: np.ndarray) -> np.ndarray:
    if len(parts) == 1:
        return parts[0]
    joined = np.empty(shape_of(box), np.float32)
    for at, part in zip(boxes, parts):
        joined[within(at, box)] = part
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
