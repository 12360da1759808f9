"""A plan from a file to volumes: at once if that fits, else by tiles that a stopped run keeps."""

import json
import math
import threading
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import wait
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path

from .._api.surveys import read
from .._attributes.registry import ATTRIBUTES
from .._core.boxes import PartOf, Readable, Watched, origin_of, shape_of, whole
from .._core.errors import GpuFaultError, InputError, OutOfMemoryError, option, warn_of
from .._core.plan import INPUT, Sparse, Stage
from .._core.statistics import Statistics
from .._core.threads import own_threads
from .._formats.options import StoredVolume
from .._formats.paths import check_space, explained, fingerprint, remove, temporary_for
from .._formats.record_file import RecordFile
from .._formats.remote.places import Url
from .._formats.run_files import flush
from .._formats.segy.records import HEADER_WORDS
from .._formats.volumes import Output, check_not_swapped, check_space_for, is_volume
from .._runs.any_box import GRAIN, margin_of
from .._runs.checkpoint import Checkpoint, RecordFolder, unfinished
from .._runs.executors import Executor, local_executor
from .._runs.first_look import first_look, voxels_looked_at
from .._runs.memory import check_budget, planning_again
from .._runs.passes import HEADERS, Pass, passes_of
from .._runs.progress import part_of
from .._runs.stores import HostVolume, ScratchVolume, SparseList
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
from .._surfaces.crests import Cloud, crests_within
from .job import Job

_TASK_BYTES = 2 * 10**9  # on a cluster, unless `memory` says otherwise
_HOST_SHARE = 0.7  # of the host's budget, for a GPU's halos; batches and crests need some too
_REPORT_SECONDS = 0.1
_FLUSHED = 0.99  # of the time; an upload may follow


def output_like(job: Job, source: StoredVolume, path: Path) -> Output:
    format = None if is_volume(path) else job.options.formats[0]
    return Output(path, source.geometry, source, job.options.bits, job.history(), format)


