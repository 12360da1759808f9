"""The kernels on a GPU, through CuPy, on the caller's current device and stream."""

import math
import os
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from .._core.backend import SUM_SCRATCH, Backend, Twin
from .._core.errors import BackendError
from .._core.pointwise import rescale
from .._core.signatures import Parameter, Signature
from .._core.types import Shape, Volume
from .cuda_modules import compile_all, function_of

BLOCK = 256  # as in kernels/core/cuda/lanes.cuh
_BLOCKS_PER_PROCESSOR = 16
_STAGING_BYTES = 2**23
_INSTALL = "install gpufault[cuda12], or gpufault[cuda13] with driver 580 or newer"
_STATUS_REMEDIES = {
    3: "CUDA cannot start, as happens after a fork; start workers with spawn",
    35: "the NVIDIA driver is missing or older than this CuPy needs; update it, or " + _INSTALL,
    46: "the GPU is busy or in exclusive use; free it, or pick another with CUDA_VISIBLE_DEVICES",
    100: "no CUDA device is visible; check nvidia-smi and CUDA_VISIBLE_DEVICES",
}


_CUDA_ERRORS = {"CUDARuntimeError", "CUDADriverError", "CompileException", "NVRTCError"}
_OLDEST_FOR_CUDA_13 = 75
_MOST_TABLES, _BATCH_SHARE = 256, 0.6


@dataclass
class _Shared:
    """What all calls on one device have in common."""

    tables: dict[tuple, np.ndarray] = field(default_factory=dict)
    turn: threading.Lock = field(default_factory=threading.Lock)


_devices: dict[tuple[int, int], _Shared] = {}  # by process and device, once they are known to work
_starting = threading.Lock()


def import_cupy() -> ModuleType:
    try:
        import cupy
    except ImportError as error:
        reason = (str(error).strip().splitlines() or ["no reason given"])[0]
        raise BackendError(f"CuPy does not import ({reason}); {_INSTALL}") from None
    return cupy


