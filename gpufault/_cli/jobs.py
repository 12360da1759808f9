"""Runs a command's plan on its files."""

import argparse
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

from .._api.surveys import read
from .._core.plan import Stage
from .._formats.options import StoredVolume
from .._formats.paths import check_outputs
from .._formats.pictures import check_format
from .._page import preview
from .._runs.memory import formats_with_libraries, host_budget
from .._runs.progress import Progress
from .._workflow.results import Results
from .._workflow.volumes import Job
from . import flags, shared_flags
from .terminal import progress_bar, say_written


def make_job(
    arguments: argparse.Namespace,
    settings: Mapping[str, object],
    progress: Progress | None = None,
    afterwards: int = 0,
) -> Job:
    names = (
        "command",
        "output",
        "scratch",
        "backend",
        "devices",
        "memory",
        "resume",
        "overwrite",
        "scheduler",
        "clock",
    )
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


def budget_beside(arguments: argparse.Namespace, results: Results) -> int:
    """What is left on the host while the results of a run are held."""
    return host_budget(arguments.memory, _uses(arguments)) - results.held_bytes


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
) -> Iterator[Results]:
    """`Job.run`, with a bar and a preview of the first volume. The caller `also` writes files."""
    besides = (getattr(arguments, name, None) for name in ("model", "top", "base"))
    inputs = [source.path, *filter(None, besides)]
    check_outputs([*paths.values(), *also, *filter(None, [arguments.preview])], inputs)
    slices = shared_flags.chosen_slices(arguments, source.geometry)
    if arguments.preview:
        check_format(arguments.preview)
    with ExitStack() as stack:
        with progress_bar(arguments) as progress:
            job = make_job(arguments, settings, progress, afterwards)
            results = stack.enter_context(job.run(stages, source, paths, arguments.bits, needs))
        try:
            yield results
        finally:
            results.written()
            for path in paths.values():
                say_written(arguments, path)
        if arguments.preview:
            result = next(iter(results.volumes.values()))
            with arguments.clock.timing("drawing"):
                preview.draw(arguments.preview, source.geometry, source, result, slices, overlay)
            say_written(arguments, arguments.preview)
