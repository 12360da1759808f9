"""Grows a fault as one smooth sheet over the ridge of a fault attribute.

The sheet is its place across the strike, on a grid along the strike and down. In each round it is
carried on beyond its rim, the ridge is sampled to both sides of it and blurred along it, and it
moves to the crest. It keeps what is strong and connected.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._core.errors import InputError
from .._core.types import Report, Shape
from .frames import map_axes
from .meshing import triangle_normals, without_unused
from .spanning import NO_TRIANGLES, mesh_over
from .surface import Surface, checked_sticks, from_mesh

Ridge: TypeAlias = Callable[[np.ndarray], np.ndarray]
"""Its value at each row of voxels, or NaN where there is no data."""

# The constants were chosen on generated deep surveys, from one stick. The result depends little on
# any of them but the floor, which trades the share of a fault that is found against its overshoot.
_CELL = 4.0  # voxels
_OFFSETS = np.arange(-5.0, 6.0)  # voxels to the sides of the sheet
_REACH = 5  # cells by which the rim may move in a round
_TREND, _SMOOTHING = (
    5.0,
    2.0,
)  # cells: deviations of the planes that carry it on, and that smooth it
_BLURS = {1.75: 0.4, 4.0: 0.6}  # cells, and their weights; the broad one bridges weak stretches
_FLOOR = 0.2  # of the blurred ridge, below which the fault has ended
_CAP = 1.0  # of the ridge, so that a strong fault that crosses cannot draw the sheet away
_PULL = 0.025  # what a crest loses for each squared voxel that it lies off the sheet
_PICK_REACH = 4.0  # cells over which the sheet bends to meet a pick
_STRIKES, _STRIKE_REACH = 36, 18.0  # that are tried for a single stick, over so many traces
_LEAST_SINE = 0.3  # of the dip; a flatter sheet has no one place across the strike
_MOST_ROUNDS = 400


class Start(NamedTuple):
    """What is known of a fault, as rows of (inline, crossline, sample)."""

    points: np.ndarray
    """All over it, no more than a cell apart."""
    normal: np.ndarray | None
    """None for a single stick, whose strike must be sought."""
    picks: np.ndarray
    """The sheet passes through them."""

    @classmethod
    def of(cls, given: Sequence[ArrayLike] | Surface, shape: Shape) -> "Start":
        if isinstance(given, Surface):
            surface, picks, is_line = given, given.vertices, False
        else:
            sticks = checked_sticks(given)
            picks = np.concatenate(sticks)
            is_line = len(sticks) == 1 or np.linalg.matrix_rank(picks - picks[0], 1.0) < 2
            surface = from_mesh(*mesh_over(sticks, "", []))
        if (axes := picks.shape[1]) != (2 if shape[0] == 1 else 3):
            kinds = ("a volume", "a section") if axes == 2 else ("a section", "a volume")
            raise InputError("the data is {}, and the picks are for {}".format(*kinds))
        normal = None
        if axes == 3 and not is_line:
            normal = triangle_normals(surface.vertices, surface.triangles).sum(0)
        points = from_mesh(surface.vertices, surface.triangles).voxels.astype(float)
        points, picks = (np.pad(x, ((0, 0), (3 - axes, 0))) for x in (points, picks))
        return cls(points, normal, picks)


class Grown(NamedTuple):
    vertices: np.ndarray
    triangles: np.ndarray
    is_borne_out: bool
    """Whether the ridge shows a fault where it started."""


class _Sheet:
    """Its arrays are (along the strike, down), and are widened as it grows."""

    def __init__(self, points: np.ndarray, axes: np.ndarray, shape: Shape) -> None:
        self._axes, self._shape = axes, shape
        self._is_line = shape[0] == 1
        self.corner = np.zeros(2)
        along_down = self._in_frame(points)[0]
        self.corner = np.floor(along_down.min(0)) * _CELL
        cells, across = self._in_frame(points)
        at = np.rint(cells).astype(int)
        counts, sums = np.zeros((2, *at.max(0) + 2))
        np.add.at(counts, tuple(at.T), 1)
        np.add.at(sums, tuple(at.T), across)
        rows = slice(0, 1 if self._is_line else None)
        self.across = (sums / np.maximum(counts, 1))[rows]
        self.is_given = self.is_fault = (counts > 0)[rows]

    def _in_frame(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        along, across = (points[:, :2] @ self._axes.T).T
        return (np.column_stack([along, points[:, 2]]) - self.corner) / _CELL, across

    def voxels(self, where: np.ndarray, offsets: np.ndarray | float = 0.0) -> np.ndarray:
        """(cell, offset, axis)"""
        along, down = (np.argwhere(where) * _CELL + self.corner).T[:, :, None]
        across = self.across[where][:, None] + offsets
        traces = along[..., None] * self._axes[0] + across[..., None] * self._axes[1]
        return np.dstack([traces, np.broadcast_to(down, across.shape)])

    def make_room(self, cells: int) -> None:
        pads = []
        for axis in (0, 1):
            taken = np.flatnonzero(self.is_fault.any(1 - axis))
            spare = taken[0], self.is_fault.shape[axis] - 1 - taken[-1]
            pads.append([0 if self._is_line and not axis else max(cells - n, 0) for n in spare])
        self.corner = self.corner - _CELL * np.array(pads)[:, 0]
        self.across, self.is_fault, self.is_given = (
            np.pad(values, pads) for values in (self.across, self.is_fault, self.is_given)
        )

    def is_inside(self, where: np.ndarray) -> np.ndarray:
        inside, middle = np.zeros_like(where), np.subtract(self._shape, 1) / 2
        inside[where] = (abs(self.voxels(where)[:, 0] - middle) <= middle + _CELL / 2).all(1)
        return inside

    def honour(self, picks: np.ndarray) -> None:
        from scipy import ndimage

        cells, wanted = self._in_frame(picks)
        at = tuple(np.clip(np.rint(cells).astype(int), 0, np.subtract(self.across.shape, 1)).T)
        counts = np.zeros(self.across.shape)
        np.add.at(counts, at, 1)
        for sigma in _PICK_REACH * np.array([1, 1, 0.5]):
            misses = np.zeros(self.across.shape)
            found = ndimage.map_coordinates(self.across, cells.T, order=1, mode="nearest")
            np.add.at(misses, at, wanted - found)
            of_one = (0.4 / sigma) ** (1 if self._is_line else 2)  # the blurred count at a pick
            self.across += _blurred(misses, sigma) / np.maximum(_blurred(counts, sigma), of_one)


def _blurred(values: np.ndarray, sigma: float) -> np.ndarray:
    from scipy import ndimage

    sigmas = [sigma * (len(values) > 1), sigma, 0][: values.ndim]
    return ndimage.gaussian_filter(values, sigmas, mode="constant")


def _planes(across: np.ndarray, weights: np.ndarray, sigma: float) -> np.ndarray:
    """At each cell, the height and the two slopes of the plane that best fits those around it."""
    x, y = np.indices(across.shape, float)
    total = _blurred(weights, sigma) + 1e-12

    def mean(values: np.ndarray) -> np.ndarray:
        return _blurred(weights * values, sigma) / total

    mx, my, mh = mean(x), mean(y), mean(across)
    xx, xy, yy = mean(x * x) - mx * mx + 0.05, mean(x * y) - mx * my, mean(y * y) - my * my + 0.05
    xh, yh = mean(x * across) - mx * mh, mean(y * across) - my * mh
    p, q = np.array([xh * yy - yh * xy, yh * xx - xh * xy]) / np.maximum(xx * yy - xy * xy, 1e-4)
    return np.array([mh + p * (x - mx) + q * (y - my), p, q])


def _strike_of(points: np.ndarray, ridge: Ridge) -> np.ndarray:
    """The normal of the strike along which the ridge goes on best from a stick."""
    turns = np.pi * np.arange(_STRIKES) / _STRIKES
    strikes = np.column_stack([np.cos(turns), np.sin(turns), 0 * turns])
    normals = strikes[:, [1, 0, 2]] * [-1, 1, 0]
    shares = np.linspace(-1, 1, 17)
    across = normals[:, None] * np.array([-5.0, -1, 0, 1, 5])[:, None]
    along = np.multiply.outer(_STRIKE_REACH * shares, strikes)
    probes = (along[:, :, None] + across)[..., None, :] + points[:: len(points) // 40 + 1]
    values = ridge(probes.reshape(-1, 3)).reshape(probes.shape[:-1]).clip(max=_CAP)
    weights = np.isfinite(values) * np.exp(-shares * shares)[:, None, None, None]
    means = (np.nan_to_num(values) * weights).sum((0, 3)) / (weights.sum((0, 3)) + 1e-6)
    return normals[np.argmax(means[:, 1:4].mean(1) - 0.5 * means[:, ::4].mean(1))]


def grown(
    start: Start,
    ridge: Ridge,
    shape: Shape,
    is_barred: Callable[[np.ndarray], np.ndarray],
    report: Report,
) -> Grown:
    """`is_barred` tells which voxels lie on another fault."""
    from scipy import ndimage

    axes, points = _axes_for(start, ridge, shape), start.points
    if start.normal is None and shape[0] > 1:  # a line alone has no plane to carry on
        points = np.vstack([points + n * _CELL * np.append(axes[0], 0) for n in (-0.5, 0.5)])
    sheet, most_cells, idle = _Sheet(points, axes, shape), 0, 0
    for number in range(_MOST_ROUNDS):
        report(1 - 0.85**number)
        sheet.make_room(_REACH + 2)
        is_near = ndimage.distance_transform_edt(~sheet.is_fault) <= _REACH
        carried, *slopes = _planes(sheet.across, sheet.is_fault.astype(float), _TREND)
        sheet.across = np.where(sheet.is_fault, sheet.across, carried)
        stretch = np.minimum(np.sqrt(1 + np.square(slopes).sum(0) / _CELL**2), 1 / _LEAST_SINE)
        strength, move = _crests(sheet, ridge, is_near, stretch)
        weights = is_near * (np.maximum(strength, 0) + 0.02)
        sheet.across = _planes(sheet.across + move, weights, _SMOOTHING)[0]
        sheet.honour(start.picks)
        is_fault = sheet.is_inside(is_near & (strength > _FLOOR))
        is_fault[is_fault] = ~is_barred(sheet.voxels(is_fault)[:, 0])
        parts = ndimage.label(is_fault | sheet.is_given)[0]
        sheet.is_fault = np.isin(parts, parts[sheet.is_given])
        cells = int(np.count_nonzero(sheet.is_fault))
        most_cells, idle = max(cells, most_cells), 0 if cells > most_cells + 2 else idle + 1
        if idle == 2:
            break
    return Grown(*_mesh_of(sheet, is_near), bool(strength[sheet.is_given].max() > _FLOOR))


def _axes_for(start: Start, ridge: Ridge, shape: Shape) -> np.ndarray:
    extent, normal = np.ptp(start.points, axis=0), start.normal
    is_flat = extent[2] < _LEAST_SINE / 2 * np.linalg.norm(extent)
    if normal is not None:
        is_flat = math.hypot(*normal[:2]) <= _LEAST_SINE / 2 * np.linalg.norm(normal)
    if is_flat:
        raise InputError(
            "the picks are too flat to track from; give a stick that runs down the fault"
        )
    if shape[0] == 1:
        return map_axes(np.array([0.0, 1, 0]))
    return map_axes(_strike_of(start.points, ridge) if normal is None else normal)


def _crests(
    sheet: _Sheet, ridge: Ridge, where: np.ndarray, stretch: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each cell, the blurred ridge's strength at its crest, and how far across that lies."""
    values = np.full((*where.shape, len(_OFFSETS)), np.nan, np.float32)
    probes = sheet.voxels(where, stretch[where][:, None] * _OFFSETS)
    values[where] = ridge(probes.reshape(-1, 3)).reshape(probes.shape[:2])
    is_known, known = np.isfinite(values).astype(np.float32), np.nan_to_num(values).clip(max=_CAP)
    values = np.sum(
        [
            weight * _blurred(known, sigma) / np.maximum(_blurred(is_known, sigma), 0.15)
            for sigma, weight in _BLURS.items()
        ],
        0,
    )
    best = np.clip((values - _PULL * _OFFSETS**2).argmax(2), 1, len(_OFFSETS) - 2)
    before, at, after = np.take_along_axis(values, best[..., None] + [-1, 0, 1], 2).transpose(
        2, 0, 1
    )
    fraction = np.clip(0.5 * (after - before) / np.maximum(2 * at - before - after, 1e-6), -1, 1)
    return at, (_OFFSETS[best] + fraction) * stretch


