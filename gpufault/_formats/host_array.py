"""A calling program's own array, with the geometry that it gives."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from .._core.boxes import Box, as_float32
from .._core.checks import check_choice
from .._core.errors import InputError
from .geometry import METRES, Geometry, step_of
from .options import ReadOptions, StoredVolume
from .remote.places import Elsewhere
from .stores.labelled import StoredArray

_UNITS = ("ms", *METRES, "samples")
_ASTRAY = 0.5  # bins by which a corner may miss the grid that the others give


class HostArray(StoredVolume):
    def __init__(self, array: np.ndarray | StoredArray, geometry: Geometry) -> None:
        super().__init__(Elsewhere("the array"), geometry, ReadOptions())
        self._array = array

    def read_stored(self, box: Box) -> np.ndarray:
        if self._array.ndim == 2:
            box = box[0] if self.whole.lengths[0] > 1 else box[1], box[2]
        values = self._array[box]
        values = values.get() if hasattr(values, "get") else values  # from CuPy
        return as_float32(np.asanyarray(values)).copy()


def geometry_for(
    shape: tuple[int, ...],
    numbers: tuple[ArrayLike | None, ...],
    unit: str,
    corners: ArrayLike | None,
    xy_unit: str,
) -> Geometry:
    """From the arguments of `Survey.from_array`."""
    check_choice("unit", unit, _UNITS)
    check_choice("xy_unit", xy_unit, (*METRES, "degrees", "arcsec"))
    if len(shape) == 2:
        inlines, crosslines = (0 if x is None else np.size(x) for x in numbers[:2])
        is_crossline = inlines > 1 or crosslines == 1
        shape = (shape[0], 1, shape[1]) if is_crossline else (1, *shape)
    i, j, k = map(_axis, ("inlines", "crosslines", "samples"), numbers, shape)
    if (i % 1).any() or (j % 1).any():
        raise InputError("inlines and crosslines must be whole numbers")
    unit = "samples" if numbers[2] is None else unit
    geometry = Geometry(i.astype(np.int64), j.astype(np.int64), k, unit, xy_unit=xy_unit)
    return geometry if corners is None else _placed(geometry, _numbers("corners", corners))


def _numbers(name: str, values: ArrayLike) -> np.ndarray:
    try:
        if np.isfinite(numbers := np.array(values, np.float64, ndmin=1)).all():
            return numbers
    except (TypeError, ValueError):
        pass
    raise InputError(f"{name} must be finite numbers")


def _axis(name: str, values: ArrayLike | None, length: int) -> np.ndarray:
    axis = np.arange(float(length)) if values is None else _numbers(name, values)
    if axis.shape != (length,):
        raise InputError(
            f"the data has {length} {name}, and {axis.size} numbers were given for them"
        )
    even = axis[0] + step_of(axis) * np.arange(length)
    if step_of(axis) <= 0 or abs(axis - even).max() > 0.01 * step_of(axis):
        raise InputError(f"{name} must rise in equal steps; turn round the data where they fall")
    return even


def _placed(geometry: Geometry, corners: np.ndarray) -> Geometry:
    (ni, nj, _), rows = geometry.lengths, corners.shape[0]
    if geometry.is_section:
        if corners.shape not in ((2, 2), (ni * nj, 2)):
            raise InputError(
                "a section's corners are the x and y of its two ends, or of each trace"
            )
        along = np.linspace(0, rows - 1, ni * nj)
        line = [np.interp(along, np.arange(rows), column) for column in corners.T]
        return replace(geometry, line_xy=np.transpose(line))
    if corners.ndim != 2 or rows not in (3, 4) or corners.shape[1] not in (2, 4):
        raise InputError(
            "corners must be three or four rows of x and y, or of inline, crossline, x and y"
        )
    xy = corners[:, -2:]
    if corners.shape[1] == 4:
        axes = geometry.inlines, geometry.crosslines
        choices = [(corners[:, :2] - [a[0] for a in axes]) / [step_of(a) for a in axes]]
    else:
        around, by_rows = [[0, 0], [0, 1], [1, 1], [1, 0]], [[0, 0], [0, 1], [1, 0], [1, 1]]
        choices = [np.multiply(order[:rows], [ni - 1, nj - 1]) for order in (around, by_rows)]
    fits = [fit for places in choices if (fit := _fitted(places, xy)) is not None]
    if not fits:
        raise InputError("the corners form no parallelogram; give them in order around the survey")
    # Three corners fit either order, and a survey's axes are nearly square to each other.
    skews = [abs(a @ b) / math.hypot(*a) / math.hypot(*b) for a, b, _ in fits]
    return replace(geometry, transform=fits[int(np.argmin(skews))])


def _fitted(places: np.ndarray, xy: np.ndarray) -> np.ndarray | None:
    design = np.insert(places.astype(float), 2, 1, axis=1)
    fit, _, rank, _ = np.linalg.lstsq(design, xy - xy[0])
    if rank < 3 or not np.linalg.cond(fit[:2]) < 1e6:
        return None
    is_near = abs(design @ fit - xy + xy[0]).max() <= _ASTRAY * np.hypot(*fit[:2].T).min()
    return fit + np.outer([0, 0, 1], xy[0]) if is_near else None
