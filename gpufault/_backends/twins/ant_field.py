from functools import reduce

import numpy as np

from .voxel import NAN, TINY, Volume, angle_of, clamp, f32, near, or_zero

DIRECTIONS = NO_DIRECTION = 32


def pheromone_of(pixels: Volume, decay: Volume, turn: int, least: f32) -> Volume:
    pixels = pixels.view(np.int64)
    return np.maximum((pixels >> 32).astype(f32) * decay[turn - (pixels >> 16 & 65535)], least)


def _inside_rim(ground: Volume, rim: int) -> Volume:
    return ground[:, rim : ground.shape[1] - rim, rim : ground.shape[2] - rim]


def gradient_squares(slices: Volume) -> tuple[Volume, Volume, Volume]:
    gy, gx = (np.gradient(slices, axis=a) if slices.shape[a] > 1 else 0 * slices for a in (1, 2))
    return gx * gx - gy * gy, 2 * gx * gy, gx * gx + gy * gy


def directional_field(
    difference: Volume, cross: Volume, total: Volume, visibility: Volume, min_consistency: f32,
    min_visibility: f32,
) -> tuple[Volume, Volume]:  # fmt: skip
    strength = np.sqrt(difference * difference + cross * cross)
    steps = angle_of(cross, difference) * (DIRECTIONS / f32(6.28318531)) + (1.5 * DIRECTIONS + 0.5)
    direction = np.where(strength > TINY, steps.astype(np.int32) % DIRECTIONS, NO_DIRECTION)
    return direction, (strength >= min_consistency * total) & (visibility >= min_visibility)


def morphology(mask: Volume, row_radius: int, column_radius: int, sign: f32) -> Volume:
    from scipy import ndimage

    y, x = np.ogrid[-row_radius : row_radius + 1, -column_radius : column_radius + 1]
    ellipse = (y * column_radius) ** 2 + (x * row_radius) ** 2 <= (row_radius * column_radius) ** 2
    return sign * ndimage.maximum_filter(sign * mask, footprint=ellipse[None], mode="nearest")


def lay_ground(
    visibility: Volume, live: Volume, direction: Volume, mask: Volume, ground: Volume, rim: int
) -> None:
    level = (clamp(visibility, 0, 1) * 254 + 1.5).astype(np.int32) * ~np.isnan(live)
    packed = level + 256 * clamp(direction, 0, NO_DIRECTION).astype(np.int32) + 32768 * (mask > 0.5)
    _inside_rim(ground, rim)[:] = packed


def read_trails(
    trails: Volume, ground: Volume, rim: int, decay: Volume, turn: int, least: f32, gain: f32
) -> None:
    trails[:] = np.sqrt(pheromone_of(_inside_rim(ground, rim), decay, turn, least) - least) * gain


def edge_visibility(slices: Volume) -> Volume:
    steps = ((-1, -1), (-1, 0), (-1, 1), (0, -1))
    jumps = (or_zero(abs(near(slices, 0, y, x) - near(slices, 0, -y, -x))) for y, x in steps)
    return np.where(np.isnan(slices), NAN, reduce(np.maximum, jumps))
