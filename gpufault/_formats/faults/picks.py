"""Fault sticks, placed in a survey and read as labels."""

from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np

from ..._core.boxes import Box, grid_shape, origin_of, shape_of
from ..._core.errors import FileError, warn_of
from ..geometry import Geometry
from ..placing import by_depth, by_lines, is_inside, spans_of
from .stick_file import read_sticks

_DOUBT = 2  # voxels around a pick that are neither fault nor not
_MOST_VOXELS = 5_000_000


class Picks:
    """Labels: 1 along the sticks, 0 on the rest of each line that has one, and -1 elsewhere.

    `geometry` may be a part of the `whole` survey, which then tells what the columns mean.
    """

    def __init__(self, path: Path, geometry: Geometry, whole: Geometry | None = None) -> None:
        self.shape = grid_shape(geometry.lengths)
        notes: list[str] = []
        whole = whole or geometry
        corner = np.append(
            by_lines(geometry.to_lines([[0, 0, 0]])[0, :2], whole),
            by_depth(geometry.samples[:1], whole),
        )
        sticks = [stick.voxels - corner for stick in read_sticks(path, whole, notes)]
        last = np.subtract(geometry.lengths, 1)
        are_inside = [is_inside(stick, geometry.lengths) for stick in sticks]
        for stick, inside in zip(sticks, are_inside):
            stick[inside] = np.clip(stick[inside], 0, last)
        parts = [part for stick in sticks for part in _clipped(stick, geometry.lengths)]
        if sum(abs(np.diff(part, axis=0)).max(1, initial=0).sum() for part in parts) > _MOST_VOXELS:
            raise FileError(f"the sticks of {path} are longer than {_MOST_VOXELS} voxels in all")
        if not (voxels := list(map(_rasterise, parts))):
            raise FileError(f"every pick of {path} is outside the survey ({spans_of(geometry)})")
        inside = np.concatenate(are_inside)
        if outside := np.count_nonzero(~inside):
            notes.append(
                f"{outside} of {len(inside)} picks are outside the survey, and were clipped"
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


def _clipped(stick: np.ndarray, lengths: tuple[int, ...]) -> Iterator[np.ndarray]:
    """The parts of a stick that lie in the survey."""
    stick, last = stick[np.isfinite(stick).all(1)], np.subtract(lengths, 1)
    inside = is_inside(stick, lengths)
    if inside.all():
        yield from [stick][: len(stick)]
        return
    for (a, b), (has_a, has_b) in zip(pairwise(stick), pairwise(inside)):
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
