"""Errors and warnings that a user can cause."""

import inspect
import warnings


class GpuFaultError(Exception):
    """Base of every error that a user can cause. The message names the cause and the remedy."""


class InputError(GpuFaultError, ValueError):
    """An array or a parameter cannot be used."""


class FileError(GpuFaultError):
    """A file cannot be read or written."""


class BackendError(GpuFaultError):
    """The backend that was asked for cannot run."""


class OutOfMemoryError(GpuFaultError, MemoryError):
    """The host, the device or the memory budget is too small for the work."""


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
        warnings.warn(message, DataWarning, stacklevel=level)
