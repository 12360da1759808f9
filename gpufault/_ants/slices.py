"""Slices across any axis of a volume, as a stack."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import as_strided

from .._core.kernel import kernel
from .._core.types import Floats, Volume


class Layout(NamedTuple):
    first: int
    slice_step: int
    row_step: int
    column_step: int


def _view(slices: Volume, volume: Floats, layout: Layout) -> Volume:
    return as_strided(volume.reshape(-1)[layout.first :], slices.shape, [4 * n for n in layout[1:]])


@kernel
def take_slices(slices: Volume, volume: Floats, layout: Layout, *, low: float, high: float) -> None:
    slices[:] = np.clip(_view(slices, volume, layout), low, high)


@kernel
def put_slices(
    slices: Volume, volume: Floats, earlier: Floats, layout: Layout, *, gain: float, adds: bool
) -> None:
    base = _view(slices, earlier, layout) if adds else 0
    _view(slices, volume, layout)[:] = base + gain * slices
