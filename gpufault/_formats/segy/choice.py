"""Chooses the header fields that place a SEG-Y file's traces, by how well they agree."""

from dataclasses import dataclass, replace
from itertools import combinations
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from ..._core.errors import FileError
from ..geometry import fit_transform, spread_over
from ..options import ReadOptions
from . import fields
from .fields import Coordinates, Field, Pair, bytes_of
from .grid import LINE_OPTIONS, Grid, numbers_from_coordinates, prestack
from .layout import Layout

_KNOWN_PAIRS = {
    (189, 193): "the standard's",
    (5, 21): "Petrel's",
    (9, 21): "OpendTect's",
    (9, 13): "a common choice",
    (17, 25): "a common choice",
    (221, 21): "a common choice",
}
_MOST_CANDIDATES, _JUDGED_TRACES = 24, 1000
_LARGEST_SKEW = 0.1  # the cosine between a survey's axes


@dataclass(frozen=True)
class Choice:
    """Where the line numbers are: in `pair`, in the coordinates, or nowhere."""

    why: str
    xy: Coordinates
    pair: Pair | None = None
    by_coordinates: bool = False
    note: str = ""

    @property
    def where(self) -> str:
        return "bytes {} and {}".format(*bytes_of(self.pair)) if self.pair else "the coordinates"


class _Verdict(NamedTuple):
    choice: Choice
    fit: float
    """The share of the traces whose coordinates lie on the pair's grid."""
    is_square: bool
    is_no_count: bool
    """Neither number merely counts the traces of each line."""

    @property
    def merit(self) -> tuple[float, ...]:
        return self.is_square, self.fit, self.is_square or self.is_no_count


