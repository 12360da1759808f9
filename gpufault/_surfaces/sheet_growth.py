"""Grows a fault as one smooth sheet over the ridge of a fault attribute.

The sheet is its place across the strike, on a grid along the strike and down. In each round it is
carried on beyond its rim, the ridge is sampled to both sides of it and blurred along it, and it
moves to the crest. It keeps what is strong and connected.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeAlias

import numpy as np

from .._core.types import Shape

Ridge: TypeAlias = Callable[[np.ndarray], np.ndarray]
"""Its value at each row of voxels, or NaN where there is no data."""

# kernels/surfaces/sheet_growth.h has these too.
_OFFSETS = np.arange(-5.0, 6.0)  # voxels to the sides of the sheet
CAP = 1.0  # of the ridge, so that a strong fault that crosses cannot draw the sheet away
LEAST_SINE = 0.3  # of the dip; a flatter sheet has no one place across the strike
_PULL = 0.025  # what a crest loses for each squared voxel that it lies off the sheet
_NARROW_SHARE = 0.4  # of the two blurs; the broad one bridges weak stretches
_TRUNCATION = 3.0  # deviations
_MOST_ROUNDS = 400
_PICK_REACH = 4.0  # cells over which the sheet bends to meet a pick


class Growth(NamedTuple):
    """The result depends little on any of these but the floor, which trades the share of a fault
    that is found against its overshoot."""

    cell: float
    """In voxels. The lengths that follow are in cells."""
    reach: int
    """By which the rim may move in a round."""
    trend: float
    """The deviation of the planes that carry the sheet on."""
    smoothing: float
    """That of the planes that smooth it."""
    narrow_blur: float
    broad_blur: float
    floor: float
    """Of the blurred ridge, below which the fault has ended."""


class GridSheet:
    """Its arrays are (along the strike, down), and are widened as it grows.

    `across` holds on the cells that are placed: those of the fault, and some around them.
    """

    def __init__(self, points: np.ndarray, axes: np.ndarray, shape: Shape, cell: float) -> None:
        self.axes, self.shape, self.cell = axes, shape, cell
        self._is_line = shape[0] == 1
        self.corner = np.zeros(2)
        along_down = self.in_frame(points)[0]
        self.corner = np.floor(along_down.min(0)) * self.cell
        cells, across = self.in_frame(points)
        at = np.rint(cells).astype(int)
        sides = at.max(0) + 2
        counts, sums = (
            np.bincount(at @ [sides[1], 1], weights, sides.prod()).reshape(sides)
            for weights in (None, across)
        )
        rows = slice(0, 1 if self._is_line else None)
        self.across = (sums / np.maximum(counts, 1))[rows]
        self.is_given = self.is_fault = self.is_placed = (counts > 0)[rows]

    def in_frame(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        along, across = (points[:, :2] @ self.axes.T).T
        return (np.column_stack([along, points[:, 2]]) - self.corner) / self.cell, across

    def voxels(self, where: np.ndarray, offsets: np.ndarray | float = 0.0) -> np.ndarray:
        """(cell, offset, axis)"""
        along, down = (np.argwhere(where) * self.cell + self.corner).T[:, :, None]
        across = self.across[where][:, None] + offsets
        traces = along[..., None] * self.axes[0] + across[..., None] * self.axes[1]
        return np.dstack([traces, np.broadcast_to(down, across.shape)])

    def place(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each one's cell, and its distance from the sheet, which is infinite beyond the fault."""
        cells, across = self.in_frame(points)
        last = np.subtract(self.across.shape, 1)
        # The outermost cells are never the fault's.
        x, y = np.rint(cells).clip(0, last).astype(int).T
        heights = self.across
        p = (heights[np.minimum(x + 1, last[0]), y] - heights[np.maximum(x - 1, 0), y]) / 2
        q = (heights[x, np.minimum(y + 1, last[1])] - heights[x, np.maximum(y - 1, 0)]) / 2
        gaps = across - heights[x, y] - p * (cells[:, 0] - x) - q * (cells[:, 1] - y)
        stretch = np.minimum(np.sqrt(1 + (p * p + q * q) / self.cell**2), 1 / LEAST_SINE)
        return x * heights.shape[1] + y, np.where(self.is_fault[x, y], gaps / stretch, np.inf)

    def make_room(self, cells: int) -> None:
        pads = []
        for axis in (0, 1):
            taken = np.flatnonzero(self.is_fault.any(1 - axis))
            spare = taken[0], self.is_fault.shape[axis] - 1 - taken[-1]
            pads.append([0 if self._is_line and not axis else max(cells - n, 0) for n in spare])
        self.corner = self.corner - self.cell * np.array(pads)[:, 0]
        self.across, self.is_fault, self.is_given = (
            np.pad(values, pads) for values in (self.across, self.is_fault, self.is_given)
        )

    def is_inside(self, where: np.ndarray) -> np.ndarray:
        inside, middle = np.zeros_like(where), np.subtract(self.shape, 1) / 2
        inside[where] = (abs(self.voxels(where)[:, 0] - middle) <= middle + self.cell / 2).all(1)
        return inside

    def honour(self, picks: np.ndarray) -> None:
        from scipy import ndimage

        cells, wanted = self.in_frame(picks)
        at = tuple(np.clip(np.rint(cells).astype(int), 0, np.subtract(self.across.shape, 1)).T)
        counts = np.zeros(self.across.shape)
        np.add.at(counts, at, 1)
        for sigma in _PICK_REACH * np.array([1, 1, 0.5]):
            misses = np.zeros(self.across.shape)
            found = ndimage.map_coordinates(self.across, cells.T, order=1, mode="nearest")
            np.add.at(misses, at, wanted - found)
            of_one = (0.4 / sigma) ** (1 if self._is_line else 2)  # the blurred count at a pick
            self.across += blurred(misses, sigma) / np.maximum(blurred(counts, sigma), of_one)


