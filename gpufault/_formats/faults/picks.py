"""Charisma and OpendTect fault sticks, placed in a survey and read as labels."""

from collections.abc import Iterator
from itertools import groupby, pairwise
from pathlib import Path

import numpy as np

from ..._core.boxes import Box, grid_shape, origin_of, shape_of
from ..._core.errors import FileError, warn_of
from ..geometry import Geometry
from .stick_file import Row, read_rows

_DOUBT = 2  # voxels around a pick that are neither fault nor not
_NO_LINE = 2**31 - 1  # Petrel's line number for a point with coordinates alone
_AGREEMENT = 1.5  # lines between two places that count as one
_WIDTHS = (5, 4, 6, 7)  # of OpendTect's columns: x, y, z and stick; then node, and line numbers
_LATEST_SECOND = 12
_MOST_VOXELS = 5_000_000
_Z_READINGS = {1: "", -1: "negative", 1000: "in seconds", -1000: "in negative seconds"}


class Picks:
    """Labels: 1 along the sticks, 0 on the rest of each line that has one, and -1 elsewhere.

    `geometry` may be a part of the `whole` survey, which then tells what the columns mean.
    """

    def __init__(self, path: Path, geometry: Geometry, whole: Geometry | None = None) -> None:
        self.shape = grid_shape(geometry.lengths)
        notes: list[str] = []
        rows, whole = read_rows(path), whole or geometry
        picks, starts = _in_the_survey(rows, whole, notes)
        corner, next_ = whole.to_lines([[0, 0, 0], [1, 1, 1]])
        places = picks - (geometry.to_lines([[0, 0, 0]])[0] - corner) / (next_ - corner)
        is_inside = _is_inside(places, geometry.lengths)
        places[is_inside] = np.clip(places[is_inside], 0, np.subtract(geometry.lengths, 1))
        if (
            abs(np.diff(places[is_inside], axis=0)).max(1, initial=0)[~starts[is_inside][1:]].sum()
            > _MOST_VOXELS
        ):
            raise FileError(f"the sticks of {path} are longer than {_MOST_VOXELS} voxels in all")
        sticks = np.split(places, np.flatnonzero(starts)[1:])
        voxels = [
            _rasterise(part) for stick in sticks for part in _clipped(stick, geometry.lengths)
        ]
        if not voxels:
            axes = (geometry.inlines, geometry.crosslines, geometry.samples)
            spans = ", ".join(f"{axis[0]:g} to {axis[-1]:g}" for axis in axes)
            raise FileError(
                f"every pick of {path}, from line {rows[0].line} on, is outside the survey "
                f"(inlines, crosslines and {geometry.unit}: {spans}); check the survey, the unit "
                "of z, and that numbers have no marks for thousands"
            )
        if outside := np.count_nonzero(~is_inside):
            notes.append(
                f"{outside} of {len(places)} picks are outside the survey, and were clipped"
            )
        warn_of(f"{path}: {'; '.join(notes)}" if notes else "")
        if geometry.lengths[1] == 1:
            voxels = [stick[:, [1, 0, 2]] for stick in voxels]
        self._lines: tuple[set[int], set[int]] = ({0} if geometry.is_section else set(), set())
        self._voxels = np.concatenate(voxels)
        on_line = np.array([np.ptp(stick[:, :2], axis=0) == 0 for stick in voxels])
        # An upright stick lies on two lines; it was picked the way most of the others were.
        usual = int(on_line.sum(0).argmax())
        for drawn, is_on in zip(voxels, on_line):
            if is_on.any():
                axis = usual if is_on[usual] else 1 - usual
                self._lines[axis].add(int(drawn[0, axis]))

    def read(self, box: Box) -> np.ndarray:
        labels = np.full(shape_of(box), -1, np.float32)
        for axis, lines in enumerate(self._lines):
            is_picked = np.isin(np.arange(box[axis].start, box[axis].stop), list(lines))
            np.moveaxis(labels, axis, 0)[is_picked] = 0
        local = self._voxels - origin_of(box)
        local = local[((local >= -_DOUBT) & (local < np.add(labels.shape, _DOUBT))).all(1)]
        around = np.indices((2 * _DOUBT + 1,) * 3).reshape(3, -1).T - _DOUBT
        for voxels, label in (((local[:, None] + around).reshape(-1, 3), -1), (local, 1)):
            labels[*voxels[((voxels >= 0) & (voxels < labels.shape)).all(1)].T] = label
        return labels


def _in_the_survey(
    rows: list[Row], geometry: Geometry, notes: list[str]
) -> tuple[np.ndarray, np.ndarray]:
    """Each pick's indices, and whether it starts a stick."""
    places, starts = [], []
    for is_charisma, group in groupby(rows, lambda row: row.is_charisma):
        some = list(group)
        lateral, z, is_new = (_charisma if is_charisma else _opendtect)(some, geometry, notes)
        is_renamed = np.array([a.name != b.name for a, b in pairwise(some)], bool)
        places.append(np.column_stack([lateral, z]))
        starts.append(np.append(True, is_new | is_renamed))
    found = np.concatenate(places)
    found[:, 2] = _samples(found[:, 2], geometry, notes)
    return found, np.concatenate(starts)


