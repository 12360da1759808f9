"""Runs a plan on whatever array the caller has, and returns the result where that array lives."""

import math
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._backends import NAMES, select_backend
from .._backends.cuda_errors import import_cupy
from .._core import device
from .._core.backend import Backend
from .._core.boxes import Box, InMemory, Readable, as_float32, grid_shape
from .._core.checks import bytes_of, check_choice
from .._core.errors import GpuFaultError, InputError, option
from .._core.plan import Plan, Stage, stages_for
from .._core.types import Shape, Volume
from .._formats.history import History
from .._formats.stores.labelled import falling_axes, in_our_order
from .._runs.on_demand import Computed, OnDemand
from .._runs.pipeline import run_whole
from .._runs.progress import Progress, check_progress
from .._runs.tiling import bytes_for_whole
from .lazy import LazyArray
from .survey import samples_of


class CudaArray(Protocol):
    def __dlpack_device__(self) -> tuple[int, int]: ...


Data: TypeAlias = ArrayLike | CudaArray
"""A volume or a section: NumPy, xarray, Dask, lazy, a survey, or any array on a CUDA device."""

_DLPACK_CUDA = (2, 13)  # device and managed memory
_MOST_SAMPLES = 2**24  # float32 counts whole samples up to here


class _OnDevice:
    """A CuPy array, of which only the boxes that are read come to the host."""

    def __init__(self, array: Any) -> None:
        self.shape = grid_shape(array.shape)
        self._array = array.reshape(self.shape)

    def read(self, box: Box) -> np.ndarray:
        with self._array.device:
            return as_float32(self._array[box].get())


def execute(
    plan: Plan,
    data: Data,
    backend: str,
    progress: Progress | None,
    memory: int | str | None = None,
    history: Callable[[], History] = History,
) -> Any:
    """`memory` and `history` are for a lazy result."""
    check_choice("backend", backend, NAMES)
    check_progress(progress)
    if isinstance(data := samples_of(data), LazyArray):
        limit = data._memory if memory is None else bytes_of(memory)
        made = history().after(data._history)
        work = OnDemand(plan, data._volume, backend, limit, progress)
        volumes = (Computed(work, number) for number in range(work.outputs))
        results = [LazyArray(one, data.shape, made, limit, data._inputs) for one in volumes]
    elif memory is not None:
        raise InputError(f"{option('memory')} is for a lazy array, such as gpufault.open gives")
    else:
        results = _results(plan, data, backend, progress)
    return results[0] if len(results) == 1 else tuple(results)


def _results(plan: Plan, data: Any, name: str, progress: Progress | None) -> list[Any]:
    if is_xarray(data):
        ordered = in_our_order(data)
        results = _results(plan, ordered.data, name, progress)
        labelled = (type(data)(result, ordered.coords, ordered.dims) for result in results)
        return [result.isel(falling_axes(data)).transpose(*data.dims) for result in labelled]
    if is_dask(data):
        from .._runs.dask_graph import run_lazily

        shape = checked_shape(data)
        lazy = run_lazily(name, plan(shape), data.reshape(shape))
        return [result.reshape(data.shape) for result in lazy]

    array, is_on_device = as_array(data)
    source, backend = by_parts(array), backend_for(array, name)
    stages = stages_for(plan, source)
    with borrowing_for(stages, source.shape, backend, data, array):
        results = run_whole(stages, to_backend(backend, array), stages[-1].outputs, progress)
        if not is_on_device:
            results = [device.fetched(result) for result in results]
    return [result.reshape(array.shape) for result in results]


@contextmanager
def borrowing(backend: Backend, data: Data, array: np.ndarray) -> Iterator[None]:
    """Surrounds the work on `array`, which shares the memory of the caller's `data`."""
    with backend.active():
        try:
            yield
        finally:
            if array is not data:  # its owner may reuse it on any stream once we return
                backend.synchronize()
            if isinstance(array, np.ndarray):  # the caller may not know that we used a GPU
                backend.release()


