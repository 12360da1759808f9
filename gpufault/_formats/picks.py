"""Charisma and OpendTect fault sticks, read as labels."""

import codecs
import re
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .._core.boxes import Box, grid_shape, origin_of, shape_of
from .._core.errors import FileError
from .geometry import Geometry
from .paths import explained

_NUMBER = r"([-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d+)?)"
_WHOLE = r"(-?\d+)(?:[.,]0*)?"
_CHARISMA = re.compile(
    r"(?:INLINE|CROSSLINE|XLINE)\s*-?" + rf"\s+{_NUMBER}" * 5 + rf"\s+(.+?)\s+{_WHOLE}",
    re.IGNORECASE,
)
_OPENDTECT = re.compile("(.+?)" + rf"\s+{_NUMBER}" * 3 + rf"\s+{_WHOLE}" * 2)
_DOUBT = 2  # voxels around a pick that are neither fault nor not
_NO_LINE = 2**31 - 1  # Petrel's line number for a point with coordinates alone


class _Pick(NamedTuple):
    line: int
    numbers: tuple[float, ...] | None
    xy: tuple[float, ...]
    z: float


def _decode(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return data.decode("utf-32", "replace")
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", "replace")
    if data[:2].count(0) == 1:
        return data.decode("utf-16-be" if data[0] == 0 else "utf-16-le", "replace")
    # Only names can hold other bytes, and they need only stay distinct.
    return data.decode("utf-8-sig", "surrogateescape")


def _parse(path: Path) -> list[list[_Pick]]:
    with explained("read", path):
        text = _decode(path.read_bytes())
    sticks = defaultdict(list)
    for number, raw in enumerate(text.splitlines(), 1):
        line = " ".join(raw.strip("\ufeff\x1a").replace('"', " ").split())
        if not line or raw.lstrip().startswith(("#", "!")):
            continue
        if match := _CHARISMA.fullmatch(line):
            *fields, name, stick = match.groups()
        elif match := _OPENDTECT.fullmatch(line):
            name, *fields, stick, _ = match.groups()
        else:
            raise FileError(
                f"line {number} of {path} is neither a Charisma stick (INLINE- inline "
                "crossline x y "
                f'z name stick) nor an OpendTect one ("name" x y z stick node): {line[:60]!r}'
            )
        if any(re.fullmatch(r"[-+]?\d{1,3},\d{3}", field) for field in fields):
            raise FileError(
                f"line {number} of {path} has a comma that may mark thousands; use a point"
            )
        *numbers, x, y, z = (float(field.replace(",", ".")) for field in fields)
        has_lines = numbers and _NO_LINE not in numbers
        sticks[name, int(stick)].append(
            _Pick(number, tuple(numbers) if has_lines else None, (x, y), z)
        )
    if not sticks:
        raise FileError(f"{path} holds no picks")
    return list(sticks.values())


def _place(pick: _Pick, geometry: Geometry, path: Path) -> np.ndarray:
    """The pick's indices in the survey."""
    corner, next_ = geometry.to_lines([[0, 0, 0], [1, 1, 1]])
    if pick.numbers is None and geometry.transform is not None:
        lateral = np.linalg.solve(geometry.transform[:2].T, pick.xy - geometry.transform[2])
    elif pick.numbers is None and geometry.line_xy is not None:
        distances = np.hypot(*(geometry.line_xy - pick.xy).T)
        is_near = distances.min() <= np.hypot(*np.diff(geometry.line_xy, axis=0).T).max()
        lateral = (
            np.array(np.unravel_index(distances.argmin(), geometry.lengths[:2]))
            if is_near
            else -np.ones(2)
        )
    else:  # without coordinates, x and y are line numbers
        lateral = ((pick.numbers or pick.xy) - corner[:2]) / (next_ - corner)[:2]
    place = np.array([*lateral, (pick.z - corner[2]) / geometry.sample_interval])
    if not ((place > -1) & (place < geometry.lengths)).all():
        axes = (geometry.inlines, geometry.crosslines, geometry.samples)
        spans = ", ".join(f"{axis[0]:g} to {axis[-1]:g}" for axis in axes)
        raise FileError(
            f"the pick on line {pick.line} of {path}, at "
            f"{(*(pick.numbers or pick.xy), pick.z)}, is "
            f"outside the survey (inlines, crosslines and {geometry.unit}: {spans}); check "
            "the survey "
            "and the unit and sign of z"
        )
    return np.clip(place, 0, np.array(geometry.lengths) - 1)


class Picks:
    """Labels: 1 along the sticks, 0 on the rest of each line that has one, and -1 elsewhere."""

    def __init__(self, path: Path, geometry: Geometry) -> None:
        self.shape = grid_shape(geometry.lengths)
        self._lines: tuple[set[int], set[int]] = ({0} if geometry.is_section else set(), set())
        voxels = []
        for stick in _parse(path):
            places = np.array([_place(pick, geometry, path) for pick in stick])
            if geometry.lengths[1] == 1:
                places = places[:, [1, 0, 2]]
            voxels.append(_rasterise(places))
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


def _rasterise(places: np.ndarray) -> np.ndarray:
    along = np.concatenate([[0], np.cumsum(abs(np.diff(places, axis=0)).max(1, initial=0))])
    steps = np.linspace(0, along[-1], int(2 * along[-1]) + 2)
    return np.unique(np.rint([np.interp(steps, along, c) for c in places.T]).astype(int).T, axis=0)
