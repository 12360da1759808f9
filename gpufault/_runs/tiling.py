"""How a pass is cut: into blocks for its workers, and each block into steps that fit a budget.

In a step every stage takes one tile. An earlier stage's tile lies further on by its lead, so each
halo has been made by the time it is read, and only halos of the tiles before need be kept.
"""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise, product
from typing import NamedTuple, TypeAlias

import numpy as np

from .._core.boxes import Box, shape_of, whole
from .._core.errors import OutOfMemoryError, option
from .._core.plan import Stage
from .._core.types import Shape
from .passes import ALIGNMENT, Node, Pass

Step: TypeAlias = tuple[int, ...]
Cuts: TypeAlias = tuple[int, ...]

_BATCH_BYTES = 2**26  # more for the ants on a small volume; pages that stay untouched are free
_SLACK = 1.06  # for the holes between arrays
# Tiles of room for the stages. With fewer, the result that is being written can split the free
# room into holes that each fall short of a tile.
_FEWEST_BUFFERS = 4
_BUFFER_SHARE, _MOST_BUFFERS = 0.1, 40e6  # bytes, for records on their way and for tables
# By whether the backend is a GPU, in the time that all stages take on one voxel:
_STEP_COSTS = {False: 2e5, True: 1e7}  # a step's launches
_SPILL_COSTS = {False: 0.04, True: 20.0}  # putting a voxel aside and getting it back; a GPU waits
_FILE_COST = 1.0  # reading or writing a voxel, beside a GPU: 3 GB/s against 1.3 ns for `detect`
_MOST_SLABS, _LEAST_GAIN = 8, 0.1  # of the time; less is within what these costs can tell


@dataclass(frozen=True)
class Tiling:
    shape: Shape
    block: Box
    cuts: tuple[Cuts, ...] = ((), (), ())
    """Along each axis, between the tiles that are written."""
    owned: Box | None = None
    """The part of the block that no other has, where blocks overlap."""

    @property
    def steps(self) -> list[Step]:
        return list(product(*(range(len(cuts) + 1) for cuts in self.cuts)))

    def edges(self, axis: int, lead: int) -> list[int]:
        part = self.widened(self.block, lead)[axis]
        inner = (min(max(cut + lead, part.start), part.stop) for cut in self.cuts[axis])
        return [part.start, *inner, part.stop]

    def tile(self, step: Step, lead: int = 0) -> Box | None:
        box = tuple(slice(*self.edges(axis, lead)[n : n + 2]) for axis, n in enumerate(step))
        return box if all(part.start < part.stop for part in box) else None

    def widened(self, box: Box, halo: int) -> Box:
        return tuple(
            slice(max(part.start - halo, 0), min(part.stop + halo, length))
            for part, length in zip(box, self.shape)
        )

    def steps_over(self, box: Box, lead: int) -> Iterator[Step]:
        edges = (self.edges(axis, lead) for axis in range(3))
        return product(
            *(
                range(bisect_right(e, p.start) - 1, bisect_left(e, p.stop))
                for e, p in zip(edges, box)
            )
        )


class Needs(NamedTuple):
    """Of each tiling that the choices of cuts along the three axes give."""

    work: np.ndarray
    """Bytes, at the peak of a step."""
    spare: np.ndarray
    """Bytes more, for the holes between a few large arrays. The smallest tiles do without."""
    halos: np.ndarray
    """Bytes that wait for the next row of tiles."""
    cost: np.ndarray
    """Voxels computed, on the stages' average."""

    @property
    def total(self) -> np.ndarray:
        """Bytes, if no halo is put aside."""
        return self.work + self.spare + self.halos


def needs_of(work: Pass, tiling: Tiling) -> Needs:
    choices = [[cuts] for cuts in tiling.cuts]
    return Needs(*(x.squeeze() for x in _needs(work, tiling.shape, tiling.block, choices)))


def bytes_for_whole(stages: Sequence[Stage], shape: Shape) -> int:
    """To run them on an array, in one tile."""
    work = Pass(tuple(stages), stages[-1].outputs)
    return int(needs_of(work, Tiling(shape, whole(shape))).work) + _BATCH_BYTES


def room_in(budget: float) -> float:
    """What the tiles may take."""
    return budget - min(_BUFFER_SHARE * budget, _MOST_BUFFERS)


