"""Errors and warnings that a user can cause."""

import inspect
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

_KEYWORDS = (
    "inlines|crosslines|samples|null|depth|sample-interval|first-sample|inline-byte|crossline-byte|"
    "x-byte|y-byte|coordinate-scalar|sample-format|byte-order|shape|axis-order|variable|memory|"
    "scratch|resume|scheduler|overwrite|format|scale|holdout|velocity|no-repair|threshold|"
    "min-area|max-area|min-confidence|dip-degrees|azimuth-degrees|sections"
)
_FLAG = re.compile(rf"(?<![^\s(])--({_KEYWORDS})(?![\w-]|\.\w)(?: (-?\d[\d.e+-]*))?")
_commands: list[None] = []


def worded(message: str) -> str:
    """Messages are written with the commands' flags. A caller in Python gets the keywords."""

    def keyword(flag: re.Match[str]) -> str:
        return (
            "repair=False"
            if flag[1] == "no-repair"
            else flag[1].replace("-", "_") + "=" + (flag[2] or "")
        )

    return message if _commands else _FLAG.sub(keyword, message)


@contextmanager
def in_a_command() -> Iterator[None]:
    """For the whole process, as a command has threads."""
    _commands.append(None)
    try:
        yield
    finally:
        _commands.pop()


def size_in_words(size: float) -> str:
    """Bytes, in the unit that fits."""
    units = {"TB": 1e12, "GB": 1e9, "MB": 1e6, "kB": 1e3, "bytes": 1}
    name = next((name for name, unit in units.items() if size >= unit), "bytes")
    return f"{float(f'{max(size, 0) / units[name]:.3g}'):g} {name}"


class GpuFaultError(Exception):
    """Base of every error that a user can cause. The message names the cause and the remedy."""

    def __str__(self) -> str:
        return worded(super().__str__())


class InputError(GpuFaultError, ValueError):
    """An array or a parameter cannot be used."""


class FileError(GpuFaultError):
    """A file cannot be read or written."""


class BackendError(GpuFaultError):
    """The backend that was asked for cannot run."""


class OutOfMemoryError(GpuFaultError, MemoryError):
    """The host, the device or the memory budget is too small for the work."""


class BlockRefused(OutOfMemoryError):
    """A GPU no longer has the block that a run planned for."""


class ConvergenceWarning(UserWarning):
    """The diffusion solver stopped before it reached its tolerance."""


class DataWarning(UserWarning):
    """Something in the data or in a file was repaired, guessed or left out."""


def warn_of(message: str) -> None:
    """If there is a message. It points at the caller's own line."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").split(".")[0] in ("gpufault", "contextlib"):
        frame, level = frame.f_back, level + 1
    if message:
        warnings.warn(worded(message), DataWarning, stacklevel=level)