class VolumeRun:
    """Computes the volumes that go to `paths` or are `kept`. They last as long as the job.

    The stages are those for the source's `full_shape`. A part of a survey is computed with a
    margin, so that it is as in a run of the whole.
    """

    def __init__(
        self,
        job: Job,
        stages: Sequence[Stage],
        source: StoredVolume,
        paths: Mapping[str, Path],
        kept: Sequence[str],
    ) -> None:
        self._job, self._stages, self.names = job, stages, [*paths, *kept]
        for path in () if job.options.overwrite else paths.values():
            check_not_swapped(source, path)
        self._outputs = {name: output_like(job, source, path) for name, path in paths.items()}
        check_space_for(list(self._outputs.values()), _bytes_written)
        margin = margin_of(passes_of(stages, self.names))
        self._survey, wider = source.widest(), source.widened(margin, GRAIN)
        self._part = source.part_in(wider) if wider.part != source.part else None
        self._source = wider if self._part else source
        self._checkpoint = Checkpoint(job.outputs[0], job.options.scratch, job.options.resume)
        self._statistics: dict[str, Statistics] = {}

    def compute(self, reserved_bytes: int, until: float) -> None:
        """The job needs `reserved_bytes` afterwards, and its progress goes up to `until`."""

        def attempt(share: float) -> None:
            with ExitStack() as self._temporaries:
                self._plan(share, reserved_bytes)
                self._run(until)
                self._job.stack.push(self._temporaries.pop_all())

        with _executor_for(self._job) as self._executor:
            planning_again(attempt)
        self._job.stack.push(self._clean_up)

    def volume(self, name: str) -> Readable:
        return PartOf(self._volumes[name], self._part) if self._part else self._volumes[name]

    @property
    def held_bytes(self) -> int:
        return sum(
            4 * math.prod(v.shape) for v in self._volumes.values() if isinstance(v, HostVolume)
        )

    @cached_property
    def cloud(self) -> Cloud:
        """The voxels of its sparse output."""
        (name,), shape = (n for n in self.names if isinstance(n, Sparse)), self._source.shape
        records = (r for sweeps in self._passes for s in sweeps for r in s.finished.values())
        parts = [record.pop(name) for record in records if name in record]
        if self._part:
            parts = [crests_within(p, shape, self._part) for p in parts]
            shape = shape_of(self._part)
        return Cloud.of(parts, shape)

    @contextmanager
    def delivering(self) -> Iterator[None]:
        """The outputs go to their disks during the block, and take their places at its end.

        A failure of the block does not lose them, but a job that is cancelled delivers none.
        """
        job, is_cancelled = self._job, threading.Event()

        def tick() -> None:
            if is_cancelled.is_set():
                raise InterruptedError

        def write_out() -> None:
            with job.clock.timing("flushing"):
                for name, output in self._outputs.items():
                    with explained("write", output.path):
                        if not self._is_direct(name):
                            output.write_as(self._places[name], Watched(self.volume(name), tick))
                        flush(self._places[name])

        def deliver(share: float) -> None:
            while wait([writing], _REPORT_SECONDS).not_done:
                job.report("flushing")
            writing.result()
            job.report("flushing", min(share, _FLUSHED))
            if self._is_tiled:
                self._checkpoint.note(is_delivered=True)
            job.files.deliver({out.path: self._places[n] for n, out in self._outputs.items()})
            for name, output in self._outputs.items():
                is_moved = not isinstance(output.path, Url)
                if isinstance(file := self._volumes[name], RecordFile) and is_moved:
                    file.path = output.path

        with own_threads(1) as thread, ExitStack() as stack:
            stack.callback(is_cancelled.set)
            writing = thread.submit(write_out)
            try:
                yield
            except (GpuFaultError, MemoryError):
                deliver(0.0)
                raise
            deliver(1.0)

    def _clean_up(self, failure: type[BaseException] | None, *details: object) -> None:
        """A job that has ended well has no more use for its own stopped run, or an earlier one."""
        if not failure:
            self._checkpoint.discard([output.path for output in self._outputs.values()])

    def _is_direct(self, name: str) -> bool:
        """Several machines cannot safely write to one file, and a margin does not go into it."""
        takes_tiles = name in self._outputs and self._outputs[name].takes_tiles
        return takes_tiles and self._executor.is_local and not self._part

    def _plan(self, share: float, reserved_bytes: int) -> None:
        job, executor, shape = self._job, self._executor, self._source.shape
        memory, host = job.options.memory, job.budget()
        task = host if executor.is_local else memory or _TASK_BYTES
        # Tiles on a GPU take little of the host, whose size thus sets no limit.
        self._budget = budget = int(
            share
            * min(math.inf if executor.has_gpus and not memory else task, executor.device_room)
        )
        self._host_room = _HOST_SHARE * task / (executor.size if executor.is_local else 1)
        self._volumes: dict[str, Readable] = {INPUT: self._source}
        self._places: dict[str, Path] = {}
        passes = list(map(self._placed, passes_of(self._stages, self.names)))
        alone = self._placed(Pass(tuple(self._stages), tuple(self.names)))
        tiling, least = Tiling(shape, whole(shape)), max(least_budget(w, shape) for w in passes)
        is_resuming = job.options.resume and self._checkpoint.has_work
        fits = (
            executor.is_local
            and executor.size == 1
            and needs_of(alone, tiling).work <= room_in(budget)
        )
        self._is_tiled = is_resuming or not fits
        if host < reserved_bytes and reserved_bytes:
            check_budget("the work", max(least, reserved_bytes), host, memory)
        if not (fits or is_resuming):
            check_budget("the smallest tile", least, budget, memory, executor.device_room)
        if self._is_tiled:
            self._passes = self._by_tiles(passes, is_resuming)
            return
        if executor.has_gpus and len(passes) == 1 and len(alone.axes) > 1:
            looking = sum(voxels_looked_at(shape, mutes) for mutes in alone.measured.values())
            tiling = slabs_for_gpu(alone, shape, budget, looking)
        self._passes = [self._sweeps(0, alone, [tiling])]

    def _placed(self, work: Pass) -> Pass:
        """The input's headers travel with the tiles that go straight into a SEG-Y file."""
        copies = any(self._is_direct(n) and self._outputs[n].copies_headers for n in work.wanted)
        corner = origin_of(self._source.part_in(self._survey))
        return replace(work, corner=corner, carried={HEADERS: HEADER_WORDS} if copies else {})

    def _by_tiles(self, passes: list[Pass], is_resuming: bool) -> list[list[Sweep]]:
        job, source, executor = self._job, self._source, self._executor

        def plan(work: Pass) -> list[Tiling]:
            blocks = blocks_of(work, source.shape, executor.size)
            return [
                plan_tiling(work, source.shape, b, self._budget, executor.has_gpus) for b in blocks
            ]

        identity = {"the command": job.result.command, **job.settings, **job.keywords(read)}
        identity |= {"the outputs": self.names} if self._outputs else {}
        identity = json.loads(
            json.dumps(
                identity | {"the input": fingerprint(source.path)}, default=lambda x: x.tolist()
            )
        )
        direct = [output.path for name, output in self._outputs.items() if self._is_direct(name)]
        if is_resuming:
            self._checkpoint.resume(partial(_differences, job, identity))
        else:
            self._checkpoint.begin(identity, direct)
        tilings = self._checkpoint.tilings(passes, source.shape, source.is_guessed, direct, plan)
        sweeps = [self._sweeps(n, *pair) for n, pair in enumerate(zip(passes, tilings))]
        left = sum(output.size - _bytes_written(output) for output in self._outputs.values())
        _check_room(sweeps, self.names, self._checkpoint.folder, 0 if job.options.scratch else left)
        return sweeps

    def _sweeps(self, number: int, work: Pass, tilings: list[Tiling]) -> list[Sweep]:
        sources = {name: self._volumes[name] for name in work.inputs}
        stores = {name: self._store(name, tilings) for name in work.wanted}
        host_room = self._host_room if self._executor.has_gpus else 0
        folder = self._checkpoint.folder
        common = sources, stores, self._statistics, self._budget, host_room
        if not self._is_tiled:
            return [Sweep(work, tilings[0], *common)]
        return [
            Sweep(work, tiling, *common, folder, RecordFolder(folder / f"receipts-{number}-{n}"))
            for n, tiling in enumerate(tilings)
        ]

    def _store(self, name: str, tilings: list[Tiling]) -> Store:
        shape = self._source.shape
        if isinstance(name, Sparse):
            return SparseList(shape)
        if output := self._outputs.get(name):
            is_kept = self._is_tiled and self._is_direct(name)
            hidden = self._temporaries.enter_context(temporary_for(output.path))
            self._places[name] = unfinished(output.path) if is_kept else hidden
        store: RecordFile | ScratchVolume | HostVolume
        if output and self._is_direct(name):
            store = output.as_records(self._places[name])
            store.is_checked = self._is_tiled
        elif self._is_tiled:
            tiles = tuple(box for t in tilings for box in map(t.tile, t.steps) if box)
            store = ScratchVolume(self._checkpoint.folder / f"volume-{name}", shape, tiles)
        else:
            store = HostVolume(shape)
        self._volumes[name] = store
        return store

    def _run(self, until: float) -> None:
        job, done, needed = self._job, 0.0, set(self.names)
        for file in self._volumes.values():
            if isinstance(file, RecordFile):
                file.create()
        is_left: list[bool] = []
        for sweeps in reversed(self._passes):
            for sweep in sweeps:
                sweep.forget_lost_steps(needed)
            is_left.insert(0, any(sweep.share_done < 1 for sweep in sweeps))
            needed.update(sweeps[0].work.inputs if is_left[0] else ())
        for n, sweeps in enumerate(self._passes):
            work, start = sweeps[0].work, done
            done += until * sum(s.cost for s in work.stages) / sum(s.cost for s in self._stages)
            progress = part_of(job.report, start, done)
            tick = partial(progress, "first look", min(sweep.share_done for sweep in sweeps))
            is_cut = self._is_tiled or len(sweeps[0].tiling.steps) > 1
            for name in work.measured.keys() - self._statistics.keys():
                if (is_cut or self._part) if name == INPUT else (is_cut and is_left[n]):
                    volume = self._survey if name == INPUT else self._volumes[name]
                    with job.clock.timing("first look"):
                        self._statistics[name] = first_look(volume, work.measured[name], tick)
            for seconds in self._executor.run(sweeps, progress) if is_left[n] else ():
                job.clock.add(seconds)
            for verdict in work.verdicts(
                self._statistics, (r for s in sweeps for r in s.finished.values())
            ):
                warn_of(verdict)
            later = {name for others in self._passes[n + 1 :] for name in others[0].work.inputs}
            for name in set(work.inputs) - {*later, *self.names, INPUT}:
                remove(self._checkpoint.folder / f"volume-{name}")
        job.report(work.stages[-1].name, until)