def _charisma(rows: list[Row], geometry: Geometry, notes: list[str]) -> tuple[np.ndarray, ...]:
    table = np.array([row.numbers for row in rows])
    lines, xy = table[:, :2], table[:, 2:4]
    by_lines, by_xy = _by_lines(lines, geometry), _by_xy(xy, geometry)
    is_unnumbered = (lines == _NO_LINE).any(1) | (lines == 0).all()
    is_unnumbered |= (lines == 0).any(1) & ~_is_inside(by_lines, geometry.lengths[:2])
    uses_xy = is_unnumbered
    if geometry.has_coordinates:
        xy_is_inside = _is_inside(by_xy, geometry.lengths[:2])
        is_placed = xy_is_inside | _is_inside(by_lines, geometry.lengths[:2])
        disagree = (
            (abs(by_lines - by_xy).max(1) > _AGREEMENT) & xy.any(1) & ~is_unnumbered & is_placed
        )
        # Coordinates that all miss the survey are of another projection.
        winner = "x and y" if xy_is_inside.any() else "the line numbers"
        if disagree.any():
            notes.append(
                f"{disagree.sum()} picks' line numbers contradict x and y; {winner} were used"
            )
        uses_xy = is_unnumbered | (disagree & xy_is_inside.any())
    return np.where(uses_xy[:, None], by_xy, by_lines), table[:, 4], np.diff(table[:, 5]) != 0


def _opendtect(rows: list[Row], geometry: Geometry, notes: list[str]) -> tuple[np.ndarray, ...]:
    """Columns count from the end, as a name may end in a number. The best fit wins."""
    readings = []
    for width in (w for w in _WIDTHS if w <= min(len(row.numbers) for row in rows)):
        table = np.array([row.numbers[-width:] for row in rows])
        is_new = np.diff(table[:, 3]) != 0
        is_new |= np.array(
            [a.numbers[:-width] != b.numbers[:-width] for a, b in pairwise(rows)], bool
        )
        if width in (5, 7):  # a second fault of one name starts its nodes afresh
            is_new |= (np.diff(table[:, 4]) < 0) & (table[1:, 4] == 0)
        for lateral in (_by_xy(table[:, :2], geometry), _by_lines(table[:, :2], geometry)):
            fit = _is_inside(lateral, geometry.lengths[:2]).mean() * (not (table[:, 3] % 1).any())
            readings.append(
                (fit, (lateral if fit else np.full_like(lateral, -9), table[:, 2], is_new))
            )
    best = max(fit for fit, _ in readings)
    return next(reading for fit, reading in readings if fit >= best / 2)


def _by_lines(numbers: np.ndarray, geometry: Geometry) -> np.ndarray:
    corner, next_ = geometry.to_lines([[0, 0, 0], [1, 1, 1]])[:, :2]
    return (numbers - corner) / (next_ - corner)


def _by_xy(xy: np.ndarray, geometry: Geometry) -> np.ndarray:
    if geometry.transform is not None:
        return np.linalg.solve(geometry.transform[:2].T, (xy - geometry.transform[2]).T).T
    if geometry.line_xy is None:  # without coordinates, x and y are line numbers
        return _by_lines(xy, geometry)
    from scipy.spatial import KDTree

    distances, traces = KDTree(geometry.line_xy).query(xy)
    is_near = distances <= np.hypot(*np.diff(geometry.line_xy, axis=0).T).max(initial=0)
    lateral = np.transpose(np.unravel_index(traces, geometry.lengths[:2]))
    return np.where(is_near[:, None], lateral, np.nan)


def _samples(z: np.ndarray, geometry: Geometry, notes: list[str]) -> np.ndarray:
    """z as it stands, unless only another sign or unit fits the survey."""

    def samples(factor: int) -> np.ndarray:
        return (z * factor - geometry.samples[0]) / geometry.sample_interval

    could_be_seconds = geometry.unit == "ms" and 0 < abs(z).max() < _LATEST_SECOND
    factors = (1000, -1000, 1, -1) if could_be_seconds else (1, -1)
    fits = [_is_inside(samples(f)[:, None], geometry.lengths[2:]).mean() for f in factors]
    factor = next(f for f, fit in zip(factors, fits) if fit >= max(fits) / 2)
    if factor != 1 and max(fits):
        notes.append(f"z fits the survey only if it is {_Z_READINGS[factor]}, and was converted")
    return samples(factor)


def _is_inside(places: np.ndarray, lengths: tuple[int, ...]) -> np.ndarray:
    return np.asarray(((places > -1) & (places < lengths)).all(1))


def _clipped(stick: np.ndarray, lengths: tuple[int, ...]) -> Iterator[np.ndarray]:
    """The parts of a stick that lie in the survey."""
    stick, last = stick[np.isfinite(stick).all(1)], np.subtract(lengths, 1)
    is_inside = _is_inside(stick, lengths)
    if is_inside.all():
        yield from [stick][: len(stick)]
        return
    for (a, b), (has_a, has_b) in zip(pairwise(stick), pairwise(is_inside)):
        with np.errstate(divide="ignore", invalid="ignore"):
            crossings = np.sort([(-0.49 - a) / (b - a), (last + 0.49 - a) / (b - a)], axis=0)
        enters, leaves = max(crossings[0].max(), 0), min(crossings[1].min(), 1)
        # A stick that only passes through a section was not picked on it.
        if enters <= leaves and not (abs(b - a)[last == 0] > 1).any():
            yield np.clip(a + np.outer([enters, leaves], b - a), 0, last)
        elif has_a or has_b:
            yield (a if has_a else b)[None]


def _rasterise(places: np.ndarray) -> np.ndarray:
    along = np.concatenate([[0], np.cumsum(abs(np.diff(places, axis=0)).max(1, initial=0))])
    steps = np.linspace(0, along[-1], int(2 * along[-1]) + 2)
    return np.unique(np.rint([np.interp(steps, along, c) for c in places.T]).astype(int).T, axis=0)
