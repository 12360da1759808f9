import numpy as np

from .voxel import Volume, f32, from_coarse, or_zero, to_coarse


def shrink(coarse: Volume, fine: Volume, fine_i: int, fine_j: int, factor: int, power: int) -> None:
    to_coarse(coarse, or_zero(fine**power) if power else (~np.isnan(fine)).astype(f32), factor)


def enlarge(fine: Volume, coarse: Volume, factor: int) -> None:
    fine[:] = from_coarse(coarse, factor, fine.shape)
