"""Finds the water above the seabed, where there are no layers to break."""

import numpy as np

from .._core.kernel import kernel
from .._core.types import Volume
from .._core.voxel import NAN, f32, near, or_zero, sum_down

_SHALLOWEST, _BELOW, _FIRST_REFLECTION, _CALM, _JUMP = 10, 16, 0.4, 0.08, 8.0


@kernel
def without_water(u: Volume) -> Volume:
    steps, k = abs(near(u, dk=1) - u), np.arange(u.shape[2])
    usual = sum_down(or_zero(steps)) / np.maximum(sum_down((~np.isnan(steps)).astype(f32)), 1)
    seabed = ((steps > _FIRST_REFLECTION * usual) | (k == k[-1])).argmax(2, keepdims=True)

    def total(values: np.ndarray, first: np.ndarray | int, end: np.ndarray) -> Volume:
        return (values * ((k >= first) & (k < end))).cumsum(2, f32)[..., -1:]

    above, count = total(or_zero(steps), 0, seabed), total(~np.isnan(steps), 0, seabed)
    below = total(or_zero(steps), seabed, seabed + _BELOW)
    is_water = (count >= _SHALLOWEST) & (above < _CALM * usual * count)
    is_water &= _JUMP * _BELOW * above < below * count
    return np.where(is_water & (k <= seabed), NAN, u)
