"""An array whose values are read or computed only where it is sliced."""

import math
from collections.abc import Iterator, Sequence
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import DTypeLike, NDArray

from .._core.boxes import Box, Readable, is_computed, whole
from .._core.errors import OutOfMemoryError, size_in_words
from .._core.host import free_host_memory
from .._core.types import Shape
from .._formats.history import History

_WIDEST_GAPS = (8, 64)  # inlines and crosslines that are read, to spare a further read
_LARGE_BYTES = 2**27


class LazyArray(NDArrayOperatorsMixin):
    """A volume or a section that is read, or computed, only where it is sliced.

    It is the `data` of `gpufault.open`, and what any function of a volume gives for one. Slices are
    NumPy arrays, and may be taken from several threads at once. `numpy.asarray`, arithmetic and
    comparisons take all of it.

    Attributes
    ----------
    shape, ndim, size, dtype, nbytes : as in NumPy.

    Examples
    --------
    >>> faults = gpufault.detect(gpufault.open("amplitude.sgy").data)
    >>> isinstance(faults, gpufault.LazyArray), faults[60].shape, faults[40:50, 8:16, -1].shape
    (True, (128, 128), (10, 8))
    """

    dtype: np.dtype = np.dtype(np.float32)

    def __init__(
        self,
        volume: Readable,
        shape: Shape,
        history: History,
        memory: int | None,
        inputs: Sequence[Path] = (),
    ) -> None:
        self._volume, self._history, self._memory, self._inputs = volume, history, memory, inputs
        self.shape, self.ndim, self.size = shape, len(shape), math.prod(shape)
        self.nbytes = self.size * self.dtype.itemsize

    def __repr__(self) -> str:
        return f"<LazyArray {self.shape} {self.dtype}, of {self._history.input or 'an array'}>"

    def __len__(self) -> int:
        return self.shape[0]

    def __iter__(self) -> Iterator[NDArray[np.float32]]:
        return map(self.__getitem__, range(len(self)))

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        if copy is False:
            raise ValueError("a lazy array has no values that could be used without a copy")
        return np.asarray(self[...], dtype)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *given: object, **more: Any) -> object:
        if any(isinstance(out, LazyArray) for out in more.get("out", ())):
            return NotImplemented
        values = (np.asarray(x) if isinstance(x, LazyArray) else x for x in given)
        return getattr(ufunc, method)(*values, **more)

    def __getitem__(self, index: object) -> NDArray[np.float32]:
        places, rest = _parted(index, self.shape)
        lengths = [len(some) for some in places]
        if (size := 4 * math.prod(lengths)) > _LARGE_BYTES and size > (free := free_host_memory()):
            raise OutOfMemoryError(
                f"that much of the array takes {size_in_words(size)}, and {size_in_words(free)} is "
                "free; take a smaller part, or give the array to gpufault.write"
            )
        return (self._gathered(places) if size else np.empty(lengths, self.dtype))[rest]

    def _gathered(self, places: list[np.ndarray]) -> np.ndarray:
        """The values at all combinations of these ascending places."""
        gaps = [max(_WIDEST_GAPS) if is_computed(self._volume) else n for n in _WIDEST_GAPS]
        runs = [
            np.split(np.arange(len(some)), np.flatnonzero(np.diff(some) > gap) + 1)
            for some, gap in zip(places, [*gaps[3 - self.ndim :], math.inf])
        ]
        values = np.empty([len(some) for some in places], self.dtype)
        for run in product(*runs):
            wanted = [some[which] for some, which in zip(places, run)]
            found = self._read(tuple(slice(int(at[0]), int(at[-1]) + 1) for at in wanted))
            for axis, at in enumerate(wanted):
                found = found if len(at) == found.shape[axis] else found.take(at - at[0], axis)
            if found.shape == values.shape and found.flags.owndata and found.flags.writeable:
                return found
            values[tuple(slice(which[0], which[-1] + 1) for which in run)] = found
        return values

    def _read(self, box: Box) -> np.ndarray:
        if self.shape == self._volume.shape:
            return self._volume.read(box)
        traces = box[0] if self.shape[0] > 1 else box[-2]
        found = self._volume.read((slice(0, 1), traces, box[-1]))
        return found.reshape([part.stop - part.start for part in box])


class LiveTraces(LazyArray):
    """Whether each trace has any data."""

    dtype = np.dtype(bool)

    def __init__(self, data: LazyArray) -> None:
        super().__init__(data._volume, data.shape[:-1], data._history, None)
        self._data = data

    def _gathered(self, places: list[np.ndarray]) -> np.ndarray:
        (samples,) = whole(self._data.shape[-1:])
        rows = np.array_split(places[0], min(len(places[0]), 1 + self._data.nbytes // _LARGE_BYTES))
        parts = (self._data._gathered([some, *places[1:], np.r_[samples]]) for some in rows)
        return np.concatenate([~np.isnan(np.fmax.reduce(part, -1)) for part in parts])


def _parted(index: object, shape: Shape) -> tuple[list[np.ndarray], tuple[Any, ...]]:
    """The places that an index takes along each axis, and what picks its result from those."""
    parts: list[Any] = []
    for part in index if isinstance(index, tuple) else (index,):
        is_plain = part is None or part is ... or isinstance(part, slice)
        if not is_plain and (part := np.asarray(part)).dtype == bool and part.ndim:
            done = sum(x is not None and x is not ... for x in parts)
            if not any(x is ... for x in parts) and part.shape != shape[done : done + part.ndim]:
                raise IndexError(f"a mask of shape {part.shape} does not fit an array of {shape}")
            parts += part.nonzero()
        elif is_plain or part.dtype.kind in "iu" or not part.size:
            parts.append(part)
        else:
            raise IndexError("only whole numbers, slices, ..., None and masks are valid indices")
    spare = len(shape) - sum(part is not None and part is not ... for part in parts)
    if spare < 0 or sum(part is ... for part in parts) > 1:
        raise IndexError(f"too many indices for an array of {len(shape)} axes")
    places, rest = list[np.ndarray](), list[Any]()
    for part in parts:
        if part is None or part is ...:
            places += [np.arange(n) for n in shape[len(places) :][: spare if part else 0]]
            rest.append(part)
        elif isinstance(part, slice):
            step = 1 if (part.step or 1) > 0 else -1
            places.append(np.arange(shape[len(places)])[part][::step])
            rest.append(slice(None, None, step))
        else:
            chosen = np.arange(shape[len(places)])[part.astype(np.intp)]
            places.append(np.unique(chosen))
            rest.append(np.searchsorted(places[-1], chosen))
    return [*places, *map(np.arange, shape[len(places) :])], tuple(rest)
