"""Between a volume and its half-size copy, which has one voxel for each 2 x 2 x 2."""

import numpy as np

from . import device
from .boxes import Box, shape_of, whole
from .kernel import kernel
from .types import Shape, Volume
from .voxel import NAN, f32, or_zero


@kernel
def halve_volume(half: Volume, fine: Volume, *, fine_i: int, fine_j: int, fine_k: int) -> None:
    padded = np.pad(fine, [(0, n % 2) for n in fine.shape], "edge")
    corners = [padded[i::2, j::2, k::2] for i, j, k in np.ndindex(2, 2, 2)]
    total, count = sum(map(or_zero, corners)), sum((~np.isnan(x)).astype(f32) for x in corners)
    half[:] = np.where(count > 0, total / np.maximum(count, 1), NAN)


@kernel
def add_doubled(fine: Volume, half: Volume) -> Volume:
    for axis in (1, 0, 2):
        at = np.arange(fine.shape[axis])
        own, other = (half.take(at // 2 + n, axis, mode="clip") for n in (0, 2 * (at % 2) - 1))
        half = 0.75 * own + 0.25 * other
    return fine + half


def half_of(box: Box) -> Box:
    """The box must start at even places."""
    return tuple(slice(part.start // 2, -(-part.stop // 2)) for part in box)


def half_shape(shape: Shape) -> Shape:
    return shape_of(half_of(whole(shape)))


def halved(volume: Volume) -> Volume:
    half, (ni, nj, nk) = device.empty(half_shape(volume.shape)), volume.shape
    halve_volume(half, volume, fine_i=ni, fine_j=nj, fine_k=nk)
    return half
