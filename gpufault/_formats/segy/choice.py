"""Chooses the header fields that place a SEG-Y file's traces.

Every pair of fields that forms a grid is a reading of the file as a cube. The readings are ranked
by one merit, from what the coordinates, the text header and custom say of each. The best one then
has to beat the reading of the file as a 2D line.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import combinations
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from ..._core.errors import FileError, option
from ..geometry import fit_transform, spread_over
from ..options import ReadOptions
from . import fields
from .fields import Coordinates, Field, Pair, bytes_of
from .grid import LINE_OPTIONS, Grid, numbers_from_coordinates, prestack
from .layout import Layout
from .text import Named

_KNOWN_PAIRS = {
    (189, 193): "the standard's",
    (5, 21): "Petrel's",
    (9, 21): "OpendTect's",
    (9, 13): "a common choice",
    (17, 25): "a common choice",
    (221, 21): "a common choice",
}
_NAMED, _STANDARD, _KNOWN, _SEARCHED = 3, 2, 1, 0  # how far a pair is vouched for
_MOST_CANDIDATES, _JUDGED_TRACES = 24, 1000
_LARGEST_SKEW = 0.1  # the cosine between a survey's axes
_GOOD_FIT = 0.9  # of the traces, for coordinates in fields that nothing vouches for
_UNLIKE = 1.25  # times the difference between other traces, from which two are no neighbours
_LONGEST_COUNT = 16  # traces to a shot or a minute; a cube is seldom so narrow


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

    def takes(self, field: Field) -> bool:
        """Whether that field's bytes hold a line number or a coordinate instead."""
        own = (*(self.pair or ()), *(self.xy.pair or ()))
        return any(set(field.bytes) & set(other.bytes) for other in own)


class _Reading(NamedTuple):
    choice: Choice
    voucher: int
    fit: float
    """The share of the traces whose coordinates lie on the pair's grid."""
    is_square: bool
    is_no_count: bool
    """Neither number merely counts the traces of each line."""
    are_lines: bool
    """The numbers are of a size and a step that line numbers have."""
    is_in_order: bool
    """The first number changes less often than the second, as an inline's mostly does."""

    @property
    def merit(self) -> tuple[float, ...]:
        a, b = self.choice.pair or fields.STANDARD_LINES
        is_sound = self.is_square or self.is_no_count or self.voucher >= _STANDARD
        are_beside = a.bytes.stop == b.byte
        return (
            self.is_square,
            self.fit,
            is_sound,
            self.are_lines,
            self.voucher,
            are_beside,
            self.is_in_order,
        )


