"""Two numbers for each trace, seen as its place on a regular grid."""

from functools import cached_property
from pathlib import Path

import numpy as np

from ..._core.errors import FileError, option

LINE_OPTIONS = f"{option('inline_byte')} and {option('crossline_byte')}"
_LEAST_FILL, _SMALL_GRID, _MOST_CELLS = 0.02, 10_000, 2**28
_TRACES_PER_REPEAT = 20


class Grid:
    def __init__(self, first: np.ndarray, second: np.ndarray) -> None:
        self.starts, self.steps, self.lengths = [], [], []
        self.odd_lines: list[np.ndarray] = []
        """For each axis, the few numbers that are out of step with the rest, and have no place."""
        for numbers in (first, second):
            distinct = np.unique(numbers).astype(np.int64)
            is_odd = _is_out_of_step(distinct)
            self.odd_lines.append(distinct[is_odd])
            distinct = distinct[~is_odd]
            step = int(np.gcd.reduce(np.diff(distinct))) or 1
            self.starts.append(int(distinct[0]))
            self.steps.append(step)
            self.lengths.append(int(distinct[-1] - distinct[0]) // step + 1)
        if any(map(len, self.odd_lines)):
            is_on = self.holds(first, second)
            first, second = first[is_on], second[is_on]
        self.traces, self.cells = len(first), self.lengths[0] * self.lengths[1]
        self.is_sparse = self.cells > min(max(self.traces / _LEAST_FILL, _SMALL_GRID), _MOST_CELLS)
        self.is_filled = np.zeros((0, 0) if self.is_sparse else self.lengths, bool)
        if not self.is_sparse:
            self.is_filled[self.index(0, first), self.index(1, second)] = True
        self.places = int(np.count_nonzero(self.is_filled))
        self.duplicates = 0 if self.is_sparse else self.traces - self.places

    def holds(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return ~(np.isin(first, self.odd_lines[0]) | np.isin(second, self.odd_lines[1]))

    def index(self, axis: int, numbers: np.ndarray) -> np.ndarray:
        return (numbers.astype(np.int64) - self.starts[axis]) // self.steps[axis]

    def axis(self, n: int) -> np.ndarray:
        return self.starts[n] + self.steps[n] * np.arange(self.lengths[n])

    @property
    def is_stacked(self) -> bool:
        """One trace at each place, but for a few that were written twice."""
        return self.duplicates * _TRACES_PER_REPEAT <= self.traces

    @property
    def is_line(self) -> bool:
        return min(self.lengths) == 1 < max(self.lengths) and not self.is_sparse

    @cached_property
    def is_area(self) -> bool:
        """Most traces have neighbours both ways, which a path across a grid lacks."""
        if self.is_sparse or min(self.lengths) == 1:
            return False
        links = [np.count_nonzero(f[1:] & f[:-1]) for f in (self.is_filled, self.is_filled.T)]
        # A path has fewer links between neighbours than it has traces.
        has_loops = sum(links) >= self.places + (self.places > 4)
        return bool(has_loops and min(links) >= 0.3 * self.places)

    @property
    def is_packed(self) -> bool:
        """Lines of unequal length that all start at one number, as if their traces were counted."""
        return 0 < self.places < self.cells and bool(self.is_filled[:, 0].all())

    def check(self, path: Path, where: str, offsets: np.ndarray) -> None:
        if self.is_sparse:
            raise FileError(
                f"{where} in {path} imply a grid of {self.lengths[0]} x {self.lengths[1]} for "
                f"{self.traces} traces, which is nearly empty; give the right {LINE_OPTIONS}"
            )
        if self.is_stacked:
            return
        counts = f"{self.traces} traces at {self.places} positions by {where}"
        if np.ptp(offsets):
            raise prestack(path, f"{counts}, with {len(np.unique(offsets))} offsets")
        raise FileError(
            f"{path} has duplicate positions: {counts}; remove the repeats, or give the right "
            + LINE_OPTIONS
        )


def _is_out_of_step(distinct: np.ndarray) -> np.ndarray:
    """An export of every nth line often adds the first or the last."""
    is_odd = np.zeros(len(distinct), bool)
    gaps, counts = np.unique(np.diff(distinct), return_counts=True)
    if len(gaps) > 1 and (step := gaps[counts.argmax()]) > 1 and counts.max() >= 2:
        places, counts = np.unique(distinct % step, return_counts=True)
        is_odd = distinct % step != places[counts.argmax()]
    return is_odd & (not is_odd[1:-1].any()) & (np.count_nonzero(~is_odd) >= 3 * is_odd.sum())


def prestack(path: Path, numbers: str) -> FileError:
    return FileError(f"{path} holds pre-stack gathers: {numbers}; gpufault needs a stacked volume")


def numbers_from_coordinates(xy: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """Line numbers from 1, if the traces lie line by line on a rectangular grid."""
    if len(xy) < 4 or not np.isfinite(xy).all():
        return None
    xy = xy - xy[0]
    moves = np.diff(xy, axis=0)
    along = _usual(moves)
    if not along.any():
        return None
    sideways = np.array([-along[1], along[0]]) / np.hypot(*along)
    jumps = moves @ sideways
    jumps = jumps[abs(jumps) > 0.2 * np.hypot(*along)]
    if not jumps.size:
        return None
    axes = np.array([_usual(jumps[:, None]) * sideways, along])
    if abs(np.linalg.det(axes)) < 1e-9:
        return None
    # Counting step by step, rounding errors in the coordinates do not add up along the survey.
    steps = np.rint(moves @ np.linalg.inv(axes))
    index = np.cumsum(np.vstack([[0, 0], steps]), axis=0)
    design = np.column_stack([index, np.ones(len(index))])
    misfit = (design @ np.linalg.lstsq(design, xy)[0] - xy) @ np.linalg.inv(axes)
    if abs(misfit).max() > 0.3 or abs(index).max() > _MOST_CELLS:
        return None
    first, second = (index - index.min(0) + 1).astype(np.int64).T
    return first, second


def _usual(steps: np.ndarray) -> np.ndarray:
    """The mean of the steps that are close to the median one."""
    median = np.quantile(steps, 0.5, axis=0, method="lower")
    close = np.linalg.norm(steps - median, axis=1) <= 0.3 * np.linalg.norm(median)
    return steps[close].mean(0) if close.any() else 0 * median
