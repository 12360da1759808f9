"""Ant colonies on a stack of slices (Maciel 2014, chapter 4)."""

import math
from typing import Any

import numpy as np

from .._backends.base import Array, Backend
from .._core.types import Report
from .._core.windows import convolve, gaussian_taps
from . import tables
from .parameters import DEPOSITS, STEERINGS, AntParameters

LONGEST_SIDE = 32000  # positions are pairs of 16-bit numbers
_BINOMIAL = np.array([0.25, 0.5, 0.25])
_STEPS_IN_A_LAUNCH = 2**25  # short enough to be interrupted, and for a display's watchdog
_STATE_FIELDS = 5


def lay_ground(backend: Backend, slices: Array, parameters: AntParameters) -> Array:
    """Blur the visibility, find its directional field and mask, and pack them for the ants."""
    visibility = convolve(backend, slices, _BINOMIAL, 1, 2)
    window = gaussian_taps(parameters.field_sigma_pixels, parameters.field_window_pixels // 2)
    squares = backend.run("gradient_squares", visibility)
    for n in range(3):
        squares[n] = convolve(backend, squares[n], window, 1, 2)
    direction, mask = backend.run(
        "directional_field", *squares, visibility,
        parameters.min_consistency, parameters.min_visibility,
    )  # fmt: skip
    del squares
    for radius, first in ((parameters.opening_pixels, -1.0), (parameters.closing_pixels, 1.0)):
        for sign in (first, -first) if radius else ():
            mask = backend.run("morphology", mask, radius, radius, sign)
    rim = parameters.step_pixels
    count, height, width = slices.shape
    ground = backend.zeros((count, height + 2 * rim, width + 2 * rim), np.uint64)
    backend.run("lay_ground", visibility, slices, direction, mask, ground, rim)
    return ground


def colony_arguments(
    backend: Backend, ground: Array, parameters: AntParameters, seed: int, first_slice: int
) -> list[Any]:
    """A new colony on `ground`, as COLONY in kernels/ants/colony.cuh lists it."""
    p, rim = parameters, parameters.step_pixels
    count, height, width = ground.shape
    homes = tables.homes(p, height - 2 * rim, width - 2 * rim)
    ants = homes.shape[1]
    sizes, sights, lines = tables.cones(rim, p.vision_degrees, width)
    unit = tables.LEAST / p.min_pheromone
    return [
        ground,
        backend.zeros((count, _STATE_FIELDS, ants), np.int32),
        backend.zeros((count, ants, p.path_pixels), np.int32),
        *(backend.table(table, np.int32) for table in (homes, sizes, sights, lines)),
        backend.table(tables.decay(p)),
        backend.table(tables.pheromone_weights(p)),
        backend.table(tables.visibility_weights(p)),
        backend.table(tables.birth_odds(p), np.int32),
        *(ants, p.turns, p.path_pixels, p.wrong_steps, rim, sights.shape[1]),
        0 if p.births == "maximum" else p.birth_tries,
        *(STEERINGS.index(p.steering), bool(p.greedy), DEPOSITS.index(p.deposit)),
        *(p.deposit_rate * unit, tables.LEAST),
        round(min((p.max_pheromone or math.inf) * unit, tables.MOST)),
        *(seed, first_slice),
    ]


def run_colonies(
    backend: Backend,
    slices: Array,
    parameters: AntParameters,
    seed: int,
    first_slice: int,
    report: Report,
) -> Array:
    """The square root of the pheromone that each slice's colony leaves.

    `slices` holds the visibility, from 0 to 1, and NaN where no ant may walk.
    """
    ground = lay_ground(backend, slices, parameters)
    colony = colony_arguments(backend, ground, parameters, seed, first_slice)
    count, _, ants = colony[1].shape
    turns = parameters.turns
    stride = max(_STEPS_IN_A_LAUNCH // (count * ants), 1)
    for first in range(1, turns + 1, stride):
        last = min(first + stride - 1, turns)
        if count >= backend.teams:
            backend.run("ant_turns", *colony, first, last)
        else:  # too few slices to go round: spread each turn's ants over the whole processor
            for turn in range(first, last + 1):
                backend.run("ant_transition", *colony, turn)
                backend.run("ant_deposit", *colony, turn)
        report(last / turns)
    trails = backend.empty(slices.shape)
    backend.run(
        "read_trails", trails, ground, parameters.step_pixels,
        backend.table(tables.decay(parameters)), turns,
        tables.LEAST, math.sqrt(parameters.min_pheromone / tables.LEAST),
    )  # fmt: skip
    return trails


def slice_bytes(parameters: AntParameters, height: int, width: int) -> float:
    """The most that `run_colonies` holds at once, for each slice."""
    rim = 2 * parameters.step_pixels
    ants = tables.homes(parameters, height, width).shape[1]
    colony = 8 * (height + rim) * (width + rim) + 4 * ants * (parameters.path_pixels + 5)
    return 36 * height * width + colony
