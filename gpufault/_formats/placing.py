"""The one way to put a volume, a pick or a surface on a survey: by its axes and coordinates."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._core.boxes import Box, Readable, grid_shape, origin_of, shape_of
from .._core.errors import InputError, warn_of
from .._core.types import Shape
from .geometry import METRES, Geometry, step_of

Names: TypeAlias = tuple[object, object]
"""What messages call two surveys."""
_ON_GRID = 0.05  # of a step, for line numbers and times
_ON_TRACE = 0.35  # of a bin, for coordinates, which are rounded and fitted


def by_lines(numbers: np.ndarray, geometry: Geometry) -> np.ndarray:
    """The indices of (inline, crossline) numbers. They may be fractional, and outside."""
    axes = geometry.inlines, geometry.crosslines
    return (numbers - [axis[0] for axis in axes]) / [step_of(axis) for axis in axes]


def by_xy(xy: np.ndarray, geometry: Geometry) -> np.ndarray:
    """The same for coordinates; NaN off a section. Line numbers stand in for absent ones."""
    if geometry.transform is not None:
        return np.linalg.solve(geometry.transform[:2].T, (xy - geometry.transform[2]).T).T
    if (line := geometry.line_xy) is None:
        return by_lines(xy, geometry)
    from scipy.spatial import KDTree

    is_given = np.isfinite(xy).all(1)
    distances, traces = KDTree(line).query(np.where(is_given[:, None], xy, 0))
    steps = np.gradient(line, axis=0) if len(line) > 1 else np.ones((1, 2))
    squares = np.maximum(np.square(steps[traces]).sum(1), 1e-12)
    along = traces + (((xy - line[traces]) * steps[traces]).sum(1) / squares).clip(-0.5, 0.5)
    is_near = is_given & (distances <= np.hypot(*steps.T).max())
    lateral = np.outer(along, [0, 1] if len(geometry.inlines) == 1 else [1, 0])
    return np.where(is_near[:, None], lateral, np.nan)


def by_depth(z: np.ndarray, geometry: Geometry) -> np.ndarray:
    return (z - geometry.samples[0]) / geometry.sample_interval


def is_inside(places: np.ndarray, lengths: tuple[int, ...]) -> np.ndarray:
    return np.asarray(((places > -1) & (places < lengths)).all(1))


@dataclass(frozen=True)
class Placement:
    """A voxel [i, j, k, 1] of one survey lies at that @ `matrix` in another."""

    matrix: np.ndarray

    def __call__(self, voxels: np.ndarray) -> np.ndarray:
        return voxels @ self.matrix[:3] + self.matrix[3]

    @classmethod
    def shift(cls, corner: ArrayLike) -> "Placement":
        return cls(np.vstack([np.eye(3), corner]))

    def of_part(self, part: Box) -> "Placement":
        """For the voxels of a part of the first survey."""
        return Placement(np.vstack([self.matrix[:3], self(np.array(origin_of(part)))]))

    def is_same(self, first: Geometry, second: Geometry) -> bool:
        return first.lengths == second.lengths and np.allclose(self.matrix, np.eye(4, 3), atol=1e-6)

    def along_axes(self, lengths: Shape) -> tuple[list[int], list[np.ndarray]]:
        """For each axis of the first survey, the second's axis along it, and the places on that."""
        matrix, long = self.matrix, int(lengths[0] == 1)
        axes = [1, 0, 2] if abs(matrix[long, 1 - long]) > abs(matrix[long, long]) else [0, 1, 2]
        steps = (matrix[ours, theirs] for ours, theirs in enumerate(axes))
        return axes, [
            matrix[3, n] + step * np.arange(m) for n, step, m in zip(axes, steps, lengths)
        ]

    def check(self, first: Geometry, second: Geometry, names: Names) -> None:
        """That the second survey has samples at the first one's voxels."""
        axes, places = self.along_axes(first.lengths)
        covered = [(at > -0.5) & (at < second.lengths[n] - 0.5) for at, n in zip(places, axes)]
        both = f"{names[0]} has {spans_of(first)}, and {names[1]} has {spans_of(second)}"
        if not all(some.any() for some in covered):
            raise InputError(f"the two volumes do not meet: {both}")
        turned = abs(self.matrix[:3] * np.subtract(first.lengths, 1)[:, None])
        turned[range(3), axes] = 0
        if max(turned.max(), *(abs(at - np.rint(at)).max() for at in places)) > _ON_GRID:
            raise InputError(
                f"the two volumes lie on different grids: {both}, with other steps or turned; "
                "resample one of them"
            )
        if (share := np.prod([some.mean() for some in covered])) < 1:
            warn_of(f"{names[1]} covers only {share:.0%} of {names[0]}; the rest counts as missing")

    @classmethod
    def between(cls, first: Geometry, second: Geometry, names: Names) -> "Placement":
        """Axes that only count voxels say nothing, and pair with any of the same length."""
        matrix = np.eye(4, 3)
        for axes, are_bare, place in (
            (slice(0, 2), (first.counts_lines, second.counts_lines), _lateral),
            (slice(2, 3), (first.counts_samples, second.counts_samples), _vertical),
        ):
            a, b = (grid_shape(g.lengths)[axes] for g in (first, second))
            if not any(are_bare):
                rows = [*range(axes.start, axes.stop), 3]
                matrix[np.ix_(rows, rows[:-1])] = place(first, second, names)
            elif a != b:
                raise InputError(
                    f"{names[1]} has shape {second.shape}, and {names[0]} has {first.shape}; "
                    f"{names[are_bare[1]]} has no line numbers or times by which to place it"
                )
            elif first.lengths[axes] != second.lengths[axes]:  # a crossline, and a bare section
                matrix[:2] = matrix[1::-1].copy()
        return cls(matrix)

    @classmethod
    def of_shapes(
        cls, first: Geometry, second: Geometry, names: Names, keeps_place: bool
    ) -> "Placement":
        """For faults and polygons, which may lie beyond the second survey.

        Line numbers place them only on a survey that they meet. If each `keeps_place` on the map,
        as it must in an export, line numbers never overrule coordinates.
        """
        corners = np.indices((2, 2, 1)).reshape(3, -1).T * np.subtract(first.lengths, 1)
        both = f"{names[0]} are of {spans_of(first)}, and {names[1]} has {spans_of(second)}"
        are_mapped = first.has_coordinates and second.has_coordinates
        factor = METRES.get(first.xy_unit, 1) / METRES.get(second.xy_unit, 1)
        found = by_xy(factor * first.to_world(corners)[:, :2], second) if are_mapped else corners
        are_volumes = first.transform is not None and second.transform is not None
        if keeps_place and are_volumes and not _meet(found, second.lengths[:2]):
            numbered = np.insert(corners[:, :2], 2, 1, 1) @ _by_numbers(first, second)
            if abs(numbered - found).max() >= 1:
                raise InputError(f"the coordinates of the two surveys do not meet: {both}")
        move = cls.between(first, second, names)
        is_on_the_map = are_mapped and abs(move(corners)[:, :2] - found).max() < 1
        is_elsewhere = second.has_coordinates and not is_on_the_map
        if is_elsewhere and not _meet(move(corners)[:, :2], second.lengths[:2]):
            raise InputError(f"the two surveys do not meet: {both}")
        return move