def least_budget(work: Pass, shape: Shape, block: Box | None = None) -> int:
    block = block or whole(shape)
    least = _needs(work, shape, block, _choices(work, block)).work.min()
    return math.ceil(min(least / (1 - _BUFFER_SHARE), least + _MOST_BUFFERS)) + 1


def plan_tiling(work: Pass, shape: Shape, block: Box, budget: int, is_gpu: bool) -> Tiling:
    """The one with the least work in halos and in halos that do not fit."""
    choices = _choices(work, block)
    needs = _needs(work, shape, block, choices)
    if not (fits := needs.work <= room_in(budget)).any():
        raise OutOfMemoryError(
            f"the smallest tile needs {least_budget(work, shape, block) / 1e6:.0f} MB, and the "
            f"budget leaves {max(budget, 0) / 1e6:.0f} MB; raise {option('memory')}"
        )
    taken = needs.work + needs.spare
    fits &= taken <= max(room_in(budget), taken[fits].min())
    rows, columns, slabs = np.ix_(*([len(cuts) + 1 for cuts in axis] for axis in choices))
    spilled = np.maximum(needs.total - room_in(budget), 0) / 4 * (rows - 1)
    cost = (
        needs.cost + _SPILL_COSTS[is_gpu] * spilled + _STEP_COSTS[is_gpu] * rows * columns * slabs
    )
    best = np.unravel_index(np.where(fits, cost, np.inf).argmin(), cost.shape)
    return Tiling(shape, block, tuple(axis[n] for axis, n in zip(choices, best)))


def slabs_for_gpu(work: Pass, shape: Shape, budget: int, first_cost: float) -> Tiling:
    """For a survey that fits: slabs, if reading and writing beside the kernels then pays.

    Slabs also pay `first_cost`, to measure the amplitudes beforehand.
    """

    def time_of(tiling: Tiling) -> float:
        def voxels(node: Node) -> np.ndarray:
            tiles = (tiling.tile(step, node.lead) for step in tiling.steps)
            outers = (tiling.widened(tile, node.halo) if tile else None for tile in tiles)
            return np.array([math.prod(shape_of(box)) if box else 0 for box in outers])

        reading, *stages, writing = map(voxels, work.nodes)
        kernels = np.average(stages, 0, [stage.cost for stage in work.stages]) + _STEP_COSTS[True]
        threads = enumerate((_FILE_COST * reading, kernels, _FILE_COST * writing))
        return np.max([np.pad(times, (lag, 2 - lag)) for lag, times in threads], 0).sum()

    def fits(tiling: Tiling) -> bool:
        return bool(needs_of(work, tiling).total <= room_in(budget))

    choices = _choices(work, whole(shape))[0][:_MOST_SLABS]
    one, *others = (Tiling(shape, whole(shape), (cuts, (), ())) for cuts in choices)
    best = min(filter(fits, others), key=time_of, default=one)
    return best if time_of(best) + first_cost < (1 - _LEAST_GAIN) * time_of(one) else one


