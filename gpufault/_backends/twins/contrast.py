import numpy as np

from .voxel import NAN, TINY, Volume, f32, from_coarse


def relative_size(squares: Volume, mask: Volume, energy: Volume, factor: int) -> Volume:
    size = np.sqrt(squares / (from_coarse(energy, factor, squares.shape) + 1e-10))
    return np.where(np.isnan(mask), NAN, size)


def ridge(
    volume: Volume, background: Volume, spread: Volume, factor: int, low: f32, high: f32
) -> Volume:
    background, spread = (from_coarse(c, factor, volume.shape) for c in (background, spread))
    return np.clip((volume - background) / (spread + TINY), low, high)
