"""Fault sticks from a table of points: where each begins, and which fault it belongs to."""

import re
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..._core.errors import FileError
from ..geometry import Geometry
from ..points.columns import Points, place_points
from ..points.exports import read_points
from ..points.naming import names_in
from ..points.table import Table

_LEAST_POINTS = 1.5  # to a stick on average; a column that gives fewer does not number sticks
_ON_A_LINE = 0.5  # lines


class Stick(NamedTuple):
    name: str
    voxels: np.ndarray
    """(n, 3) indices, which may be fractional, outside the survey, or NaN off a section."""


def read_sticks(path: Path, geometry: Geometry, notes: list[str]) -> list[Stick]:
    table = read_points(path, "picks")
    points = place_points(table, geometry, "pick", notes)
    numbered = _numbered_starts(points)
    names = names_in(table.labels, len(table.numbers), numbered)
    if numbered is not None and not table.titles and not any(names):
        names = _fault_numbers(points, numbered, notes) or names
    is_renamed = np.array([True, *(a != b for a, b in pairwise(names))])
    starts = (
        _unnumbered_starts(table, points, is_renamed, notes)
        if numbered is None
        else numbered | is_renamed
    )
    if unknown := np.count_nonzero(~points.is_given):
        line = table.lines[~points.is_given][0]
        notes.append(f"{unknown} row(s) lack a number, first on line {line}, and were skipped")
    sticks = (
        rows[points.is_given[rows]]
        for rows in np.split(np.arange(len(starts)), np.flatnonzero(starts)[1:])
    )
    found = [Stick(names[rows[0]], points.voxels[rows]) for rows in sticks if len(rows)]
    if not found:
        raise FileError(f"{path} holds no picks with all their numbers")
    if 2 * sum(len(v) > 3 and np.array_equal(v[0], v[-1]) for _, v in found) > len(found):
        raise FileError(f"{path} holds closed rings, such as fault polygons, and no fault sticks")
    return found


def _numbered_starts(points: Points) -> np.ndarray | None:
    """Whether each row begins a stick, if any column tells."""
    known = [column for column in points.others.T if not np.nan_to_num(column % 1).any()]
    counted = [starts for column in known if (starts := _counted_starts(column)) is not None]
    numbered = [_changes(column) for column in known if _counted_starts(column) is None]
    numbered = [starts for starts in numbered if len(starts) >= _LEAST_POINTS * starts.sum()]
    if points.sticks is not None:
        return np.any([_changes(points.sticks), *counted], 0)
    if counted or any(starts[1:].any() for starts in numbered):
        return np.any([*counted, *numbered], 0)
    return None


def _fault_numbers(points: Points, starts: np.ndarray, notes: list[str]) -> list[str]:
    """From a column in which each number stays for several sticks, and never comes back."""
    for column in points.others.T:
        changes = _changes(column)
        sticks = np.bincount(np.cumsum(changes)[starts] - 1)
        is_grouping = 1 < changes.sum() == len(np.unique(column)) and not (changes & ~starts).any()
        if is_grouping and sticks.min() > 1 and not (column % 1).any():
            notes.append("a column with no title was taken to number the faults")
            return [f"{number:.0f}" for number in column]
    return []


def _unnumbered_starts(
    table: Table, points: Points, is_renamed: np.ndarray, notes: list[str]
) -> np.ndarray:
    gaps = table.follows_gap | is_renamed
    if table.follows_gap[1:].any() and len(gaps) >= _LEAST_POINTS * gaps.sum():
        return gaps
    return _starts_by_shape(table.path, points, is_renamed, notes)


def _changes(column: np.ndarray) -> np.ndarray:
    filled = column[np.maximum.accumulate(np.where(np.isnan(column), 0, np.arange(len(column))))]
    return np.append(True, np.nan_to_num(np.diff(filled)) != 0)


def _counted_starts(column: np.ndarray) -> np.ndarray | None:
    """From Landmark's codes (1 first, 2 between, 3 last), or a count of each stick's points."""
    codes = np.where(np.isin(column, (1, 2, 3)), column, 0) + ord("0")
    if re.fullmatch(rb"(?:12*3)+", codes.astype(np.uint8).tobytes()):
        return column == 1
    is_first = column == column[0]
    is_counted = column[0] in (0, 1) and (is_first[1:] | (np.diff(column) == 1)).all()
    is_counted = is_counted and len(column) >= _LEAST_POINTS * is_first.sum()
    return is_first if is_counted and is_first[1:].any() else None


def _starts_by_shape(
    path: Path, points: Points, is_renamed: np.ndarray, notes: list[str]
) -> np.ndarray:
    """With nothing to number them, each stick must keep to one line and to one way, down or up."""
    steps = np.nan_to_num(np.diff(points.voxels, axis=0))
    stays = abs(steps[:, :2]) <= _ON_A_LINE
    axis = int(stays.sum(0).argmax())
    is_on = stays[:, axis] & ~is_renamed[1:]
    way = np.sign(np.sign(steps[is_on, 2]).sum())
    starts = np.append(True, ~is_on | (way * steps[:, 2] < 0))
    if len(starts) > 1 and (not way or len(starts) < _LEAST_POINTS * starts.sum()):
        raise FileError(
            f"cannot tell where the sticks of {path} begin: no column numbers them, and they do "
            "not each run down one line; export them with a stick number"
        )
    if (starts & ~is_renamed).any():
        notes.append("no column numbers the sticks, so each was taken to run down one line")
    return starts
