"""The kernels on a GPU, through CuPy, on the caller's current device and stream."""

import math
import os
import threading
import traceback
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from dataclasses import dataclass, field
from functools import lru_cache
from operator import attrgetter
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import DTypeLike

from .._core.arena import Arena
from .._core.backend import SUM_SCRATCH, Backend, Fill, Tables, Twin
from .._core.errors import BackendError, BlockRefused, option, size_in_words
from .._core.pointwise import rescale
from .._core.signatures import Argument, Parameter, Signature
from .._core.threads import is_own_thread
from .._core.types import Shape, Volume
from .cuda_errors import FORKED, explained, import_cupy
from .cuda_modules import BLOCK, compile_all, function_of

if TYPE_CHECKING:
    from cupy import ndarray as DeviceArray
    from cupy.cuda import Event, Stream

_MOST_BLOCKS = SUM_SCRATCH // 3
_LONGEST_LAUNCH = 1e10  # instructions for each multiprocessor: about 0.2 s
_STAGING_BYTES = 2**23
_OLDEST_FOR_CUDA_13 = 75
_MOST_TABLES = 512
_ADDRESS = attrgetter("data.ptr")


@dataclass
class _Shared:
    """What all calls on one device have in common."""

    tables: Tables = field(default_factory=dict)
    lock: threading.Lock = field(default_factory=threading.Lock)


_devices: dict[tuple[int, int], _Shared] = {}  # by process and device, once they are known to work
_starting = threading.Lock()


