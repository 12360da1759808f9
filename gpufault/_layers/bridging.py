"""Fills small gaps from the traces on both sides."""

import numpy as np

from .._conditioning.findings import counted
from .._conditioning.screening import BRIDGED, GAPPED
from .._core.kernel import kernel
from .._core.resample import BroadWindow
from .._core.types import Integers, Volume
from .._core.voxel import NAN, f32, is_inside, near, or_else, or_zero, shifted
from .slopes import Slopes, find_slopes

_WIDEST_GAP, _TALLEST_GAP, _VERTICAL_WEIGHT = 5, 3, 1e-3
_SLOPE_WINDOW = BroadWindow(4.0, 5.0)


@kernel
def bridge_gaps(
    u: Volume, level: Volume, slopes: Slopes, notes: Integers, *, steered: bool
) -> Volume:
    def nearest(axis: int, side: int, reach: int) -> tuple[Volume, Volume]:
        value, distance = np.full((2, *u.shape), NAN)
        for n in range(1, reach + 1):
            di, dj, dk = (side * n * (axis == a) for a in range(3))
            is_steered = steered and axis < 2
            other = (
                shifted(u, di, dj, side * n * slopes[axis]) if is_steered else near(u, di, dj, dk)
            )
            distance = np.where(np.isnan(value), n, distance)
            value = or_else(value, np.where(is_inside(u.shape, di, dj), other, NAN))
        return value, distance

    total, weights = np.zeros((2, *u.shape), f32)
    for axis, reach in enumerate((_WIDEST_GAP, _WIDEST_GAP, _TALLEST_GAP)):
        (before, a), (after, b) = nearest(axis, -1, reach), nearest(axis, 1, reach)
        between = (before * b + after * a) / (a + b)
        weight = (_VERTICAL_WEIGHT if axis == 2 else 1) / ((a + b) * (a + b))
        weight *= ~np.isnan(between) & (a + b <= reach + 1)
        total += weight * or_zero(between)
        weights += weight
    result = np.where(notes[..., GAPPED, None], or_else(u, or_else(total / weights, level)), u)
    notes[..., BRIDGED] |= (np.isnan(u) & ~np.isnan(result)).any(2)
    return result


def bridged(u: Volume, notes: Integers) -> Volume:
    """Level at first, so that the slopes can be found even where every second line is dead."""
    level = bridge_gaps(u, u, Slopes(u, u), notes, steered=False)
    if not counted(notes)[BRIDGED]:
        return level
    return bridge_gaps(u, level, find_slopes(level, _SLOPE_WINDOW), notes, steered=True)
