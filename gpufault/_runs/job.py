"""A plan on a file: whole if it fits the memory, else by tiles, here or on a cluster."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

from .._backends import select_backend
from .._core.backend import Backend
from .._core.boxes import InMemory, Readable, whole
from .._core.errors import OutOfMemoryError
from .._core.plan import Stage
from .._formats.options import StoredVolume
from .._formats.paths import check_outputs
from .._formats.volumes import Output, check_space_for, write_together
from .memory import check_budget, device_budget, library_bytes, memory_budget
from .progress import Progress
from .tiled import ThisMachine, Workers, run_tiled, run_tiled_in_memory
from .tiling import least_budget, limit_batches
from .whole import run_whole, volumes_held
from .workspace import discard_run, fingerprint, has_run, open_workspace


@dataclass(frozen=True, kw_only=True)
class Job:
    command: str
    output: Path
    """The main one, after which a tiled run's folder is named."""
    scratch: Path | None = None
    """Where that folder goes, if not beside the output."""
    backend: str = "auto"
    memory: int | None = None
    """Bytes, for this process or for each task on a cluster."""
    resume: bool = False
    scheduler: str | None = None
    settings: Mapping[str, object] = field(default_factory=dict)
    """The method's options. A resumed run must have the same, and the same `reading`."""
    reading: Mapping[str, object] = field(default_factory=dict)
    progress: Progress | None = None
    uses: Sequence[str] = ()
    """What the caller does with the results, for which `memory` must leave room."""
    afterwards: int = 0
    """The least budget that the caller needs after the run."""

    def budget(self, backend: Backend | None = None) -> int:
        return memory_budget(self.memory, backend) - self._set_aside

    @property
    def _set_aside(self) -> int:
        return 0 if self.memory is None else library_bytes(self.uses)

    @property
    def folder(self) -> Path:
        return (self.scratch or self.output.parent) / f"{self.output.name}.gpufault-run"

    def output_like(self, source: StoredVolume, path: Path, bits: int = 32) -> Output:
        words = [self.command, *(f"{name}={v}" for name, v in sorted(self.settings.items()))]
        return Output(path, source.geometry, source, bits, " ".join(words))

    @contextmanager
    def write(
        self,
        stages: Sequence[Stage],
        source: StoredVolume,
        paths: Mapping[str, Path],
        bits: int = 32,
        needs: Sequence[str] = (),
    ) -> Iterator[dict[str, Readable]]:
        """Write the named volumes. Gives them, and those that the caller `needs` besides."""
        check_outputs(paths.values(), [source.path])
        outputs = [self.output_like(source, path, bits) for path in paths.values()]
        check_space_for(outputs)
        wanted = [*paths, *needs]
        size = 0 if self.scratch else sum(output.size for output in outputs)
        job = replace(self, reading={**self.reading, "the outputs": wanted})
        with job.run(stages, source, wanted, size) as volumes:
            write_together(outputs, volumes)
            yield dict(zip(wanted, volumes))

    @contextmanager
    def run(
        self,
        stages: Sequence[Stage],
        source: StoredVolume,
        wanted: Sequence[str],
        output_bytes: int = 0,
    ) -> Iterator[list[Readable]]:
        """The wanted volumes, which last as long as the `with` block."""
        is_resuming = self.resume and has_run(self.folder)
        least = max(least_budget(stage, source.shape) for stage in stages)
        if self.afterwards and self.budget() < self.afterwards:
            check_budget("the work", max(least, self.afterwards), self.budget(), self.memory)
        with ExitStack() as stack:
            workers: Workers
            if self.scheduler:
                from .cluster import connect

                workers = stack.enter_context(connect(self.scheduler, self.backend))
                budget = self.memory or 2 * 10**9
            else:
                backend = select_backend(self.backend)
                workers, budget = ThisMachine(backend), self.budget(backend)
                stack.callback(backend.release)
                if not is_resuming and (held := self._in_memory(backend, stages, source, wanted)):
                    yield held
                    discard_run(self.folder)
                    return
            if not is_resuming:
                check_budget("the smallest tile", least, budget, self.memory)
            identity = {"the command": self.command, **self.settings, **self.reading}
            identity["the input"] = fingerprint(source.path)
            folder = self.folder.absolute()
            workspace = stack.enter_context(open_workspace(folder, identity, budget, self.resume))
            if (
                self.memory is not None
                and budget + self._set_aside < 0.9 * workspace.record["budget"]
            ):
                raise OutOfMemoryError(
                    "the run began with more memory, and its tiles would not fit; raise --memory, "
                    "or run without --resume to start afresh"
                )
            yield run_tiled(workers, stages, source, wanted, workspace, output_bytes, self.progress)

    def _in_memory(
        self, backend: Backend, stages: Sequence[Stage], source: StoredVolume, wanted: Sequence[str]
    ) -> list[Readable]:
        """The results, or none if they need scratch files."""
        budget, voxels = self.budget(backend), math.prod(source.shape)
        host = self.budget() if backend.has_own_memory else 0
        can_stage = 4 * voxels * (1 + len(wanted)) <= host and self.memory is None
        room = int(device_budget(backend)) if can_stage else budget
        if _whole_bytes(stages, source.shape, wanted) <= room:
            return self._run_whole(backend, stages, source, wanted, room)
        held = max(n + len(s.outputs) for n, s in zip(volumes_held(stages, wanted), stages))
        if 0 < budget / 2 <= host - 4 * voxels * held:
            machine = ThisMachine(backend)
            return run_tiled_in_memory(machine, stages, source, wanted, budget, self.progress)
        return []

    def _run_whole(
        self,
        backend: Backend,
        stages: Sequence[Stage],
        source: StoredVolume,
        wanted: Sequence[str],
        budget: int,
    ) -> list[Readable]:
        limit_batches(backend, budget)
        with backend.active():
            results = run_whole(
                stages, backend.upload(source.read(whole(source.shape))), wanted, self.progress
            )
            return [InMemory(backend.download(result)) for result in results]


def _whole_bytes(stages: Sequence[Stage], shape: tuple[int, ...], wanted: Sequence[str]) -> float:
    held = volumes_held(stages, wanted)
    return max(
        4 * math.prod(shape) * (n + 1 + s.volumes) + s.slice_bytes for n, s in zip(held, stages)
    )
