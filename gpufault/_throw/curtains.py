"""A fault as a curtain: its place across the strike, for columns along it and for each sample."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._core import device
from .._core.kernel import kernel
from .._core.types import Floats, Integers, Volume
from .._core.voxel import NAN, f32
from .pieces import Piece

# As in kernels/throw/curtains.cuh.
CELL_COLUMNS, CELL_SAMPLES, DISTANCES, COLUMN_TRACES, GUARD = 2, 4, 6, 2.0, 128
NEAREST = 2.0  # strides; nearer than that, imaging has smeared the two sides together
_CELL_TRACES = COLUMN_TRACES * CELL_COLUMNS
_NEAR_POINTS, _BLUNTNESS = 5, 4.0


class Sizes(NamedTuple):
    first_sample: int
    first_corner: int
    first_point: int
    points: int
    columns: int
    depth: int
    top: int
    reach: int

    @property
    def cells(self) -> tuple[int, int]:
        return -(-self.columns // CELL_COLUMNS), -(-self.depth // CELL_SAMPLES)


class Curtains(NamedTuple):
    sizes: Integers
    placings: Floats
    points: Floats
    corners: Floats
    gaps: Floats
    across: Floats
    walls: Floats
    point_count: int
    corner_count: int
    area: int

    def view(self, number: int) -> "View":
        s = Sizes(*self.sizes[number, 0].tolist())
        area, corners = s.columns * s.depth, (s.cells[0] + 1, s.cells[1] + 1)
        at_corners = slice(s.first_corner, s.first_corner + corners[0] * corners[1])
        walls = self.walls[GUARD + 2 * DISTANCES * s.first_sample :][: 2 * DISTANCES * area]
        return View(
            s,
            self.placings[number],
            self.points[s.first_point :][: s.points],
            self.corners[at_corners].reshape(corners),
            self.gaps[at_corners].reshape(corners),
            self.across[s.first_sample :][:area].reshape(s.columns, s.depth),
            walls.reshape(2, s.columns, DISTANCES, s.depth),
        )


class View(NamedTuple):
    """For twins: one curtain of a batch."""

    sizes: Sizes
    placing: Floats
    points: Floats
    corners: Floats
    gaps: Floats
    across: Floats
    walls: Volume


@kernel
def hang_curtains(curtains: Curtains) -> None:
    for one in map(curtains.view, range(len(curtains.sizes))):
        cells, tilt = np.indices(one.corners.shape, f32), one.placing[7:9]
        along, down = _CELL_TRACES * cells[0], CELL_SAMPLES * cells[1]
        for n in range(len(along)):
            squares = (along[n, :, None] - one.points[:, 0]) ** 2
            squares += (down[n, :, None] - one.points[:, 1]) ** 2
            nearest = np.argsort(squares, 1, kind="stable")[:, :_NEAR_POINTS]
            squares = np.take_along_axis(squares, nearest, 1).T
            weights = 1 / (squares + _BLUNTNESS) ** 2
            off = sum(weights * one.points[nearest.T, 2]) / sum(weights)
            one.corners[n] = tilt[0] * along[n] + tilt[1] * down[n] + off
            one.gaps[n] = squares[0] ** 0.5
        column, sample = np.ogrid[: one.sizes.columns, : one.sizes.depth]
        (i, u), (k, v) = divmod(column, CELL_COLUMNS), divmod(sample, CELL_SAMPLES)
        one.across[:] = bilinear(
            one.corners, i, k, u.astype(f32) / CELL_COLUMNS, v.astype(f32) / CELL_SAMPLES
        )
        one.walls[:] = NAN


def bilinear(values: Floats, i: Integers, j: Integers, u: Floats, v: Floats) -> Floats:
    after = np.minimum(j + 1, values.shape[1] - 1)
    near, far = (
        values[row, j] * (1 - v) + values[row, after] * v
        for row in (i, np.minimum(i + 1, len(values) - 1))
    )
    return near * (1 - u) + far * u


@dataclass(frozen=True)
class Curtain:
    """On the host. It runs on above and below the fault, where its layers have gone."""

    piece: Piece
    sizes: Sizes
    placing: list[float]
    points: Floats
    outline: Floats
    """The least and the greatest inline and crossline of its walls."""

    @classmethod
    def over(cls, piece: Piece, samples: int) -> "Curtain":
        points = piece.points.copy()
        (start, high, _), (end, low, _) = points.min(0).tolist(), points.max(0).tolist()
        margin = piece.reach // 2 + CELL_SAMPLES
        top = int(min(max(high - margin, 0), samples - 1))
        depth = int(min(max(low + margin + 1, top + 1), samples)) - top
        columns = round((end - start) / COLUMN_TRACES) + 1
        points[:, :2] -= start, top
        centred = points - points.mean(0)
        tilt = np.linalg.lstsq(centred[:, :2], centred[:, 2], rcond=1e-6)[0]
        points[:, 2] -= points[:, :2] @ tilt

        out = piece.stride * (NEAREST + DISTANCES)
        offs = points[:, 2].min() - out, points[:, 2].max() + out
        ends = [(a, k, off) for a in (0, end - start + 1) for k in (0, depth) for off in offs]
        traces = (np.array(ends) @ [[1, tilt[0]], [0, tilt[1]], [0, 1]] + [start, 0]) @ piece.axes
        strike, normal = piece.axes
        nearness = 2 * max(piece.spacing, _CELL_TRACES, CELL_SAMPLES)
        placing = [*start * strike, *COLUMN_TRACES * strike, *normal, piece.stride, *tilt, nearness]
        sizes = Sizes(0, 0, 0, len(points), columns, depth, top, piece.reach)
        return cls(piece, sizes, placing, points, np.array([traces.min(0), traces.max(0)]))


def hung(batch: Sequence[Curtain]) -> Curtains:
    """On the active backend, with walls that are yet to be sampled."""
    sizes = np.array([curtain.sizes for curtain in batch], np.int64)
    counts = [
        (s.columns * s.depth, (s.cells[0] + 1) * (s.cells[1] + 1), s.points)
        for s in (curtain.sizes for curtain in batch)
    ]
    ends = np.cumsum(counts, 0)
    sizes[:, :3], (area, corners, points) = ends - counts, ends[-1].tolist()
    curtains = Curtains(
        device.upload(sizes[:, None]),
        device.upload(np.array([curtain.placing for curtain in batch], f32)),
        device.upload(np.concatenate([curtain.points for curtain in batch], dtype=f32)),
        corners=device.empty((corners,)),
        gaps=device.empty((corners,)),
        across=device.empty((area,)),
        walls=device.empty((2 * (DISTANCES * area + GUARD),)),
        point_count=points,
        corner_count=corners,
        area=area,
    )
    hang_curtains(curtains)
    return curtains
