"""The stages of a pass, a step at a time, on the active backend.

A volume lives in pieces: the tile itself within its step, and then its edges, which later
steps read. Each piece goes when its last reader has it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from operator import add

import numpy as np

from .._core import device
from .._core.boxes import Box, enclosing, origin_of, overlap, shape_of, whole, within
from .._core.clock import Clock
from .._core.copies import copy_box
from .._core.errors import warn_of
from .._core.plan import Context, Stage
from .._core.statistics import Statistics
from .._core.types import Report, Shape, Volume
from .checkpoint import TileRecord
from .first_look import look_at
from .halos import HaloCache, Held, in_place
from .passes import ALIGNMENT, Node, Pass, tally_key
from .progress import Progress
from .tiling import Step, Tiling

_SAME_STEP, _SAME_ROW, _LATER_ROW = range(3)


@dataclass(eq=False)
class _Piece:
    box: Box
    """What its readers take of it, on its own grid."""
    extent: Box = ()
    """What its array covers."""
    held: Held = field(init=False)


@dataclass(eq=False)
class _Task:
    node: Node
    core: Box
    outer: Box
    reads: dict[str, list[_Piece]] = field(default_factory=dict)
    keeps: dict[tuple[str, int], _Piece] = field(default_factory=dict)

    @property
    def cost(self) -> float:
        return self.node.stage.cost * math.prod(shape_of(self.outer)) if self.node.stage else 0.0


class Pipeline:
    """Makes the `wanted` steps' results, and of the other steps' tiles only those that they need.

    Only the tasks hold the pieces, so a piece is freed with the last task that reads it.
    """

    def __init__(
        self,
        work: Pass,
        tiling: Tiling,
        wanted: Sequence[Step],
        statistics: dict[str, Statistics],
        halos: HaloCache,
        progress: Progress | None,
        clock: Clock | None,
    ) -> None:
        self._work, self._tiling, self._statistics, self._halos = work, tiling, statistics, halos
        self._progress, self._clock = progress, clock
        self._tasks = _schedule(work, tiling, wanted)
        self.steps = sorted(self._tasks)
        self.readings = [
            t[0].core if 0 in t else None for t in map(self._tasks.__getitem__, self.steps)
        ]
        """The box of the input that each step begins with."""
        cost = sum(task.cost for tasks in self._tasks.values() for task in tasks.values())
        left = len(wanted) / len(tiling.steps)
        self._done, self._share_per_cost = 1 - left, left / max(cost, 1e-9)

    def advance(self, step: Step, read: list[Volume]) -> tuple[dict[str, Volume], TileRecord]:
        """The step's tile of each result, if it has one, and its tallies. `read` is emptied."""
        tasks, tallies = self._tasks.pop(step), TileRecord()
        writing = tasks.pop(len(self._work.nodes) - 1, None)
        for number in sorted(tasks):
            self._do(tasks.pop(number), read, tallies)
        if writing is None:
            return {}, tallies
        return {name: self._joined(writing, name, True) for name in writing.node.inputs}, tallies

    def _do(self, task: _Task, read: list[Volume], tallies: TileRecord) -> None:
        if stage := task.node.stage:
            inputs = [self._joined(task, name, False) for name in stage.inputs]
            made = dict(zip(stage.outputs, self._compute(stage, task, inputs, tallies)))
            del inputs
        else:
            made = dict(zip(task.node.outputs, read))
            read.clear()
        for (name, distance), piece in task.keeps.items():
            self._keep(piece, distance, made[name], self._work.place(name, task.outer))

    def _compute(
        self, stage: Stage, task: _Task, inputs: list[Volume], tallies: TileRecord
    ) -> list[Volume]:
        start, length = self._done, task.cost * self._share_per_cost

        def report(share: float) -> None:
            self._done = max(self._done, start + share * length)
            if self._progress:
                device.active().synchronize()  # kernels that are queued are not done
                self._progress(stage.name, min(self._done, 1.0))

        report(0.0)
        with (self._clock or Clock()).timing(stage.name):
            if stage.measures and stage.measures not in self._statistics:  # in a run of one tile
                measured = inputs[stage.inputs.index(stage.measures)]
                self._statistics[stage.measures] = look_at(measured, stage.mutes)
            own = overlap(task.core, self._tiling.owned or self._tiling.block)
            context = Context(
                tuple(map(add, origin_of(task.outer), self._work.corner)),
                self._statistics.get(stage.measures or "", Statistics()),
                report,
                within(task.core, task.outer),
                within(own, task.outer) if own else whole((0, 0, 0)),
                [],
                self._run_within,
            )
            outputs = stage.run(context, inputs)
            if self._clock:
                device.active().synchronize()
        if context.tally:
            tallies[tally_key(stage)] = np.array(context.tally)
        self._done = start + length
        return outputs

    def _run_within(
        self, stages: Sequence[Stage], volume: Volume, origin: Shape, report: Report
    ) -> Volume:
        progress = self._progress and (lambda stage, share: report(share))
        return run_whole(stages, volume, stages[-1].outputs, progress, origin)[0]

    def _joined(self, task: _Task, name: str, is_lasting: bool) -> Volume:
        """A result that is written beside the next step must not lie among that step's arrays."""
        pieces, box = task.reads.pop(name), self._work.place(name, task.outer)
        is_lasting = is_lasting and len(self.steps) > 1
        if len(pieces) == 1 and pieces[0].extent == box and not is_lasting:
            return pieces[0].held(within(box, box))[0]
        joined = device.empty(shape_of(box), is_lasting=is_lasting)
        for piece in pieces:
            part = overlap(piece.box, box) or ()
            copy_box(joined, within(part, box), *piece.held(within(part, piece.extent)))
        return joined

    def _keep(self, piece: _Piece, distance: int, volume: Volume, extent: Box) -> None:
        if distance == _SAME_STEP:
            piece.extent, piece.held = extent, in_place(volume)
            return
        part = within(piece.box, extent)
        stays = distance == _SAME_ROW or self._halos.has_room(4 * math.prod(shape_of(part)))
        edge, piece.extent = device.empty(shape_of(part), is_lasting=stays), piece.box
        copy_box(edge, whole(edge.shape), volume, part)
        piece.held = in_place(edge) if distance == _SAME_ROW else self._halos.keep(edge)


