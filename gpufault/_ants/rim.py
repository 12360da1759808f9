"""Ants that walk in three dimensions, outwards from a fault's rim (Maciel 2014, 6.4.4).

Each keeps to a plane of its own, which it turns slowly, and so can cross a stretch where the ridge
fades. It lays its trail only as far as it found the ridge again.
"""

from typing import NamedTuple

import numpy as np

from .._core import device
from .._core.kernel import kernel
from .._core.types import Floats, Integers, Volume
from .._core.voxel import f32
from .turns import Dice

# Chosen on generated deep surveys, from one stick.
_STRIDE, _STEPS, _MAX_ERRORS = 3.0, 16, 7  # voxels; steps in a life; steps in a row off the ridge
_MEMORY = 0.8  # the share of its heading that an ant keeps at each step
_LEAST_SIGHT = 0.25  # of a full ridge; a step that sees less is an error
_TURNS = 3  # each follows the trails of the one before, and all older ones have evaporated
_LEAST_ANTS = 2  # that make a trail
REACH = 1.1 * _STRIDE * (_STEPS + 1)
"""In voxels, how far an ant may see from its birthplace."""


class Scouts(NamedTuple):
    births: Floats
    paths: Integers
    trails: Integers
    new_trails: Integers
    ants: int
    steps: int
    max_errors: int
    stride: float
    memory: float
    least_sight: float
    seed: int


def trails_from_rim(ridge: Volume, births: np.ndarray) -> np.ndarray:
    """The voxels on their trails. `births` is (ant, 3, axis): a place, a heading and a normal."""
    ants, trails = len(births), device.zeros(ridge.shape, np.uint32)
    starts, paths = device.upload(births.astype(np.float32)), device.empty((ants, _STEPS), np.int32)
    rules = ants, _STEPS, _MAX_ERRORS, _STRIDE, _MEMORY, _LEAST_SIGHT, 0
    for turn in range(_TURNS):
        earlier, trails = trails, device.zeros(ridge.shape, np.uint32)
        walk_from_rim(ridge, Scouts(starts, paths, earlier, trails, *rules), turn=turn)
    return np.argwhere(device.download(trails) >= _LEAST_ANTS)


def _dot(a: Floats, b: Floats) -> Floats:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def _unit(a: Floats) -> Floats:
    return a * (1 / np.sqrt(_dot(a, a)))


@kernel
def walk_from_rim(ridge: Volume, scouts: Scouts, *, turn: int) -> None:
    s, stride, shape = scouts, f32(scouts.stride), np.array(ridge.shape)[:, None]

    def voxel_at(p: Floats) -> Integers:
        is_inside = (((p := p + f32(0.5)) >= 0) & (p < shape)).all(0)
        return np.where(is_inside, np.ravel_multi_index(p.astype(int), ridge.shape, "clip"), -1)

    def sight_at(p: Floats) -> Floats:
        return np.fmax(ridge.ravel()[voxel := voxel_at(p)], 0).clip(max=1) * (voxel >= 0)

    place, heading, normal = s.births.reshape(-1, 3, 3).transpose(1, 2, 0)
    ants, paths = np.arange(s.ants), s.paths.reshape(s.ants, -1)
    dice, (errors, length) = Dice(s.seed, np.zeros(1, int), ants, turn), np.zeros((2, s.ants), int)
    for step in range(s.steps):
        side, move = np.cross(normal, heading, axis=0), heading
        total, seen = np.zeros((2, s.ants), f32)
        for n, roll in enumerate(dice.rolls(ants, np.full(s.ants, 9), 9).T):
            way = heading + normal * f32(0.3 * (n // 3 - 1)) + side * f32(0.3 * (n % 3 - 1))
            voxel = voxel_at(ahead := place + way * stride)
            sight = sight_at(ahead - side * stride) + sight_at(ahead)
            sight = (sight + sight_at(ahead + side * stride)) / 3
            weight = (1 + s.trails.ravel()[voxel].astype(f32)) * np.square(sight + f32(0.05))
            total += (weight := weight * (voxel >= 0))
            is_taken = (roll >> 8).astype(f32) * f32(2**-24) * total < weight
            move, seen = np.where(is_taken, way, move), np.where(is_taken, sight, seen)
        is_alive = (errors < s.max_errors) & (total > 0)
        paths[is_alive, step] = voxel_at(place := place + move * stride)[is_alive]
        heading = _unit(heading + move * (1 / f32(s.memory) - 1))
        normal = _unit(normal - heading * _dot(normal, heading))
        errors = np.where(seen < f32(s.least_sight), errors + 1, errors // 2)
        errors[~is_alive] = s.max_errors
        length[errors == 0] = step + 1
    np.add.at(s.new_trails.ravel(), paths[np.arange(s.steps) < length[:, None]], 1)
