import numpy as np

from .voxel import Volume, f32


def roots_of(forest: Volume, voxels: Volume) -> Volume:
    backs = forest.reshape(-1).view(np.int64)
    while (back := backs[voxels]).any():
        voxels = voxels - back
    return voxels


def link_regions(volume: Volume, threshold: f32, forest: Volume) -> None:
    from scipy import ndimage

    labels = ndimage.label(volume >= threshold, np.ones((3, 3, 3)))[0].ravel()
    voxels = np.flatnonzero(labels)
    _, first, region = np.unique(labels[voxels], return_index=True, return_inverse=True)
    forest.reshape(-1)[voxels] = voxels - voxels[first][region]


def measure_regions(volume: Volume, threshold: f32, forest: Volume, sizes: Volume) -> None:
    np.add.at(sizes.reshape(-1), roots_of(forest, np.flatnonzero(volume >= threshold)), 1)


def demote_regions(
    volume: Volume, threshold: f32, forest: Volume, sizes: Volume, least: int, factor: f32
) -> None:
    voxels = np.flatnonzero(volume >= threshold)
    volume.reshape(-1)[voxels[sizes.reshape(-1)[roots_of(forest, voxels)] < least]] *= factor
