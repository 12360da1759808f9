"""From a band of high values to thin faults, less the specks."""

import numpy as np

from .._backends.base import Array, Backend
from .._conditioning.missing import mark_missing
from .._core.checks import check_number, check_whole
from .._core.plan import INPUT, Context, Plan, Stage
from .._core.windows import blur, gaussian_radius


def thinned(backend: Backend, volume: Array, radius: int = 1, sigma: float = 1.0) -> Array:
    volume = mark_missing(backend, volume, mutes=False)
    return backend.run("suppress_nonmaxima", volume, blur(backend, volume, (sigma,) * 3), radius)


def demote_small_regions(
    backend: Backend, volume: Array, threshold: float, least_voxels: int, factor: float
) -> None:
    """Multiply by `factor`, in place, each connected region at or above the threshold that has
    fewer than `least_voxels`."""
    forest, sizes = backend.zeros(volume.shape, np.uint64), backend.zeros(volume.shape, np.uint32)
    backend.run("link_regions", volume, threshold, forest)
    backend.run("measure_regions", volume, threshold, forest, sizes)
    backend.run("demote_regions", volume, threshold, forest, sizes, least_voxels, factor)


def thin(
    *,
    radius_voxels: int = 1,
    sigma_voxels: float = 1.0,
) -> Plan:
    """Keep the positive values on the crests of ridges, and set the rest to 0.

    Parameters
    ----------
    radius_voxels : a crest is the highest value within this distance across its ridge.
    sigma_voxels : of the blur from which the direction across the ridge is found.
    """
    check_whole("radius_voxels", radius_voxels, 1, 32)
    check_number("sigma_voxels", sigma_voxels, 0, 32)

    def compute(context: Context, volume: Array) -> Array:
        return thinned(context.backend, volume, radius_voxels, sigma_voxels)

    halo = gaussian_radius(sigma_voxels) + max(radius_voxels, 2)
    return lambda shape: [Stage("thinning", compute, (INPUT,), ("thin",), 4, halo, cost=0.3)]