def blocks_of(work: Pass, shape: Shape, workers: int) -> list[Box]:
    """No more than there are workers, with the least work in the largest."""

    def cut(parts: dict[int, int]) -> list[Box]:
        sides = (_round_up(-(-length // parts.get(axis, 1))) for axis, length in enumerate(shape))
        edges = (pairwise([*range(0, length, side), length]) for length, side in zip(shape, sides))
        return [tuple(slice(*ends) for ends in box) for box in product(*edges)]

    def largest(blocks: list[Box]) -> float:
        reads = (Tiling(shape, box).widened(box, work.nodes[0].lead // 2) for box in blocks)
        return max(math.prod(part.stop - part.start for part in box) for box in reads)

    splits = (dict(zip(work.axes, (n, workers // n))) for n in range(workers, 0, -1))
    return min([[whole(shape)], *map(cut, splits)], key=largest)


def _round_up(length: int, unit: int = ALIGNMENT) -> int:
    return -(-length // unit) * unit


def _choices(work: Pass, block: Box) -> list[list[Cuts]]:
    """Even cuts for each axis, from none on."""
    lead, is_slab = work.nodes[0].lead, len(work.axes) == 1
    # A tile much narrower than its halo would fit, but would take all day.
    narrowest = 1 if is_slab else work.halo + 2 * ALIGNMENT
    choices: list[list[Cuts]] = [[()], [()], [()]]
    for axis in work.axes:
        start, stop = max(block[axis].start - lead, 0) - lead, block[axis].stop
        sides = {max(-(-(stop - start) // n), narrowest) for n in range(2, stop - start + 1)}
        pitches = {side if side < ALIGNMENT and is_slab else _round_up(side) for side in sides}
        choices[axis] += [tuple(range(start + p, stop, p)) for p in sorted(pitches, reverse=True)]
    return choices


def _needs(work: Pass, shape: Shape, block: Box, choices: list[list[Cuts]]) -> Needs:
    """Arrays have a row for each node, and then an axis for each of the choices."""
    nodes = work.nodes
    leads, halos = np.array([(node.lead, node.halo) for node in nodes]).T[:, :, None]

    def along(axis: int, cuts: Cuts) -> list[np.ndarray]:
        part, length = block[axis], shape[axis]
        low, high = np.maximum(part.start - leads, 0), np.minimum(part.stop + leads, length)
        edges = np.hstack([low, np.clip(np.array(cuts, int) + leads, low, high), high])
        cores = np.diff(edges)
        outers = np.minimum(edges[:, 1:] + halos, length) - np.maximum(edges[:, :-1] - halos, 0)
        outers *= cores > 0
        return [cores.max(1), outers.max(1), outers.sum(1), np.full(len(nodes), len(cuts) > 0)]

    def of_axis(axis: int) -> np.ndarray:
        figures = np.moveaxis(np.array([along(axis, cuts) for cuts in choices[axis]], float), 0, -1)
        return np.expand_dims(figures, [2 + other for other in range(3) if other != axis])

    cores, outers, totals, are_cut = zip(*map(of_axis, range(3)))
    core, outer, total = (i * j * k for i, j, k in (cores, outers, totals))
    is_cut = (are_cut[0] + are_cut[1] + are_cut[2])[0] > 0
    is_copied = is_cut | (block != whole(shape))
    maker = {name: number for number, node in enumerate(nodes) for name in node.outputs}
    size = {n: math.prod(shape_of(work.place(n, whole(shape)))) / math.prod(shape) for n in maker}
    last, lag = dict(maker), dict.fromkeys(maker, 0)
    for number, node in enumerate(nodes):
        for name in node.inputs:
            behind = nodes[maker[name]].lead - node.lead + node.halo
            last[name], lag[name] = number, max(lag[name], behind)

    def side_halo(name: str, width: np.ndarray | int) -> np.ndarray:
        return size[name] * width * cores[0][maker[name]] * shape[2] * are_cut[1][0]

    def held(before: int, until: int) -> np.ndarray | int:
        """What earlier nodes of this step made, with its new halo; the reading has buffers."""
        return sum(
            size[name] * outer[n] * (n > 0) + side_halo(name, np.minimum(lag[name], cores[1][n]))
            for name, n in maker.items()
            if n < before and last[name] >= until
        )

    peak = 0 * outer[0]
    for n, node in enumerate(nodes):
        inputs, stage = sum(size[name] for name in node.inputs) * outer[n], node.stage
        own = stage.peak_buffers * outer[n] + stage.slice_bytes / 4 if stage else 0
        joining = held(n, n) + np.where(is_copied, inputs, own)
        peak = np.maximum(np.maximum(peak, joining), is_copied * (held(n, n + 1) + inputs + own))
    # While one step is computed, the next is being read and the last is being written.
    peak += (1 + is_cut) * sum(size[name] for name in nodes[0].outputs) * core[0]
    peak += is_cut * sum(size[name] for name in nodes[-1].inputs) * core[-1]
    peak += sum(side_halo(name, lag[name]) for name in maker)
    width = (totals[1][0] + 2 * cores[1][0]) * shape[2] * are_cut[0][0]
    halos = sum(size[name] * lag[name] for name in maker) * width + 0 * peak
    costs = [node.stage.cost if node.stage else 0 for node in nodes]
    spare = is_cut * max(_FEWEST_BUFFERS - max(s.peak_buffers for s in work.stages), 0) * outer[0]
    return Needs(4 * _SLACK * peak, 4 * spare, 4 * halos, np.average(total, 0, costs))