class CudaBackend(Backend):
    name = "cuda"
    has_own_memory = True

    def __init__(self, device: int | None = None) -> None:
        super().__init__()
        cupy = import_cupy()
        self.cupy = cupy
        self._stream: Stream | None = None
        self.array_type = cupy.ndarray
        if any(process != os.getpid() for process, _ in _devices):
            raise BackendError(FORKED)
        with explained(is_starting=True):
            cupy.cuda.runtime.getDeviceCount()
            self.device = cupy.cuda.Device(device)
            with self._current():
                self.teams = self.device.attributes["MultiProcessorCount"]
                self._shared = self._start()
        self.tables = self._shared.tables
        if len(self.tables) > _MOST_TABLES:
            self.tables = self._shared.tables = {}
        self.batch_pixels = 2**27

    def _start(self) -> _Shared:
        """Only a launch shows that the driver, NVRTC and the device all work."""
        with _starting:
            if (key := (os.getpid(), self.device.id)) not in _devices:
                self._check_age()
                with super().active():
                    ones = self.upload(np.ones((1, 1, 3), np.float32))
                    compile_all(self.cupy, self.device)
                    answer = self.download(rescale(ones, ones, gain=2.0, offset=1.0, fill=0.0))
                if not (answer == 3).all():
                    raise BackendError(
                        "a test kernel gave a wrong answer; update the NVIDIA driver"
                    )
                _devices[key] = _Shared()
            return _devices[key]

    def _check_age(self) -> None:
        capability = int(self.device.compute_capability)
        if capability < _OLDEST_FOR_CUDA_13 and self.cupy.cuda.nvrtc.getVersion()[0] >= 13:
            raise BackendError(
                f"this GPU, of compute capability {capability / 10}, is too old for CUDA 13; "
                "uninstall its CuPy and install gpufault[cuda12]"
            )

    def describe(self) -> str:
        name = self.cupy.cuda.runtime.getDeviceProperties(self.device.id)["name"].decode()
        return f"cuda ({name}, CuPy {self.cupy.__version__})"

    def launch(self, kernel: Signature, arguments: list[Argument], twin: Twin) -> list[Volume]:
        grid = kernel.grid(arguments)
        results = [self.empty(grid) for _ in kernel.results]
        values = [_by_value(p, a) if p.fields else a for p, a in zip(kernel.inputs, arguments)]
        function, resident = function_of(self.cupy, kernel, self.device.id)
        pieces = math.ceil(kernel.instructions(arguments) / (_LONGEST_LAUNCH * self.teams)) or 1
        runs = grid[0] * grid[1] * -(-grid[2] // 32)
        blocks = min(-(-runs * 32 // (BLOCK * pieces)), resident * self.teams)
        if kernel.has_teams:  # they differ in length, and the GPU hands out blocks as others end
            blocks = max(blocks, grid[0])
        for piece in range(pieces):
            if piece:  # Windows would send them together, and time them as one
                self.synchronize()
            head = _as_arguments((*grid, piece, pieces) if kernel.cost else grid)
            function((min(blocks, _MOST_BLOCKS),), (BLOCK,), (*head, *values, *results))
        return results

    def empty(
        self, shape: Shape, dtype: DTypeLike = np.float32, *, is_lasting: bool = False
    ) -> np.ndarray:
        cupy, size = self.cupy, math.prod(shape) * np.dtype(dtype).itemsize
        if (arena := self._reserve) and (start := arena.take(size, is_lasting)) is not None:
            lease = arena.lease(start, size)
            part = cupy.cuda.UnownedMemory(arena.address + start, size, lease, self.device.id)
            return cupy.ndarray(shape, dtype, cupy.cuda.MemoryPointer(part, 0))
        return cupy.empty(shape, dtype=dtype)

    def zeros(self, shape: Shape, dtype: DTypeLike = np.float32) -> np.ndarray:
        array: DeviceArray = self.empty(shape, dtype)
        array.data.memset_async(0, array.nbytes)
        return array

    def _block_of(self, size: int) -> Arena:
        self.release()  # the pool's idle blocks would count against the budget
        try:
            memory = self.cupy.empty((size,), dtype=np.uint8)
        except MemoryError:
            raise BlockRefused(
                f"the GPU has no block of {size_in_words(size)} free; end its other work, or give "
                f"a smaller {option('memory')}"
            ) from None
        return Arena(memory.data.ptr, size, memory)

    def on_side_stream(self) -> Self:
        helper = super().on_side_stream()
        helper._stream = self.cupy.cuda.Stream(non_blocking=True)
        return helper

    def adopt(self, array: object) -> np.ndarray:
        """Any CUDA array as contiguous float32, without a trip through the host."""
        return self.cupy.ascontiguousarray(array, dtype=np.float32)

    def upload(self, array: np.ndarray) -> np.ndarray:
        if array.nbytes <= _STAGING_BYTES:
            return self.cupy.asarray(np.ascontiguousarray(array))
        self.upload_into(result := self.empty(array.shape, array.dtype), array)
        return result

    def upload_table(self, array: np.ndarray) -> np.ndarray:
        """Outside the pool, where it could be cut from a large idle block and hold all of that."""
        with self.cupy.cuda.using_allocator(None):
            return self.upload(array)

    def upload_into(self, target: "DeviceArray", array: np.ndarray) -> None:
        source, target = array.reshape(-1), target.reshape(-1)
        buffers = self._staging(min(array.nbytes, _STAGING_BYTES))
        for part, buffer in zip(_pieces(array), buffers):
            staged = buffer[: source[part].nbytes].view(array.dtype)
            staged[:] = source[part]
            target[part].set(staged, self.cupy.cuda.get_current_stream())
        self.synchronize()  # before the buffers go back to their pool

    def uploads(self, fills: Iterable[Fill], size: int) -> Iterator[np.ndarray]:
        target: DeviceArray = self.empty((size,), np.int8)
        buffers = self._staging(size)
        try:
            for fill, buffer in zip(fills, buffers):
                staged = fill(buffer)
                batch = target[: staged.size].reshape(staged.shape)
                batch.set(staged, self.cupy.cuda.get_current_stream())
                yield batch
        finally:
            self.synchronize()

    def _staging(self, size: int) -> Iterator[np.ndarray]:
        """Pinned buffers in turn, so that one is filled while the other is on its way."""
        import cupyx

        sent: list[tuple[np.ndarray, Event]] = []
        while True:
            if len(sent) == 2:
                buffer, event = sent.pop(0)
                event.synchronize()
            else:
                buffer = cupyx.empty_pinned((size,), dtype=np.uint8)
            yield buffer
            sent.append((buffer, self.cupy.cuda.get_current_stream().record()))

    def download(self, array: "DeviceArray") -> np.ndarray:
        """The result holds no page-locked memory."""
        result = np.empty(array.shape, array.dtype)
        source, target, parts = array.reshape(-1), result.reshape(-1), _pieces(result)
        size = min(result.nbytes, _STAGING_BYTES)
        for part, values in zip(parts, self.downloads((source[part] for part in parts), size)):
            target[part] = values
        return result

    def downloads(self, batches: Iterable["DeviceArray"], size: int) -> Iterator[np.ndarray]:
        """The next is on its way while the caller uses one."""
        import cupyx

        buffers: list[np.ndarray] = []
        coming: list[tuple[np.ndarray, Event]] = []

        def arrived() -> np.ndarray:
            staged, event = coming.pop(0)
            event.synchronize()
            return staged

        try:
            for n, batch in enumerate(batches):
                buffers += [cupyx.empty_pinned((size,), dtype=np.uint8)] if n < 2 else []
                staged = buffers[n % 2][: batch.nbytes].view(batch.dtype).reshape(batch.shape)
                batch.get(out=staged, blocking=False)
                coming.append((staged, self.cupy.cuda.get_current_stream().record()))
                if n:
                    yield arrived()
            if coming:
                yield arrived()
        finally:
            while coming:
                arrived()

    def free_memory(self) -> int:
        with self._current():
            pool = self.cupy.get_default_memory_pool()
            free = self.device.mem_info[0] + pool.free_bytes()
            return int(min(free, (pool.get_limit() or math.inf) - pool.used_bytes()))

    def largest_block(self) -> int:
        """The pool's idle bytes do not count, as it cannot free a block of which a part is used."""
        self.release()
        with self._current():
            pool = self.cupy.get_default_memory_pool()
            allowed = (pool.get_limit() or math.inf) - pool.total_bytes()
            return int(min(self.device.mem_info[0], allowed))

    def release(self) -> None:
        with self._current():
            self.cupy.get_default_memory_pool().free_all_blocks()

    def device_lock(self) -> AbstractContextManager[object]:
        return self._shared.lock

    @contextmanager
    def active(self) -> Iterator[None]:
        with explained(), self._current(), self._stream or nullcontext(), super().active():
            try:
                yield
            except BaseException as error:
                _drop_arrays_of(error)
                with suppress(Exception):  # after an error of CUDA's, which says more
                    self.release()
                raise
            finally:
                if self._stream:  # whatever it touched may now pass to another stream
                    self.synchronize()

    def _current(self) -> AbstractContextManager[object]:
        """A thread of our own stays on this device: going back would start a context on GPU 0."""
        if is_own_thread():
            self.device.use()
        return self.cupy.cuda.Device(self.device.id)

    def synchronize(self) -> None:
        self.cupy.cuda.get_current_stream().synchronize()


def device_count() -> int:
    with explained(is_starting=True):
        return int(import_cupy().cuda.runtime.getDeviceCount())


def _drop_arrays_of(error: BaseException | None) -> None:
    """A notebook keeps the last traceback, and with it the variables of our functions."""
    while error:
        for frame, _ in traceback.walk_tb(error.__traceback__):
            if frame.f_globals.get("__name__", "").startswith("gpufault."):
                with suppress(RuntimeError):  # it is still running
                    frame.clear()
        error = error.__context__


def _pieces(array: np.ndarray) -> list[slice]:
    step = _STAGING_BYTES // array.itemsize
    return [slice(start, start + step) for start in range(0, array.size, step)]


@lru_cache(maxsize=256)
def _as_arguments(grid: Shape) -> tuple[np.int32, ...]:
    return tuple(map(np.int32, grid))


def _by_value(parameter: Parameter, value: Argument) -> np.ndarray:
    """CuPy passes a NumPy array of one element as its bytes, and so a structure."""
    packed = bytes(parameter.packed(value, _ADDRESS))  # type: ignore[call-overload]
    return np.frombuffer(packed, f"V{len(packed)}")
