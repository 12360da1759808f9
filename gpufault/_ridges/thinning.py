"""From a band of high values to thin faults."""

import numpy as np

from .._conditioning.missing import mark_missing
from .._core.checks import check_number, check_whole
from .._core.filters import blur, gaussian_radius
from .._core.kernel import kernel
from .._core.plan import INPUT, Context, Plan, Stage
from .._core.types import Volume
from .._core.voxel import is_inside, near, or_zero

_AXES = np.eye(3, dtype=int)


@kernel
def suppress_nonmaxima(volume: Volume, guide: Volume, *, radius: int) -> Volume:
    x = or_zero(volume)
    most, kept = np.zeros_like(x), np.zeros_like(x)
    for axis in _AXES:
        line = [near(guide, *(d * axis)) for d in range(-2, 3)]
        variation = sum(abs(line[d + 1] - line[d]) for d in range(4))
        is_peak = x > 0
        for d in range(1, radius + 1):
            for step, wins_tie in ((-d * axis, np.greater), (d * axis, np.greater_equal)):
                other = near(x, *step)
                is_higher = (x > other) | ((x == other) & wins_tie(guide, near(guide, *step)))
                is_peak &= is_higher | ~is_inside(x.shape, *step)
        is_peak &= is_inside(x.shape, *axis) & is_inside(x.shape, *-axis)
        kept = np.where(variation > most, x * is_peak, kept)
        most = np.maximum(most, variation)
    return kept


def crests_of(volume: Volume, radius: int = 1, sigma: float = 1.0) -> Volume:
    """Of a volume whose missing samples are NaN or 0."""
    return suppress_nonmaxima(volume, blur(volume, (sigma,) * 3), radius=radius)


def thinned(volume: Volume, radius: int = 1, sigma: float = 1.0) -> Volume:
    return crests_of(mark_missing(volume, mutes=False), radius, sigma)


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
