"""Goes through a SEG-Y file's headers once, and finds each trace's place."""

from dataclasses import dataclass
from typing import BinaryIO

import numpy as np

from ..._core.errors import FileError
from ..geometry import spread_over
from . import fields
from .choice import Choice
from .decoding import Deadness, is_dead
from .grid import Grid, numbers_from_coordinates
from .layout import TRACE_HEADER_BYTES, Layout

JUDGED_TRACES = 20_000
_LINES = ("inline", "crossline")


def first_live_headers(
    layout: Layout, file: BinaryIO, deadness: Deadness, traces: range | None = None
) -> np.ndarray | None:
    """With those of dead traces that carry as many fields, which complete the pattern."""
    parts, count, traces = [], 0, traces or range(layout.traces)
    for numbers in layout.chunks(np.arange(traces.start, traces.stop, dtype=np.int32)):
        records = layout.read_records(file, numbers)
        is_live = ~is_dead(records, layout.order, deadness)
        if is_live.any():
            given = records[:, :TRACE_HEADER_BYTES].view(np.uint32) != 0
            is_complete = given[:, given[is_live].mean(0) > 0.9].all(1)
            parts.append(records[is_live | is_complete, :TRACE_HEADER_BYTES])
            if (count := count + len(parts[-1])) >= JUDGED_TRACES:
                break
    return np.vstack(parts) if parts else None


def first_headers(layout: Layout, file: BinaryIO) -> np.ndarray:
    first = layout.chunks(np.arange(min(layout.traces, JUDGED_TRACES)))
    return np.vstack([layout.read_records(file, n)[:, :TRACE_HEADER_BYTES].copy() for n in first])


@dataclass(frozen=True)
class Index:
    grid: Grid
    trace_of: np.ndarray
    """Each position's trace in the file, or -1."""
    located: tuple[np.ndarray, np.ndarray, np.ndarray]
    """i, j and the coordinates of live traces; of some of them, in a large volume."""
    timings: np.ndarray
    """The distinct rows of delay, lag and time scalar among live traces."""
    is_guess: bool = False


def make_index(
    layout: Layout,
    file: BinaryIO,
    choice: Choice,
    first: np.ndarray,
    deadness: Deadness,
    notes: list[str],
) -> Index:
    lines, xy, live, timings = scan(
        layout, file, choice, np.arange(layout.traces, dtype=np.int32), deadness
    )
    live |= not live.any()
    placed = live.copy()
    if choice.by_coordinates:
        placed |= xy.any(1)
        if (found := numbers_from_coordinates(xy[placed])) is None:
            raise FileError(
                f"{layout.path} has no line numbers, and its coordinates leave their grid"
            )
        lines[:, placed] = found
    elif not live.all():
        placed |= _continues_the_grid(lines, live)
    grid = Grid(*(numbers[placed] for numbers in lines))
    grid.check(layout.path, choice.where, fields.OFFSET.of(first, layout.order))
    odd = [f"{name} {n}" for name, some in zip(_LINES, grid.odd_lines) for n in some.tolist()]
    if odd:
        notes.append(f"{' and '.join(odd)}, out of step with the other lines, had to be left out")
    left_out = placed & ~grid.holds(*lines) if odd else np.zeros_like(placed)
    placed, live = placed & ~left_out, live & ~left_out

    trace_of = np.full(grid.lengths, -1, np.int32)
    # Where two claim a place, a live trace beats a dead one, and the first beats the second.
    for group in (placed & ~live, live):
        for numbers in layout.chunks(np.flatnonzero(group)[::-1]):
            trace_of[grid.index(0, lines[0, numbers]), grid.index(1, lines[1, numbers])] = numbers
    trace_of = _completed(trace_of, layout.traces)
    kept = trace_of[trace_of >= 0]
    if repeats := np.count_nonzero(live) - np.count_nonzero(live[kept]):
        notes.append(f"{repeats} trace(s) repeat the position of an earlier one, and were dropped")
    if strays := layout.traces - len(kept) - repeats - np.count_nonzero(left_out):
        notes.append(f"{strays} dead trace(s) have no place on the grid, and were dropped")
    kept = kept[live[kept]]
    some = kept if grid.is_line else kept[spread_over(len(kept), JUDGED_TRACES)]
    i, j = (grid.index(axis, lines[axis, some]) for axis in (0, 1))
    return Index(grid, trace_of, (i, j, xy[some]), timings)


