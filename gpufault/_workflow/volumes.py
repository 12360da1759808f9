"""A plan from file to file: as one tile if that fits, else by tiles that a stopped run keeps."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

from .._core.boxes import PartOf, Readable, origin_of, shape_of, whole
from .._core.clock import Clock
from .._core.errors import InputError, warn_of
from .._core.plan import INPUT, Stage
from .._core.statistics import Statistics
from .._core.threads import own_threads
from .._formats.options import StoredVolume
from .._formats.paths import check_outputs, remove, temporary_for
from .._formats.record_file import RecordFile
from .._formats.segy.records import HEADER_WORDS
from .._formats.volumes import Output, check_not_swapped, check_space_for
from .._runs.checkpoint import (
    Workspace,
    discard_run,
    fingerprint,
    has_work,
    open_workspace,
    unfinished,
)
from .._runs.executors import Crew, Devices, local_crew
from .._runs.first_look import first_look, voxels_looked_at
from .._runs.ledger import check_room, claim_outputs, left_to_do, recorded_tilings
from .._runs.memory import check_budget, host_budget, planning_again
from .._runs.passes import HEADERS, Pass, passes_of
from .._runs.progress import Progress, part_of
from .._runs.receipts import ReceiptFolder
from .._runs.stores import CrestList, HostVolume, ScratchVolume
from .._runs.sweep import Store, Sweep
from .._runs.tiling import (
    Tiling,
    blocks_of,
    least_budget,
    needs_of,
    plan_tiling,
    room_in,
    slabs_for_gpu,
)
from .._surfaces.crests import CRESTS, crests_within
from .results import Results, finish

_TASK_BYTES = 2 * 10**9  # on a cluster, unless `memory` says otherwise
_SLICE_MARGIN = 64  # traces beside a part, for a stage of whole slices; few ants walk further
_GRAIN = 16  # traces; a part's margin starts on the grids of the coarse look
_HOST_SHARE = 0.7  # of the host's budget, for a GPU's strips; batches and crests need some too


@dataclass(frozen=True, kw_only=True)
class Job:
    command: str
    output: Path
    """The main one, after which a tiled run's folder is named."""
    scratch: Path | None = None
    """Where that folder goes, if not beside the output."""
    backend: str = "auto"
    devices: Devices = None
    memory: int | None = None
    """Bytes, for this process and each of its GPUs, or for each task on a cluster."""
    resume: bool = False
    overwrite: bool = False
    scheduler: str | None = None
    settings: Mapping[str, object] = field(default_factory=dict)
    """The method's options. A resumed run must have the same, and the same `reading`."""
    reading: Mapping[str, object] = field(default_factory=dict)
    progress: Progress | None = None
    clock: Clock = field(default_factory=Clock)
    uses: Sequence[str] = ()
    """What the caller does with the results, for which `memory` must leave room."""
    afterwards: int = 0
    """The least budget that the caller needs after the run."""

    def budget(self) -> int:
        return host_budget(self.memory, self.uses)

    @property
    def folder(self) -> Path:
        return (
            (self.scratch or self.output.parent) / f"{self.output.name}.gpufault-run"
        ).absolute()

    def output_like(self, source: StoredVolume, path: Path, bits: int = 32) -> Output:
        words = [self.command, *(f"{name}={v}" for name, v in sorted(self.settings.items()))]
        return Output(path, source.geometry, source, bits, " ".join(words), self.overwrite)

    @contextmanager
    def run(
        self,
        stages: Sequence[Stage],
        source: StoredVolume,
        paths: Mapping[str, Path],
        bits: int = 32,
        needs: Sequence[str] = (),
    ) -> Iterator[Results]:
        """Write the named volumes. They, and those that the caller `needs`, last for the block.

        The stages are those for the source's `full_shape`. A part of a survey is computed with a
        margin, so that it is as in a run of the whole.
        """
        check_outputs(paths.values(), [source.path])
        for path in () if self.overwrite else paths.values():
            check_not_swapped(source, path)
        outputs = {name: self.output_like(source, path, bits) for name, path in paths.items()}
        check_space_for(list(outputs.values()), _bytes_written)

        def attempt(share: float) -> _Run:
            with ExitStack() as own:
                run = _Run(self, own, stages, source, outputs, [*paths, *needs], share)
                run.compute()
                stack.push(own.pop_all())
            return run

        with ExitStack() as stack:
            yield planning_again(attempt).results(stack)
        discard_run(self.folder)