class CudaBackend(Backend):
    name = "cuda"
    has_own_memory = True

    def __init__(self, device: int | None = None) -> None:
        super().__init__()
        cupy = import_cupy()
        self.cupy = cupy
        self._streams: dict[str, Any] = {}
        self.array_type = cupy.ndarray
        if any(process != os.getpid() for process, _ in _devices):
            raise BackendError(_STATUS_REMEDIES[3])
        try:
            cupy.cuda.runtime.getDeviceCount()
            self.device = cupy.cuda.Device(device)
            with self.device:
                processors = self.device.attributes["MultiProcessorCount"]
                self.blocks = min(_BLOCKS_PER_PROCESSOR * processors, SUM_SCRATCH // 3)
                self._shared = self._start()
        except BackendError:
            raise
        except Exception as error:  # CuPy raises many unrelated types here
            raise BackendError(_explain(error)) from error
        self.teams, self.tables = processors, self._shared.tables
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
                    compile_all(self.cupy, self.device.id)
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

    def launch(self, kernel: Signature, arguments: list[Any], twin: Twin) -> list[Volume]:
        grid = kernel.grid(arguments)
        results = [self.empty(grid) for _ in kernel.results]
        runs = grid[0] * grid[1] * -(-grid[2] // 32)
        blocks = min(max(-(-runs * 32 // BLOCK), grid[0]), self.blocks)
        values = map(_by_value, kernel.inputs, arguments)
        function = function_of(self.cupy, kernel, self.device.id)
        function((blocks,), (BLOCK,), (*map(np.int32, grid), *values, *results))
        return results

    def empty(self, shape: Shape, dtype: DTypeLike = np.float32) -> np.ndarray:
        return self.cupy.empty(shape, dtype=dtype)

    def zeros(self, shape: Shape, dtype: DTypeLike = np.float32) -> np.ndarray:
        return self.cupy.zeros(shape, dtype=dtype)

    def adopt(self, array: Any) -> np.ndarray:
        """Any CUDA array as contiguous float32, without a trip through the host."""
        return self.cupy.ascontiguousarray(array, dtype=np.float32)

    def upload(self, array: np.ndarray) -> np.ndarray:
        """A piece is staged in pinned memory while the one before it is on its way."""
        if array.nbytes <= _STAGING_BYTES:
            return self.cupy.asarray(np.ascontiguousarray(array))
        result: Any = self.empty(array.shape, array.dtype)
        source, target = array.reshape(-1), result.reshape(-1)
        stream = self.cupy.cuda.get_current_stream()
        sent: list[Any] = []  # events
        for part, staging in _pieces(array):
            if len(sent) == 2:
                sent.pop(0).synchronize()
            staging[:] = source[part]
            target[part].set(staging, stream)
            sent.append(stream.record())
        stream.synchronize()  # before the buffers go back to their pool
        return result

    def download(self, array: Any) -> np.ndarray:
        """Likewise, so that the result holds no page-locked memory."""
        result = np.empty(array.shape, array.dtype)
        source, target = array.reshape(-1), result.reshape(-1)
        stream = self.cupy.cuda.get_current_stream()
        coming: list[tuple[slice, np.ndarray, Any]] = []

        def receive() -> None:
            part, staging, event = coming.pop(0)
            event.synchronize()
            target[part] = staging

        for part, staging in _pieces(result):
            source[part].get(out=staging, blocking=False)
            coming.append((part, staging, stream.record()))
            if len(coming) == 2:
                receive()
        if coming:
            receive()
        return result

    def free_memory(self) -> int:
        with self.device:
            pool = self.cupy.get_default_memory_pool()
            free = self.device.mem_info[0] + pool.free_bytes()
            return int(min(free, (pool.get_limit() or math.inf) - pool.used_bytes()))

    def batch_slices(self, pixels: int, bytes_each: float) -> int:
        # Some drivers spill to the host instead of failing, so running out would not show.
        room = int(_BATCH_SHARE * self.free_memory() / bytes_each)
        return max(min(super().batch_slices(pixels, bytes_each), room), 1)

    def release(self) -> None:
        with self.device:
            self.cupy.get_default_memory_pool().free_all_blocks()

    def turn(self) -> AbstractContextManager[object]:
        return self._shared.turn

    @contextmanager
    def active(self) -> Iterator[None]:
        with _explained(), self.device, super().active():
            yield

    @contextmanager
    def copying(self, way: str) -> Iterator[None]:
        with self.cupy.cuda.Device(self.device.id), _explained():
            if way not in self._streams:  # kept, as the pool holds freed memory by stream
                self._streams[way] = self.cupy.cuda.Stream(non_blocking=True)
            with self._streams[way]:
                yield
                self.synchronize()

    def synchronize(self) -> None:
        self.cupy.cuda.get_current_stream().synchronize()


def _pieces(array: np.ndarray) -> Iterator[tuple[slice, np.ndarray]]:
    """Stretches of the flat array, each with one of two pinned buffers from CuPy's pool."""
    import cupyx

    step = min(_STAGING_BYTES // array.itemsize, array.size)
    buffers = [
        cupyx.empty_pinned((step,), dtype=array.dtype) for _ in range(1 + (step < array.size))
    ]
    for n, start in enumerate(range(0, array.size, step)):
        yield slice(start, start + step), buffers[n % 2][: array.size - start]


def _by_value(parameter: Parameter, value: Any) -> Any:
    """CuPy passes a NumPy array of one element as its bytes."""
    if not parameter.fields:
        return value
    packed = bytes(parameter.packed(value, lambda array: array.data.ptr))
    return np.frombuffer(packed, f"V{len(packed)}")


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if type(error).__name__ in _CUDA_ERRORS:
            raise BackendError(_explain(error)) from error
        raise


def _explain(error: Exception) -> str:
    if remedy := _STATUS_REMEDIES.get(getattr(error, "status", 0)):
        return remedy
    text = " ".join(str(error).split())[:300]
    if isinstance(error, MemoryError) or getattr(error, "status", 0) == 2:
        return _STATUS_REMEDIES[46]
    if "nvrtc" in text.lower() or "cuda headers" in text.lower():
        return f"NVRTC, the CUDA compiler, is missing or failed ({text}); {_INSTALL}"
    return f"CUDA failed ({text}); check nvidia-smi, and {_INSTALL}"
