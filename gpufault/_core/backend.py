"""What a method may ask of a backend: memory, transfers and launches."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from typing import Any, TypeAlias, TypeVar, cast

import numpy as np
from numpy.typing import DTypeLike

from .errors import OutOfMemoryError
from .host import free_host_memory
from .signatures import Signature
from .types import Shape, Volume

Twin: TypeAlias = Callable[..., Any]
ACTIVE: ContextVar["Backend"] = ContextVar("backend")
SUM_SCRATCH = 12289  # as in kernels/core/kernel.cuh


_Value = TypeVar("_Value")


class Backend(ABC):
    """The base keeps arrays on the host. An instance serves one call, on one thread."""

    name: str
    has_own_memory = False
    """Whether its arrays take none of the host's."""
    array_type: type = np.ndarray
    batch_pixels: int = 2**21
    """Pixels of slices for the ants to work on at once."""
    batch_bytes: float = math.inf
    """A memory budget's limit on that."""
    teams: int = 1
    """Slices needed to keep the processor busy with one team on each."""

    def __init__(self) -> None:
        self.tables: dict[tuple, np.ndarray] = {}

    @abstractmethod
    def launch(self, kernel: Signature, arguments: list[Any], twin: Twin) -> list[Volume]:
        """Run a kernel on checked arguments, and return its results."""

    def describe(self) -> str:
        return self.name

    def empty(self, shape: Shape, dtype: DTypeLike = np.float32) -> np.ndarray:
        return np.empty(shape, dtype)

    def zeros(self, shape: Shape, dtype: DTypeLike = np.float32) -> np.ndarray:
        return np.zeros(shape, dtype)

    def upload(self, array: np.ndarray) -> np.ndarray:
        return np.require(array, requirements=["C", "A"])

    def download(self, array: np.ndarray) -> np.ndarray:
        return array

    def batch_slices(self, pixels: int, bytes_each: float) -> int:
        """How many slices of this size to work on at once."""
        return max(int(min(self._slices_to_fill(pixels), self.batch_bytes / bytes_each)), 1)

    def _slices_to_fill(self, pixels: int) -> int:
        return self.batch_pixels // pixels

    def synchronize(self) -> None:
        """Wait for all kernels to finish."""
        return

    def release(self) -> None:
        """Give back the memory that is kept for reuse."""
        return

    def turn(self) -> AbstractContextManager[object]:
        """Surrounds a task that needs the backend's memory to itself."""
        return nullcontext()

    def copying(self, way: str) -> AbstractContextManager[object]:
        """Surrounds a helper thread's transfers, "up" or "down", which go on beside the kernels."""
        return nullcontext()

    def free_memory(self) -> int:
        """Bytes that arrays on this backend can still take."""
        return free_host_memory()

    @contextmanager
    def active(self) -> Iterator[None]:
        """Surrounds all work on this backend."""
        token = ACTIVE.set(self)
        try:
            yield
        except OutOfMemoryError:
            raise
        except MemoryError as error:
            raise OutOfMemoryError(
                f"the {self.name} backend ran out of memory ({error}); work by tiles: pass a Dask "
                "array, or give the command a smaller --memory"
            ) from None
        finally:
            ACTIVE.reset(token)


def map_arrays(function: Callable[[np.ndarray], np.ndarray], value: _Value) -> _Value:
    """On an array, or on each array of a structure."""
    if isinstance(value, tuple):
        return cast(Any, value)._make(map_arrays(function, part) for part in value)
    return cast(_Value, function(cast(Any, value))) if getattr(value, "shape", ()) else value