def blurred(values: np.ndarray, sigma: float) -> np.ndarray:
    from scipy import ndimage

    sigmas = [sigma * (len(values) > 1), sigma, 0][: values.ndim]
    return ndimage.gaussian_filter(values, sigmas, mode="constant", truncate=_TRUNCATION)


def planes(across: np.ndarray, weights: np.ndarray, sigma: float) -> np.ndarray:
    """At each cell, the height and the two slopes of the plane that best fits those around it."""
    x, y = np.indices(across.shape, float)
    total = blurred(weights, sigma) + 1e-12

    def mean(values: np.ndarray) -> np.ndarray:
        return blurred(weights * values, sigma) / total

    mx, my, mh = mean(x), mean(y), mean(across)
    xx, xy, yy = mean(x * x) - mx * mx + 0.05, mean(x * y) - mx * my, mean(y * y) - my * my + 0.05
    xh, yh = mean(x * across) - mx * mh, mean(y * across) - my * mh
    p, q = np.array([xh * yy - yh * xy, yh * xx - xh * xy]) / np.maximum(xx * yy - xy * xy, 1e-4)
    return np.array([mh + p * (x - mx) + q * (y - my), p, q])


def spread(
    sheet: GridSheet,
    ridge: Ridge,
    rules: Growth,
    picks: np.ndarray | None = None,
    is_barred: Callable[[np.ndarray], np.ndarray] | None = None,
) -> Iterator[np.ndarray]:
    """Grows the sheet until it stops, and gives each cell's strength after each round.

    The sheet passes through the `picks`. `is_barred` tells which voxels lie on another fault.
    """
    from scipy import ndimage

    most_cells, idle = 0, 0
    for _ in range(_MOST_ROUNDS):
        sheet.make_room(rules.reach + 2)
        sheet.is_placed = is_near = ndimage.distance_transform_edt(~sheet.is_fault) <= rules.reach
        carried, *slopes = planes(sheet.across, sheet.is_fault.astype(float), rules.trend)
        sheet.across = np.where(sheet.is_fault, sheet.across, carried)
        stretch = np.minimum(np.sqrt(1 + np.square(slopes).sum(0) / sheet.cell**2), 1 / LEAST_SINE)
        strength, move = _crests(sheet, ridge, rules, stretch)
        weights = is_near * (np.maximum(strength, 0) + 0.02)
        sheet.across = planes(sheet.across + move, weights, rules.smoothing)[0]
        if picks is not None:
            sheet.honour(picks)
        is_fault = sheet.is_inside(is_near & (strength > rules.floor))
        if is_barred:
            is_fault[is_fault] = ~is_barred(sheet.voxels(is_fault)[:, 0])
        parts = ndimage.label(is_fault | sheet.is_given)[0]
        sheet.is_fault = np.isin(parts, parts[sheet.is_given])
        yield strength
        cells = int(np.count_nonzero(sheet.is_fault))
        most_cells, idle = max(cells, most_cells), 0 if cells > most_cells + 2 else idle + 1
        if idle == 2:
            return


def _crests(
    sheet: GridSheet, ridge: Ridge, rules: Growth, stretch: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each cell, the blurred ridge's strength at its crest, and how far across that lies."""
    where = sheet.is_placed
    values = np.full((*where.shape, len(_OFFSETS)), np.nan)
    probes = sheet.voxels(where, stretch[where][:, None] * _OFFSETS)
    values[where] = ridge(probes.reshape(-1, 3)).reshape(probes.shape[:2])
    is_known, known = (
        np.isfinite(values).mean(2, keepdims=True),
        np.nan_to_num(values).clip(max=CAP),
    )
    narrow, broad = (
        blurred(known, sigma) / np.maximum(blurred(is_known, sigma), 0.15)
        for sigma in (rules.narrow_blur, rules.broad_blur)
    )
    values = _NARROW_SHARE * narrow + (1 - _NARROW_SHARE) * broad
    best = np.clip((values - _PULL * _OFFSETS**2).argmax(2), 1, len(_OFFSETS) - 2)
    around = np.take_along_axis(values, best[..., None] + [-1, 0, 1], 2)
    before, at, after = np.moveaxis(around, 2, 0)
    fraction = np.clip(0.5 * (after - before) / np.maximum(2 * at - before - after, 1e-6), -1, 1)
    return at, (_OFFSETS[best] + fraction) * stretch


class Marks(NamedTuple):
    """Fault voxels as a ridge: a bit for each cube of two voxels a side."""

    bits: np.ndarray
    shape: Shape

    @classmethod
    def of(cls, voxels: np.ndarray, shape: Shape) -> "Marks":
        bits = np.zeros((-(-shape[0] // 2), -(-shape[1] // 2), -(-shape[2] // 16)), np.uint8)
        i, j, k = voxels.T >> 1
        places = (i.astype(np.int64) * bits.shape[1] + j) * bits.shape[2] + (k >> 3)
        for bit in range(8):
            bits.ravel()[places[k & 7 == bit]] |= 1 << bit
        return cls(bits, shape)

    def at(self, points: np.ndarray) -> np.ndarray:
        voxels = np.floor(points + 0.5).astype(int)
        is_inside = ((voxels >= 0) & (voxels < self.shape)).all(1)
        i, j, k = (voxels >> 1).T * is_inside
        return np.where(is_inside, self.bits[i, j, k >> 3] >> (k & 7) & 1, np.nan)
