"""The `numpy` backend: runs each kernel's twin."""

import numpy as np

from .._core.backend import Backend, Twin
from .._core.signatures import Argument, Signature
from .._core.types import Volume


class NumpyBackend(Backend):
    name = "numpy"

    def launch(self, kernel: Signature, arguments: list[Argument], twin: Twin) -> list[Volume]:
        with np.errstate(all="ignore"):
            results = twin(**{p.name: _plain(a) for p, a in zip(kernel.inputs, arguments)})
        results = [results] if len(kernel.results) == 1 else results or []
        return [np.ascontiguousarray(result, np.float32) for result in results]


def _plain(value: Argument) -> object:
    """Whole numbers go as Python's, which do not widen float32 arithmetic."""
    if isinstance(value, tuple):
        return type(value)(*map(_plain, value))  # type: ignore[arg-type]
    return value.item() if isinstance(value, np.integer) else value
