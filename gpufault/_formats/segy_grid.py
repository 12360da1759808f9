"""Finds the header fields that place a SEG-Y file's traces on a grid or along a line."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path

import numpy as np

from .._core.errors import FileError

KNOWN_PAIRS = {
    (189, 193): "the standard's",
    (5, 21): "Petrel's",
    (9, 21): "OpendTect's",
    (9, 13): "a common choice",
    (17, 25): "a common choice",
    (221, 21): "a common choice",
}
OFFSET, RECORD, CHANNEL, ENSEMBLE = 37, 9, 13, 21
COORDINATE_PAIRS = ((181, 185), (73, 77))
_NOT_LINE_NUMBERS = {29, 33, 69, 73, 77, 81, 85, 109, 113, 117, 181, 185}
_LEAST_FILL, _SMALL_GRID, _MOST_CELLS = 0.02, 10_000, 2**28
_OPTIONS = "--inline-byte and --crossline-byte"


@dataclass(frozen=True)
class Choice:
    """Where the line numbers are: in `pair`, in the coordinates, or nowhere."""

    why: str
    pair: tuple[int, int] | None = None
    by_coordinates: bool = False


class Grid:
    """Two numbers for each trace, seen as a place on a regular grid."""

    def __init__(self, first: np.ndarray, second: np.ndarray) -> None:
        self.numbers = first, second
        self.starts, self.steps, self.lengths, self.index = [], [], [], []
        for numbers in self.numbers:
            distinct = np.unique(numbers).astype(np.int64)
            step = int(np.gcd.reduce(np.diff(distinct))) or 1
            self.starts.append(int(distinct[0]))
            self.steps.append(step)
            self.lengths.append(int(distinct[-1] - distinct[0]) // step + 1)
            self.index.append((numbers - distinct[0]) // step)
        self.cells = self.lengths[0] * self.lengths[1]
        self.is_sparse = self.cells > min(max(len(first) / _LEAST_FILL, _SMALL_GRID), _MOST_CELLS)
        places = self.index[0] * self.lengths[1] + self.index[1]
        self.places = places[:0] if self.is_sparse else np.unique(places)
        self.duplicates = 0 if self.is_sparse else len(first) - len(self.places)

    @property
    def is_line(self) -> bool:
        return min(self.lengths) == 1 < max(self.lengths) and not self.is_sparse

    @property
    def is_area(self) -> bool:
        """Most traces have neighbours both ways, which a path across a grid lacks."""
        if self.is_sparse or min(self.lengths) == 1:
            return False
        width = self.lengths[1]
        along = np.isin(self.places + 1, self.places) & (self.places % width < width - 1)
        across = np.isin(self.places + width, self.places)
        # A path has fewer links between neighbours than it has traces.
        has_loops = along.sum() + across.sum() >= len(self.places) + (len(self.places) > 4)
        return bool(has_loops and min(along.mean(), across.mean()) >= 0.3)

    def axis(self, n: int) -> np.ndarray:
        return self.starts[n] + self.steps[n] * np.arange(self.lengths[n])

    def check(self, path: Path, where: str, offsets: np.ndarray) -> None:
        traces = len(self.numbers[0])
        if self.is_sparse:
            raise FileError(
                f"{where} in {path} imply a grid of {self.lengths[0]} x {self.lengths[1]} for "
                f"{traces} traces, which is nearly empty; give the right {_OPTIONS}"
            )
        counts = f"{traces} traces at {len(self.places)} positions by {where}"
        if self.duplicates and np.ptp(offsets):
            raise _prestack(path, f"{counts}, with {len(np.unique(offsets))} offsets")
        if self.duplicates:
            raise FileError(
                f"{path} has duplicate positions: {counts}; remove the repeats, or give the right "
                + _OPTIONS
            )


def choose(path: Path, fields: Mapping[int, np.ndarray], xy: np.ndarray) -> Choice:
    """From the first traces' four-byte fields, by position, and their coordinates."""
    offsets = fields[OFFSET]
    grids = {pair: Grid(fields[pair[0]], fields[pair[1]]) for pair in KNOWN_PAIRS}
    for pair, grid in grids.items():
        is_shot = pair != (189, 193) and np.ptp(offsets) > 0 and pair[0] in (RECORD, 17)
        if grid.is_area and not grid.duplicates and not is_shot:
            return Choice(f"they form a grid, and are {KNOWN_PAIRS[pair]}", pair)
    for pair, grid in grids.items():
        if grid.duplicates and (grid.is_area or (grid.is_line and pair == (189, 193))):
            grid.check(path, f"bytes {pair[0]} and {pair[1]}", offsets)
    _refuse_gathers(path, fields, xy)
    if (numbers := numbers_from_coordinates(xy)) is not None and Grid(*numbers).is_area:
        return Choice("no line numbers form a grid, but the coordinates do", by_coordinates=True)

    varying = [byte for byte, values in fields.items() if values.min() < values.max()]
    standard = np.stack(grids[189, 193].numbers, 1)
    is_scattered = not (_is_path(xy) and (_is_path(standard) or grids[189, 193].is_line))
    if is_scattered or _has_other_grid(fields, varying):
        if grids[189, 193].is_sparse and min(grids[189, 193].lengths) > 1:
            grids[189, 193].check(path, "bytes 189 and 193", offsets)
        ranges = ", ".join(f"{b} ({fields[b].min()} to {fields[b].max()})" for b in varying)
        raise FileError(
            f"no usual header fields of {path} form a grid; give {_OPTIONS}. "
            f"The fields that vary are at bytes {ranges}"
        )
    for pair, grid in grids.items():
        if grid.is_line and not grid.duplicates and 2 * len(grid.places) > grid.cells:
            return Choice("one is constant and the other counts traces: a 2D line", pair)
    return Choice("no fields form a grid: a 2D line, in the order of the file")


