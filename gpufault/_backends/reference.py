"""The `numpy` backend: runs each kernel's twin."""

from collections.abc import Callable
from functools import cache
from importlib import import_module
from typing import Any

import numpy as np

from . import twins
from .base import Array, Backend
from .signatures import Signature


@cache
def twin_of(name: str, file_stem: str) -> Callable[..., Any]:
    """The twin of a kernel in kernels/x.cu is the function of the same name in twins/x.py."""
    return getattr(import_module(f"{twins.__name__}.{file_stem}"), name)


class NumpyBackend(Backend):
    name = "numpy"

    def launch(self, kernel: Signature, arguments: list[Any]) -> list[Array]:
        # Whole numbers go as Python's, which do not widen float32 arithmetic.
        values = [a.item() if isinstance(a, np.integer) else a for a in arguments]
        with np.errstate(all="ignore"):
            results = twin_of(kernel.name, kernel.file.stem)(*values)
        results = [results] if len(kernel.results) == 1 else results or []
        return [np.ascontiguousarray(result, np.float32) for result in results]