def _mesh_of(sheet: _Sheet, is_placed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of whole squares, with no hole and one border."""
    from scipy import ndimage

    if len(is_fault := sheet.is_fault) == 1:
        taken = np.flatnonzero(is_fault)
        span = np.isin(np.arange(is_fault.size), range(taken[0], max(taken[-1], taken[0] + 1) + 1))
        return sheet.voxels(span[None])[:, 0, 1:], NO_TRIANGLES

    def corners(cells: np.ndarray) -> Sequence[np.ndarray]:
        return cells[:-1, :-1], cells[1:, :-1], cells[1:, 1:], cells[:-1, 1:]

    is_square = np.all(corners(is_fault), 0) | np.any(corners(sheet.is_given), 0)
    parts = ndimage.label(is_square)[0]
    is_square = parts == np.bincount(parts[is_square]).argmax()
    is_square = ndimage.binary_fill_holes(is_square)
    is_lost = ~is_placed  # a hole may be wider than the sheet was ever carried
    for sigma in (4, 16, 64) if (is_square & np.any(corners(is_lost), 0)).any() else ():
        sheet.across[is_lost] = _planes(sheet.across, 1.0 * ~is_lost, sigma)[0][is_lost]
        is_lost = is_lost & (_blurred(1.0 * ~is_lost, sigma) < 0.05)
    numbers = np.arange(is_fault.size).reshape(is_fault.shape)
    a, b, c, d = (corner[is_square] for corner in corners(numbers))
    triangles = np.concatenate([np.transpose([a, b, c]), np.transpose([a, c, d])])
    return without_unused(sheet.voxels(np.ones_like(is_fault))[:, 0], triangles)
