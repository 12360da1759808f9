"""The three backends, and the choice among them."""

import logging

from .._core.backend import Backend
from .._core.errors import BackendError, InputError, marked, warn_of
from .cpu import CpuBackend
from .cuda import CudaBackend
from .cuda_errors import leaves_a_card_unused
from .reference import NumpyBackend

__all__ = ["NAMES", "Backend", "host_backend", "select_backend", "why_not_compiled"]

NAMES = ("auto", "cuda", "cpu", "numpy")
_log = logging.getLogger("gpufault")
_log.addHandler(logging.NullHandler())  # a library prints nothing by itself
unused_cards: set[str] = set()
"""What this process has been told of a GPU that `auto` could not use."""


def select_backend(name: str, device: int | None = None) -> Backend:
    """`auto` takes the first backend that works. Any other name works or raises."""
    if not isinstance(name, str) or name not in NAMES:
        raise InputError(f"backend must be one of {', '.join(NAMES)}, not {name!r}")
    backend: Backend = NumpyBackend()
    for candidate in ("cuda", "cpu"):
        if name not in ("auto", candidate):
            continue
        try:
            backend = CudaBackend(device) if candidate == "cuda" else CpuBackend()
            break
        except BackendError as error:
            if name == candidate:
                raise BackendError(f"backend {name} cannot run: {marked(error)}") from error
            _log.info("skipping backend %s: %s", candidate, error)
            if candidate == "cuda" and leaves_a_card_unused(error):
                _warn_once(f"the GPU is not used, as {marked(error)}; or choose the backend cpu")
    _log.info("using backend %s", backend.name)
    return backend


def _warn_once(message: str) -> None:
    if message not in unused_cards:
        unused_cards.add(message)
        warn_of(message)


def host_backend() -> Backend:
    """For light work on arrays that stay on the host."""
    try:
        return CpuBackend()
    except BackendError:
        return NumpyBackend()


def why_not_compiled() -> str:
    """With the remedy; empty if the `cpu` backend works."""
    try:
        CpuBackend()
    except BackendError as error:
        return str(error)
    return ""
