"""From a band of high values to thin faults, less the specks."""

import numpy as np

from .._backends.base import Array, Backend
from .._conditioning.missing import mark_missing
from .._core.checks import check_number, check_whole
from .._core.plan import INPUT, Context, Plan, Stage
from .._core.windows import blur, gaussian_radius


def thinning_plan(radius: int, sigma: float) -> Plan:
    check_whole("radius_voxels", radius, 1, 32)
    check_number("sigma_voxels", sigma, 0, 32)

    def compute(context: Context, volume: Array) -> Array:
        return thinned(context.backend, volume, radius, sigma)

    halo = gaussian_radius(sigma) + max(radius, 2)
    return lambda shape: [Stage("thinning", compute, (INPUT,), ("thin",), 4, halo, cost=0.3)]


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