def _vertical(first: Geometry, second: Geometry, names: Names) -> np.ndarray:
    """SEG-Y does not say whether it is in depth, so only two depths are converted."""
    factor = METRES[first.unit] / METRES[second.unit] if first.is_depth and second.is_depth else 1
    start, next_ = by_depth(
        factor * (first.samples[0] + first.sample_interval * np.arange(2)), second
    )
    return np.array([[next_ - start], [start]])


def _by_numbers(first: Geometry, second: Geometry) -> np.ndarray:
    """A trace [i, j, 1] of the first survey has the line numbers of that @ this in the second."""
    origin, *steps = by_lines(first.to_lines(np.eye(3, k=-1))[:, :2], second)
    return np.array([*(step - origin for step in steps), origin])


def _lateral(first: Geometry, second: Geometry, names: Names) -> np.ndarray:
    """Coordinates win over line numbers, which an export may have swapped or begun again."""
    shares = np.indices((9, 9)).reshape(2, -1).T / 8
    traces = np.unique(np.rint(shares * np.subtract(first.lengths[:2], 1)), axis=0)
    voxels = np.pad(traces, ((0, 0), (0, 1)))
    numbered = _by_numbers(first, second)
    if not (first.has_coordinates and second.has_coordinates):
        return numbered
    factor = METRES.get(first.xy_unit, 1) / METRES.get(second.xy_unit, 1)
    found = by_xy(factor * first.to_world(voxels)[:, :2], second)
    design = np.insert(traces, 2, 1, 1)
    is_known = np.isfinite(found).all(1)
    if is_known.any() and abs(design @ numbered - found)[is_known].max() < 1:
        return numbered
    if np.linalg.matrix_rank(design[is_known]) == np.linalg.matrix_rank(design):
        located = np.linalg.lstsq(design[is_known], found[is_known])[0]
        is_flat = np.ptp(traces, axis=0) == 0  # a section says nothing of the steps across it
        located[:2][is_flat], located[2] = (
            0,
            found[is_known][0] - design[is_known][0, :2] @ located[:2],
        )
        if abs(design @ np.rint(located) - found)[is_known].max() < _ON_TRACE:
            located = np.rint(located)
        if _meet(design @ located, second.lengths[:2]):
            warn_of(
                f"{names[0]} and {names[1]} number their lines differently, and were paired by "
                "their coordinates"
            )
            return located
    if _meet(design @ numbered, second.lengths[:2]):
        warn_of(
            f"the coordinates of {names[0]} and {names[1]} do not meet, so they were paired by "
            "their line numbers; check that they are of one survey"
        )
    return numbered


