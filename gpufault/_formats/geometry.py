"""Where a volume's voxels are: line numbers, the time axis and world coordinates."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from .._core.boxes import grid_shape
from .._core.checks import check_number
from .._core.errors import InputError, option, warn_of

METRES = {"m": 1.0, "ft": 0.3048}
CROOKED = "the line turns or changes its spacing, so angles hold only where it runs as on average"
_FITTED_TRACES, _TRIALS = 20_000, 60
_SLOWEST = 100  # a second; sound in air is three times as fast, so a smaller number is in km
_STRIDE = 8  # traces, over which rounding in the coordinates averages out


@dataclass(frozen=True, eq=False)
class Geometry:
    inlines: np.ndarray
    crosslines: np.ndarray
    samples: np.ndarray
    unit: str = "samples"
    """Of `samples`: "ms", "m", "ft", or "samples" where the file does not say."""
    transform: np.ndarray | None = None
    """x, y = [i, j, 1] @ transform, for array indices; None for a section, or if unknown."""
    line_xy: np.ndarray | None = None
    """x and y of each trace of a section."""
    xy_unit: str = "m"
    """"m", "ft", "arcsec" or "degrees"."""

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
    def is_depth(self) -> bool:
        return self.unit in METRES

    @property
    def xy_digits(self) -> int:
        """After the point, for about a millimetre."""
        return {"degrees": 9, "arcsec": 5}.get(self.xy_unit, 3) if self.has_coordinates else 3

    @property
    def has_coordinates(self) -> bool:
        return self.transform is not None or self.line_xy is not None

    @property
    def counts_lines(self) -> bool:
        """Whether the line numbers are mere indices, as in a file that has none."""
        axes = self.inlines, self.crosslines
        return not self.has_coordinates and all(np.array_equal(a, range(len(a))) for a in axes)

    @property
    def counts_samples(self) -> bool:
        return (self.unit == "samples" or self.counts_lines) and np.array_equal(
            self.samples, range(len(self.samples))
        )

    @property
    def sample_interval(self) -> float:
        return step_of(self.samples)

    def to_lines(self, voxels: ArrayLike) -> np.ndarray:
        """(inline, crossline, time or depth) of positions in the array, which may be fractional."""
        axes = (self.inlines, self.crosslines, self.samples)
        return self.with_three_axes(voxels) * [step_of(a) for a in axes] + [a[0] for a in axes]

    def to_world(self, voxels: ArrayLike) -> np.ndarray:
        """(x, y, time or depth) of positions in the array. Line numbers stand in for x and y if
        the survey has no coordinates."""
        world, index = self.to_lines(voxels), self.with_three_axes(voxels)
        if self.transform is not None:
            world[:, :2] = index[:, :2] @ self.transform[:2] + self.transform[2]
        elif self.line_xy is not None:
            along, traces = index[:, :2].sum(1), np.arange(len(self.line_xy))
            world[:, :2] = np.transpose([np.interp(along, traces, c) for c in self.line_xy.T])
        return world

    def voxel_axes(
        self, *, velocity: float | None = None, traces: ArrayLike | None = None
    ) -> np.ndarray:
        """North, east and down of one step along each axis, for true dips and azimuths.

        A survey in two-way time needs `velocity`, in the coordinates' unit of length a second.
        On a section, they are those about these `traces`, or else its usual ones.
        """
        if self.xy_unit not in METRES:
            raise InputError(f"true angles need projected coordinates, not {self.xy_unit}")
        if self.transform is not None:
            steps = self.transform[:2]
        elif self.line_xy is not None and np.ptp(self.line_xy, axis=0).any():
            x, y = _step_along(self.line_xy, traces)
            steps = np.array([[-y, x], [x, y]])
        else:
            raise InputError("true angles need coordinates, and this survey has none")
        down = self.sample_interval
        if self.unit == "samples":
            raise InputError(
                f"true angles need a sample interval; give {option('sample_interval')}"
            )
        if self.unit == "ms":
            if velocity is None:
                raise InputError("true angles in a time survey need a velocity")
            check_number("velocity", velocity, 0, 1e5)
            if velocity < _SLOWEST:
                raise InputError(
                    f"a velocity of {velocity:g} is too slow for rock; give it in "
                    f"{self.xy_unit}/s, such as 2500 m/s"
                )
            down *= velocity / 2000
        elif self.is_depth:
            if velocity is not None:
                warn_of(f"the survey is in depth, so {option('velocity')} was not used")
            down *= METRES[self.unit] / METRES[self.xy_unit]
        return np.array([[*steps[0, ::-1], 0], [*steps[1, ::-1], 0], [0, 0, down]])

    @property
    def is_crooked(self) -> bool:
        """Whether a section turns or changes its spacing, so that no one frame suits all of it."""
        if self.line_xy is None or len(self.line_xy) <= _STRIDE:
            return False
        steps = self.line_xy[_STRIDE:] - self.line_xy[:-_STRIDE]
        usual = _step_along(self.line_xy, None)
        return bool(np.hypot(*(steps / _STRIDE - usual).T).max() > 0.2 * np.hypot(*usual))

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

    def located(self, i: np.ndarray, j: np.ndarray, xy: np.ndarray, notes: list[str]) -> "Geometry":
        """With world coordinates fitted to those of some traces, if they have any."""
        if not self.is_section:
            i, j, xy = (values[spread_over(len(xy), _FITTED_TRACES)] for values in (i, j, xy))
        is_given = np.isfinite(xy).all(1)
        i, j, xy = i[is_given], j[is_given], xy[is_given]
        if np.count_nonzero(~xy.any(1)) > 1:  # one trace may really lie at the origin
            i, j, xy = (values[xy.any(1)] for values in (i, j, xy))
        if len(xy) < 2 or not np.ptp(xy, axis=0).any():
            return self
        if self.is_section:
            order = np.argsort(i + j)
            along, xy = (i + j)[order], xy[order]
            agrees = _on_the_path(along, xy)
            line = [np.interp(np.arange(self.shape[0]), along[agrees], c) for c in xy[agrees].T]
            found = replace(self, line_xy=np.transpose(line))
        else:
            transform, agrees = fit_transform(i, j, xy)
            found = replace(self, transform=transform)
        if not found.has_coordinates:
            notes.append("the coordinates fit no regular grid, and were left out")
        elif not agrees.all():
            share = f"{1 - agrees.mean():.1%}"
            notes.append(f"the coordinates of {share} of the traces lie far off, and were ignored")
        return found

    def in_own_axes(self, voxels: np.ndarray) -> np.ndarray:
        """The inverse of `with_three_axes`."""
        return np.delete(voxels, int(len(self.inlines) > 1), 1) if self.is_section else voxels

    def with_three_axes(self, voxels: ArrayLike) -> np.ndarray:
        voxels = np.atleast_2d(np.asarray(voxels, np.float64))
        if voxels.shape[1] == 2:
            return np.insert(voxels, int(len(self.inlines) > 1), 0, axis=1)
        return voxels


def _step_along(line: np.ndarray, traces: ArrayLike | None) -> np.ndarray:
    """The usual spacing of a line that may be crooked, in its mean direction."""
    if traces is not None:
        first, last = int(np.min(traces)) - _STRIDE // 2, int(np.max(traces)) + _STRIDE // 2
        part = line[max(first, 0) : max(last + 1, 0)]
        line = part if len(part) and np.ptp(part, axis=0).any() else line
    stride = min(_STRIDE, len(line) - 1)
    steps = (line[stride:] - line[:-stride]) / stride
    lengths, heading = np.hypot(*steps.T), line[-1] - line[0]
    heading = heading if heading.any() else steps[lengths.argmax()]
    return heading / np.hypot(*heading) * np.median(lengths[lengths > 0] if lengths.any() else 1)


def spread_over(length: int, most: int) -> np.ndarray:
    """Indices at irregular steps, which cannot fall in step with a survey's lines."""
    if length <= most:
        return np.arange(length)
    return np.unique(np.random.default_rng(0).integers(length, size=most))


