"""The `gpufault` command."""

import argparse
import io
import logging
import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

from .._backends import select_backend, why_not_compiled
from .._core.clock import Clock
from .._core.errors import DataWarning, GpuFaultError, spelled, warn_of
from .._core.host import use_threads
from .._formats.volumes import guessing_first
from .._runs.memory import return_freed_memory
from .._version import __version__
from . import (
    benchmark_command,
    demo_command,
    detect_command,
    model_commands,
    report_commands,
    selftest_command,
    surfaces_command,
    train_command,
    view_command,
    volume_commands,
)
from .flags import Parser, as_flag
from .summary import Summary
from .terminal import say_speed

_COMMANDS = {
    "demo": demo_command,
    "info": report_commands,
    "detect": detect_command,
    "smooth": volume_commands,
    "attribute": volume_commands,
    "ants": volume_commands,
    "surfaces": surfaces_command,
    "polygons": model_commands,
    "unfault": model_commands,
    "train": train_command,
    "classify": volume_commands,
    "score": report_commands,
    "view": view_command,
    "selftest": selftest_command,
    "benchmark": benchmark_command,
}
"""Each module has add_NAME(parser) and run_NAME(arguments)."""


def make_parser() -> argparse.ArgumentParser:
    parser = Parser(prog="gpufault", description="Finds geological faults in 3D seismic volumes.")
    parser.add_argument("--version", action="version", version=f"gpufault {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, module in _COMMANDS.items():
        run = getattr(module, f"run_{name}")
        command = commands.add_parser(name, help=run.__doc__, description=run.__doc__)
        getattr(module, f"add_{name}")(command)
        positionals = (
            action.dest.upper() for action in command._actions if not action.option_strings
        )
        command.usage = " ".join(["%(prog)s", *positionals, "[options]"])
        command.set_defaults(run=run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    arguments = argparse.Namespace(clock=Clock(), voxels=0, summary=Summary(), sums_up=False)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a name may have letters that its encoding lacks
            stream.reconfigure(errors="backslashreplace")
    error, status = _run(argv, arguments)
    if error:
        print("gpufault:", error := " ".join(error.splitlines()), file=sys.stderr)
    if arguments.sums_up:
        arguments.summary.show(arguments, error)
    return status


def _run(argv: Sequence[str] | None, arguments: argparse.Namespace) -> tuple[str | None, int]:
    def run(may_guess: bool) -> None:
        arguments.may_guess = may_guess
        arguments.run(arguments)

    try:
        make_parser().parse_args(argv, arguments)
        with _as_a_program(arguments):
            _warn_of_fallback(getattr(arguments, "backend", None))
            guessing_first(run)
            if arguments.voxels and hasattr(arguments, "quiet"):
                say_speed(arguments)
    except GpuFaultError as error:
        return spelled(error, as_flag), 1
    except MemoryError:
        return "out of memory; give a smaller --memory, or take a part with --inlines", 1
    except KeyboardInterrupt:
        hint = "; a tiled run goes on from here with --resume" * hasattr(arguments, "resume")
        return f"interrupted{hint}", 130
    except BrokenPipeError:  # the reader, such as head, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return None, 0


def _warn_of_fallback(backend: str | None) -> None:
    """Surfaces are made on the host, so a GPU does not make up for all of it."""
    if backend in ("auto", "cuda") and (cause := why_not_compiled()):
        is_all = backend == "auto" and select_backend(backend).name == "numpy"
        slower = "detection is about 25 times slower, and surfaces" if is_all else "surfaces are"
        warn_of(f"running on NumPy, where {slower} about 80 times slower, as {cause}")


@contextmanager
def _as_a_program(arguments: argparse.Namespace) -> Iterator[None]:
    """Threads, logging, one-line warnings, and a clean stop on SIGTERM."""

    def show_warning(message: Any, *rest: Any) -> None:
        from tqdm import tqdm

        message = spelled(message, as_flag)
        arguments.summary.warnings.append(message)
        tqdm.write(f"gpufault: warning: {message}", sys.stderr)  # above a bar, if there is one

    if getattr(arguments, "memory", None):
        return_freed_memory()
    with ExitStack() as stack:
        stack.enter_context(warnings.catch_warnings())
        warnings.simplefilter("always", DataWarning)
        warnings.showwarning = show_warning  # type: ignore[assignment]
        if getattr(arguments, "threads", None) is not None:
            stack.enter_context(use_threads(arguments.threads))
        log, handler = logging.getLogger("gpufault"), logging.StreamHandler()
        stack.callback(log.setLevel, log.level)
        stack.callback(log.removeHandler, handler)
        log.setLevel(logging.INFO if getattr(arguments, "verbose", False) else logging.WARNING)
        log.addHandler(handler)
        if threading.current_thread() is threading.main_thread():
            before = signal.signal(signal.SIGTERM, signal.default_int_handler)
            stack.callback(signal.signal, signal.SIGTERM, before)
        yield