def _meet(places: np.ndarray, lengths: tuple[int, ...]) -> bool:
    return bool(((places.max(0) > -0.5) & (places.min(0) < np.subtract(lengths, 0.5))).all())


def spans_of(geometry: Geometry) -> str:
    axes = {"inlines": geometry.inlines, "crosslines": geometry.crosslines}
    spans = [f"{name} {axis[0]:g} to {axis[-1]:g}" for name, axis in axes.items()]
    return (
        f"{', '.join(spans)}, {geometry.samples[0]:g} to {geometry.samples[-1]:g} {geometry.unit}"
    )


class Placed:
    """A volume, read on the grid of another survey. Where it has no samples, they are missing."""

    def __init__(self, volume: Readable, own: Geometry, onto: Geometry, where: Placement) -> None:
        """`where` takes voxels of `onto` to those of `own`."""
        self.shape, self._volume = grid_shape(onto.lengths), volume
        self._own, self._onto = own.lengths, onto.lengths
        self._axes, self._at = where.along_axes(onto.lengths)
        if self._axes == [0, 1, 2] and not onto.is_section:
            self.grain = getattr(volume, "grain", (1, 1))

    def read(self, box: Box) -> np.ndarray:
        values = np.full(shape_of(box), np.nan, np.float32)
        target, box = _by_lines(values, self._onto), _swapped(box, self._onto)
        at = [np.rint(places[part]).astype(np.intp) for places, part in zip(self._at, box)]
        kept = [np.flatnonzero((a >= 0) & (a < self._own[n])) for a, n in zip(at, self._axes)]
        if all(map(len, kept)):
            at = [places[some] for places, some in zip(at, kept)]
            spans = [slice(int(places.min()), int(places.max()) + 1) for places in at]
            theirs = tuple(spans[self._axes.index(axis)] for axis in range(3))
            found = _by_lines(self._volume.read(_swapped(theirs, self._own)), self._own)
            steps = (slice(None, None, int(a[1] - a[0]) if len(a) > 1 else 1) for a in at)
            target[*(slice(some[0], some[-1] + 1) for some in kept)] = found.transpose(self._axes)[
                *steps
            ]
        return values


def _swapped(box: Box, lengths: tuple[int, ...]) -> Box:
    """A crossline is read as if it were an inline."""
    return (box[1], box[0], box[2]) if lengths[1] == 1 else box


def _by_lines(values: np.ndarray, lengths: tuple[int, ...]) -> np.ndarray:
    return values.swapaxes(0, 1) if lengths[1] == 1 else values


def placed(volume: Readable, own: Geometry, onto: Geometry, names: Names) -> Readable:
    """`volume`, whose geometry is `own`, on the grid of `onto`. The first name is that one's."""
    where = Placement.between(onto, own, names)
    where.check(onto, own, names)
    return volume if where.is_same(onto, own) else Placed(volume, own, onto, where)