class Chooser:
    """Judges by the headers of the first live traces."""

    def __init__(self, layout: Layout, headers: np.ndarray, options: ReadOptions) -> None:
        self._path, self._order, self._headers = layout.path, layout.order, headers
        self._options = options
        self._coordinates = fields.coordinate_candidates(headers, layout.order, options)
        self._offsets = self._values(fields.OFFSET)
        self._known = {self._pair_at(*places): whose for places, whose in _KNOWN_PAIRS.items()}
        self._standard = next(iter(self._known))

    def choose(self) -> Choice:
        options = self._options
        if options.inline_byte and options.crossline_byte:
            asked = self._pair_at(options.inline_byte, options.crossline_byte)
            return self._judge(asked, "they were asked for").choice
        return self._area() or self._without_area()

    def _pair_at(self, *places: int) -> Pair:
        first, second = (fields.line_field_at(p, self._headers, self._order) for p in places)
        return first, second

    def _values(self, field: Field) -> np.ndarray:
        return field.of(self._headers, self._order)

    def _grid(self, pair: Pair) -> Grid:
        return Grid(*map(self._values, pair))

    def _area(self) -> Choice | None:
        """The known pairs first. Others are searched unless one of those leaves no doubt."""
        verdicts = [
            self._judge(pair, f"they form a grid, and are {whose}")
            for pair, whose in self._known.items()
            if self._is_area(pair)
        ]
        for verdict in verdicts:
            is_standard = verdict.choice.pair == self._standard
            is_borne_out = (
                verdict.is_square or (is_standard and verdict.fit) or not self._coordinates
            )
            if is_borne_out and (verdict.is_no_count or is_standard):
                return verdict.choice
        if not verdicts:
            self._refuse_repeats()
        candidates = fields.line_candidates(self._headers, self._order)[:_MOST_CANDIDATES]
        for pair in filter(self._is_area, combinations(candidates, 2)):
            verdict = self._judge(pair, "no usual fields form the grid, and these do")
            note = f"line numbers were guessed to be at {verdict.choice.where} ({LINE_OPTIONS})"
            verdicts.append(verdict._replace(choice=replace(verdict.choice, note=note)))
        if not verdicts:
            return None
        best = max(verdicts, key=attrgetter("merit"))
        is_sheared = not best.is_square and not best.is_no_count
        return (is_sheared and self._by_coordinates()) or best.choice

    def _is_area(self, pair: Pair) -> bool:
        is_shot = np.ptp(self._offsets) > 0 and bytes_of(pair)[0] in (9, 17)
        grid = self._grid(pair)
        return grid.is_area and grid.is_stacked and not is_shot and not self._is_position(pair)

    def _is_position(self, pair: Pair) -> bool:
        """The coordinates of a survey that lies north and south form a grid too."""
        used = {byte for field in pair for byte in field.bytes}
        places = (
            byte for xy in self._coordinates if not xy.could_be_lines for byte in bytes_of(xy.pair)
        )
        return any(byte + n in used for byte in places for n in range(4))

    def _judge(self, pair: Pair, why: str) -> _Verdict:
        grid, some = self._grid(pair), spread_over(len(self._headers), _JUDGED_TRACES)
        i, j = (grid.index(n, self._values(field)[some]) for n, field in enumerate(pair))
        others = [c for c in self._coordinates if not set(bytes_of(c.pair)) & set(bytes_of(pair))]
        for candidate in others if grid.is_area else ():
            xy = np.nan_to_num(candidate.of(self._headers[some], self._order))
            given = xy.any(1)
            if (
                given.any()
                and (transform := fit_transform(i[given], j[given], xy[given])[0]) is not None
            ):
                a, b = transform[:2] / np.hypot(*transform[:2].T)[:, None]
                is_square = bool(abs(a @ b) < _LARGEST_SKEW or candidate.unit)
                misfit = np.linalg.solve(transform[:2].T, (xy - transform[2]).T) - [i, j]
                fit = float(np.mean(abs(misfit).max(0) < 0.5))
                return _Verdict(Choice(why, candidate, pair), fit, is_square, not grid.is_packed)
        xy_found = others[0] if others else fields.NO_COORDINATES
        return _Verdict(Choice(why, xy_found, pair), 0, False, not grid.is_packed)

    def _by_coordinates(self) -> Choice | None:
        for candidate in self._coordinates:
            numbers = numbers_from_coordinates(candidate.of(self._headers, self._order))
            if numbers is not None and Grid(*numbers).is_area:
                why = "no line numbers form a grid, but the coordinates do"
                note = f"{why}, so lines were numbered from 1 ({LINE_OPTIONS})"
                return Choice(why, candidate, by_coordinates=True, note=note)
        return None

    def _refuse_repeats(self) -> None:
        for pair in self._known:
            grid = self._grid(pair)
            if grid.is_area or (grid.is_line and pair == self._standard and np.ptp(self._offsets)):
                grid.check(self._path, "bytes {} and {}".format(*bytes_of(pair)), self._offsets)
        traces, offsets = len(self._headers), len(np.unique(self._offsets))
        places = max(len(np.unique(self._values(f))) for f in (fields.ENSEMBLE, self._standard[1]))
        if places == traces or len(np.unique(self._xy(), axis=0)) == traces:
            return
        records = len(np.unique(self._values(fields.RECORD)))
        if 1 < records < traces and np.ptp(self._values(fields.CHANNEL)):
            raise prestack(self._path, f"{traces} traces in {records} shot records")
        if offsets > 1:
            raise prestack(
                self._path, f"{traces} traces at {places} position(s), with {offsets} offsets"
            )

    def _xy(self) -> np.ndarray:
        first = self._coordinates[0] if self._coordinates else fields.NO_COORDINATES
        return np.nan_to_num(first.of(self._headers, self._order))

    def _without_area(self) -> Choice:
        if choice := self._by_coordinates():
            return choice
        standard, where = self._grid(self._standard), "bytes 189 and 193"
        numbers = np.stack([self._values(field) for field in self._standard], 1)
        is_path = _is_path(self._xy()) and (_is_path(numbers) or standard.is_line)
        if standard.is_line or (not is_path and standard.is_sparse and min(standard.lengths) > 1):
            standard.check(self._path, where, self._offsets)
        if not is_path and not standard.is_line:
            spans = ((byte, self._values(Field(byte))) for byte in range(1, 238, 4))
            ranges = (f"{byte} ({v.min():.0f} to {v.max():.0f})" for byte, v in spans if np.ptp(v))
            raise FileError(
                f"no header fields of {self._path} form a grid; give {LINE_OPTIONS}. "
                f"The fields that vary are at bytes {', '.join(ranges)}"
            )
        for pair in self._known:
            grid = self._grid(pair)
            if grid.is_line and grid.is_stacked and 2 * grid.places > grid.cells:
                return self._judge(
                    pair, "one is constant and the other counts traces: a 2D line"
                ).choice
        xy = self._coordinates[0] if self._coordinates else fields.NO_COORDINATES
        note = f"no fields number the traces, so they were counted from 1 ({LINE_OPTIONS})"
        return Choice("no fields form a grid: a 2D line, in the order of the file", xy, note=note)


def _is_path(points: np.ndarray) -> bool:
    """Whether the points follow one another without the jumps back of a raster."""
    steps = np.hypot(*np.diff(points.astype(np.float64), axis=0).T)
    if not steps.any():
        return True
    is_even = steps.max() <= 3 * np.median(steps[steps > 0])
    return bool(is_even or np.hypot(*np.ptp(points.astype(np.float64), axis=0)) > steps.sum() / 2)