def _prestack(path: Path, numbers: str) -> FileError:
    return FileError(f"{path} holds pre-stack gathers: {numbers}; gpufault needs a stacked volume")


def _refuse_gathers(path: Path, fields: Mapping[int, np.ndarray], xy: np.ndarray) -> None:
    traces, offsets = len(xy), len(np.unique(fields[OFFSET]))
    places = max(len(np.unique(fields[ENSEMBLE])), len(np.unique(fields[193])))
    if places == traces or len(np.unique(xy, axis=0)) == traces:
        return
    records = len(np.unique(fields[RECORD]))
    if 1 < records < traces and np.ptp(fields[CHANNEL]):
        raise _prestack(path, f"{traces} traces in {records} shot records")
    if offsets > 1:
        raise _prestack(path, f"{traces} traces at {places} position(s), with {offsets} offsets")


def _is_path(points: np.ndarray) -> bool:
    """Whether the points follow one another without the jumps back of a raster."""
    steps = np.hypot(*np.diff(points.astype(np.float64), axis=0).T)
    if not steps.any():
        return True
    is_even = steps.max() <= 3 * np.median(steps[steps > 0])
    return bool(is_even or np.hypot(*np.ptp(points.astype(np.float64), axis=0)) > steps.sum() / 2)


def _has_other_grid(fields: Mapping[int, np.ndarray], varying: list[int]) -> bool:
    repeating = [
        b for b in varying
        if b not in _NOT_LINE_NUMBERS and 2 * len(np.unique(fields[b])) <= len(fields[b])
    ]  # fmt: skip
    grids = (Grid(fields[a], fields[b]) for a, b in combinations(repeating[:16], 2))
    return any(grid.is_area and not grid.duplicates for grid in grids)


def numbers_from_coordinates(xy: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """Line numbers from 1, if the traces lie line by line on a rectangular grid."""
    if len(xy) < 4:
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
