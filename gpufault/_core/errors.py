"""Errors and warnings that a user can cause."""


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
