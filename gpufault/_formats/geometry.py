"""Where a volume's voxels are: line numbers, the time axis and world coordinates."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from .._core.boxes import grid_shape
from .._core.checks import check_number
from .._core.errors import InputError


@dataclass(frozen=True, eq=False)
class Geometry:
    inlines: np.ndarray
    crosslines: np.ndarray
    samples: np.ndarray
    unit: str = "samples"
    """Of `samples`: "ms", "m", or "samples" where the file does not say."""
    transform: np.ndarray | None = None
    """x, y = [i, j, 1] @ transform, for array indices; None for a section, or if unknown."""
    line_xy: np.ndarray | None = None
    """x and y of each trace of a section."""

    @classmethod
    def of_shape(cls, shape: tuple[int, ...]) -> "Geometry":
        ni, nj, nk = (1,) * (3 - len(shape)) + tuple(shape)
        return cls(np.arange(ni), np.arange(nj), np.arange(nk, dtype=np.float64))

    @property
    def lengths(self) -> tuple[int, ...]:
        return len(self.inlines), len(self.crosslines), len(self.samples)

    @property
    def is_section(self) -> bool:
        return 1 in self.lengths[:2]

    @property
    def shape(self) -> tuple[int, ...]:
        """(inline, crossline, sample), or (trace, sample) for a section."""
        return grid_shape(self.lengths)[self.is_section :]

    @property
    def sample_interval(self) -> float:
        return _step(self.samples)

    def to_lines(self, voxels: ArrayLike) -> np.ndarray:
        """(inline, crossline, time or depth) of positions in the array, which may be fractional."""
        axes = (self.inlines, self.crosslines, self.samples)
        return self._with_three_axes(voxels) * [_step(a) for a in axes] + [a[0] for a in axes]

    def to_world(self, voxels: ArrayLike) -> np.ndarray:
        """(x, y, time or depth) of positions in the array. Line numbers stand in for x and y if
        the survey has no coordinates."""
        world, index = self.to_lines(voxels), self._with_three_axes(voxels)
        if self.transform is not None:
            world[:, :2] = index[:, :2] @ self.transform[:2] + self.transform[2]
        elif self.line_xy is not None:
            along, traces = index[:, :2].sum(1), np.arange(len(self.line_xy))
            world[:, :2] = np.transpose([np.interp(along, traces, c) for c in self.line_xy.T])
        return world

    def voxel_axes(self, *, velocity: float | None = None) -> np.ndarray:
        """North, east and down of one step along each axis, for true dips and azimuths.

        A survey in two-way time needs `velocity`, in the coordinates' unit of length a second.
        """
        if self.transform is not None:
            steps = self.transform[:2]
        elif self.line_xy is not None and (self.line_xy[-1] != self.line_xy[0]).any():
            x, y = (self.line_xy[-1] - self.line_xy[0]) / (len(self.line_xy) - 1)
            steps = np.array([[-y, x], [x, y]])
        else:
            raise InputError("true angles need coordinates, and this survey has none")
        down = self.sample_interval
        if self.unit == "samples":
            raise InputError("true angles need a sample interval; give --sample-interval")
        if self.unit == "ms":
            if velocity is None:
                raise InputError("true angles in a time survey need a velocity")
            check_number("velocity", velocity, 1, 1e5)
            down *= velocity / 2000
        return np.array([[*steps[0, ::-1], 0], [*steps[1, ::-1], 0], [0, 0, down]])

    def part(self, box: tuple[slice, ...]) -> "Geometry":
        i, j, k = box
        part = replace(
            self, inlines=self.inlines[i], crosslines=self.crosslines[j], samples=self.samples[k]
        )
        if self.line_xy is not None:
            return replace(part, line_xy=self.line_xy[j if len(self.inlines) == 1 else i])
        if self.transform is None:
            return part
        transform = np.vstack([self.transform[:2], [i.start, j.start, 1] @ self.transform])
        if not part.is_section:
            return replace(part, transform=transform)
        index = np.indices(part.lengths[:2]).reshape(2, -1).T
        return replace(part, transform=None, line_xy=index @ transform[:2] + transform[2])

    def located(self, i: np.ndarray, j: np.ndarray, xy: np.ndarray) -> "Geometry":
        """With world coordinates fitted to those of some traces, if they have any."""
        has_place = xy.any(1) | (np.count_nonzero(xy.any(1)) >= len(xy) - 1)
        i, j, xy = i[has_place], j[has_place], xy[has_place]
        if len(xy) < 2 or not np.ptp(xy, axis=0).any():
            return self
        if self.is_section:
            order = np.argsort(i + j)
            line = [np.interp(np.arange(self.shape[0]), (i + j)[order], c) for c in xy[order].T]
            return replace(self, line_xy=np.transpose(line))
        index = np.stack([i, j, np.ones(len(i))], 1)
        fit, _, rank, _ = np.linalg.lstsq(index, xy - xy[0])
        if rank < 3 or np.linalg.cond(fit[:2]) > 1e6:
            return self
        return replace(self, transform=fit + np.outer([0, 0, 1], xy[0]))

    def _with_three_axes(self, voxels: ArrayLike) -> np.ndarray:
        voxels = np.atleast_2d(np.asarray(voxels, np.float64))
        if voxels.shape[1] == 2:
            return np.insert(voxels, int(len(self.inlines) > 1), 0, axis=1)
        return voxels


def _step(axis: np.ndarray) -> float:
    return float(axis[-1] - axis[0]) / (len(axis) - 1) if len(axis) > 1 else 1.0


def is_even(axis: np.ndarray) -> bool:
    """Whether these are numbers that rise in even steps."""
    if axis.dtype.kind not in "iuf":
        return False
    steps = np.diff(axis.astype(np.float64))
    return not steps.size or bool(steps[0] > 0 and np.allclose(steps, steps[0], rtol=1e-3))
