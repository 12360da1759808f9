import numpy as np

from .voxel import NAN, TINY, Volume, f32, from_coarse, near, or_zero


def relative_size(
    squares: Volume, mask: Volume, margin: int, energy: Volume, factor: int
) -> Volume:
    size = np.sqrt(squares / (from_coarse(energy, factor, squares.shape) + 1e-10))
    around = mask + sum(near(mask, d, 0) + near(mask, 0, d) for d in (margin, -margin))
    return np.where(np.isnan(around), NAN, size)


def ridge(
    volume: Volume,
    mask: Volume,
    background: Volume,
    spread: Volume,
    factor: int,
    low: f32,
    high: f32,
) -> Volume:
    background, spread = (from_coarse(c, factor, volume.shape) for c in (background, spread))
    r = or_zero((volume - background) / (spread + TINY))
    return np.where(np.isnan(mask), NAN, np.clip(r, low, high))
