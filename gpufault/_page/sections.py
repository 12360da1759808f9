"""An inline, a crossline, a time slice or a drawn line, and where faults cross it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from .._core.errors import InputError
from .._formats.geometry import Geometry
from .._formats.placing import by_depth, by_lines, spans_of
from .._surfaces.frames import joined, unit
from .._surfaces.planes import principal_frame
from .._surfaces.spanning import densified
from .._surfaces.sticks import Sticks, simplified
from .._surfaces.surface import Surface

AXES = ("inline", "crossline", "sample")
MOST_BENDS, MOST_VOXELS = 64, 2**25  # of a drawn line
_BEYOND = 200  # voxels outside the survey, within which a place may lie
_NODE_TOLERANCE, _NODE_SPACING = 0.7, 24.0  # voxels


class NoSuchSlice(InputError):
    """The survey has no line or sample of this number."""


def voxels_at(places: ArrayLike, geometry: Geometry) -> np.ndarray:
    """From rows of inline, crossline and perhaps time or depth."""
    rows = np.array(places, float)
    voxels = np.column_stack([by_lines(rows[:, :2], geometry), by_depth(rows[:, 2:], geometry)])
    middle = np.divide(geometry.lengths[: rows.shape[1]], 2)
    if not (abs(voxels - middle) <= middle + _BEYOND).all():
        raise InputError(f"a place lies far outside the survey ({spans_of(geometry)})")
    return voxels


@dataclass(frozen=True, eq=False)
class Section:
    """Its columns and rows are traces and samples; on a time slice, inlines and crosslines."""

    geometry: Geometry
    axis: int | None
    """The one that it lies across; None for a drawn line."""
    index: int
    bends: np.ndarray
    """The indices of its ends on the map, and of the corners between them."""

    @classmethod
    def at(cls, axis: int, index: int, geometry: Geometry) -> "Section":
        ends = np.outer([0, 1], np.subtract(geometry.lengths[:2], 1)).astype(float)
        ends[:, axis : axis + 1] = index
        return cls(geometry, axis, index, ends)

    @classmethod
    def named(cls, name: str, geometry: Geometry) -> "Section":
        """Such as "inline/120", "sample/1200" or "line/120,300;160,380"."""
        kind, _, text = name.partition("/")
        try:
            numbers = np.array([pair.split(",") for pair in text.split(";", MOST_BENDS)], float)
        except ValueError:
            numbers = np.empty(0)
        if kind in AXES and numbers.shape == (1, 1):
            axis = AXES.index(kind)
            known = (geometry.inlines, geometry.crosslines, geometry.samples)[axis]
            gaps = np.nan_to_num(abs(known - numbers[0, 0]), nan=np.inf)
            if gaps.min() > 0.01 * (abs(known[-1] - known[0]) / len(known) or 1):
                raise NoSuchSlice(
                    f"there is no {kind} {numbers[0, 0]:g}; the survey has {spans_of(geometry)}"
                )
            return cls.at(axis, int(gaps.argmin()), geometry)
        if kind != "line" or numbers.shape[1:] != (2,) or geometry.is_section:
            raise InputError(
                f"{name[:60]!r} names no section; a line has up to {MOST_BENDS} points, in a volume"
            )
        bends = voxels_at(numbers, geometry)
        bends = bends[np.append(True, np.diff(bends, axis=0).any(1))]
        line = cls(geometry, None, 0, bends)
        if not 1 <= line._distances[-1] <= MOST_VOXELS / geometry.lengths[2]:
            raise InputError(f"a drawn line must have from two traces to {MOST_VOXELS:,} voxels")
        return line

    @cached_property
    def _distances(self) -> np.ndarray:
        return np.append(0, np.cumsum(np.linalg.norm(np.diff(self.bends, axis=0), axis=1)))

    @cached_property
    def traces(self) -> np.ndarray:
        """The indices of each column, a bin apart."""
        steps = np.arange(math.floor(self._distances[-1] + 1e-6) + 1)
        return np.transpose([np.interp(steps, self._distances, column) for column in self.bends.T])

    @property
    def plane(self) -> tuple[np.ndarray, float]:
        """Its normal, and voxels @ that. A bent line has that of its ends."""
        if self.axis is not None:
            return np.eye(3)[self.axis], self.index
        i, j = unit(self.bends[-1] - self.bends[0])
        return (normal := np.array([-j, i, 0])), float(self.bends[0] @ normal[:2])

    @property
    def legs(self) -> list[tuple["Section", float]]:
        """Its straight parts, and the column at which each begins."""
        if self.axis is not None:
            return [(self, 0.0)]
        parts = (Section(self.geometry, None, 0, np.array(ends)) for ends in pairwise(self.bends))
        return list(zip(parts, self._distances.tolist()))

    def flattened(self, voxels: np.ndarray) -> np.ndarray:
        """The column and the row of points on it."""
        if self.axis is not None:
            return np.delete(voxels, self.axis, -1)
        steps, lengths = unit(np.diff(self.bends, axis=0)), np.diff(self._distances)
        offsets = voxels[..., None, :2] - self.bends[:-1]
        along = (offsets * steps).sum(-1)
        misses = np.linalg.norm(offsets - along.clip(0, lengths)[..., None] * steps, axis=-1)
        nearest = misses.argmin(-1)[..., None]
        return np.concatenate(
            [np.take_along_axis(along + self._distances[:-1], nearest, -1), voxels[..., 2:]], -1
        )

    def holds(self, stick: np.ndarray) -> bool:
        voxels = self.geometry.with_three_axes(stick)
        gaps = [abs(voxels @ leg.plane[0] - leg.plane[1]) for leg, _ in self.legs]
        return bool(np.min(gaps, 0).max() < 0.5)

    def meets(self, bounds: np.ndarray) -> np.ndarray:
        """For boxes, each as its least and its greatest corner."""
        middles, halves = bounds.mean(1), (bounds[:, 1] - bounds[:, 0]) / 2 + 0.5
        planes = [leg.plane for leg, _ in self.legs]
        return np.any(
            [abs(middles @ normal - at) <= halves @ abs(normal) for normal, at in planes], 0
        )

    def along(self, horizon: np.ndarray) -> np.ndarray:
        """Its row at each column."""
        lengths, at = self.geometry.lengths[:2], np.rint(self.traces).astype(int)
        values = horizon.reshape(lengths)[*at.clip(0, np.subtract(lengths, 1)).T]
        return np.where(((at >= 0) & (at < lengths)).all(1), values, np.nan)


def segments_on(section: Section, surfaces: Sequence[Surface]) -> tuple[np.ndarray, np.ndarray]:
    """(segment, end, axis) in voxels, and the number of each one's surface."""
    points, triangles, owners = joined(surfaces)
    found: list[np.ndarray] = []
    if section.geometry.is_section:
        points, starts = (
            section.geometry.with_three_axes(points),
            np.flatnonzero(np.diff(owners) == 0),
        )
        starts = starts[: None if section.axis == section.geometry.lengths.index(1) else 0]
        return points[np.add.outer(starts, [0, 1])], owners[starts]
    whose = []
    for leg, _ in section.legs:
        normal, at = leg.plane
        heights = points @ normal - at
        # A fault that ends on this very line, or just short of the survey's edge, is still seen.
        lows, highs = np.full((2, len(surfaces)), [[np.inf], [-np.inf]])
        np.minimum.at(lows, owners, heights)
        np.maximum.at(highs, owners, heights)
        heights -= np.clip(0, lows + 0.02, np.maximum(highs - 0.02, lows + 0.02)).clip(-0.5, 0.5)[
            owners
        ]
        is_above = heights[triangles] > 0
        rows, sides = np.nonzero(is_above != np.roll(is_above, -1, 1))
        a, b = triangles[rows, sides], triangles[rows, (sides + 1) % 3]
        shares = (heights[a] / (heights[a] - heights[b]))[:, None]
        ends = (points[a] * (1 - shares) + points[b] * shares).reshape(-1, 2, 3)
        ends -= (ends @ normal - at)[..., None] * normal
        columns = leg.flattened(ends.mean(1))[:, 0]
        is_on = (abs(columns - leg._distances[-1] / 2) <= leg._distances[-1] / 2) | (
            section.axis is not None
        )
        found.append(ends[is_on])
        whose.append(owners[a[::2]][is_on])
    return np.concatenate(found), np.concatenate(whose)