def lines_of(records: np.ndarray, order: str, pair: fields.Pair) -> np.ndarray:
    values = np.nan_to_num([field.of(records, order) for field in pair])
    return values.clip(-(2**31), 2**31 - 1).astype(np.int32)


def scan(
    layout: Layout,
    file: BinaryIO,
    choice: Choice,
    traces: np.ndarray,
    deadness: Deadness,
    is_sparing: bool = False,
) -> tuple[np.ndarray, ...]:
    """The line numbers, coordinates and liveness of these traces, and their distinct timings.

    If it `is_sparing`, no samples are read, and a blank header stands for a trace of zeros.
    """
    read = layout.read_headers if is_sparing else layout.read_records
    count, order, done = len(traces), layout.order, 0
    lines, xy, live = np.ones((2, count), np.int32), np.empty((count, 2)), np.empty(count, bool)
    timings: dict[bool, np.ndarray] = {False: np.empty((0, 3)), True: np.empty((0, 3))}
    for numbers in layout.chunks(traces):
        records, rows = read(file, numbers), slice(done, done := done + len(numbers))
        live[rows] = ~is_dead(np.tile(records, 2) if is_sparing else records, order, deadness)
        xy[rows], lines[1, rows] = choice.xy.of(records, order), numbers + 1
        if choice.pair:
            lines[:, rows] = lines_of(records, order, choice.pair)
        times = np.stack([f.of(records, order) * (not choice.takes(f)) for f in fields.TIMING], 1)
        for state in timings:
            part = times[live[rows] == state]
            if len(part) and not (len(timings[state]) == 1 and (part == timings[state]).all()):
                is_one = (part == part[0]).all()
                both = np.vstack([timings[state], part[:1] if is_one else part])
                timings[state] = np.unique(both, axis=0)
    return lines, xy, live, timings[bool(live.any())]


def _continues_the_grid(lines: np.ndarray, live: np.ndarray) -> np.ndarray:
    """Dead traces often have zeroed headers. They count where their lines adjoin the live ones."""
    fits = np.ones(len(live), bool)
    for numbers in lines:
        known, every = (np.unique(n).astype(np.int64) for n in (numbers[live], numbers))
        gaps = np.diff(every)
        step = np.gcd.reduce(np.diff(known)) or (gaps.min() if len(gaps) else 1)
        run = np.concatenate([[0], np.cumsum(gaps > step)])
        low, high = run[np.searchsorted(every, known[[0, -1]])]
        near = every[(run >= low) & (run <= high)]
        fits &= (numbers >= near[0]) & (numbers <= near[-1])
    is_blank = ~lines.any(0) & ~live
    return fits & ~is_blank if np.count_nonzero(is_blank) > 1 else fits


def _completed(trace_of: np.ndarray, traces: int) -> np.ndarray:
    """In a file with a trace for every place, the order places those whose headers do not."""
    is_known = trace_of >= 0
    if trace_of.size != traces or is_known.all():
        return trace_of
    numbers = np.arange(traces, dtype=np.int32)
    for raster in (numbers.reshape(trace_of.shape), numbers.reshape(trace_of.shape[::-1]).T):
        for flipped in (raster, raster[::-1], raster[:, ::-1], raster[::-1, ::-1]):
            if ((flipped == trace_of) | ~is_known).all():
                return flipped.copy()
    return trace_of