class Chooser:
    """Judges by the headers of the first live traces. `samples()` gives some of those traces."""

    def __init__(
        self,
        layout: Layout,
        headers: np.ndarray,
        samples: Callable[[], tuple[np.ndarray, np.ndarray]],
        named: Named,
        options: ReadOptions,
    ) -> None:
        self._path, self._order, self._headers = layout.path, layout.order, headers
        self._samples, self._named, self._options = samples, named, options
        self._coordinates = fields.coordinate_candidates(
            headers, layout.order, options, named.coordinates
        )
        self._offsets = self._values(fields.OFFSET)
        self._known = {self._pair_at(*places): whose for places, whose in _KNOWN_PAIRS.items()}
        self._standard = next(iter(self._known))
        self._grid = cache(lambda pair: Grid(*map(self._values, pair)))

    def choose(self) -> Choice:
        options = self._options
        if options.inline_byte and options.crossline_byte:
            asked = self._pair_at(options.inline_byte, options.crossline_byte)
            return self._judge(asked, "they were asked for", _NAMED).choice
        if not (readings := list(self._readings())):
            return self._without_area()
        best = max(readings, key=attrgetter("merit"))
        if best.is_square:
            return best.choice
        if not best.is_no_count and best.voucher < _NAMED and (choice := self._by_coordinates()):
            return choice
        return self._line_or_cube(best)

    def _pair_at(self, *places: int) -> Pair:
        first, second = (fields.line_field_at(p, self._headers, self._order) for p in places)
        return first, second

    def _values(self, field: Field) -> np.ndarray:
        return field.of(self._headers, self._order)

    def _readings(self) -> Iterator[_Reading]:
        """Those that are vouched for first. Others are searched unless one leaves no doubt."""
        vouched = [
            *((self._pair_at(*p), "the text header's", _NAMED) for p in self._named.lines),
            *((p, why, _KNOWN + (p == self._standard)) for p, why in self._known.items()),
        ]
        any_found = False
        for pair, whose, voucher in (one for one in vouched if self._is_area(one[0], one[2])):
            yield (reading := self._judge(pair, f"they form a grid, and are {whose}", voucher))
            any_found, is_firm = True, voucher >= _STANDARD
            is_borne_out = reading.is_square or (is_firm and reading.fit) or not self._coordinates
            if is_borne_out and reading.are_lines and (reading.is_no_count or is_firm):
                return
        if not any_found and not self._other_coordinates:
            self._refuse_repeats()
        candidates = fields.line_candidates(self._headers, self._order)[:_MOST_CANDIDATES]
        for pair in combinations(candidates, 2):
            if self._is_area(pair, _SEARCHED):
                reading = self._judge(
                    pair, "no usual fields form the grid, and these do", _SEARCHED
                )
                choice, any_found = reading.choice, True
                guess = f"line numbers were guessed to be at {choice.where} ({LINE_OPTIONS})"
                note = "; ".join(filter(None, [guess, choice.note]))
                yield reading._replace(choice=replace(choice, note=note))
        if not any_found:
            self._refuse_repeats()

    def _is_area(self, pair: Pair, voucher: int) -> bool:
        is_shot = np.ptp(self._offsets) > 0 and bytes_of(pair)[0] in (9, 17) and voucher < _NAMED
        grid = self._grid(pair)
        return grid.is_area and grid.is_stacked and not is_shot and not self._is_position(pair)

    def _is_position(self, pair: Pair) -> bool:
        """The coordinates of a survey that lies north and south form a grid too."""
        used = {byte for field in pair for byte in field.bytes}
        shared = [
            [field for field in xy.pair or () if used & set(field.bytes)]
            for xy in self._coordinates
            if not xy.could_be_lines
        ]
        if not all(fields.could_number_lines(self._values(f)) for some in shared for f in some):
            return True
        is_named = tuple(bytes_of(pair)) in self._named.lines
        return any(len(both) == 2 for both in shared) and not (is_named or self._other_coordinates)

    @cached_property
    def _other_coordinates(self) -> list[Coordinates]:
        return fields.other_coordinates(
            self._headers, self._order, self._options, self._coordinates
        )

    def _judge(self, pair: Pair, why: str, voucher: int) -> _Reading:
        grid, some = self._grid(pair), spread_over(len(self._headers), _JUDGED_TRACES)
        i, j = (grid.index(n, self._values(field)[some]) for n, field in enumerate(pair))
        are_lines = all(fields.could_number_lines(self._values(field)[some]) for field in pair)
        is_in_order = bool(np.count_nonzero(np.diff(i)) <= np.count_nonzero(np.diff(j)))
        bare = Choice(why, fields.NO_COORDINATES, pair)

        def apart(candidates: list[Coordinates]) -> list[Coordinates]:
            return [c for c in candidates if c.pair and not any(map(bare.takes, c.pair))]

        def reading(xy: Coordinates) -> _Reading:
            fit, is_square = self._fit(xy, some, i, j) if grid.is_area else (0.0, False)
            choice = replace(bare, xy=xy)
            return _Reading(
                choice, voucher, fit, is_square, not grid.is_packed, are_lines, is_in_order
            )

        tried = []
        for xy in (xy for xy in apart(self._coordinates) if not xy.could_be_lines):
            tried.append(reading(xy))
            if tried[-1].is_square:
                return tried[-1]
        for xy in apart(self._other_coordinates) if not any(one.fit for one in tried) else ():
            found = reading(xy)
            if (found.is_square and found.fit >= _GOOD_FIT) or (
                grid.is_line and not tried and _is_path(self._xy(xy))
            ):
                return found._replace(choice=replace(found.choice, note=_guessed(xy)))
        tried += [reading(xy) for xy in apart(self._coordinates) if xy.could_be_lines]
        return max(tried, key=attrgetter("fit")) if tried else reading(fields.NO_COORDINATES)

    def _fit(
        self, candidate: Coordinates, some: np.ndarray, i: np.ndarray, j: np.ndarray
    ) -> tuple[float, bool]:
        """The share of these traces that the coordinates place, and whether the axes are square."""
        xy = np.nan_to_num(candidate.of(self._headers[some], self._order))
        given = xy.any(1)
        if (
            not given.any()
            or (transform := fit_transform(i[given], j[given], xy[given])[0]) is None
        ):
            return 0.0, False
        a, b = transform[:2] / np.hypot(*transform[:2].T)[:, None]
        misfit = np.linalg.solve(transform[:2].T, (xy - transform[2]).T) - [i, j]
        is_square = abs(a @ b) < (0.99 if candidate.unit else _LARGEST_SKEW)
        return float(np.mean(abs(misfit).max(0) < 0.5)), bool(is_square)

    def _line_or_cube(self, best: _Reading) -> Choice:
        """For a grid that no coordinates bear out. A line's shots or its clock can form one."""
        choice, xy = best.choice, self._xy(best.choice.xy)
        pair = choice.pair or self._standard
        if best.voucher >= _STANDARD:
            return choice
        if np.ptp(xy, axis=0).any() and not choice.xy.could_be_lines:
            return self._without_area() if _is_straight_on(xy) else choice
        is_counted = np.ptp(np.diff(self._values(fields.ENSEMBLE))) == 0 and not choice.takes(
            fields.ENSEMBLE
        )
        is_counted = is_counted and np.ptp(self._values(fields.ENSEMBLE)) > 0
        are_shots = fields.SHOT in pair and min(self._grid(pair).lengths) <= _LONGEST_COUNT
        goes_on = self._goes_on_at_the_ends(pair)
        if goes_on if goes_on is not None else is_counted and are_shots:
            line = self._without_area()
            note = (
                f"{choice.where} form a grid, but seem to count shots and traces, so the file was "
                f"read as a 2D line ({LINE_OPTIONS})"
            )
            return replace(line, note=note)
        if goes_on is None and is_counted:
            note = f"the file was read as a cube by {choice.where}, but may be a 2D line"
            return replace(choice, note=f"{note}: it has no coordinates ({LINE_OPTIONS})")
        return choice

    def _goes_on_at_the_ends(self, pair: Pair) -> bool | None:
        """Whether a row's last trace is nearer to the next row's first than that row's are to this
        one's, as in a folded line. None if the samples do not tell."""
        headers, traces = self._samples()
        rows, columns = (field.of(headers, self._order) for field in pair)
        if np.count_nonzero(np.diff(rows)) > np.count_nonzero(np.diff(columns)):
            rows = columns
        ends = np.flatnonzero(np.diff(rows))
        if len(ends) < 2:
            return None
        starts = np.append(0, ends[:-1] + 1)
        wrap, across = (float(abs(traces[ends + 1] - traces[n]).mean()) for n in (ends, starts))
        return True if across > _UNLIKE * wrap else False if wrap > _UNLIKE * across else None

    def _by_coordinates(self) -> Choice | None:
        for candidate in (*self._coordinates, *self._other_coordinates):
            numbers = numbers_from_coordinates(candidate.of(self._headers, self._order))
            if numbers is not None and Grid(*numbers).is_area:
                why = "no line numbers form a grid, but the coordinates do"
                note = f"{why}, so lines were numbered from 1 ({LINE_OPTIONS})"
                note += f"; {_guessed(candidate)}" if candidate not in self._coordinates else ""
                return Choice(why, candidate, by_coordinates=True, note=note)
        return None

    def _refuse_repeats(self) -> None:
        for pair in self._known:
            grid = self._grid(pair)
            is_standard_line = grid.is_line and pair == self._standard
            if (
                grid.is_area or (is_standard_line and np.ptp(self._offsets))
            ) and not self._is_position(pair):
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

    @property
    def _likeliest(self) -> Coordinates:
        return self._coordinates[0] if self._coordinates else fields.NO_COORDINATES

    @cached_property
    def _on_a_map(self) -> Coordinates:
        """In unusual fields, for a line that has none in the usual ones."""
        others = [] if self._coordinates else self._other_coordinates
        return next((xy for xy in others if _is_path(self._xy(xy))), fields.NO_COORDINATES)

    def _xy(self, candidate: Coordinates | None = None) -> np.ndarray:
        return np.nan_to_num((candidate or self._likeliest).of(self._headers, self._order))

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
        pairs = (*(self._pair_at(*places) for places in self._named.lines), *self._known)
        for pair in (p for p in pairs if not any(map(Choice("", self._on_a_map).takes, p))):
            grid = self._grid(pair)
            if (
                grid.is_line
                and grid.is_stacked
                and 2 * grid.places > grid.cells
                and not self._is_position(pair)
            ):
                why = "one is constant and the other counts traces: a 2D line"
                return self._judge(pair, why, _KNOWN).choice
        note = f"no fields number the traces, so they were counted from 1 ({LINE_OPTIONS})"
        why = "no fields form a grid: a 2D line, in the order of the file"
        return Choice(why, self._likeliest if self._coordinates else self._on_a_map, note=note)


def _guessed(xy: Coordinates) -> str:
    where = "bytes {} and {}".format(*bytes_of(xy.pair))
    return (
        f"the coordinates were guessed to be at {where} ({option('x_byte')} and {option('y_byte')})"
    )


def _is_path(points: np.ndarray) -> bool:
    """Whether the points follow one another without the jumps back of a raster."""
    steps = np.hypot(*np.diff(points.astype(np.float64), axis=0).T)
    if not steps.any():
        return True
    is_even = steps.max() <= 3 * np.median(steps[steps > 0])
    return bool(is_even or np.hypot(*np.ptp(points.astype(np.float64), axis=0)) > steps.sum() / 2)


def _is_straight_on(points: np.ndarray) -> bool:
    """Whether they run on as a line does, even a crooked one, and not to and fro over an area."""
    length = np.hypot(*np.diff(points, axis=0).T).sum()
    return _is_path(points) and bool(np.hypot(*np.ptp(points, axis=0)) > length / 4)
