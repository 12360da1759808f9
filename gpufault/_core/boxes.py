"""Boxes of voxels, and volumes that are read a box at a time."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Protocol, TypeAlias, TypeVar

import numpy as np

Box: TypeAlias = tuple[slice, ...]

_Value = TypeVar("_Value")
_BATCH_VOXELS = 2**20
_WIDEST_GRAIN = 128  # lines; wider boxes would outgrow the smallest tile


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


def is_computed(volume: Readable) -> bool:
    """Whether reading it runs a plan, which wants large boxes, and the device to itself."""
    return getattr(volume, "is_computed", False)


def batches_of(volume: Readable) -> Iterator[Box]:
    """In any order, and shaped so that a volume in chunks decodes each about once."""
    rows, columns = (min(n, _WIDEST_GRAIN) for n in getattr(volume, "grain", (1, 1)))
    if rows == 1:
        return batches(volume.shape)
    columns *= max(_BATCH_VOXELS // (rows * columns * volume.shape[2]), 1)
    return boxes_of(volume.shape, rows, columns)


def batches(shape: tuple[int, ...], voxels: int = _BATCH_VOXELS) -> Iterator[Box]:
    """Small boxes of whole traces, in C order."""
    _, nj, nk = shape
    return boxes_of(shape, max(voxels // (nj * nk), 1), min(max(voxels // nk, 1), nj))


def boxes_of(shape: tuple[int, ...], rows: int, columns: int) -> Iterator[Box]:
    ni, nj, nk = shape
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


def same(value: _Value) -> _Value:
    """Unlike a lambda, it can be sent to another process."""
    return value


def enclosing(a: Box, b: Box) -> Box:
    return tuple(slice(min(x.start, y.start), max(x.stop, y.stop)) for x, y in zip(a, b))


def shifted(box: Box, corner: tuple[int, ...]) -> Box:
    return tuple(slice(part.start + n, part.stop + n) for part, n in zip(box, corner))


class PartOf:
    """A part of one crossline is a section, and so a single inline."""

    def __init__(self, volume: Readable, part: Box) -> None:
        self.shape, self._volume, self._part = grid_shape(shape_of(part)), volume, part

    def read(self, box: Box) -> np.ndarray:
        own = box if self.shape == shape_of(self._part) else (box[1], box[0], box[2])
        return self._volume.read(shifted(own, origin_of(self._part))).reshape(shape_of(box))


class Watched:
    """Calls `tick` before each read, so that a long run of reads can be stopped."""

    def __init__(self, volume: Readable, tick: Callable[[], object]) -> None:
        self.shape, self.grain = volume.shape, getattr(volume, "grain", (1, 1))
        self._volume, self._tick = volume, tick

    def read(self, box: Box) -> np.ndarray:
        self._tick()
        return self._volume.read(box)


@dataclass(frozen=True)
class Mirrored:
    """A small volume, reflected at its faces to fill a shape."""

    pattern: np.ndarray
    shape: tuple[int, ...]

    def read(self, box: Box) -> np.ndarray:
        places = (np.arange(p.start, p.stop) % (2 * n) for p, n in zip(box, self.pattern.shape))
        index = (np.minimum(at, 2 * n - 1 - at) for at, n in zip(places, self.pattern.shape))
        return self.pattern[np.ix_(*index)]
