"""Runs a command's plan on its files."""

import argparse
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

from .._api.surveys import read
from .._core.boxes import InMemory, Readable
from .._core.plan import Stage
from .._formats.options import StoredVolume
from .._formats.paths import check_outputs
from .._page import preview
from .._runs.job import Job
from .._runs.memory import formats_with_libraries
from .._runs.progress import Progress
from . import flags, shared_flags
from .terminal import progress_bar, say


def make_job(
    arguments: argparse.Namespace,
    settings: Mapping[str, object],
    progress: Progress | None = None,
    afterwards: int = 0,
) -> Job:
    names = ("command", "output", "scratch", "backend", "memory", "resume", "scheduler")
    given = {name: getattr(arguments, name) for name in names}
    reading = flags.given(arguments, read)
    return Job(
        **given,
        settings=settings,
        reading=reading,
        progress=progress,
        uses=_uses(arguments),
        afterwards=afterwards,
    )


def _uses(arguments: argparse.Namespace) -> list[str]:
    draws = getattr(arguments, "preview", None)
    meshes = arguments.command in ("view", "surfaces") or getattr(arguments, "surfaces", None)
    files = [value for value in vars(arguments).values() if isinstance(value, Path)]
    return ["drawing"] * bool(draws) + ["meshing"] * bool(meshes) + formats_with_libraries(files)


def budget_beside(arguments: argparse.Namespace, volumes: Iterable[Readable]) -> int:
    """What is left while these results of a run are held."""
    held = sum(4 * math.prod(v.shape) for v in volumes if isinstance(v, InMemory))
    return make_job(arguments, {}).budget() - held


@contextmanager
def run_to_files(
    arguments: argparse.Namespace,
    source: StoredVolume,
    stages: Sequence[Stage],
    paths: dict[str, Path],
    settings: Mapping[str, object],
    *,
    overlay: bool,
    also: Sequence[Path] = (),
    needs: Sequence[str] = (),
    afterwards: int = 0,
) -> Iterator[dict[str, Readable]]:
    """`Job.write`, with a bar and a preview of the first volume. The caller `also` writes files."""
    inputs = [source.path, *filter(None, [getattr(arguments, "model", None)])]
    check_outputs([*paths.values(), *also, *filter(None, [arguments.preview])], inputs)
    slices = shared_flags.chosen_slices(arguments, source.geometry)
    if arguments.preview:
        preview.check_format(arguments.preview)
    with ExitStack() as stack:
        with progress_bar(arguments) as progress:
            job = make_job(arguments, settings, progress, afterwards)
            volumes = stack.enter_context(job.write(stages, source, paths, arguments.bits, needs))
        for path in paths.values():
            say(arguments, f"wrote {path}")
        if arguments.preview:
            result = next(iter(volumes.values()))
            preview.draw(arguments.preview, source.geometry, source, result, slices, overlay)
            say(arguments, f"wrote {arguments.preview}")
        yield volumes
