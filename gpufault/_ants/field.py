"""The directional field of slices, and the ground that ants walk on (Maciel 2014, 4-3 to 4-12)."""

from typing import NamedTuple

import numpy as np

from .._core import device
from .._core.filters import filtered, gaussian_taps
from .._core.kernel import kernel
from .._core.types import Floats, Integers, Volume
from .._core.voxel import TINY, angle_of, clamp, f32
from .._ridges.morphology import morphology
from .parameters import AntParameters

_BINOMIAL = np.array([0.25, 0.5, 0.25])
DIRECTIONS = NO_DIRECTION = 32


class Squares(NamedTuple):
    """Gxx - Gyy, 2 Gxy and Gxx + Gyy."""

    difference: Volume
    cross: Volume
    total: Volume


def pheromone_of(pixels: Integers, decay: Floats, turn: int, least: float) -> Volume:
    pixels = pixels.view(np.int64)
    return np.maximum((pixels >> 32).astype(f32) * decay[turn - (pixels >> 16 & 65535)], least)


def _inside_rim(ground: Integers, rim: int) -> Integers:
    return ground[:, rim : ground.shape[1] - rim, rim : ground.shape[2] - rim]


@kernel
def gradient_squares(slices: Volume) -> Squares:
    gy, gx = (np.gradient(slices, axis=a) if slices.shape[a] > 1 else 0 * slices for a in (1, 2))
    return Squares(gx * gx - gy * gy, 2 * gx * gy, gx * gx + gy * gy)


@kernel
def directional_field(
    squares: Squares, visibility: Volume, *, min_consistency: float, min_visibility: float
) -> tuple[Volume, Volume]:
    difference, cross, total = squares
    strength = np.sqrt(difference * difference + cross * cross)
    steps = angle_of(cross, difference) * (DIRECTIONS / f32(6.28318531)) + (1.5 * DIRECTIONS + 0.5)
    direction = np.where(strength > TINY, steps.astype(np.int32) % DIRECTIONS, NO_DIRECTION)
    mask = (strength >= min_consistency * total) & (visibility >= min_visibility)
    return direction, mask.astype(f32)


@kernel
def lay_ground(
    visibility: Volume, live: Volume, direction: Volume, mask: Volume, ground: Integers, *, rim: int
) -> None:
    level = (clamp(visibility, 0, 1) * 254 + 1.5).astype(np.int32) * ~np.isnan(live)
    packed = level + 256 * clamp(direction, 0, NO_DIRECTION).astype(np.int32) + 32768 * (mask > 0.5)
    _inside_rim(ground, rim)[:] = packed


@kernel
def read_trails(
    trails: Volume,
    ground: Integers,
    decay: Floats,
    *,
    rim: int,
    turn: int,
    least: float,
    gain: float,
) -> None:
    trails[:] = np.sqrt(pheromone_of(_inside_rim(ground, rim), decay, turn, least) - least) * gain


def make_ground(slices: Volume, parameters: AntParameters) -> Integers:
    """Blur the visibility, find its directional field and mask, and pack them for the ants."""
    visibility = filtered(slices, _BINOMIAL, 1, 2)
    window = gaussian_taps(parameters.field_sigma_pixels, parameters.field_window_pixels // 2)
    squares = list(gradient_squares(visibility))
    for n in range(3):
        squares[n] = filtered(squares[n], window, 1, 2)
    direction, mask = directional_field(
        Squares(*squares),
        visibility,
        min_consistency=parameters.min_consistency,
        min_visibility=parameters.min_visibility,
    )
    del squares
    for radius, first in ((parameters.opening_pixels, -1.0), (parameters.closing_pixels, 1.0)):
        for sign in (first, -first) if radius else ():
            mask = morphology(mask, row_radius=radius, column_radius=radius, sign=sign)
    rim = parameters.step_pixels
    count, height, width = slices.shape
    ground = device.zeros((count, height + 2 * rim, width + 2 * rim), np.uint64)
    lay_ground(visibility, slices, direction, mask, ground, rim=rim)
    return ground