@contextmanager
def borrowing_for(
    stages: Sequence[Stage], shape: Shape, backend: Backend, data: Data, array: np.ndarray
) -> Iterator[None]:
    """A GPU's arrays come from the caller's pool, in which a result may stay."""
    size = bytes_for_whole(stages, shape)
    with (
        borrowing(backend, data, array),
        nullcontext() if backend.has_own_memory else backend.reserve(size),
    ):
        yield


def as_array(data: Any) -> tuple[Any, bool]:
    """A NumPy or a CuPy array that shares the data's memory, and whether it is on a device."""
    if _is_instance(data, "xarray", "Dataset"):
        raise InputError("this is an xarray Dataset; pass one of its variables")
    data = data.detach() if getattr(data, "requires_grad", False) else data
    has_dlpack = hasattr(data, "__dlpack_device__") and data.__dlpack_device__()[0] in _DLPACK_CUDA
    if has_dlpack or hasattr(data, "__cuda_array_interface__"):
        cupy = import_cupy()
        if isinstance(data, cupy.ndarray):
            return data, True
        return (cupy.from_dlpack(data) if has_dlpack else cupy.asarray(data)), True
    try:
        array = np.asanyarray(data)
    except GpuFaultError:
        raise
    except (TypeError, ValueError) as error:
        raise InputError(f"the data is not an array: {error}") from None
    if array.dtype == object or array.dtype.kind in "US":
        kind = type(data).__name__
        raise InputError(
            f"the data must be an array of numbers, not {kind}; gpufault.read opens files"
        )
    return array, False


def on_host(data: Any) -> np.ndarray:
    """For the methods that work on the host, and whose results are not volumes."""
    if is_xarray(data):
        data = in_our_order(data).data
    array, is_on_device = as_array(data)
    checked_shape(array)
    return array.get() if is_on_device else array


def by_parts(data: Any) -> Readable:
    """As `on_host`, but an array is computed or downloaded only where it is read."""
    if isinstance(data := samples_of(data), LazyArray):
        return data._volume
    if is_xarray(data):
        data = in_our_order(data).data
    array, is_on_device = (data, False) if is_dask(data) else as_array(data)
    checked_shape(array)
    return _OnDevice(array) if is_on_device else InMemory(array)


def backend_for(array: Any, name: str) -> Backend:
    if isinstance(array, np.ndarray):
        return select_backend(name)
    if name not in ("auto", "cuda"):
        raise InputError(f"the data is on a GPU, where backend {name} cannot run; use its .get()")
    return select_backend("cuda", array.device.id)


def to_backend(backend: Backend, array: Any) -> Volume:
    if isinstance(array, np.ndarray):
        return backend.upload(as_float32(array).reshape(grid_shape(array.shape)))
    return backend.adopt(array).reshape(grid_shape(array.shape))


def checked_shape(array: Any) -> tuple[int, ...]:
    shape = tuple(array.shape)
    if len(shape) not in (2, 3):
        raise InputError(
            "the data must be a volume (inline, crossline, sample) or a section (trace, sample), "
            f"not of shape {shape}"
        )
    if array.dtype.kind not in "biuf":
        raise InputError(f"the data must be real numbers, not {array.dtype}")
    if math.isnan(math.prod(shape)):
        raise InputError("the Dask array's shape is unknown; call compute_chunk_sizes() first")
    if 0 in shape:
        raise InputError(f"the data is empty: its shape is {shape}")
    if max(shape) > _MOST_SAMPLES:
        raise InputError(f"no axis may be longer than {_MOST_SAMPLES}; the shape is {shape}")
    return grid_shape(shape)


def is_xarray(data: object) -> bool:
    return _is_instance(data, "xarray", "DataArray")


def is_dask(data: object) -> bool:
    return _is_instance(data, "dask.array", "Array")


def _is_instance(data: object, module: str, name: str) -> bool:
    """Without importing the module: if nobody has, the data cannot be of its class."""
    return isinstance(data, getattr(sys.modules.get(module), name, ()))
