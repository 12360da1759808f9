"""A fault as a curtain: its place across the strike, for columns along it and for each sample."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product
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
    placing: Floats
    points: Floats
    outline: Floats
    """The least and the greatest inline and crossline of its walls."""


def curtains_over(pieces: Sequence[Piece], widening: int, samples: int) -> Iterator[Curtain]:
    """Their walls lie `widening` times as far out as usual."""
    counts = np.array([piece.points.shape[1] for piece in pieces])
    points, firsts = np.hstack([piece.points for piece in pieces]), np.cumsum(counts) - counts
    spacing, stride, reach = np.transpose(
        [(p.spacing, widening * p.stride, p.reach) for p in pieces]
    )

    def each(way: np.ufunc, values: Floats) -> Floats:
        return way.reduceat(values, firsts, -1)

    (start, high), (end, low) = each(np.minimum, points[:2]), each(np.maximum, points[:2])
    margin = reach // 2 + CELL_SAMPLES
    top = np.clip(high - margin, 0, samples - 1).astype(int)
    depth = np.minimum(np.maximum(low + margin + 1, top + 1), samples).astype(int) - top
    columns = np.rint((end - start) / COLUMN_TRACES).astype(int) + 1
    points[:2] -= np.repeat([start, top], counts, 1)
    centred = points - np.repeat(each(np.add, points) / counts, counts, 1)
    moments = each(np.add, centred[:, None] * centred[:2]).T  # (piece, along or down, axis)
    tilt = (np.linalg.pinv(moments[..., :2], 1e-12) * moments[:, None, :, 2]).sum(2).T
    points[2] -= (points[:2] * np.repeat(tilt, counts, 1)).sum(0)

    out = stride * (NEAREST + DISTANCES)
    offs = each(np.minimum, points[2]) - out, each(np.maximum, points[2]) + out
    strike, normal = np.array([piece.axes for piece in pieces]).transpose(1, 2, 0)
    traces = [
        (start + along) * strike + (along * tilt[0] + down * tilt[1] + off) * normal
        for along, down, off in product((0, end - start + 1), (0, depth), offs)
    ]
    outlines = np.array([np.min(traces, 0), np.max(traces, 0)]).transpose(2, 0, 1)
    nearness = 2 * np.maximum(spacing, max(_CELL_TRACES, CELL_SAMPLES))
    placings = np.vstack([start * strike, COLUMN_TRACES * strike, normal, stride, tilt, nearness]).T
    for n, sizes in enumerate(np.transpose([counts, columns, depth, top]).tolist()):
        piece, own = pieces[n], points[:, firsts[n] :][:, : counts[n]].T
        yield Curtain(
            piece, Sizes._make([0, 0, 0, *sizes, piece.reach]), placings[n], own, outlines[n]
        )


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
