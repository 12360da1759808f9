"""The `gpufault` command. It turns words into a job, and prints what the job gives."""

import logging
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from functools import partial
from typing import Any

from .._backends import select_backend, why_not_compiled
from .._core.errors import GpuFaultError, as_flag, spelled, warn_of
from .._formats.options import ReadOptions
from .._formats.paths import as_path
from .._formats.remote.places import StorageOptions
from .._formats.volumes import open_volume
from .._runs.memory import return_freed_memory
from .._selftest.benchmark import benchmark
from .._selftest.report import check_backend
from .._workflow.job import Job
from .._workflow.reports import describe_file, scored
from .._workflow.result import Result
from .._workflow.task import TASKS
from .flags import UsageError
from .parser import make_parser
from .terminal import messages, print_address, print_figures, progress_bar, tell


def main(argv: Sequence[str] | None = None) -> int:
    words = sys.argv[1:] if argv is None else argv
    result, said, as_json = Result(next(iter(words), "")), list[str](), "--json" in words
    with messages(said), _stopping_on_sigterm():
        error, status = _attempt(words, result)
        if error:
            print("gpufault:", error := " ".join(error.splitlines()), file=sys.stderr)
        if as_json and (error or result.command in TASKS.keys() - {"serve"}):
            print_figures({"error": error} | result.to_dict() | {"warnings": said}, as_json)
    return status


def _attempt(words: Sequence[str], result: Result) -> tuple[str | None, int]:
    """The error, and the exit status."""
    try:
        _run(result, **vars(make_parser().parse_args(words)))
    except GpuFaultError as error:
        return spelled(error, as_flag), 2 if isinstance(error, UsageError) else 1
    except MemoryError:
        return "out of memory; give a smaller --memory, or take a part with --inlines", 1
    except KeyboardInterrupt:
        can_resume = result.command in TASKS and "resume" in TASKS[result.command].options
        return "interrupted" + ("; a run by tiles goes on with --resume" if can_resume else ""), 130
    return None, 0


def _run(
    result: Result,
    command: str,
    quiet: bool = False,
    verbose: bool = False,
    json: bool = False,
    **given: Any,
) -> None:
    logging.getLogger("gpufault").setLevel(logging.INFO if verbose else logging.WARNING)
    input = given.pop("input", None)
    if given.get("memory"):
        return_freed_memory()
    if command == "serve":
        _warn_of_numpy(given.get("backend", "auto"))
        job = Job(input, [], given, None, result)
        job.announce = partial(print_address, as_json=json)
        TASKS[command].run(job)
    elif command in TASKS:
        output = given.pop("output")
        if "backend" in TASKS[command].options:
            _warn_of_numpy(given.get("backend", "auto"))
        with nullcontext() if quiet else progress_bar() as progress:
            TASKS[command].run(Job(input, [output], given, progress, result))
        if result.figures and not json:
            print(*result.notes, sep="\n")
        if verbose or not quiet:
            tell(result, verbose, given.get("resume", False))
    elif command == "selftest":
        check_backend(select_backend(given.get("backend", "auto")))
    elif input is None:
        benchmark(**given)
    else:
        print_figures(_figures(command, input, **given), json)


def _figures(
    command: str,
    input: str,
    labels: str = "",
    threshold: float | None = None,
    horizon: bool = False,
    storage_options: StorageOptions = None,
    **given: Any,
) -> dict[str, object]:
    path, options = as_path(input, storage_options), ReadOptions(**given)
    if command == "info":
        return describe_file(path, options)
    return scored(open_volume(path, options), as_path(labels, storage_options), threshold, horizon)


def _warn_of_numpy(backend: str) -> None:
    """Surfaces are made on the host, so a GPU does not make up for all of it."""
    if backend in ("auto", "cuda") and (cause := why_not_compiled()):
        is_all = backend == "auto" and select_backend(backend).name == "numpy"
        slower = "detection is about 25 times slower, and surfaces" if is_all else "surfaces are"
        warn_of(f"running on NumPy, where {slower} about 80 times slower, as {cause}")


@contextmanager
def _stopping_on_sigterm() -> Iterator[None]:
    is_main = threading.current_thread() is threading.main_thread()
    before = signal.signal(signal.SIGTERM, signal.default_int_handler) if is_main else None
    try:
        yield
    finally:
        if before is not None:
            signal.signal(signal.SIGTERM, before)
