"""What a method may ask of a backend: memory, transfers, and kernels by name."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import DTypeLike

from .._core.errors import OutOfMemoryError
from .signatures import Signature, signatures

Array: TypeAlias = Any
"""An array that lives on a backend. Methods read its shape and hand it to kernels, no more."""

SUM_SCRATCH = 12289  # as in kernels/core/kernel.cuh


class Backend(ABC):
    """The base keeps arrays on the host. An instance serves one call, on one thread."""

    name: str
    array_type: type = np.ndarray
    batch_pixels: int = 2**21
    """Pixels of slices for the ants to work on at once."""
    batch_bytes: float = math.inf
    """A memory budget's limit on that."""
    teams: int = 1
    """Slices needed to keep the processor busy with one team on each."""

    def __init__(self) -> None:
        self._tables: dict[tuple, Array] = {}

    @abstractmethod
    def launch(self, kernel: Signature, arguments: list[Any]) -> list[Array]:
        """Run a kernel on checked arguments, and return its results."""

    def describe(self) -> str:
        return self.name

    def run(self, name: str, *arguments: Any) -> Any:
        """Run a kernel. Returns its `Out` volume, or a list of them if there are several."""
        kernel = signatures()[name]
        results = self.launch(kernel, kernel.check(arguments, self.array_type))
        return results[0] if len(results) == 1 else results

    def empty(self, shape: tuple[int, ...], dtype: DTypeLike = np.float32) -> Array:
        return np.empty(shape, dtype)

    def zeros(self, shape: tuple[int, ...], dtype: DTypeLike = np.float32) -> Array:
        return np.zeros(shape, dtype)

    def upload(self, array: np.ndarray) -> Array:
        return np.require(array, requirements=["C", "A"])

    def download(self, array: Array) -> np.ndarray:
        return array

    def table(self, values: Any, dtype: DTypeLike = np.float32) -> Array:
        """A small constant array, uploaded once."""
        values = np.ascontiguousarray(values, dtype)
        key = (values.dtype, values.shape, values.tobytes())
        if key not in self._tables:
            self._tables[key] = self.upload(values)
        return self._tables[key]

    def sum_scratch(self) -> Array:
        return self.zeros((SUM_SCRATCH,), np.float64)

    def batch_slices(self, pixels: int, bytes_each: float) -> int:
        """How many slices of this size to work on at once."""
        return max(int(min(self._slices_to_fill(pixels), self.batch_bytes / bytes_each)), 1)

    def _slices_to_fill(self, pixels: int) -> int:
        return self.batch_pixels // pixels

    def synchronize(self) -> None:
        """Wait for all kernels to finish."""
        return

    def free_memory(self) -> int:
        """Bytes that arrays on this backend can still take."""
        from .host import free_host_memory

        return free_host_memory()

    @contextmanager
    def active(self) -> Iterator[None]:
        """Surrounds all work on this backend."""
        try:
            yield
        except OutOfMemoryError:
            raise
        except MemoryError as error:
            raise OutOfMemoryError(
                f"the {self.name} backend ran out of memory ({error}); work by tiles: pass a Dask "
                "array, or give the command a smaller --memory"
            ) from None
