"""A plan on a file: whole if it fits the memory, else by tiles, here or on a cluster."""

import math
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from .._backends import select_backend
from .._backends.base import Backend
from .._backends.host import free_host_memory, resident_memory
from .._core.boxes import InMemory, Readable, whole
from .._core.errors import OutOfMemoryError
from .._core.plan import Stage
from .._formats.options import StoredVolume
from .progress import Progress
from .tiled import ThisMachine, Workers, run_tiled
from .tiling import limit_batches, plan_tiles
from .whole import run_whole, volumes_held
from .workspace import fingerprint, has_run, open_workspace

_DEFAULT_SHARE = 0.6  # of the free memory
_RESERVE = 24e6  # bytes, for tables, file buffers and the allocator's slack


def memory_budget(memory: int | None, backend: Backend | None = None) -> int:
    """Of `memory` bytes for the whole process, those left for the work; no more than a GPU has."""
    if memory is None:
        budget = _DEFAULT_SHARE * free_host_memory()
    else:
        budget = memory - resident_memory() - _RESERVE
    return int(min(budget, 0.8 * backend.free_memory()) if backend else budget)


@dataclass(frozen=True, kw_only=True)
class Job:
    scratch: Path
    """The folder for a tiled run."""
    backend: str = "auto"
    memory: int | None = None
    """Bytes, for this process or for each task on a cluster."""
    resume: bool = False
    scheduler: str | None = None
    settings: dict[str, Any] = field(default_factory=dict)
    """What the result depends on besides the input; a resumed run must have the same."""
    progress: Progress | None = None

    @contextmanager
    def run(
        self,
        stages: Sequence[Stage],
        source: StoredVolume,
        wanted: Sequence[str],
        output_bytes: int = 0,
    ) -> Iterator[list[Readable]]:
        """The wanted volumes, which last as long as the `with` block."""
        with ExitStack() as stack:
            workers: Workers
            if self.scheduler:
                from .cluster import connect

                workers = stack.enter_context(connect(self.scheduler, self.backend))
                budget = self.memory or 2 * 10**9
            else:
                backend = select_backend(self.backend)
                workers, budget = ThisMachine(backend), memory_budget(self.memory, backend)
                is_resuming = self.resume and has_run(self.scratch)
                if not is_resuming and _whole_bytes(stages, source.shape, wanted) <= budget:
                    yield self._run_whole(backend, stages, source, wanted, budget)
                    return
            if not (self.resume and has_run(self.scratch)):
                for stage in stages:  # a budget that is too small is refused before anything exists
                    plan_tiles(stage, source.shape, budget)
            identity = {**self.settings, "the input": fingerprint(source.path)}
            folder = self.scratch.absolute()
            workspace = stack.enter_context(open_workspace(folder, identity, budget, self.resume))
            if self.memory is not None and budget < 0.9 * workspace.record["budget"]:
                raise OutOfMemoryError(
                    "the run began with more memory, and its tiles would not fit; raise --memory, "
                    "or run without --resume to start afresh"
                )
            yield run_tiled(workers, stages, source, wanted, workspace, output_bytes, self.progress)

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
                backend,
                stages,
                backend.upload(source.read(whole(source.shape))),
                wanted,
                self.progress,
            )
            return [InMemory(backend.download(result)) for result in results]


def _whole_bytes(stages: Sequence[Stage], shape: tuple[int, ...], wanted: Sequence[str]) -> float:
    held = volumes_held(stages, wanted)
    return max(
        4 * math.prod(shape) * (n + 1 + s.volumes) + s.slice_bytes for n, s in zip(held, stages)
    )