def fit_transform(
    i: np.ndarray, j: np.ndarray, xy: np.ndarray
) -> tuple[np.ndarray | None, np.ndarray]:
    """x, y = [i, j, 1] @ transform by least median of squares (Rousseeuw 1984), and which agree."""
    index, origin = np.stack([i, j, np.ones(len(i))], 1), np.median(xy, 0)
    xy, random = xy - origin, np.random.default_rng(0)

    def fitted(rows: np.ndarray) -> np.ndarray | None:
        fit, _, rank, _ = np.linalg.lstsq(index[rows], xy[rows])
        return fit if rank == 3 and np.linalg.cond(fit[:2]) < 1e6 else None

    def misfit(fit: np.ndarray, rows: np.ndarray | slice = slice(None)) -> np.ndarray:
        return np.hypot(*(index[rows] @ fit - xy[rows]).T)

    judges = spread_over(len(xy), 500)
    trials = [judges, *random.integers(len(xy), size=(_TRIALS, 4))]
    fits = [fit for rows in trials if (fit := fitted(rows)) is not None]
    best = min(fits, key=lambda fit: float(np.median(misfit(fit, judges))), default=None)
    agrees = np.zeros(len(xy), bool)
    for _ in range(2):
        if best is not None:
            agrees = misfit(best) <= np.hypot(*best[:2].T).max()
            best = fitted(np.flatnonzero(agrees)) if agrees.mean() > 0.5 else None
    return (None if best is None else best + np.outer([0, 0, 1], origin)), agrees


def _on_the_path(along: np.ndarray, xy: np.ndarray) -> np.ndarray:
    """False for the traces of a section that lie far from those on either side."""
    if len(xy) < 5:
        return np.ones(len(xy), bool)
    step = np.median(np.hypot(*np.diff(xy, axis=0).T) / np.diff(along))
    around = np.clip(np.arange(len(xy)) - 2, 0, len(xy) - 5)[:, None] + np.arange(5)
    reach = 20 * step * np.ptp(along[around], axis=1)
    return (np.hypot(*(xy - np.median(xy[around], 1)).T) <= reach) | (step == 0)


def step_of(axis: np.ndarray) -> float:
    return float(axis[-1] - axis[0]) / (len(axis) - 1) if len(axis) > 1 else 1.0
