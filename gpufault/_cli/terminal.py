"""What the commands print: warnings, the progress bar, results and figures."""

import errno
import io
import json
import logging
import os
import sys
import time
import warnings
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout
from typing import TextIO

from .._core.clock import time_table
from .._core.errors import DataWarning, FileError, as_flag, spelled
from .._runs.progress import Progress
from .._workflow.result import Result

_BAR = "{desc:<22}{percentage:3.0f}% |{bar:30}| {elapsed}<{remaining}"
_MOST_NAMED = 5  # outputs
_PATIENCE_SECONDS = 1  # before a bar appears for work that has got nowhere yet


class _Lenient(io.TextIOBase):
    """A stream whose reader may go away, as `head` does, while the work goes on."""

    def __init__(self, stream: TextIO | None) -> None:
        self._stream = stream
        if isinstance(stream, io.TextIOWrapper):  # a name may have letters that its encoding lacks
            stream.reconfigure(errors="backslashreplace")

    def write(self, text: str) -> int:
        if not (stream := self._stream):
            return len(text)
        try:
            stream.write(text)
            stream.flush()
        except OSError as error:
            self._stream = None
            if id(stream) in map(id, (sys.__stdout__, sys.__stderr__)):
                # Python flushes them as it ends, and would fail again.
                os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
            if stream is sys.__stdout__ and error.errno not in (errno.EPIPE, errno.EINVAL):
                raise FileError(f"cannot print the result: {error.strerror}") from None
        return len(text)

    def isatty(self) -> bool:
        return bool(self._stream and not self._stream.closed and self._stream.isatty())

    @property
    def encoding(self) -> str:  # type: ignore[override]
        return getattr(self._stream, "encoding", None) or "ascii"


@contextmanager
def messages(said: list[str]) -> Iterator[None]:
    """Gives each warning one line, once, and keeps it in `said`."""

    def show_warning(warning: Warning | str, *rest: object) -> None:
        from tqdm import tqdm

        if (text := spelled(warning, as_flag)) not in said:
            said.append(text)
            tqdm.write(f"gpufault: warning: {text}", sys.stderr)  # above a bar, if there is one

    with ExitStack() as stack:
        stack.enter_context(redirect_stdout(_Lenient(sys.stdout)))
        stack.enter_context(redirect_stderr(_Lenient(sys.stderr)))
        stack.enter_context(warnings.catch_warnings(action="always", category=DataWarning))
        warnings.showwarning = show_warning  # type: ignore[assignment]
        log, handler = logging.getLogger("gpufault"), logging.StreamHandler()
        stack.callback(log.setLevel, log.level)
        stack.callback(log.removeHandler, handler)
        log.addHandler(handler)
        yield


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """The bar appears once the work is under way, so that a refusal stands alone."""
    from tqdm import tqdm

    bars: list[tqdm] = []
    start, interval = time.monotonic(), 0.1 if sys.stderr.isatty() else 10
    tqdm.monitor_interval = 0  # which would need a thread

    def report(stage: str, share: float) -> None:
        if not bars and (share or time.monotonic() > start + _PATIENCE_SECONDS):
            bar = tqdm(desc=stage, total=1000, bar_format=_BAR, mininterval=interval, miniters=0)
            bars.append(stack.enter_context(bar))
        for bar in bars:
            bar.set_description_str(stage, refresh=False)
            bar.update(int(1000 * share) - bar.n)

    with ExitStack() as stack:
        yield report


def print_address(address: Mapping[str, object], as_json: bool) -> None:
    """A server's."""
    words = "{url}\nEvery edit is saved in {review}. Ctrl+C stops the server."
    print(json.dumps(address) if as_json else words.format(**address))


def tell(result: Result, is_verbose: bool, has_resumed: bool) -> None:
    """Says what was written, and how fast."""
    names = [f"{path}" for path in result.outputs]
    names = names if len(names) <= _MOST_NAMED else [names[0], "...", *names[-3:]]
    lines = [] if result.figures else [*result.notes]
    if names:
        lines.append(
            f"wrote {', '.join(names)}"
            + (f", with {len(result.surfaces)} surfaces" if result.surfaces else "")
        )
    if voxels := result.counts["voxels"]:
        seconds, caveat = result.seconds["total"], ", counting any that a stopped run had done"
        lines += time_table(result.seconds) if is_verbose else []
        speed = f"{voxels / seconds / 1e6:.2f} million voxels a second"
        lines.append(
            f"{voxels:,} voxels in {seconds:.2f} s: {speed}{caveat if has_resumed else ''}"
        )
    for line in lines:
        print(line, file=sys.stderr)


def print_figures(figures: Mapping[str, object], as_json: bool) -> None:
    def text(value: object) -> str:
        if isinstance(value, dict):
            return ", ".join(f"{key} {text(part)}" for key, part in value.items())
        if isinstance(value, list):
            return "(" + ", ".join(map(text, value)) + ")"
        return (
            "none" if value is None else f"{value:.10g}" if isinstance(value, float) else str(value)
        )

    figures = {k: spelled(x, as_flag) if isinstance(x, str) else x for k, x in figures.items()}
    width = max(map(len, figures)) + 2
    lines = (f"{key.replace('_', ' '):<{width}}{text(value)}" for key, value in figures.items())
    print(json.dumps(figures, indent=1) if as_json else "\n".join(lines))
