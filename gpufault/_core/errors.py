"""Errors and warnings that a user can cause."""

import inspect
import re
import warnings
from collections.abc import Callable, Sequence
from contextvars import ContextVar

_OPTION = re.compile("\ufdd0(.*?)=(.*?)\ufdd1")  # Unicode keeps these two for a program's own use
WARNED: ContextVar[list[str] | None] = ContextVar("warned", default=None)
"""Where a job collects its warnings, with their options unspelled."""


def option(name: str, value: object = "") -> str:
    """Stands for an option in a message, until a front end spells it."""
    return f"\ufdd0{name}={value}\ufdd1"


def spelled(message: object, spell: Callable[[str, str], str] = "{}={}".format) -> str:
    """A message, an error or a warning, with its options as keywords, or as `spell` has them."""
    return _OPTION.sub(lambda match: spell(*match.groups()), marked(message))


def as_flag(name: str, value: str = "") -> str:
    """An option as the commands have it."""
    flag = name.replace("_", "-")
    return f"--no-{flag}" if value == "False" else f"--{flag} {value}".strip()


def marked(message: object) -> str:
    """The text of an error or a warning with its options unspelled, for use in another."""
    return str(getattr(message, "_marked", message))


def size_in_words(size: float) -> str:
    """Bytes, in the unit that fits."""
    units = {"TB": 1e12, "GB": 1e9, "MB": 1e6, "kB": 1e3, "bytes": 1}
    name = next((name for name, unit in units.items() if size >= unit), "bytes")
    return f"{float(f'{max(size, 0) / units[name]:.3g}'):g} {name}"


def first_few(items: Sequence[str], separator: str = ", ", most: int = 5) -> str:
    """A list for a message, which says how many it leaves out."""
    more = [f"and {len(items) - most} more"] if len(items) > most else []
    return separator.join([*items[:most], *more])


class GpuFaultError(Exception):
    """Base of every error that a user can cause. The message names the cause and the remedy."""

    def __init__(self, *args: object) -> None:
        super().__init__(*(spelled(arg) if isinstance(arg, str) else arg for arg in args))
        self._marked = args[0] if len(args) == 1 else str(self)


class InputError(GpuFaultError, ValueError):
    """An array or a parameter cannot be used."""


class FileError(GpuFaultError, OSError):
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


def warn_of(message: str, category: type[Warning] = DataWarning) -> None:
    """Warns at the caller's own line, unless the message is empty."""
    if not message:
        return
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").split(".")[0] in ("gpufault", "contextlib"):
        frame, level = frame.f_back, level + 1
    warning, collected = category(spelled(message)), WARNED.get()
    vars(warning)["_marked"] = message
    if collected is not None and message not in collected:
        collected.append(message)
    warnings.warn(warning, stacklevel=level)
