"""A plan's results, computed where they are asked for and kept in a cache."""

import math
import tempfile
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from itertools import count, product
from pathlib import Path

import numpy as np

from .._backends import select_backend
from .._conditioning.measuring import measure
from .._core.backend import Backend
from .._core.boxes import Box, Readable, origin_of, overlap, shape_of, shifted, whole, within
from .._core.errors import warn_of
from .._core.plan import INPUT, Plan, Stage, stages_for
from .._core.statistics import Statistics
from .any_box import compute_box
from .first_look import first_look
from .memory import memory_budget
from .passes import ALIGNMENT, passes_of
from .progress import Progress, part_of
from .spill import Spilled, SpillFile
from .tiling import least_budget

# Traces before and after a thin box. They cost little beside its margins, and are asked for next.
_SLACK = (1, 3)
_MOST_AHEAD = 128  # lines; a caller who goes on from block to block gets ever wider ones
_CACHE_SHARE, _BLOCK_SHARE = 0.5, 0.125  # of the memory; the rest is for the work
_WAITING_SECONDS = 0.1


@dataclass(eq=False)
class _Block:
    box: Box
    results: Sequence[np.ndarray | Spilled]
    last_use: int

    @property
    def size(self) -> int:
        return sum(result.nbytes for result in self.results)


