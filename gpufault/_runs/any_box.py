"""A plan over any box of a survey. Each stage covers only what the later ones need there."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from pathlib import Path

import numpy as np

from .._core.backend import Backend
from .._core.boxes import (
    Box,
    Readable,
    enclosing,
    is_computed,
    origin_of,
    shape_of,
    shifted,
    whole,
    within,
)
from .._core.fetching import Fetching, fetch
from .._core.plan import INPUT, Stage
from .._core.statistics import Statistics
from .._core.types import Shape, Volume
from .checkpoint import TileRecord
from .chunks import Chunks
from .memory import device_budget, planning_again
from .passes import ALIGNMENT, Pass, passes_of
from .progress import Progress, part_of
from .sweep import Store, Sweep
from .tiling import Tiling, least_budget, plan_tiling

GRAIN = 16  # traces; a part's margin starts on the grids of the coarse look
_SLICE_MARGIN = 64  # traces beside a part, for a stage of whole slices; few ants walk further
# Traces. The stages' reaches add like deviations, not like lengths: on generated surveys `detect`
# agrees with a whole run as well with this as with the sum of its halos, which is 104.
_THRIFTY_MARGIN = 48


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
    scratch: Path | None = None,
) -> list[TileRecord]:
    """Goes by tiles that fit the budget, or by the smallest that there are.

    Halos that do not fit go into a file in `scratch`. Without that, they stay on the host.
    """
    block = block_for(work, shape, box)

    def attempt(share: float) -> list[TileRecord]:
        with backend.device_lock():
            room = share * min(budget, device_budget(backend))
        room = max(int(room), least_budget(work, shape, block))
        tiling = plan_tiling(work, shape, block, room, backend.has_own_memory)
        tiling = replace(tiling, owned=box)
        sweep = Sweep(work, tiling, sources, stores, statistics, room, room, scratch)
        sweep.run(backend, progress)
        return list(sweep.finished.values())

    return planning_again(attempt)


def margin_of(passes: Sequence[Pass], is_thrifty: bool = False) -> int:
    """The traces around a box that bear on its result. A thrifty one leaves out their fringe."""

    def of_pass(work: Pass) -> int:
        lead, widest = work.nodes[0].lead, max(node.halo for node in work.nodes)
        lead = min(lead, max(widest, _THRIFTY_MARGIN)) if is_thrifty else lead
        return lead + (_SLICE_MARGIN if len(work.axes) == 1 else 0)

    return sum(map(of_pass, passes))


def compute_box(
    backend: Backend,
    stages: Sequence[Stage],
    source: Readable,
    box: Box,
    statistics: dict[str, Statistics],
    budget: float,
    progress: Progress | None = None,
    scratch: Path | None = None,
) -> tuple[list[np.ndarray], list[str]]:
    """The results in the box, on the host, and the stages' verdicts on it.

    `statistics` has those of the whole survey, for each volume that a stage measures.
    """
    passes = passes_of(stages, wanted := stages[-1].outputs)
    near = Tiling(source.shape, box).widened(box, margin_of(passes, is_thrifty=True))
    near = (
        *(slice(p.start - p.start % GRAIN, p.stop) for p in near[:2]),
        slice(0, source.shape[2]),
    )
    shape, box, boxes = shape_of(near), within(box, near), list[Box]()
    needed = dict.fromkeys(wanted, box)
    for work in reversed(passes):
        boxes.insert(0, reduce(enclosing, (needed[name] for name in work.wanted), box))
        for name in work.inputs:
            read = read_for(work, shape, boxes[0])
            needed[name] = enclosing(needed.get(name, read), read)
    made: dict[str, Chunks] = {}
    verdicts, nearby = list[str](), ready(source, near)
    for n, (work, own) in enumerate(zip(passes, boxes)):
        made |= {name: Chunks.empty([own], is_on_device=False) for name in work.wanted}
        report = progress and part_of(progress, n / len(passes), (n + 1) / len(passes))
        work, sources = replace(work, corner=origin_of(near)), {INPUT: nearby, **made}
        records = run_pass(
            backend, work, shape, own, sources, made, statistics, budget, report, scratch
        )
        verdicts += work.verdicts(statistics, records)
    return [made[name].chunks[0][within(box, made[name].boxes[0])] for name in wanted], verdicts


def ready(source: Readable, box: Box) -> Readable | Fetching:
    """That part of it, for a pass to read. One that is computed cannot share the pass's device."""
    if is_computed(source):
        return Chunks([whole(shape_of(box))], [source.read(box)], is_on_device=False)
    return _Shifted(source, box)


@dataclass(frozen=True)
class _Shifted:
    source: Readable
    part: Box

    def fetch(self, box: Box, values: Volume, headers: Volume | None = None) -> None:
        fetch(self.source, shifted(box, origin_of(self.part)), values, headers)
