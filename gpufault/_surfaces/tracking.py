"""From an interpreter's picks to the mesh of the whole fault."""

import math
from collections.abc import Callable, Sequence
from itertools import count
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._core.errors import InputError
from .._core.types import Report, Shape
from .editing import clipped
from .frames import map_axes, unit
from .meshing import triangle_normals, without_unused
from .sheet_growth import CAP, LEAST_SINE, GridSheet, Growth, Ridge, blurred, planes, spread
from .spanning import NO_TRIANGLES, mesh_over
from .surface import Surface, checked_sticks, from_mesh

# Chosen on generated deep surveys, from one stick.
_RULES = Growth(cell=4, reach=5, trend=5, smoothing=2, narrow_blur=1.75, broad_blur=4, floor=0.2)
_STRIKES, _STRIKE_REACH = 36, 18.0  # that are tried for a single stick, over so many traces
_ANTS_A_CELL, _MOST_SORTIES = 6, 4
# What a trail counts for, and the voxels over which that fades.
_TRAIL_RIDGE, _TRAIL_WIDTH = 0.6, 3.5
_OVERHANG = np.array([0.25, 0.25, 0])  # voxels beyond the survey, so that its outer lines are cut


class Start(NamedTuple):
    """What is known of a fault, as rows of (inline, crossline, sample)."""

    points: np.ndarray
    """All over it, no more than a cell apart."""
    normal: np.ndarray | None
    """None for a single stick, whose strike must be sought."""
    picks: np.ndarray
    """The sheet passes through them."""
    has_rim: bool
    """A surface has, and must not get wider without evidence. Sticks are given some width."""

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
        return cls(points, normal, picks, isinstance(given, Surface))


class Grown(NamedTuple):
    surface: Surface
    is_borne_out: bool
    """Whether the ridge shows a fault where it started."""


def grown(
    start: Start,
    ridge: Ridge,
    shape: Shape,
    is_barred: Callable[[np.ndarray], np.ndarray],
    report: Report,
    scout: Callable[[np.ndarray], np.ndarray] | None = None,
) -> Grown:
    """`is_barred` tells which voxels lie on another fault. `scout` gives the trails of ants from
    their births; the sheet then goes on along those, each time that it has stopped."""
    axes, points = _axes_for(start, ridge, shape), start.points
    if start.normal is None and shape[0] > 1:  # a line alone has no plane to carry on
        step = _RULES.cell * np.append(axes[0], 0)
        points = np.vstack([points - step / 2, points + step / 2])
    sheet, is_borne_out = GridSheet(points, axes, shape, _RULES.cell), False
    rounds, cells, trails = count(1), 0, np.empty((0, 3))
    for left in reversed(range(1 + _MOST_SORTIES if scout and shape[0] > 1 else 1)):
        for strength in spread(sheet, _with_trails(ridge, trails), _RULES, start.picks, is_barred):
            report(1 - 0.85 ** next(rounds))
            is_borne_out = bool(strength[sheet.is_given].max() > _RULES.floor)
        if not (left and scout and is_borne_out and sheet.is_fault.sum() > 1.05 * cells):
            break
        cells, trails = sheet.is_fault.sum(), np.vstack([trails, scout(_births_on(sheet))])
    # Whole cells overhang the survey, which only the picks may do.
    corners = np.vstack([start.picks, -_OVERHANG, np.add(shape, _OVERHANG - 1)])
    corners = corners[:, int(shape[0] == 1) :]
    surface = from_mesh(*_mesh_of(sheet, start.has_rim))
    return Grown(clipped(surface, corners.min(0), corners.max(0)), is_borne_out)


def _births_on(sheet: GridSheet) -> np.ndarray:
    """For ants on its rim: a place, a heading that leads away from the sheet, and its normal."""
    from scipy import ndimage

    is_rim = sheet.is_fault & ~ndimage.binary_erosion(sheet.is_fault)
    nodes = sheet.voxels(np.ones_like(is_rim)).reshape(*is_rim.shape, 3)
    along, down = (tangent[is_rim] for tangent in np.gradient(nodes, axis=(0, 1)))
    x, y = (slope[is_rim, None] for slope in np.gradient(blurred(1.0 * sheet.is_fault, 2)))
    headings = unit(-(x * along + y * down) * 1e3)
    births = np.stack([nodes[is_rim], headings, unit(np.cross(along, down))], 1)
    return births[headings.any(1)].repeat(_ANTS_A_CELL, 0)


