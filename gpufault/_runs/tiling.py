"""How a stage is cut into tiles that fit a budget, and how one tile is computed."""

import math
from collections.abc import Sequence
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from .._core.backend import Backend
from .._core.boxes import Box, origin_of, whole, within
from .._core.errors import OutOfMemoryError
from .._core.plan import Context, Stage
from .._core.statistics import Statistics
from .._core.types import Report, Shape, Volume

ALIGNMENT = 8
"""Tiles and their halos start at multiples of this, so that all share the coarse grids."""
_BATCH_SHARE = 0.3  # of the budget, for the colonies of a batch of slices


class Tile(NamedTuple):
    core: Box
    """What it yields."""
    outer: Box
    """What it reads."""

    @property
    def kept(self) -> Box:
        return within(self.core, self.outer)


class Computed(NamedTuple):
    volumes: list[np.ndarray]
    tally: list[int]


def bytes_per_voxel(stage: Stage) -> float:
    """While one tile is computed, the next is being read and the last is being written."""
    return 4 * (stage.volumes + 2 * len(stage.inputs) + len(stage.outputs))


def plan_tiles(stage: Stage, shape: Shape, budget: int) -> list[Tile]:
    """The tiling that fits `budget` bytes with the least work in halos."""
    if budget < (least := least_budget(stage, shape)):
        raise OutOfMemoryError(
            f"{stage.name} needs {least / 1e6:.0f} MB for its smallest tile, and the budget leaves "
            f"{max(budget, 0) / 1e6:.0f} MB; raise --memory"
        )
    if stage.slices is not None:
        return _slabs(stage, shape, budget)
    halo = _round_up(stage.halo)
    traces = int(budget / bytes_per_voxel(stage)) // shape[2]
    choices = []
    for parts_i in range(1, -(-shape[0] // ALIGNMENT) + 1):
        rows = _cuts(shape[0], parts_i, halo)
        width = traces // max(outer.stop - outer.start for _, outer in rows)
        # With two parts, each has a halo on one side only.
        cores = ((1, width), (2, width - halo), (math.inf, width - 2 * halo))
        for most_parts, core in cores:
            core = core if most_parts == 1 else core // ALIGNMENT * ALIGNMENT
            if core > 0 and (parts_j := -(-shape[1] // core)) <= most_parts:
                columns = _cuts(shape[1], parts_j, halo)
                work = math.prod(sum(o.stop - o.start for _, o in c) for c in (rows, columns))
                choices.append((work, len(rows) * len(columns), parts_j, rows, columns))
                break
    *_, rows, columns = min(choices, key=lambda choice: choice[:3])
    depth = slice(0, shape[2])
    return [Tile((i[0], j[0], depth), (i[1], j[1], depth)) for i, j in product(rows, columns)]


def least_budget(stage: Stage, shape: Shape) -> int:
    if stage.slices is not None:
        pixels = math.prod(shape) // shape[stage.slices]
        tile = bytes_per_voxel(stage) * pixels / (1 - _BATCH_SHARE)
        return math.ceil(max(tile, stage.slice_bytes / _BATCH_SHARE)) + 1
    # A core much narrower than its halo would fit, but would take all day.
    side = 3 * _round_up(stage.halo) + 2 * ALIGNMENT
    return math.ceil(bytes_per_voxel(stage) * min(side, shape[0]) * min(side, shape[1]) * shape[2])


def _round_up(length: int) -> int:
    return -(-length // ALIGNMENT) * ALIGNMENT


def _cuts(length: int, parts: int, halo: int) -> list[tuple[slice, slice]]:
    edges = [*range(0, length, _round_up(-(-length // parts))), length]
    return [
        (slice(a, b), slice(max(a - halo, 0), min(b + halo, length))) for a, b in pairwise(edges)
    ]


def _slabs(stage: Stage, shape: Shape, budget: int) -> list[Tile]:
    axis = stage.slices or 0
    pixels = math.prod(shape) // shape[axis]
    count = int((1 - _BATCH_SHARE) * budget / (bytes_per_voxel(stage) * pixels))
    if 2 * ALIGNMENT < count < shape[axis]:
        count -= count % (2 * ALIGNMENT)
    tiles = []
    for first in range(0, shape[axis], count):
        box = list(whole(shape))
        box[axis] = slice(first, min(first + count, shape[axis]))
        tiles.append(Tile(tuple(box), tuple(box)))
    return tiles


def limit_batches(backend: Backend, budget: float) -> None:
    backend.batch_bytes = _BATCH_SHARE * budget


def compute_uploaded(
    backend: Backend,
    stage: Stage,
    tile: Tile,
    blocks: Sequence[Volume],
    statistics: Statistics,
    budget: int,
    report: Report,
) -> Computed:
    """The stage's outputs on the tile's outer box, from its inputs there; all on the backend."""
    limit_batches(backend, budget)
    with backend.active():
        context = Context(origin_of(tile.outer), statistics, report, tile.kept)
        results = stage.run(context, blocks)
        backend.synchronize()
        return Computed(results, context.tally)


def downloaded(backend: Backend, tile: Tile, results: Computed) -> Computed:
    return results._replace(volumes=[backend.download(v)[tile.kept] for v in results.volumes])


def compute_tile(
    backend: Backend,
    stage: Stage,
    tile: Tile,
    blocks: Sequence[np.ndarray],
    statistics: Statistics,
    budget: int,
) -> Computed:
    """The same from the host to the host, and on the tile's core."""
    with backend.turn(), backend.active():
        inputs = [backend.upload(block) for block in blocks]
        results = compute_uploaded(backend, stage, tile, inputs, statistics, budget, lambda _: None)
        del inputs
        return downloaded(backend, tile, results)