def cuts_on(section: Section, surfaces: Mapping[int, Surface]) -> dict[int, list[float]]:
    """For each that crosses it, the column and the row of both ends of each segment."""
    if not surfaces:
        return {}
    segments, owners = segments_on(section, list(surfaces.values()))
    order, numbers = np.argsort(owners, kind="stable"), list(surfaces)
    which, firsts = np.unique(owners[order], return_index=True)
    parts = np.split(section.flattened(segments[order]).round(2), firsts[1:])
    return {numbers[n]: part.ravel().tolist() for n, part in zip(which.tolist(), parts)}


def nodes_of(surface: Surface, sticks: Sequence[np.ndarray], section: Section) -> np.ndarray:
    """A few voxels along its trace on the section: the interpreter's own, if those span it."""
    if not len(points := segments_on(section, [surface])[0].reshape(-1, 3)):
        return points
    way = principal_frame(points)[:, 0]
    way *= -1 if way[2 if section.axis != 2 else abs(way).argmax()] < 0 else 1
    points = points[np.unique((points @ way).round(1), return_index=True)[1]]
    for stick in (section.geometry.with_three_axes(s) for s in sticks[::-1] if section.holds(s)):
        along = stick @ way
        above, below = (points @ way < along.min() - 4), (points @ way > along.max() + 4)
        return np.concatenate(
            [
                _sparse(points[above])[:-1],
                stick[:: 1 if along[0] <= along[-1] else -1],
                _sparse(points[below])[1:],
            ]
        )
    return _sparse(points)


def _sparse(points: np.ndarray) -> np.ndarray:
    if len(points) < 2:
        return points
    return densified(
        simplified(Sticks(points, np.zeros(len(points), int)), _NODE_TOLERANCE).points,
        _NODE_SPACING,
    )
