"""Boxes of voxels, and volumes that are read a box at a time."""

import math
from collections.abc import Iterator, Sequence
from typing import Protocol, TypeAlias, TypeVar

import numpy as np

Box: TypeAlias = tuple[slice, ...]

_Value = TypeVar("_Value")
_BATCH_VOXELS = 2**21
_AXIS_NAMES = {
    **dict.fromkeys(("inline", "inlines", "iline"), 0),
    **dict.fromkeys(("crossline", "crosslines", "xline"), 1),
    **dict.fromkeys(("sample", "samples", "time", "twt", "depth"), 2),
}


class Readable(Protocol):
    @property
    def shape(self) -> tuple[int, ...]:
        """(inlines, crosslines, samples), with a section as one inline."""

    def read(self, box: Box) -> np.ndarray:
        """Contiguous float32, which the caller must not change."""


def grid_shape(shape: tuple[int, ...]) -> tuple[int, ...]:
    """The shape that kernels see: a section, or a volume one line wide, is a single inline."""
    if len(shape) == 2 or 1 in shape[:2]:
        return (1, math.prod(shape[:-1]), shape[-1])
    return tuple(shape)


def whole(shape: tuple[int, ...]) -> Box:
    return tuple(slice(0, n) for n in shape)


def shape_of(box: Box) -> tuple[int, ...]:
    return tuple(part.stop - part.start for part in box)


def origin_of(box: Box) -> tuple[int, ...]:
    return tuple(part.start for part in box)


def overlap(a: Box, b: Box) -> Box | None:
    common = tuple(slice(max(x.start, y.start), min(x.stop, y.stop)) for x, y in zip(a, b))
    return common if min(shape_of(common)) > 0 else None


def within(box: Box, outer: Box) -> Box:
    """`box`, counted from the corner of `outer`."""
    return tuple(slice(x.start - o.start, x.stop - o.start) for x, o in zip(box, outer))


def batches(shape: tuple[int, ...], voxels: int = _BATCH_VOXELS) -> Iterator[Box]:
    """Small boxes of whole traces, in C order."""
    ni, nj, nk = shape
    columns = min(max(voxels // nk, 1), nj)
    rows = max(voxels // (nj * nk), 1)
    for i in range(0, ni, rows):
        for j in range(0, nj, columns):
            yield slice(i, min(i + rows, ni)), slice(j, min(j + columns, nj)), slice(0, nk)


def as_float32(values: np.ndarray) -> np.ndarray:
    """Masked samples become NaN. Values beyond float32 become infinite, and so missing."""
    with np.errstate(over="ignore", invalid="ignore"):
        if np.ma.isMaskedArray(values):
            values = np.ma.filled(values.astype(np.float32), np.nan)
        return np.require(values, np.float32, ["C", "A", "E"])


class InMemory:
    def __init__(self, array: np.ndarray) -> None:
        self.shape = grid_shape(array.shape)
        self._array = array.reshape(self.shape)

    def read(self, box: Box) -> np.ndarray:
        return as_float32(self._array[box])


def axis_order(names: Sequence[object]) -> list[int]:
    """The transposition that puts dimensions with the usual names in our order."""
    ranks = [_AXIS_NAMES.get(str(name).lower()) for name in names]
    if None in ranks:
        return sorted(range(len(names)), key=lambda axis: ranks[axis] == 2)
    return sorted(range(len(names)), key=lambda axis: ranks[axis] or 0)


def same(value: _Value) -> _Value:
    """Unlike a lambda, it can be sent to another process."""
    return value
