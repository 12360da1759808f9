"""The directional field of slices, and the ground that ants walk on (Maciel 2014, 4-3 to 4-12)."""

from typing import NamedTuple

import numpy as np

from .._core import device
from .._core.filters import filtered, gaussian_taps
from .._core.kernel import kernel
from .._core.types import Floats, Integers, Volume
from .._core.voxel import TINY, angle_of, clamp, f32, near, or_zero, positions
from .._ridges.morphology import morphology
from .parameters import AntParameters

_BROAD_SIGMA = 2.5  # pixels; under such a window the field may be coarse
_SMOOTH, _CHANGE = ((1, 2, 1, 0), (1, 3, 3, 1)), ((-1, 0, 1, 0), (-1, -1, 1, 1))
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


@kernel
def gradient_squares(
    squares: Squares, slices: Floats, *, height: int, width: int, factor: int
) -> None:
    smooth, change, x = _SMOOTH[factor - 1], _CHANGE[factor - 1], or_zero(slices)
    gx, gy = np.zeros((2, *squares.total.shape), f32)
    for r in range(4):
        row = [near(near(x, 0, r - 1)[:, ::factor], dk=c - 1)[..., ::factor] for c in range(4)]
        gx += smooth[r] * sum(weight * part for weight, part in zip(change, row))
        gy += change[r] * sum(weight * part for weight, part in zip(smooth, row))
    for square, values in zip(squares, (gx * gx - gy * gy, 2 * gx * gy, gx * gx + gy * gy)):
        square[:] = values


@kernel
def directional_field(squares: Squares, *, min_consistency: float) -> tuple[Volume, Volume]:
    difference, cross, total = squares
    strength = np.sqrt(difference * difference + cross * cross)
    steps = angle_of(cross, difference) * (DIRECTIONS / f32(6.28318531)) + (1.5 * DIRECTIONS + 0.5)
    direction = np.where(strength > TINY, steps.astype(np.int32) % DIRECTIONS, NO_DIRECTION)
    return direction, (strength >= min_consistency * total).astype(f32)


@kernel
def lay_ground(
    slices: Volume,
    direction: Floats,
    mask: Floats,
    ground: Integers,
    *,
    rim: int,
    factor: int,
    min_visibility: float,
) -> None:
    x = or_zero(slices)
    across = (near(x, dk=-1) + near(x, dk=1)) + 2 * x
    visibility = ((near(across, 0, -1) + near(across, 0, 1)) + 2 * across) / 16
    i, j, k = positions(slices.shape)
    way, is_on = (field[i, j // factor, k // factor] for field in (direction, mask))
    level = (clamp(visibility, 0, 1) * 254 + 1.5).astype(np.int32) * ~np.isnan(slices)
    packed = level + 256 * clamp(way, 0, NO_DIRECTION).astype(np.int32)
    _inside_rim(ground, rim)[:] = packed + 32768 * ((is_on > 0.5) & (visibility >= min_visibility))


def field_factor(p: AntParameters) -> int:
    """Pixels to a side of each value of the field."""
    is_broad = min(p.field_sigma_pixels, p.field_window_pixels / 4) >= _BROAD_SIGMA
    return 2 if is_broad and not (p.opening_pixels or p.closing_pixels) else 1


def make_ground(slices: Volume, parameters: AntParameters) -> Integers:
    """Find the directional field of the visibility, and its mask, and pack them for the ants."""
    p, (count, height, width), factor = parameters, slices.shape, field_factor(parameters)

    def thirds(stack: Volume) -> Squares:
        return Squares(*(stack[n * count : (n + 1) * count] for n in range(3)))

    window = gaussian_taps(p.field_sigma_pixels / factor, p.field_window_pixels // (2 * factor))
    squares = device.empty((3 * count, -(-height // factor), -(-width // factor)))
    gradient_squares(thirds(squares), slices, height=height, width=width, factor=factor)
    for axis in (1, 2):
        squares = filtered(squares, window, axis)
    direction, mask = directional_field(thirds(squares), min_consistency=p.min_consistency)
    del squares
    for radius, first in ((p.opening_pixels, -1.0), (p.closing_pixels, 1.0)):
        for sign in (first, -first) if radius else ():
            mask = morphology(mask, row_radius=radius, column_radius=radius, sign=sign)
    rim = p.step_pixels
    ground = device.zeros((count, height + 2 * rim, width + 2 * rim), np.uint64)
    lay_ground(
        slices, direction, mask, ground, rim=rim, factor=factor, min_visibility=p.min_visibility
    )
    return ground
