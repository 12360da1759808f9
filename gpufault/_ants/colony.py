"""Ant colonies on a stack of slices (Maciel 2014, chapter 4)."""

import math

import numpy as np

from .._core import device
from .._core.types import Integers, Report, Volume
from . import tables
from .field import field_factor, make_ground, read_trails
from .parameters import DEPOSITS, STEERINGS, AntParameters
from .turns import Colony, ant_deposit, ant_transition, ant_turns

LONGEST_SIDE = 32000  # positions are pairs of 16-bit numbers
_STEPS_IN_A_LAUNCH = 2**25  # short enough to be interrupted, and for a display's watchdog
_STATE_FIELDS = 5


def new_colony(
    ground: Integers, parameters: AntParameters, homes: Integers, seed: int, first_slice: int
) -> Colony:
    p, rim = parameters, parameters.step_pixels
    count, height, width = ground.shape
    ants = homes.shape[1]
    sizes, sights, lines = tables.cones(rim, p.vision_degrees, width)
    unit = tables.LEAST / p.min_pheromone
    return Colony(
        ground=ground,
        state=device.zeros((count, _STATE_FIELDS, ants), np.int32),
        paths=device.empty((count, ants, p.path_pixels), np.int32),
        homes=homes,
        cone_sizes=device.table(sizes, np.int32),
        cones=device.table(sights, np.int32),
        lines=device.table(lines, np.int32),
        decay=device.table(tables.decay(p)),
        pheromone_weights=device.table(tables.pheromone_weights(p)),
        visibility_weights=device.table(tables.visibility_weights(p)),
        birth_odds=device.table(tables.birth_odds(p), np.int32),
        height=height,
        width=width,
        ants=ants,
        turns=p.turns,
        max_path=p.path_pixels,
        max_errors=p.wrong_steps,
        rim=rim,
        cone_width=sights.shape[1],
        birth_tries=0 if p.births == "maximum" else p.birth_tries,
        steering=STEERINGS.index(p.steering),
        greedy=bool(p.greedy),
        deposit=DEPOSITS.index(p.deposit),
        amount=p.deposit_rate * unit,
        least=tables.LEAST,
        most=round(min((p.max_pheromone or math.inf) * unit, tables.MOST)),
        seed=seed,
        first_slice=first_slice,
    )


def run_colonies(
    slices: Volume,
    parameters: AntParameters,
    homes: Integers,
    seed: int,
    first_slice: int,
    report: Report,
) -> Volume:
    """The square root of the pheromone that each slice's colony leaves.

    `slices` holds the visibility, from 0 to 1, and NaN where no ant may walk.
    """
    ground = make_ground(slices, parameters)
    colony = new_colony(ground, parameters, homes, seed, first_slice)
    count, _, ants = colony.state.shape
    turns = parameters.turns
    stride = max(_STEPS_IN_A_LAUNCH // (count * ants), 1)
    for first in range(1, turns + 1, stride):
        last = min(first + stride - 1, turns)
        if count >= device.active().teams:
            ant_turns(colony, first_turn=first, last_turn=last)
        else:  # too few slices to go round: spread each turn's ants over the whole processor
            for turn in range(first, last + 1):
                ant_transition(colony, turn=turn)
                ant_deposit(colony, turn=turn)
        report(last / turns)
    trails = device.empty(slices.shape)
    read_trails(
        trails,
        ground,
        colony.decay,
        rim=parameters.step_pixels,
        turn=turns,
        least=tables.LEAST,
        gain=math.sqrt(parameters.min_pheromone / tables.LEAST),
    )
    return trails


def slice_bytes(parameters: AntParameters, height: int, width: int) -> float:
    """The most that `run_colonies` holds at once, for each slice."""
    rim = 2 * parameters.step_pixels
    ants = parameters.ants or math.prod(-(-n // parameters.cell_pixels) for n in (height, width))
    colony = 8 * (height + rim) * (width + rim) + 4 * ants * (parameters.path_pixels + 5)
    # The slices, their field twice over and their trails; and as much again for edges' views.
    images = (8 + 24 / field_factor(parameters) ** 2) * (1 + (parameters.visibility == "edge"))
    return images * height * width + colony
