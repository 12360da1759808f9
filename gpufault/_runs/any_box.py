"""A plan over any box of a survey. Each stage covers only what the later ones need there."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import reduce

import numpy as np

from .._core.backend import Backend
from .._core.boxes import Box, InMemory, Readable, enclosing, whole, within
from .._core.fetching import Fetching
from .._core.plan import INPUT, Stage
from .._core.statistics import Statistics
from .._core.types import Shape
from .checkpoint import TileRecord
from .chunks import Chunks
from .first_look import first_look
from .memory import device_budget, planning_again
from .passes import ALIGNMENT, Pass, passes_of
from .progress import Progress, part_of
from .sweep import Store, Sweep
from .tiling import Tiling, least_budget, plan_tiling


def block_for(work: Pass, shape: Shape, box: Box) -> Box:
    """The box, widened to whole traces or slices, and to the grids that all tiles share."""
    unit = ALIGNMENT if len(work.axes) > 1 else 1
    return tuple(
        slice(p.start - p.start % unit, min(p.stop + -p.stop % unit, n))
        if a in work.axes
        else slice(0, n)
        for a, (p, n) in enumerate(zip(box, shape))
    )


def read_for(work: Pass, shape: Shape, box: Box) -> Box:
    """What a pass reads in order to give the box."""
    return Tiling(shape, box).widened(block_for(work, shape, box), work.nodes[0].lead)


def run_pass(
    backend: Backend,
    work: Pass,
    shape: Shape,
    box: Box,
    sources: Mapping[str, Readable | Fetching],
    stores: Mapping[str, Store],
    statistics: dict[str, Statistics],
    budget: float,
    progress: Progress | None = None,
) -> list[TileRecord]:
    """Goes by tiles that fit the budget, or by the smallest that there are."""
    block = block_for(work, shape, box)

    def attempt(share: float) -> list[TileRecord]:
        with backend.device_lock():
            room = share * min(budget, device_budget(backend))
        room = max(int(room), least_budget(work, shape, block))
        tiling = plan_tiling(work, shape, block, room, backend.has_own_memory)
        sweep = Sweep(work, replace(tiling, owned=box), sources, stores, statistics, room)
        sweep.run(backend, progress)
        return list(sweep.finished.values())

    return planning_again(attempt)


def compute_box(
    backend: Backend,
    stages: Sequence[Stage],
    source: Readable,
    box: Box,
    statistics: dict[str, Statistics],
    budget: float,
    progress: Progress | None = None,
) -> list[np.ndarray]:
    """The plan's results in the box, on the host. `statistics` keeps what had to be measured."""
    shape, wanted = source.shape, stages[-1].outputs
    passes, needed, boxes = passes_of(stages, wanted), dict.fromkeys(wanted, box), list[Box]()
    for work in reversed(passes):
        boxes.insert(0, reduce(enclosing, (needed[name] for name in work.wanted)))
        for name in work.inputs:
            is_to_measure = name in work.measured.keys() - statistics.keys()
            read = whole(shape) if is_to_measure else read_for(work, shape, boxes[0])
            needed[name] = enclosing(needed.get(name, read), read)
    made: dict[str, Chunks] = {}
    for n, (work, own) in enumerate(zip(passes, boxes)):
        for name in work.measured.keys() - statistics.keys():
            volume = source if name == INPUT else InMemory(made[name].chunks[0])
            statistics[name] = first_look(volume, work.measured[name])
        made |= {name: Chunks.empty([own], is_on_device=False) for name in work.wanted}
        report = progress and part_of(progress, n / len(passes), (n + 1) / len(passes))
        run_pass(
            backend, work, shape, own, {INPUT: source, **made}, made, statistics, budget, report
        )
    return [made[name].chunks[0][within(box, made[name].boxes[0])] for name in wanted]
