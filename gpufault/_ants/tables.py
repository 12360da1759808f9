"""The tables that a colony's kernels read. kernels/ants/colony.cuh describes their use."""

import math
from functools import lru_cache

import numpy as np

from .._core.boxes import Box
from .._core.device import frozen
from .._core.types import Shape
from .parameters import AntParameters

HEADINGS = 64
LEAST = 256.0
"""The pheromone floor, in the integer units of the ground."""
MOST = 2**30
_BIRTH_GAMMAS = {"gamma": (0.5, 1, 1.5), "attribute": (1, 1, 1), "uniform": (0, 0, 0)}
_VISIBILITY = np.maximum(np.arange(256) - 1, 0) / 254
_FAINTEST = 0.02  # lets an ant cross a gap where the attribute is zero


@lru_cache(maxsize=16)
def cones(radius: int, half_angle: float, width: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each heading and for the all-round view: how many pixels it holds, a `Sight` for each,
    and the Bresenham line to each. `width` is that of the ground."""
    rows, columns = np.mgrid[-radius : radius + 1, -radius : radius + 1].reshape(2, -1)
    squared = rows**2 + columns**2
    in_reach = (squared > 0) & (squared <= max(radius**2, 2))
    rows, columns = rows[in_reach], columns[in_reach]
    bearing = np.arctan2(rows, columns) * HEADINGS / (2 * math.pi)
    pixels = np.maximum(abs(rows), abs(columns))
    sights = np.stack(
        [rows * width + columns, (rows << 16) + columns, pixels, np.rint(bearing) % HEADINGS], 1
    )
    along = np.minimum(np.arange(1, radius + 1) / pixels[:, None], 1)
    lines = np.rint(rows[:, None] * along) * 65536 + np.rint(columns[:, None] * along)

    turn = abs((bearing - np.arange(HEADINGS)[:, None] + HEADINGS / 2) % HEADINGS - HEADINGS / 2)
    # However narrow, a cone holds the pixel nearest to its axis.
    limit = np.maximum(half_angle * HEADINGS / 360, turn.min(axis=1, keepdims=True)) + 1e-9
    seen = np.vstack([turn <= limit, np.ones(rows.size, bool)])
    order = np.argsort(~seen, axis=1, kind="stable")
    return frozen(seen.sum(axis=1)), frozen(sights[order]), frozen(lines[order])


def homes(parameters: AntParameters, lengths: Shape, window: Box) -> np.ndarray:
    """For each ant that is born within a window of a slice: the top, left, rows and columns of
    its home in the window's rimmed ground, and its number on the whole slice."""
    rim, cell, ants = parameters.step_pixels, parameters.cell_pixels, parameters.ants
    if ants is not None:
        return np.array(np.broadcast_arrays(rim, rim, *lengths, np.arange(ants)), np.int32)
    sides, starts, numbers = np.minimum(cell, lengths), [], []
    for length, side, part in zip(lengths, sides, window):
        # A cell cut short by the edge moves inwards, lest its few pixels get a whole ant.
        first = np.minimum(np.arange(0, length, cell), length - side)
        numbers.append(np.flatnonzero((first >= part.start) & (first + side <= part.stop)))
        starts.append(first[numbers[-1]] - part.start + rim)
    names = np.add.outer(numbers[0] * -(-lengths[1] // cell), numbers[1])
    table = np.broadcast_arrays(starts[0][:, None], starts[1], *sides, names)
    return np.array(table, np.int32).reshape(5, -1)


@lru_cache(maxsize=4)
def decay(parameters: AntParameters) -> np.ndarray:
    remaining = (1 - parameters.evaporation) ** np.arange(parameters.turns + 1.0)
    return frozen(np.where(remaining < 1e-20, 0, remaining))


@lru_cache(maxsize=4)
def pheromone_weights(parameters: AntParameters) -> np.ndarray:
    """Indexed by the exponent and the first seven mantissa bits of the pheromone."""
    levels = np.arange(4096)
    relative = np.minimum(2.0 ** (levels // 128) * (1 + levels % 128 / 128), MOST) / LEAST
    if parameters.greedy:
        return frozen(parameters.pheromone_weight * parameters.min_pheromone * relative)
    return frozen(relative**parameters.pheromone_weight)


@lru_cache(maxsize=4)
def visibility_weights(parameters: AntParameters) -> np.ndarray:
    visibility, beta = np.maximum(_VISIBILITY, _FAINTEST), parameters.attribute_weight
    weights = np.maximum(beta * visibility, 1e-9) if parameters.greedy else visibility**beta
    weights[0] = 0
    return frozen(weights)


@lru_cache(maxsize=4)
def birth_odds(parameters: AntParameters) -> np.ndarray:
    """Out of 65536, for each third of the ants and each level of visibility."""
    gammas = np.array(_BIRTH_GAMMAS.get(parameters.births, (1, 1, 1)))
    odds = np.rint(65536 * _VISIBILITY ** gammas[:, None])
    odds[:, 0] = 0
    return frozen(odds)