def _with_trails(ridge: Ridge, trails: np.ndarray) -> Ridge:
    from scipy.spatial import KDTree

    def raised(points: np.ndarray) -> np.ndarray:
        gaps = tree.query(points, distance_upper_bound=_TRAIL_WIDTH)[0]
        return np.maximum(ridge(points), _TRAIL_RIDGE * (1 - (gaps / _TRAIL_WIDTH) ** 2))

    tree = KDTree(trails)
    return raised if len(trails) else ridge


def _axes_for(start: Start, ridge: Ridge, shape: Shape) -> np.ndarray:
    extent, normal = np.ptp(start.points, axis=0), start.normal
    is_flat = extent[2] < LEAST_SINE / 2 * np.linalg.norm(extent)
    if normal is not None:
        is_flat = math.hypot(*normal[:2]) <= LEAST_SINE / 2 * np.linalg.norm(normal)
    if is_flat:
        raise InputError(
            "the picks are too flat to track from; give a stick that runs down the fault"
        )
    if shape[0] == 1:
        return map_axes(np.array([0.0, 1, 0]))
    return map_axes(_strike_of(start.points, ridge) if normal is None else normal)


def _strike_of(points: np.ndarray, ridge: Ridge) -> np.ndarray:
    """The normal of the strike along which the ridge goes on best from a stick."""
    turns = np.pi * np.arange(_STRIKES) / _STRIKES
    strikes = np.column_stack([np.cos(turns), np.sin(turns), 0 * turns])
    normals = strikes[:, [1, 0, 2]] * [-1, 1, 0]
    shares = np.linspace(-1, 1, 17)
    across = normals[:, None] * np.array([-5.0, -1, 0, 1, 5])[:, None]
    along = np.multiply.outer(_STRIKE_REACH * shares, strikes)
    probes = (along[:, :, None] + across)[..., None, :] + points[:: len(points) // 40 + 1]
    values = ridge(probes.reshape(-1, 3)).reshape(probes.shape[:-1]).clip(max=CAP)
    weights = np.isfinite(values) * np.exp(-shares * shares)[:, None, None, None]
    means = (np.nan_to_num(values) * weights).sum((0, 3)) / (weights.sum((0, 3)) + 1e-6)
    return normals[np.argmax(means[:, 1:4].mean(1) - 0.5 * means[:, ::4].mean(1))]


def _mesh_of(sheet: GridSheet, has_rim: bool) -> tuple[np.ndarray, np.ndarray]:
    """Of whole squares, with no hole and one border."""
    from scipy import ndimage

    if len(is_fault := sheet.is_fault) == 1:
        taken = np.flatnonzero(is_fault)
        span = np.isin(np.arange(is_fault.size), range(taken[0], max(taken[-1], taken[0] + 1) + 1))
        return sheet.voxels(span[None])[:, 0, 1:], NO_TRIANGLES

    def corners(cells: np.ndarray) -> Sequence[np.ndarray]:
        return cells[:-1, :-1], cells[1:, :-1], cells[1:, 1:], cells[:-1, 1:]

    is_square = np.all(corners(is_fault), 0)
    if not (has_rim and np.all(corners(sheet.is_given), 0).any()):
        is_square |= np.any(corners(sheet.is_given), 0)
    parts = ndimage.label(is_square)[0]
    is_square = parts == np.bincount(parts[is_square]).argmax()
    is_square = ndimage.binary_fill_holes(is_square)
    is_lost = ~sheet.is_placed  # a hole may be wider than the sheet was ever carried
    for sigma in (4, 16, 64) if (is_square & np.any(corners(is_lost), 0)).any() else ():
        sheet.across[is_lost] = planes(sheet.across, 1.0 * ~is_lost, sigma)[0][is_lost]
        is_lost = is_lost & (blurred(1.0 * ~is_lost, sigma) < 0.05)
    numbers = np.arange(is_fault.size).reshape(is_fault.shape)
    a, b, c, d = (corner[is_square] for corner in corners(numbers))
    triangles = np.concatenate([np.transpose([a, b, c]), np.transpose([a, c, d])])
    return without_unused(sheet.voxels(np.ones_like(is_fault))[:, 0], triangles)
