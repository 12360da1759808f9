"""From a band of high values to thin faults."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from .._conditioning.missing import mark_missing
from .._core.checks import check_number, check_whole
from .._core.filters import blur, gaussian_radius
from .._core.kernel import kernel
from .._core.plan import INPUT, Context, Plan, Stage
from .._core.types import Integers, Volume
from .._core.voxel import is_inside, near, or_zero

Guide: TypeAlias = Callable[[int], Volume]
"""A blurred copy of a volume, as seen from so many steps away along an axis."""
_AXES = np.eye(3, dtype=int)


def crests_of(x: Volume, radius: int, guide_along: Callable[[Integers], Guide]) -> Volume:
    """The twin of kernels/ridges/thinning.cuh."""
    most, kept = np.zeros_like(x), np.zeros_like(x)
    for axis in _AXES:
        guide = guide_along(axis)
        variation = sum(abs(guide(d + 1) - guide(d)) for d in range(-2, 2))
        is_peak = (x > 0) & is_inside(x.shape, *axis) & is_inside(x.shape, *-axis)
        for far in range(1, radius + 1):
            for d, wins_tie in ((-far, np.greater), (far, np.greater_equal)):
                other = near(x, *d * axis)
                is_higher = (x > other) | ((x == other) & wins_tie(guide(0), guide(d)))
                is_peak &= is_higher | ~is_inside(x.shape, *d * axis)
        kept = np.where(variation > most, x * is_peak, kept)
        most = np.maximum(most, variation)
    return kept


@kernel
def suppress_nonmaxima(volume: Volume, guide: Volume, *, radius: int) -> Volume:
    return crests_of(or_zero(volume), radius, lambda axis: lambda d: near(guide, *d * axis))


def thinned(volume: Volume, radius: int = 1, sigma: float = 1.0) -> Volume:
    volume = mark_missing(volume, mutes=False)
    return suppress_nonmaxima(volume, blur(volume, (sigma,) * 3), radius=radius)


def thin(*, radius_voxels: int = 1, sigma_voxels: float = 1.0) -> Plan:
    """Keep the positive values on the crests of ridges, and set the rest to 0.

    Parameters
    ----------
    radius_voxels : a crest is the highest value within this distance across its ridge.
    sigma_voxels : of the blur from which the direction across the ridge is found.

    Examples
    --------
    >>> band = [[0] * 9, [1] * 9, [3] * 9, [2] * 9, [0] * 9]
    >>> gpufault.thin(band)[:, 4].tolist()
    [0.0, 0.0, 3.0, 0.0, 0.0]
    """
    check_whole("radius_voxels", radius_voxels, 1, 32)
    check_number("sigma_voxels", sigma_voxels, 0, 32)

    def compute(context: Context, volume: Volume) -> Volume:
        return thinned(volume, radius_voxels, sigma_voxels)

    halo = gaussian_radius(sigma_voxels) + max(radius_voxels, 2)
    return lambda shape: [Stage("thinning", compute, (INPUT,), ("thin",), 4, halo, cost=0.3)]