def _schedule(work: Pass, tiling: Tiling, wanted: Sequence[Step]) -> dict[Step, dict[int, _Task]]:
    tasks: dict[Step, dict[int, _Task]] = {step: {} for step in wanted}
    makers = {name: n for n, node in enumerate(work.nodes) for name in node.outputs}

    def task_at(step: Step, number: int) -> _Task | None:
        node = work.nodes[number]
        if number not in tasks.get(step, ()) and (core := tiling.tile(step, node.lead)):
            unit = 2 * ALIGNMENT if node.is_half_size else 1  # for the same grids in its own voxels
            outer = tuple(
                slice(part.start + -part.start % unit, part.stop)
                for part in tiling.widened(core, node.halo)
            )
            tasks.setdefault(step, {})[number] = _Task(node, core, outer)
        return tasks.get(step, {}).get(number)

    def link(step: Step, reader: _Task, name: str) -> None:
        for earlier in tiling.steps_over(reader.outer, work.nodes[makers[name]].lead):
            maker = task_at(earlier, makers[name])
            if maker and (part := overlap(maker.core, reader.outer)):
                distance = _LATER_ROW if step[0] > earlier[0] else int(step != earlier)
                part = work.place(name, part)
                piece = maker.keeps.setdefault((name, distance), _Piece(part))
                piece.box = enclosing(piece.box, part)
                reader.reads.setdefault(name, []).append(piece)

    for number in reversed(range(len(work.nodes))):
        for step in wanted:
            task_at(step, number)
        for step, reader in [(step, t[number]) for step, t in tasks.items() if number in t]:
            for name in reader.node.inputs:
                link(step, reader, name)
    return tasks


def run_whole(
    stages: Sequence[Stage],
    volume: Volume,
    wanted: Sequence[str],
    progress: Progress | None = None,
    origin: Shape = (0, 0, 0),
) -> list[Volume]:
    """As one tile, on a volume that is on the active backend and stays there."""
    work = Pass(tuple(stages), tuple(wanted), corner=origin)
    tiling = Tiling(volume.shape, whole(volume.shape))
    statistics: dict[str, Statistics] = {}
    pipeline = Pipeline(work, tiling, tiling.steps, statistics, HaloCache(), progress, None)
    read = [volume]
    del volume
    results, tallies = pipeline.advance(pipeline.steps[0], read)
    for verdict in work.verdicts(statistics, [tallies]):
        warn_of(verdict)
    if progress:
        device.active().synchronize()
        progress(stages[-1].name, 1.0)
    return [results[name] for name in wanted]
