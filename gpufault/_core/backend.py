"""What a method may ask of a backend: memory, transfers and launches."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from typing import Any, Self, TypeAlias, TypeVar, cast

import numpy as np
from numpy.typing import DTypeLike

from .arena import Arena
from .boxes import as_float32
from .errors import OutOfMemoryError, option
from .host import free_host_memory
from .signatures import Argument, Signature
from .types import Shape, Volume

Twin: TypeAlias = Callable[..., Any]
Fill: TypeAlias = Callable[[np.ndarray], np.ndarray]
"""Fills the start of a buffer of bytes, and gives that part."""
Tables: TypeAlias = dict[tuple[object, ...], tuple[np.ndarray, object]]
ACTIVE: ContextVar["Backend"] = ContextVar("backend")
SUM_SCRATCH = 12289  # as in kernels/core/kernel.cuh
# Of the room that is left. Some drivers spill to the host, so running out would not show.
_BATCH_SHARE = 0.8


_Value = TypeVar("_Value")


class Backend(ABC):
    """The base keeps arrays on the host. An instance serves one call, on one thread."""

    name: str
    has_own_memory = False
    """Whether its arrays take none of the host's."""
    array_type: type[np.ndarray] = np.ndarray
    batch_pixels: int = 2**21
    """Pixels of slices for the ants to work on at once."""
    batch_size: int = 2**23
    """Bytes of a file's traces that travel together."""
    teams: int = 1
    """Slices needed to keep the processor busy with one team on each."""

    def __init__(self) -> None:
        self.tables: Tables = {}
        self._reserve: Arena | None = None

    @abstractmethod
    def launch(self, kernel: Signature, arguments: list[Argument], twin: Twin) -> list[Volume]:
        """Run a kernel on checked arguments, and return its results."""

    def describe(self) -> str:
        return self.name

    def empty(
        self, shape: Shape, dtype: DTypeLike = np.float32, *, is_lasting: bool = False
    ) -> np.ndarray:
        """A lasting array outlives the stage that makes it."""
        return np.empty(shape, dtype)

    def zeros(self, shape: Shape, dtype: DTypeLike = np.float32) -> np.ndarray:
        return np.zeros(shape, dtype)

    @contextmanager
    def reserve(self, size: int) -> Iterator[None]:
        """Surrounds a run, whose arrays come from one block of this size while it has room."""
        self._reserve = self._block_of(size)
        try:
            yield
        except BaseException:
            if self.has_own_memory:  # a traceback that is kept would hold all of the GPU
                self._reserve.memory = None
            raise
        finally:
            self._reserve = None

    def _block_of(self, size: int) -> Arena:
        """A twin makes its own arrays, so the base takes no memory, and only knows the room."""
        return Arena(0, size // 2)

    def upload(self, array: np.ndarray) -> np.ndarray:
        return np.require(array, requirements=["C", "A"])

    def upload_table(self, array: np.ndarray) -> np.ndarray:
        """For a small array that outlives the call."""
        return self.upload(array)

    def adopt(self, array: np.ndarray) -> np.ndarray:
        """An array that is on the backend already, as contiguous float32."""
        return as_float32(array)

    def upload_into(self, target: np.ndarray, array: np.ndarray) -> None:
        target[...] = array

    def download(self, array: np.ndarray) -> np.ndarray:
        return array

    def fetched(self, array: np.ndarray) -> np.ndarray:
        return self.download(array) if self.has_own_memory else array.copy()

    def uploads(self, fills: Iterable[Fill], size: int) -> Iterator[np.ndarray]:
        """What each fill makes of a buffer of `size` bytes, on the backend until the next."""
        buffer = np.empty(size, np.uint8)
        return (fill(buffer) for fill in fills)

    def downloads(self, batches: Iterable[np.ndarray], size: int) -> Iterator[np.ndarray]:
        """Each batch of up to `size` bytes, on the host until the next."""
        return iter(batches)

    def batch_slices(self, pixels: int, bytes_each: float) -> int:
        """How many slices of this size to work on at once."""
        room = self._reserve.largest_hole if self._reserve else self.free_memory()
        return max(min(self._slices_to_fill(pixels), int(_BATCH_SHARE * room / bytes_each)), 1)

    def _slices_to_fill(self, pixels: int) -> int:
        return self.batch_pixels // pixels

    def synchronize(self) -> None:
        """Wait for all kernels to finish."""
        return

    def release(self) -> None:
        """Give back the memory that is kept for reuse."""
        return

    def device_lock(self) -> AbstractContextManager[object]:
        """Surrounds a task that needs the backend's memory to itself."""
        return nullcontext()

    def on_side_stream(self) -> Self:
        """One for another thread, whose transfers and light kernels go on beside this one's."""
        helper = copy.copy(self)
        helper._reserve = None
        return helper

    def free_memory(self) -> int:
        """Bytes that arrays on this backend can still take."""
        return free_host_memory()

    def largest_block(self) -> int:
        """Bytes that `reserve` can take."""
        return self.free_memory()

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
                f"array, or give the command a smaller {option('memory')}"
            ) from None
        finally:
            ACTIVE.reset(token)


def map_arrays(function: Callable[[np.ndarray], np.ndarray], value: _Value) -> _Value:
    """On an array, or on each array of a structure."""
    if isinstance(value, tuple):
        return cast(Any, value)._make(map_arrays(function, part) for part in value)
    return cast(_Value, function(cast(Any, value))) if getattr(value, "shape", ()) else value
