"""The kernels on a GPU, through CuPy, on the caller's current device and stream."""

import math
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from .._core import sources
from .._core.backend import SUM_SCRATCH, Backend, Twin
from .._core.errors import BackendError
from .._core.pointwise import rescale
from .._core.signatures import Parameter, Signature
from .._core.types import Shape, Volume

BLOCK = 256  # as in kernels/core/cuda/lanes.cuh
_BLOCKS_PER_PROCESSOR = 16
_STAGING_BYTES = 2**24
_INSTALL = "install gpufault[cuda12], or gpufault[cuda13] with driver 580 or newer"
_STATUS_REMEDIES = {
    3: "CUDA cannot start, as happens after a fork; start workers with spawn",
    35: "the NVIDIA driver is missing or older than this CuPy needs; update it, or " + _INSTALL,
    46: "the GPU is busy or in exclusive use; free it, or pick another with CUDA_VISIBLE_DEVICES",
    100: "no CUDA device is visible; check nvidia-smi and CUDA_VISIBLE_DEVICES",
}
_probed: set[tuple[int, int]] = set()  # (process, device)
_compiling = threading.Lock()


def compile_options() -> tuple[str, ...]:
    # CuPy's cache ignores edits to headers, hence the digest. Without fused multiply-adds,
    # results have the bits of the other backends, and the kernels are bound by memory anyway.
    digest = f"-DSOURCE_DIGEST=0x{sources.digest()}"
    return ("--std=c++17", "--fmad=false", f"-I{sources.DIRECTORY}", digest)


@cache
def _module(cupy: ModuleType, file: Path) -> Any:
    return cupy.RawModule(code=file.read_text(), options=compile_options())


@cache
def _function(cupy: ModuleType, file: Path, name: str, device: int) -> Any:
    with _compiling:
        return _module(cupy, file).get_function(name)


class CudaBackend(Backend):
    name = "cuda"

    def __init__(self, device: int | None = None) -> None:
        super().__init__()
        try:
            import cupy
        except ImportError as error:
            reason = (str(error).strip().splitlines() or ["no reason given"])[0]
            raise BackendError(f"CuPy does not import ({reason}); {_INSTALL}") from None
        self.cupy = cupy
        self.array_type = cupy.ndarray
        if any(process != os.getpid() for process, _ in _probed):
            raise BackendError(_STATUS_REMEDIES[3])
        try:
            cupy.cuda.runtime.getDeviceCount()
            self.device = cupy.cuda.Device(device)
            with self.device:
                processors = self.device.attributes["MultiProcessorCount"]
                self.blocks = min(_BLOCKS_PER_PROCESSOR * processors, SUM_SCRATCH // 3)
                self._probe()
        except BackendError:
            raise
        except Exception as error:  # CuPy raises many unrelated types here
            raise BackendError(_explain(error)) from error
        self.teams = processors
        self.batch_pixels = 2**27

    def _probe(self) -> None:
        """Only a launch shows that the driver, NVRTC and the device all work."""
        if (key := (os.getpid(), self.device.id)) in _probed:
            return
        ones = self.upload(np.ones((1, 1, 3), np.float32))
        with self.active():
            answer = self.download(rescale(ones, ones, gain=2.0, offset=1.0, fill=0.0))
        if not (answer == 3).all():
            raise BackendError("a test kernel gave a wrong answer; update the NVIDIA driver")
        _probed.add(key)

    def describe(self) -> str:
        name = self.cupy.cuda.runtime.getDeviceProperties(self.device.id)["name"].decode()
        return f"cuda ({name}, CuPy {self.cupy.__version__})"

    def launch(self, kernel: Signature, arguments: list[Any], twin: Twin) -> list[Volume]:
        grid = kernel.grid(arguments)
        results = [self.empty(grid) for _ in kernel.results]
        runs = grid[0] * grid[1] * -(-grid[2] // 32)
        blocks = min(max(-(-runs * 32 // BLOCK), grid[0]), self.blocks)
        values = map(_by_value, kernel.inputs, arguments)
        function = _function(self.cupy, kernel.file, kernel.name, self.device.id)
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
        # CuPy stages the copy in pinned memory, and queues it on the current stream.
        return self.cupy.asarray(np.ascontiguousarray(array))

    def download(self, array: Any) -> np.ndarray:
        import cupyx

        # A small pinned buffer is reused, so that the result does not hold page-locked memory.
        result = np.empty(array.shape, array.dtype)
        flat, source = result.reshape(-1), array.reshape(-1)
        step = min(_STAGING_BYTES // result.itemsize, math.prod(array.shape))
        staging = cupyx.empty_pinned((step,), dtype=array.dtype)
        for start in range(0, flat.size, step):
            part = flat[start : start + step]
            part[:] = source[start : start + step].get(out=staging[: part.size])
        return result

    def synchronize(self) -> None:
        self.cupy.cuda.get_current_stream().synchronize()

    def free_memory(self) -> int:
        with self.device:
            return int(self.device.mem_info[0] + self.cupy.get_default_memory_pool().free_bytes())

    @contextmanager
    def active(self) -> Iterator[None]:
        with self.device, super().active():
            yield


def _by_value(parameter: Parameter, value: Any) -> Any:
    """CuPy passes a NumPy array of one element as its bytes."""
    if not parameter.fields:
        return value
    packed = bytes(parameter.packed(value, lambda array: array.data.ptr))
    return np.frombuffer(packed, f"V{len(packed)}")


def _explain(error: Exception) -> str:
    if remedy := _STATUS_REMEDIES.get(getattr(error, "status", 0)):
        return remedy
    text = " ".join(str(error).split())[:300]
    if isinstance(error, MemoryError) or getattr(error, "status", 0) == 2:
        return _STATUS_REMEDIES[46]
    if "nvrtc" in text.lower() or "cuda headers" in text.lower():
        return f"NVRTC, the CUDA compiler, is missing or failed ({text}); {_INSTALL}"
    return f"CUDA failed ({text}); check nvidia-smi, and {_INSTALL}"
