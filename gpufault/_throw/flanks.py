"""The amplitudes on either side of each fault, which are taken as the survey's tiles go by."""

import math
from collections import defaultdict
from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._conditioning.missing import is_data, live_ends
from .._core import device
from .._core.boxes import Box, Readable, shape_of
from .._core.fetching import on_backend
from .._core.kernel import kernel
from .._core.types import Floats, Integers, Report, Shape
from .._core.voxel import clamp, f32, positions
from .curtains import NEAREST, Curtain, Curtains

_SMALL_SIDE, _WORTH_SMALL = 64, 0.5  # traces; the share that small tiles may read, to be chosen
_FEWEST_LINES = 16  # of a tile that spans the survey


class SurveyPart(NamedTuple):
    values: Floats
    ends: Integers
    touching: Integers
    walls: int
    first_i: int
    first_j: int
    rows: int
    columns: int
    samples: int


@kernel
def sample_walls(curtains: Curtains, part: SurveyPart) -> None:
    is_live = is_data(part.values, part.ends)
    for number, side in zip(*np.divmod(part.touching, 2)):
        one = curtains.view(number)
        wall = one.walls[side]
        origin, step, normal = one.placing[:6].reshape(3, 2)
        stride = one.placing[6]
        column, distance, sample = positions(wall.shape)
        out = one.across[:, None] + (stride if side else -stride) * (NEAREST + distance.astype(f32))
        i = (origin[0] + column.astype(f32) * step[0] + out * normal[0]) - part.first_i
        j = (origin[1] + column.astype(f32) * step[1] + out * normal[1]) - part.first_j
        x, y = clamp(i, 0, part.rows - 1), clamp(j, 0, part.columns - 1)
        k = np.minimum(one.sizes.top + sample, part.samples - 1)
        total, weights = np.zeros_like(wall), np.zeros_like(wall)
        for di, dj in np.ndindex(2, 2):
            rows = np.minimum(x.astype(int) + di, part.rows - 1)
            at = rows, np.minimum(y.astype(int) + dj, part.columns - 1), k
            weight = (x % 1 if di else 1 - x % 1) * (y % 1 if dj else 1 - y % 1) * is_live[at]
            total += weight * np.where(is_live[at], part.values[at], 0)
            weights += weight
        np.copyto(wall, total / weights, where=(x == i) & (y == j) & (weights > 0))


def fill_walls(
    curtains: Curtains, batch: Sequence[Curtain], amplitude: Readable, voxels: int, report: Report
) -> None:
    """Tiles share their last lines with the next, so every point has its four traces in one."""
    shape, sides = amplitude.shape, _tile_sides(amplitude, voxels)
    large, small = (_tiles(batch, shape, x) for x in (sides, np.minimum(sides, _SMALL_SIDE)))
    areas = [sum(math.prod(shape_of(box)) for box, _ in tiles) for tiles in (large, small)]
    tiles = small if areas[1] < _WORTH_SMALL * areas[0] else large
    for done, ((i, j), touching) in enumerate(tiles, 1):
        values = on_backend(amplitude, (i, j, slice(0, shape[2])))
        walls, ends = device.upload(np.array(touching, np.int32)), live_ends(values, mutes=True)
        sample_walls(
            curtains,
            SurveyPart(values, ends, walls, len(touching), i.start, j.start, *values.shape),
        )
        del values
        report(done / len(tiles))


def _tiles(batch: Sequence[Curtain], shape: Shape, sides: ArrayLike) -> list[tuple[Box, list[int]]]:
    """Those that any curtain touches, cut down to those curtains, with the walls of each."""
    ends = np.clip([curtain.outline for curtain in batch], 0, np.subtract(shape[:2], 1)).astype(int)
    touching: dict[tuple[int, ...], list[int]] = defaultdict(list)
    for number, (low, high) in enumerate(ends // sides):
        for tile in product(*map(range, low, high + 1)):
            touching[tile].append(number)
    tiles = []
    for tile, numbers in sorted(touching.items()):
        first = np.maximum(np.multiply(tile, sides), ends[numbers, 0].min(0))
        last = np.minimum(np.multiply(np.add(tile, 1), sides), ends[numbers, 1].max(0) + 1)
        box = tuple(map(slice, first.tolist(), np.minimum(last + 1, shape[:2]).tolist()))
        tiles.append((box, [2 * n + side for n in numbers for side in (0, 1)]))
    return tiles


def _tile_sides(amplitude: Readable, voxels: int) -> tuple[int, int]:
    """Whole inlines if enough of them fit, as they lie together; else whole chunks."""
    (ni, nj, nk), grain = amplitude.shape, getattr(amplitude, "grain", (1, 1))
    traces = max(voxels // nk, 1)
    rows = traces // nj if traces // nj >= max(_FEWEST_LINES, grain[0]) else math.isqrt(traces)
    rows = min(rows - rows % grain[0] or rows, ni)
    columns = traces // rows
    return rows, nj if columns >= nj else columns - columns % grain[1] or columns
