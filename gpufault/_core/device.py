"""Arrays on the active backend: the one whose `active()` block this thread is in."""

from typing import TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from .backend import ACTIVE, SUM_SCRATCH, Backend
from .types import Floats, Shape

_Array = TypeVar("_Array", bound=np.ndarray)


def active() -> Backend:
    return ACTIVE.get()


def empty(shape: Shape, dtype: DTypeLike = np.float32) -> np.ndarray:
    return active().empty(shape, dtype)


def zeros(shape: Shape, dtype: DTypeLike = np.float32) -> np.ndarray:
    return active().zeros(shape, dtype)


def upload(array: _Array) -> _Array:
    return cast(_Array, active().upload(array))


def download(array: _Array) -> _Array:
    return cast(_Array, active().download(array))


def table(values: ArrayLike, dtype: DTypeLike = np.float32) -> np.ndarray:
    """A small constant array, uploaded once for all calls."""
    values, tables = np.ascontiguousarray(values, dtype), active().tables
    key = (values.dtype, values.shape, values.tobytes())
    if key not in tables:
        uploaded = upload(values)
        active().synchronize()  # a later call may read it on another stream
        tables[key] = uploaded
    return tables[key]


def sum_scratch() -> Floats:
    return zeros((SUM_SCRATCH,), np.float64)
