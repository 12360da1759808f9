"""Connected regions, and the demotion of small ones."""

import numpy as np

from .._core import device
from .._core.kernel import kernel
from .._core.types import Integers, Volume


def roots_of(forest: Integers, voxels: Integers) -> Integers:
    backs = forest.reshape(-1).view(np.int64)
    while (back := backs[voxels]).any():
        voxels = voxels - back
    return voxels


@kernel
def link_regions(volume: Volume, forest: Integers, *, threshold: float) -> None:
    from scipy import ndimage

    labels = ndimage.label(volume >= threshold, np.ones((3, 3, 3)))[0].ravel()
    voxels = np.flatnonzero(labels)
    _, first, region = np.unique(labels[voxels], return_index=True, return_inverse=True)
    forest.reshape(-1)[voxels] = voxels - voxels[first][region]


@kernel
def measure_regions(volume: Volume, forest: Integers, sizes: Integers, *, threshold: float) -> None:
    np.add.at(sizes.reshape(-1), roots_of(forest, np.flatnonzero(volume >= threshold)), 1)


@kernel
def demote_regions(
    volume: Volume,
    forest: Integers,
    sizes: Integers,
    *,
    threshold: float,
    least: int,
    factor: float,
) -> None:
    voxels = np.flatnonzero(volume >= threshold)
    volume.reshape(-1)[voxels[sizes.reshape(-1)[roots_of(forest, voxels)] < least]] *= factor


def demote_small_regions(
    volume: Volume, threshold: float, least_voxels: int, factor: float
) -> None:
    """Multiply by `factor`, in place, each connected region at or above the threshold that has
    fewer than `least_voxels`."""
    forest, sizes = device.zeros(volume.shape, np.uint64), device.zeros(volume.shape, np.uint32)
    link_regions(volume, forest, threshold=threshold)
    measure_regions(volume, forest, sizes, threshold=threshold)
    demote_regions(volume, forest, sizes, threshold=threshold, least=least_voxels, factor=factor)