class _Run:
    """Making one plans it, and refuses what would not fit."""

    def __init__(
        self,
        job: Job,
        stack: ExitStack,
        stages: Sequence[Stage],
        source: StoredVolume,
        outputs: dict[str, Output],
        wanted: list[str],
        share: float,
    ) -> None:
        self._job, self._stack, self._outputs, self._wanted = job, stack, outputs, wanted
        margin = sum(
            work.nodes[0].lead + _SLICE_MARGIN * (len(work.axes) == 1)
            for work in passes_of(stages, wanted)
        )
        self._survey, wider = (
            source.widest(),
            source.widened(margin, _GRAIN),
        )
        self._part = source.part_in(wider) if wider.part != source.part else None
        self._source = source = wider if self._part else source
        self._workspace: Workspace | None = None
        self._statistics: dict[str, Statistics] = {}
        self._volumes: dict[str, Readable] = {INPUT: source}
        self._temporaries: dict[str, Path] = {}
        crew = self._crew = _crew_for(job, stack)
        self._budget = int(share * _budget_of(job, crew))
        passes, shape = self._with_outputs(passes_of(stages, wanted)), source.shape
        (alone,) = self._with_outputs([Pass(tuple(stages), tuple(wanted))])
        one_tile = Tiling(shape, whole(shape))
        is_resuming = self._is_resuming = job.resume and has_work(job.folder)
        is_whole = crew.is_local and crew.size == 1 and not is_resuming
        is_whole = is_whole and float(needs_of(alone, one_tile).work) <= room_in(self._budget)
        is_short = job.afterwards > 0 and job.budget() < job.afterwards
        if is_short or not (is_whole or is_resuming):
            least = max(least_budget(work, shape) for work in passes)
            budget = job.budget() if is_short else self._budget
            what = "the work" if is_short else "the smallest tile"
            check_budget(what, max(least, job.afterwards * is_short), budget, job.memory)
        if is_whole and crew.has_gpus and len(passes) == 1 and len(alone.axes) > 1:
            looking = sum(voxels_looked_at(shape, mutes) for mutes in alone.measured.values())
            one_tile = slabs_for_gpu(alone, shape, self._budget, looking)
        self._passes = [self._sweeps(0, alone, [one_tile])] if is_whole else self._by_tiles(passes)

    def _with_outputs(self, passes: list[Pass]) -> list[Pass]:
        """The input's headers travel with the tiles that go straight into a SEG-Y file."""
        copying = {name for name, out in self._outputs.items() if out.copies_headers}
        corner = origin_of(self._source.part_in(self._survey))
        return [
            replace(work, corner=corner, carried={HEADERS: HEADER_WORDS})
            if any(self._is_direct(name) for name in copying.intersection(work.wanted))
            else replace(work, corner=corner)
            for work in passes
        ]

    def _is_direct(self, name: str) -> bool:
        """Several machines cannot safely write to one file, and a margin does not go into it."""
        takes_tiles = name in self._outputs and self._outputs[name].takes_tiles
        return takes_tiles and self._crew.is_local and not self._part

    def _by_tiles(self, passes: list[Pass]) -> list[list[Sweep]]:
        job, source, crew = self._job, self._source, self._crew

        def plan(work: Pass) -> list[Tiling]:
            blocks = blocks_of(work, source.shape, crew.size)
            return [plan_tiling(work, source.shape, b, self._budget, crew.has_gpus) for b in blocks]

        identity = {"the command": job.command, **job.settings, **job.reading}
        identity |= {"the outputs": self._wanted} if self._outputs else {}
        identity["the input"] = fingerprint(source.path)
        workspace = self._stack.enter_context(
            open_workspace(job.folder, identity, self._is_resuming)
        )
        self._workspace = workspace
        tilings = recorded_tilings(workspace, passes, source.shape, source.is_guessed, plan)
        claim_outputs(workspace, [o.path for n, o in self._outputs.items() if self._is_direct(n)])
        sweeps = [self._sweeps(n, *pair) for n, pair in enumerate(zip(passes, tilings))]
        left = sum(output.size - _bytes_written(output) for output in self._outputs.values())
        check_room(sweeps, self._wanted, job.folder, 0 if job.scratch else left)
        return sweeps

    def _sweeps(self, number: int, work: Pass, tilings: list[Tiling]) -> list[Sweep]:
        sources = {name: self._volumes[name] for name in work.inputs}
        stores = {name: self._store(name, tilings) for name in work.wanted}
        crew, folder = self._crew, self._job.folder
        host = self._job.budget() / crew.size if crew.is_local else self._job.memory or _TASK_BYTES
        common = (
            sources,
            stores,
            self._statistics,
            self._budget,
            _HOST_SHARE * host * crew.has_gpus,
        )
        if self._workspace is None:
            return [Sweep(work, tilings[0], *common)]
        books = (ReceiptFolder(folder / f"receipts-{number}-{n}") for n in range(len(tilings)))
        return [Sweep(work, t, *common, folder, book) for t, book in zip(tilings, books)]

    def _store(self, name: str, tilings: list[Tiling]) -> Store:
        shape, is_tiled = self._source.shape, self._workspace is not None
        if name == CRESTS:
            return CrestList(shape)
        if name in self._outputs:
            path = self._outputs[name].path
            is_kept = is_tiled and self._is_direct(name)
            temporary = (
                unfinished(path) if is_kept else self._stack.enter_context(temporary_for(path))
            )
            self._temporaries[name] = temporary
        store: RecordFile | ScratchVolume | HostVolume
        if self._is_direct(name):
            store = self._outputs[name].as_records(self._temporaries[name])
            store.is_checked = is_tiled
        elif is_tiled:
            tiles = tuple(box for t in tilings for box in map(t.tile, t.steps) if box)
            store = ScratchVolume(self._job.folder / f"volume-{name}", shape, tiles)
        else:
            store = HostVolume(shape)
        self._volumes[name] = store
        return store

    def compute(self) -> None:
        job, done = self._job, 0.0
        total = sum(stage.cost for sweeps in self._passes for stage in sweeps[0].work.stages)
        for file in self._volumes.values():
            if isinstance(file, RecordFile):
                file.create()
        for n, is_left in enumerate(left_to_do(self._passes, self._wanted)):
            sweeps, work = self._passes[n], self._passes[n][0].work
            for name, is_amplitude in work.measured.items():
                is_cut = self._workspace or len(sweeps[0].tiling.steps) > 1
                is_due = is_cut and is_left if name != INPUT else is_cut or self._part
                if is_due and name not in self._statistics:
                    volume = self._survey if name == INPUT else self._volumes[name]
                    with job.clock.timing("first look"):
                        self._statistics[name] = first_look(volume, is_amplitude)
            start, done = done, done + sum(stage.cost for stage in work.stages) / total
            if is_left:
                progress = job.progress and part_of(job.progress, start, done)
                for seconds in self._crew.run(sweeps, progress):
                    job.clock.add(seconds)
            receipts = (receipt for sweep in sweeps for receipt in sweep.book.values())
            for verdict in work.verdicts(self._statistics, receipts):
                warn_of(verdict)
            later = {name for others in self._passes[n + 1 :] for name in others[0].work.inputs}
            for name in set(work.inputs) - {*later, *self._wanted, INPUT}:
                remove(job.folder / f"volume-{name}")
        if job.progress:
            job.progress(work.stages[-1].name, 1.0)

    def results(self, stack: ExitStack) -> Results:
        """The outputs are flushed to their disks while the caller goes on."""

        def finish_outputs() -> None:
            if self._workspace:
                self._workspace.record["is_delivered"] = True
                self._workspace.save()
            finish(self._outputs, volumes, self._temporaries, self._job.clock)

        part = self._part
        volumes = {name: self._volumes[name] for name in self._wanted if name != CRESTS}
        volumes = {name: PartOf(v, part) if part else v for name, v in volumes.items()}
        finishing = stack.enter_context(own_threads(1)).submit(finish_outputs)
        stack.callback(finishing.result)
        receipts = (r for sweeps in self._passes for sweep in sweeps for r in sweep.book.values())
        crests = [receipt.pop(CRESTS) for receipt in receipts if CRESTS in receipt]
        if part:
            crests = [crests_within(some, self._source.shape, part) for some in crests]
        return Results(volumes, crests, shape_of(part) if part else self._source.shape, finishing)


def _crew_for(job: Job, stack: ExitStack) -> Crew:
    if not job.scheduler:
        with job.clock.timing("starting the backend"):
            return local_crew(job.backend, job.devices)
    if job.devices is not None:
        raise InputError(
            "devices is for this machine's GPUs; on a cluster, start a worker for each"
        )
    from .._runs.cluster import connect

    return stack.enter_context(connect(job.scheduler, job.backend))


def _budget_of(job: Job, crew: Crew) -> int:
    """For each sweep. Tiles on a GPU take little of the host, whose size thus sets no limit."""
    if crew.has_gpus and job.memory is None:
        return int(crew.device_room)
    return int(min(job.budget() if crew.is_local else job.memory or _TASK_BYTES, crew.device_room))


def _bytes_written(output: Output) -> int:
    path = unfinished(output.path)
    if not path.is_file():
        return 0
    status = path.stat()  # the file may have holes
    return min(status.st_size, 512 * getattr(status, "st_blocks", status.st_size))