@contextmanager
def _executor_for(job: Job) -> Iterator[Executor]:
    options = job.options
    if not options.scheduler:
        with job.clock.timing("starting the backend"):
            executor = local_executor(options.backend, options.devices)
        yield executor
        return
    if options.devices is not None:
        raise InputError(
            "devices is for this machine's GPUs; on a cluster, start a worker for each"
        )
    from .._runs.cluster import connect

    with connect(options.scheduler, options.backend) as cluster:
        yield cluster


def _differences(job: Job, now: dict[str, object], before: dict[str, object]) -> list[str]:
    """Up to 1.1.0, `process` named its work by the function, and commands knew files by date."""
    command = str(before.get("the command"))
    renamed = {"track_ants": "ants", "predict": "classify", "extract_surfaces": "surfaces"}
    before |= {"the command": renamed.get(command, command)}
    before |= {"the command": "attribute", "attribute": command} if command in ATTRIBUTES else {}
    for name in ("model", "top", "base"):
        if (
            isinstance(path := getattr(job.options, name), Path)
            and before.get(name) == fingerprint(path)[:16]
        ):
            before[name] = now[name]
    usual = {"threshold": 0.5, "low_is_fault": False, "attribute": None}
    return sorted(
        k for k in {*before, *now} if before.get(k, usual.get(k)) != now.get(k, usual.get(k))
    )