@dataclass(eq=False)
class OnDemand:
    """One thread computes at a time. The others wait for it only if they miss the cache."""

    plan: Plan
    source: Readable
    backend: str
    memory: int | None
    progress: Progress | None
    tile: int | None = None
    """If it is given, whole tiles of so many traces are computed, and none ahead. Their reader
    comes round to each again and again, so those that leave the cache are kept in a file."""
    scratch: Path | None = None
    """For what does not fit the memory. By default, the system's temporary folder."""
    _blocks: list[_Block] = field(default_factory=list, init=False)
    """The oldest first, which wins where two overlap, so that an answer stays the same."""

    def __post_init__(self) -> None:
        self.outputs = len(self.plan(self.source.shape)[-1].outputs)
        self._room = memory_budget(None) // 2 if self.memory is None else self.memory
        self._computing, self._uses = threading.Lock(), count()
        self._statistics: dict[str, Statistics] = {}
        self._latest: Box | None = None
        self._has_warned = False

    def __reduce__(self) -> tuple[object, ...]:
        return OnDemand, (
            self.plan,
            self.source,
            self.backend,
            self.memory,
            self.progress,
            self.tile,
            self.scratch,
        )

    @property
    def cached_bytes(self) -> int:
        return sum(block.size for block in self._blocks)

    @property
    def least_memory(self) -> float:
        """For the smallest tiles and two blocks. With less, the work takes that all the same."""
        return self._least_work / (1 - 2 * _BLOCK_SHARE)

    def read(self, number: int, box: Box) -> np.ndarray:
        values, is_missing = np.empty(shape_of(box), np.float32), np.ones(shape_of(box)[:2], bool)

        def take_from(blocks: list[_Block]) -> None:
            for block in blocks:
                if (part := overlap(block.box, box)) and is_missing[within(part, box)[:2]].any():
                    here, found = within(part, box), block.results[number][within(part, block.box)]
                    np.copyto(values[here], found, where=is_missing[here[:2]][..., None])
                    is_missing[here[:2]], block.last_use = False, next(self._uses)

        take_from(self._blocks)
        if is_missing.any():
            with self._turn():
                take_from(self._blocks)
                for block in self._computed(box, is_missing) if is_missing.any() else ():
                    take_from([block])
        return values

    @contextmanager
    def _turn(self) -> Iterator[None]:
        while not self._computing.acquire(timeout=_WAITING_SECONDS):
            part_of(self.progress, 0, 1)("waiting for another thread", 0.0)
        try:
            yield
        finally:
            self._computing.release()

    @cached_property
    def _stages(self) -> list[Stage]:
        return stages_for(self.plan, self.source)

    @cached_property
    def _least_work(self) -> int:
        passes = passes_of(self._stages, self._stages[-1].outputs)
        return max(least_budget(work, self.source.shape) for work in passes)

    @property
    def _cache_room(self) -> float:
        """It gives way to the smallest tiles, which are large where the traces are long."""
        left = (1 - _BLOCK_SHARE) * self._room - self._least_work
        return min(_CACHE_SHARE * self._room, max(left, _BLOCK_SHARE * self._room))

    @property
    def _folder(self) -> Path:
        return self.scratch or Path(tempfile.gettempdir())

    @cached_property
    def _spill(self) -> SpillFile:
        return SpillFile(self._folder)

    def _computed(self, box: Box, is_missing: np.ndarray) -> Iterator[_Block]:
        lines = (np.flatnonzero(is_missing.any(1 - axis)) for axis in (0, 1))
        missing = shifted(tuple(slice(int(n[0]), int(n[-1]) + 1) for n in lines), origin_of(box))
        backend, region = select_backend(self.backend), self._region_for(missing)
        start, pieces = self._measure(backend), self._pieces(region)
        for n, piece in enumerate(pieces):
            ends = (start + (1 - start) * done / len(pieces) for done in (n, n + 1))
            results = self._compute(backend, self._stages, piece, part_of(self.progress, *ends))
            block = _Block(piece, results, next(self._uses))
            self._keep(block)
            yield block
        self._latest = region

    def _region_for(self, missing: Box) -> Box:
        region, latest = list(whole(self.source.shape)), self._latest
        for axis, (part, length) in enumerate(zip(missing, self.source.shape)):
            before, after = _SLACK if part.stop - part.start < ALIGNMENT else (0, 0)
            if self.tile:
                before, after = part.start % self.tile, -part.stop % self.tile
            elif latest and overlap((latest[1 - axis],), (missing[1 - axis],)):
                room = self._traces_in_a_block // shape_of(missing)[1 - axis]
                ahead = min(2 * shape_of(latest)[axis], _MOST_AHEAD, room)
                more = max(ahead - (part.stop - part.start), 0)
                if part.start == latest[axis].stop:
                    before, after = 0, more
                elif part.stop == latest[axis].start:
                    before, after = more, 0
            start, stop = max(part.start - before, 0), part.stop + after
            region[axis] = slice(start - start % ALIGNMENT, min(stop + -stop % ALIGNMENT, length))
        return tuple(region)

    @property
    def _traces_in_a_block(self) -> int:
        return int(_BLOCK_SHARE * self._room / (4 * self.source.shape[2] * self.outputs))

    def _pieces(self, region: Box) -> list[Box]:
        (rows, columns, _), most = shape_of(region), self._traces_in_a_block
        if rows * columns <= most:
            return [region]
        rows = min(rows, max(math.isqrt(most), most // columns, 1))
        sides = (max(n - n % ALIGNMENT, 2 * ALIGNMENT) for n in (rows, most // rows))
        cuts = (
            [slice(n, min(n + side, part.stop)) for n in range(part.start, part.stop, side)]
            for part, side in zip(region, sides)
        )
        return [(*traces, region[2]) for traces in product(*cuts)]

    def _measure(self, backend: Backend) -> float:
        """What the stages must know of the whole survey. Gives the share of the work that took."""
        share, report = 0.0, part_of(self.progress, 0, 1)
        for work in passes_of(self._stages, self._stages[-1].outputs):
            for name in work.measured.keys() - self._statistics.keys():
                if name == INPUT:
                    report("first look", 0.0)
                    found = first_look(
                        self.source, work.measured[name], lambda: report("first look", 0.0)
                    )
                else:
                    found, share = (
                        self._of_all(backend, name, work.measured[name], share),
                        0.5 + share / 2,
                    )
                self._statistics[name] = found
        return share

    def _of_all(self, backend: Backend, name: str, mutes: bool, start: float) -> Statistics:
        last = next(n for n, stage in enumerate(self._stages) if name in stage.outputs)
        stages, total = self._stages[: last + 1], Statistics()
        for n, piece in enumerate(pieces := self._pieces(whole(self.source.shape))):
            ends = (start + (1 - start) / 2 * done / len(pieces) for done in (n, n + 1))
            results = self._compute(backend, stages, piece, part_of(self.progress, *ends))
            with backend.active():
                total += measure(
                    backend.upload(results[stages[-1].outputs.index(name)]), mutes=mutes
                )
        return total

    def _compute(
        self, backend: Backend, stages: list[Stage], box: Box, progress: Progress
    ) -> list[np.ndarray]:
        budget = (1 - _CACHE_SHARE - _BLOCK_SHARE) * self._room
        report = self.progress and progress
        results, verdicts = compute_box(
            backend, stages, self.source, box, self._statistics, budget, report, self._folder
        )
        for verdict in () if self._has_warned else filter(None, verdicts):
            self._has_warned = True
            warn_of(verdict)
        return results

    def _keep(self, block: _Block) -> None:
        """The list is replaced and never changed, so that other threads can go through it."""
        blocks = [*self._blocks, block]
        while sum(one.size for one in blocks) > self._cache_room:
            oldest = min((one for one in blocks if one.size), key=lambda one: one.last_use)
            if self.tile and self._spill.has_room(oldest.size):
                oldest.results = [self._spill.put(np.asarray(one)) for one in oldest.results]
            else:
                blocks.remove(oldest)
        self._blocks = blocks


@dataclass(frozen=True)
class Computed:
    """One of the results, as a volume."""

    results: OnDemand
    number: int
    is_computed = True

    @property
    def shape(self) -> tuple[int, ...]:
        return self.results.source.shape

    def read(self, box: Box) -> np.ndarray:
        return self.results.read(self.number, box)
