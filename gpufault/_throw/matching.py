"""The lag between each fault's two faces, and how alike they are, at the fault's points."""

from typing import NamedTuple

import numpy as np

from .._core import device
from .._core.filters import gaussian_taps
from .._core.kernel import kernel
from .._core.types import Floats, Volume
from .._core.voxel import TINY, clamp, f32, near, positions
from .curtains import (
    CELL_COLUMNS,
    CELL_SAMPLES,
    COLUMN_TRACES,
    DISTANCES,
    GUARD,
    Curtains,
    Sizes,
    View,
    bilinear,
)
from .faces import SLOPE_COLUMNS, SLOPES, Taps, face_of


class _Search(NamedTuple):
    pull: float
    memory: float
    stiffness: float
    rounds: int


class Windows(NamedTuple):
    slope_along: Taps
    slope_down: Taps
    cell_along: Taps
    cell_down: Taps
    smoothing: Taps
    trust: Taps


# Deviations and radii: of the slopes in their columns and samples, and of the rest in cells.
_WINDOWS = ((2.0, 5), (22.0, 55), (0.7, 2), (1.0, 3), (0.8, 3), (3.0, 12))
# As in kernels/throw/matching.cu. The pull to no throw hides any of over 45 samples, so the far
# search has less of it, and makes up for that with more of the fault.
_NEAR_SEARCH, _FAR_SEARCH = _Search(7e-5, 0.9, 0.012, 2), _Search(1.7e-5, 0.96, 0.02, 2)
_FINE_SEARCH = _Search(5e-3, 0.7, 0.01, 1)
_FAINT, _UNKNOWN, _LEAST_POWER = 2.0, 0.45, 0.3


def windows() -> Windows:
    return Windows(*(Taps(device.table(gaussian_taps(*one)), one[1]) for one in _WINDOWS))


def room_for(sizes: Sizes) -> int:
    """The floats that a team needs for a curtain."""
    area, cells = sizes.columns * sizes.depth, sizes.cells[0] * sizes.cells[1]
    energy = -(-sizes.columns // SLOPE_COLUMNS) * SLOPES * sizes.depth
    faces, lags = DISTANCES * area + 2 * energy + 4 * GUARD, cells * (5 * (2 * sizes.reach + 1) + 6)
    return 2 * area + max(faces, lags)


@kernel
def match_curtains(
    curtains: Curtains,
    windows: Windows,
    throws: Floats,
    scratch: Floats,
    *,
    teams: int,
    room: int,
    is_far: int,
) -> None:
    for one in map(curtains.view, range(len(curtains.sizes))):
        faces = [face_of(wall, windows.slope_along, windows.slope_down) for wall in one.walls]
        products, powers = (
            windows.cell_down.along(1, windows.cell_along.along(0, sums))
            for sums in _compared(one, *faces)
        )
        lags = np.zeros(one.sizes.cells, f32)
        for search in (_FAR_SEARCH if is_far else _NEAR_SEARCH, _FINE_SEARCH):
            lags, product, power = _searched(products, powers, lags, search)
        weights = np.maximum(product, 0) + 0.01
        lag, weight, product, power = (
            _at_points(taps.along(2, taps.along(1, cells[None]))[0], one.points)
            for cells, taps in (
                *((cells, windows.smoothing) for cells in (lags * weights, weights)),
                *((cells, windows.trust) for cells in (product, power)),
            )
        )
        likeness = np.where(power > _LEAST_POWER, product / power, 0)
        throws[one.sizes.first_point :][: len(lag)] = np.transpose([lag / weight, likeness])


def _compared(one: View, footwall: Floats, hanging_wall: Floats) -> Volume:
    """The products and the powers, each (cell along the strike, cell down, lag)."""
    reach = one.sizes.reach
    sums = np.zeros((2, *one.sizes.cells, 2 * reach + 1), f32)
    i, j, lag = positions(sums.shape[1:], dk=-reach)
    beyond = reach + CELL_SAMPLES
    footwall, hanging_wall = (
        np.pad(f, ((0, CELL_COLUMNS), (beyond, beyond))) for f in (footwall, hanging_wall)
    )
    for column, sample in np.ndindex(CELL_COLUMNS, CELL_SAMPLES):
        c, up = CELL_COLUMNS * i + column, beyond + CELL_SAMPLES * j + sample - lag // 2
        f, h = footwall[c, up], hanging_wall[c, up + lag]
        sums += 2 * f * h, (f * h != 0) * (f * f + h * h)
    return sums * (one.gaps[:-1, :-1] + one.gaps[1:, 1:] <= one.placing[9])[..., None]


def _searched(products: Volume, powers: Volume, expected: Floats, search: _Search) -> list[Floats]:
    """Each cell's lag, and its product and its power there."""
    count = powers.shape[2]
    off = np.arange(count, dtype=f32) - count // 2 - expected[..., None]
    errors = (powers - products + _FAINT * _UNKNOWN) / (powers + _FAINT) + search.pull * off * off
    for axis in [a for a in (1, 0) if errors.shape[a] > 1] * search.rounds:
        forwards, backwards = ((1 - f32(search.memory)) * errors for _ in range(2))
        for cells in (forwards.swapaxes(0, axis), backwards.swapaxes(0, axis)[::-1]):
            for n in range(1, len(cells)):
                before = cells[n - 1 : n]
                beside = np.minimum(near(before, dk=-1), near(before, dk=1))
                cells[n : n + 1] += search.memory * np.minimum(before, beside + search.stiffness)
        errors = 0.5 * forwards + 0.5 * backwards
    best = errors.argmin(2, keepdims=True)

    def there(volume: Volume, offset: int = 0) -> Floats:
        return np.take_along_axis(near(volume, dk=offset), best, 2)[..., 0]

    earlier, later = there(errors, -1) - there(errors), there(errors, 1) - there(errors)
    whole = (best[..., 0] - count // 2).astype(f32)
    return [
        whole + 0.5 * (earlier - later) / (earlier + later + TINY),
        there(products),
        there(powers),
    ]


def _at_points(cells: Floats, points: Floats) -> Floats:
    x = (points[:, 0] - 0.5 * COLUMN_TRACES * (CELL_COLUMNS - 1)) / (COLUMN_TRACES * CELL_COLUMNS)
    y = (points[:, 1] - 0.5 * (CELL_SAMPLES - 1)) / CELL_SAMPLES
    x, y = clamp(x, 0, len(cells) - 1), clamp(y, 0, cells.shape[1] - 1)
    return bilinear(cells, x.astype(int), y.astype(int), x % 1, y % 1)