def _check_room(
    passes: Sequence[Sequence[Sweep]], wanted: Sequence[str], folder: Path, output_bytes: int
) -> None:
    """In memory for the run's tiles, and on its disk for its files and `output_bytes` more."""
    peak, sizes = 0.0, dict[str, int]()
    for n, sweeps in enumerate(passes):
        work, stores = sweeps[0].work, sweeps[0].stores
        sizes |= {name: s.size for name, s in stores.items() if isinstance(s, ScratchVolume)}
        kept = {
            *wanted,
            *work.wanted,
            *(name for later in passes[n:] for name in later[0].work.inputs),
        }
        size = float(sum(sizes.get(name, 0) for name in kept))
        for sweep in sweeps:
            needs, room = needs_of(work, sweep.tiling), room_in(sweep.budget)
            if needs.work > room:
                raise OutOfMemoryError(
                    "the run began with more memory, and its tiles would not fit; raise "
                    f"{option('memory')}, or run without {option('resume')} to start afresh"
                )
            size += max(needs.total - room - sweep.host_room, 0)
        peak = max(peak, size)
    written = sum(file.stat().st_size for file in folder.glob("volume-*/*"))
    check_space(folder, peak + output_bytes - written, f"scratch space ({option('scratch')})")


def _bytes_written(output: Output) -> int:
    if not (path := unfinished(output.path)).is_file():
        return 0
    status = path.stat()  # the file may have holes
    return min(status.st_size, 512 * getattr(status, "st_blocks", status.st_size))
