"""A plan on a survey larger than memory: stage by stage, tile by tile, through scratch files."""

from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import astuple, dataclass
from pathlib import Path
from typing import Protocol

import numpy as np

from .._conditioning.measuring import measure
from .._core.backend import Backend
from .._core.boxes import InMemory, Readable, batches_of, whole
from .._core.errors import warn_of
from .._core.plan import INPUT, Stage, needed_after
from .._core.statistics import Statistics
from .._core.threads import one_ahead
from .._core.types import Report, Volume
from .._formats.paths import check_space, explained, remove
from .ledger import Ledger
from .progress import Progress, Reporter
from .scratch import HostVolume, ScratchVolume
from .tiling import Computed, Tile, compute_uploaded, downloaded, plan_tiles
from .workspace import Workspace


@dataclass(frozen=True)
class StageWork:
    """All that a worker needs for any tile of one stage."""

    stage: Stage
    inputs: Sequence[Readable]
    outputs: Sequence[ScratchVolume | HostVolume]
    statistics: Statistics
    budget: int
    folder: Path = Path()

    def read(self, tile: Tile) -> list[np.ndarray]:
        return [volume.read(tile.outer) for volume in self.inputs]

    def save(self, tile: Tile, results: Computed) -> None:
        with explained("write", self.folder):
            if results.tally:
                self.outputs[0].save_tally(tile.core, results.tally)
            for volume, values in zip(self.outputs, results.volumes):
                volume.save(tile.core, values)


class Workers(Protocol):
    def run(self, work: StageWork, tiles: list[Tile], report: Report) -> None: ...

    def measure(self, volume: Readable, mutes: bool) -> Statistics: ...


class ThisMachine:
    """Reads and uploads the next tile, and downloads and writes the last, while it computes one."""

    def __init__(self, backend: Backend) -> None:
        self.backend = backend

    def run(self, work: StageWork, tiles: list[Tile], report: Report) -> None:
        backend = self.backend

        def fetch(tile: Tile) -> list[Volume]:
            blocks = work.read(tile)
            with backend.copying("up"):
                return [backend.upload(block) for block in blocks]

        def put_away(tile: Tile, results: list[Computed]) -> None:
            with backend.copying("down"):
                on_host = downloaded(backend, tile, results.pop())
            work.save(tile, on_host)

        saving: Future | None = None
        with ThreadPoolExecutor(1) as writer:
            for n, blocks in enumerate(one_ahead(fetch, tiles)):

                def report_tile(share: float, done: int = n) -> None:
                    report((done + share) / len(tiles))

                results = [
                    compute_uploaded(
                        backend,
                        work.stage,
                        tiles[n],
                        blocks,
                        work.statistics,
                        work.budget,
                        report_tile,
                    )
                ]
                blocks.clear()
                if saving:
                    saving.result()
                saving = writer.submit(put_away, tiles[n], results)
                report_tile(1.0)
            if saving:
                saving.result()
        backend.release()

    def measure(self, volume: Readable, mutes: bool) -> Statistics:
        total = Statistics()
        with self.backend.active():
            for block in one_ahead(volume.read, list(batches_of(volume))):
                total += measure(self.backend.upload(block), mutes=mutes)
        return total


def run_tiled(
    workers: Workers,
    stages: Sequence[Stage],
    source: Readable,
    wanted: Sequence[str],
    workspace: Workspace,
    output_bytes: int = 0,
    progress: Progress | None = None,
) -> list[Readable]:
    """The wanted volumes, which live in the workspace. `output_bytes` more must fit its disk."""
    ledger = Ledger(workspace, stages, source.shape)
    scratch, budget = ledger.volumes, workspace.record["budget"]
    _check_scratch_space(stages, scratch, wanted, workspace, output_bytes)
    volumes: dict[str, Readable] = {INPUT: source, **scratch}
    reporter = Reporter(stages, progress)
    for number, stage in enumerate(stages):
        if stage in ledger.left_to_do(wanted, number):
            report = reporter.stage(number)
            report(0.0)
            known = workspace.record["statistics"]
            if stage.measures and stage.measures not in known:
                known[stage.measures] = astuple(
                    workers.measure(volumes[stage.measures], stage.mutes)
                )
                workspace.update()
            outputs = [scratch[name] for name in stage.outputs]
            statistics = Statistics(*known.get(stage.measures, ()))
            work = StageWork(
                stage,
                [volumes[n] for n in stage.inputs],
                outputs,
                statistics,
                budget,
                workspace.folder,
            )
            missing = [t for t in ledger.tiles(stage) if not all(v.has(t.core) for v in outputs)]
            workers.run(work, missing, report)
            ledger.finish(stage, stage.judge(statistics, outputs[0].tallies()))
        warn_of(ledger.verdict(stage))
        made = {name for earlier in stages[: number + 1] for name in earlier.outputs}
        for name in made - needed_after(stages, number + 1, wanted):
            remove(scratch[name].folder)
    reporter.stage(len(stages) - 1)(1.0)
    warn_of(ledger.upgrade_note())
    return [volumes[name] for name in wanted]


def run_tiled_in_memory(
    machine: ThisMachine,
    stages: Sequence[Stage],
    source: Readable,
    wanted: Sequence[str],
    budget: int,
    progress: Progress | None,
) -> list[Readable]:
    """For a survey that is too large for the device, and fits the host."""
    volumes: dict[str, Readable] = {INPUT: InMemory(source.read(whole(source.shape)))}
    known: dict[str | None, Statistics] = {None: Statistics()}
    reporter = Reporter(stages, progress)
    for number, stage in enumerate(stages):
        if stage.measures and stage.measures not in known:
            known[stage.measures] = machine.measure(volumes[stage.measures], stage.mutes)
        inputs, outputs = (
            [volumes[n] for n in stage.inputs],
            [HostVolume(source.shape) for _ in stage.outputs],
        )
        work = StageWork(stage, inputs, outputs, known[stage.measures], budget)
        machine.run(work, plan_tiles(stage, source.shape, budget), reporter.stage(number))
        warn_of(stage.judge(work.statistics, outputs[0].tallies))
        kept = needed_after(stages, number + 1, wanted)
        volumes = {n: v for n, v in (*volumes.items(), *zip(stage.outputs, outputs)) if n in kept}
    return [volumes[name] for name in wanted]


def _check_scratch_space(
    stages: Sequence[Stage],
    scratch: dict[str, ScratchVolume],
    wanted: Sequence[str],
    workspace: Workspace,
    output_bytes: int,
) -> None:
    held: set[str] = set()
    peak = output_bytes + sum(scratch[name].size for name in wanted)
    for number, stage in enumerate(stages):
        held |= set(stage.outputs)
        peak = max(peak, sum(scratch[name].size for name in held))
        held &= needed_after(stages, number + 1, wanted)
    written = sum(file.stat().st_size for file in workspace.folder.glob("volume-*/*"))
    check_space(workspace.folder, peak - written, "scratch space (--scratch)")
