"""Arrays on the active backend: the one whose `active()` block this thread is in."""

from typing import TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from .backend import ACTIVE, SUM_SCRATCH, Backend
from .types import Floats, Shape

_Array = TypeVar("_Array", bound=np.ndarray)
_LARGEST_TABLE = 2**17  # bytes; the cache outlives every call, so it must stay small


def active() -> Backend:
    return ACTIVE.get()


def empty(shape: Shape, dtype: DTypeLike = np.float32, *, is_lasting: bool = False) -> np.ndarray:
    return active().empty(shape, dtype, is_lasting=is_lasting)


def zeros(shape: Shape, dtype: DTypeLike = np.float32) -> np.ndarray:
    return active().zeros(shape, dtype)


def upload(array: _Array) -> _Array:
    return cast(_Array, active().upload(array))


def download(array: _Array) -> _Array:
    return cast(_Array, active().download(array))


def fetched(array: _Array) -> _Array:
    """A download that shares no memory with the backend's reserve."""
    return cast(_Array, active().fetched(array))


def table(values: ArrayLike, dtype: DTypeLike = np.float32) -> np.ndarray:
    """A small constant array, uploaded once for all calls."""
    tables = active().tables
    if found := tables.get(same := (id(values), dtype)):
        return found[0]
    array = np.ascontiguousarray(values, dtype)
    if array.nbytes > _LARGEST_TABLE:
        return upload(array)
    key = (array.dtype, array.shape, array.tobytes())
    if key not in tables:
        uploaded = active().upload_table(array)
        active().synchronize()  # a later call may read it on another stream
        tables[key] = uploaded, None
    if isinstance(values, np.ndarray) and not values.flags.writeable:
        tables[same] = tables[key][0], values  # which keeps its id its own
    return tables[key][0]


def frozen(array: _Array) -> _Array:
    """For a cached table, which `table` then knows without reading it."""
    array.flags.writeable = False
    return array


def sum_scratch() -> Floats:
    return zeros((SUM_SCRATCH,), np.float64)
