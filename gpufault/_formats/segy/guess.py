"""A large, sorted file's index from a few of its headers, which spares a run one read of it.

Traces between two that lie in step on one line are taken to lie in step too. Every header is
checked against that when its trace is read, so a wrong guess costs time and never a result.
"""

from collections.abc import Callable
from contextlib import suppress
from enum import Enum, auto
from typing import BinaryIO, TypeVar

import numpy as np

from ..._core.errors import FileError
from ..geometry import spread_over
from ..options import StoredVolume
from . import fields
from .choice import Choice
from .decoding import Deadness, is_dead
from .grid import Grid
from .index import JUDGED_TRACES, Index, first_live_headers, lines_of, scan
from .layout import Layout

_Result = TypeVar("_Result")
_FEWEST_TRACES = 60_000  # a smaller file is scanned in a moment
_PROBES = 2000  # all over the file, for its coordinates and its times
_MOST_PROBED = 0.1  # of the traces; a scan reads as quickly
_LEAST_FILL = 0.05  # of the grid
_LEAST_GLANCED_BYTES = 2**24  # a smaller file is scanned in a moment
_FIRST_GLANCE, _GROWTH = 64, 1.25  # traces, and from one try to the next
_LINES_SEEN = 2  # changes of line, before fields that are not the standard's are trusted
_GLANCED_PROBES = 300


class WrongGuess(FileError):
    """The file must be opened again, with a scan of all its headers."""


def rescanning(volume: StoredVolume, work: Callable[[], _Result]) -> _Result:
    """Does the work again if it shows that the places of the traces were guessed wrong."""
    try:
        return work()
    except WrongGuess:
        volume.scan()
        return work()


class Guess(Enum):
    NEVER = auto()
    IF_LARGE = auto()
    """For a run that goes on to read all the traces."""
    AT_A_GLANCE = auto()
    """From as few bytes as can be, for a caller that may read only a part."""


def glance(
    layout: Layout,
    file: BinaryIO,
    deadness: Deadness,
    choose: Callable[[np.ndarray, list[str]], Choice],
    notes: list[str],
) -> tuple[Choice, np.ndarray, Deadness, Index] | None:
    """Judges the fields by the first few lines, if they leave no doubt."""
    parts, done = [], 0
    is_large = layout.traces * layout.record_bytes >= _LEAST_GLANCED_BYTES
    while is_large and done < min(JUDGED_TRACES, layout.traces // 4):
        traces = range(done, done := min(max(int(_GROWTH * done), _FIRST_GLANCE), layout.traces))
        if (headers := first_live_headers(layout, file, deadness, traces)) is not None:
            parts.append(headers)
        found: list[str] = []
        if parts and (choice := _sure_choice(first := np.vstack(parts), layout, choose, found)):
            index = guess_index(layout, file, choice, first, deadness, is_sparing=True)
            notes += found if index else []
            return (choice, first, deadness, index) if index else None
    return None


def _sure_choice(
    first: np.ndarray,
    layout: Layout,
    choose: Callable[[np.ndarray, list[str]], Choice],
    notes: list[str],
) -> Choice | None:
    """Fields that form an area are to be trusted sooner if they are the standard's."""
    is_standard = min(map(np.ptp, lines_of(first, layout.order, fields.STANDARD_LINES))) > 0
    changes = np.count_nonzero(np.diff(first.view(np.uint16), axis=0), axis=0)
    if not (is_standard or ((changes >= _LINES_SEEN) & (changes < len(first) / 4)).any()):
        return None
    with suppress(FileError):
        choice = choose(first, notes)
        if choice.pair and not choice.note:
            grid = Grid(*lines_of(first, layout.order, choice.pair))
            least = 2 if fields.bytes_of(choice.pair) == [189, 193] else _LINES_SEEN + 1
            return choice if grid.is_area and min(grid.lengths) >= least else None
    return None


def guess_index(
    layout: Layout,
    file: BinaryIO,
    choice: Choice,
    first: np.ndarray,
    deadness: Deadness,
    is_sparing: bool = False,
) -> Index | None:
    is_small = layout.traces < _FEWEST_TRACES and not is_sparing
    if choice.pair is None or any(map(choice.takes, fields.TIMING)) or is_small or len(first) < 2:
        return None
    moves = np.diff(lines_of(first, layout.order, choice.pair).astype(np.int64))
    step = np.quantile(moves, 0.5, axis=1, method="lower")[:, None]
    # Most surveys have lines of one length, whose ends are then known at once.
    turns = np.flatnonzero((moves != step).any(0)) + 1
    starts = np.arange(0, layout.traces, turns[0] if len(turns) else layout.traces)
    ends = [starts, starts[1:] - 1] if not (turns % turns[:1]).any() else []
    some = spread_over(layout.traces, _GLANCED_PROBES if is_sparing else _PROBES)
    some = np.unique(np.hstack([0, layout.traces - 1, some]))
    new, probed, found = np.unique(np.hstack([some, *ends])), some[:0], []
    if is_sparing and len(turns) and ends:
        # If these bear out a full grid, the ends of its lines need not be read.
        probed, found = some, [scan(layout, file, choice, some, deadness, is_sparing)]
        seen, new = lines_of(first, layout.order, choice.pair), np.setdiff1d(new, some)
        if np.array_equal(found[0][0], _on_full_grid(seen, turns[0], some)):
            unread = np.zeros((len(new), 2)), np.zeros(len(new), bool), np.empty((0, 3))
            found.append((_on_full_grid(seen, turns[0], new), *unread))
            probed, new = np.concatenate([probed, new]), new[:0]
    most = layout.traces * (1 if is_sparing else _MOST_PROBED)
    while True:
        probed = np.concatenate([probed, new])
        if np.count_nonzero(step) != 1 or len(probed) > most:
            return None
        found.append(scan(layout, file, choice, new, deadness, is_sparing))
        order = np.argsort(probed)
        known, lines = probed[order], np.hstack([part[0] for part in found])[:, order]
        is_break = (np.diff(lines.astype(np.int64)) != np.diff(known) * step).any(0)
        new = ((known[1:] + known[:-1]) // 2)[is_break & (np.diff(known) > 1)]
        if not len(new):
            break

    xy, live = (np.concatenate([part[n] for part in found])[order] for n in (1, 2))
    timings = [part[3] for part in found if part[2].any()]
    heads = np.flatnonzero(np.append(True, is_break))
    counts = np.diff(known[heads], append=layout.traces)
    grid = Grid(*np.hstack([lines, lines[:, heads[counts > 1][:1]] + step]))
    if (
        not timings
        or np.ptp(np.vstack(timings), axis=0).any()
        or not live[heads[counts == 1]].all()  # such a trace's header may be blank
        or min(grid.lengths) < 2
        or any(map(len, grid.odd_lines))
        or layout.traces < _LEAST_FILL * grid.cells
    ):
        return None
    i, j = (grid.index(axis, lines[axis]) for axis in (0, 1))
    stride = int(step[0, 0] // grid.steps[0] * grid.lengths[1] + step[1, 0] // grid.steps[1])
    trace_of = np.full(grid.cells, -1, np.int32)
    for head, count in zip(heads.tolist(), counts.tolist()):
        number, place = known[head], i[head] * grid.lengths[1] + j[head]
        trace_of[place::stride][:count] = np.arange(number, number + count, dtype=np.int32)
    if np.count_nonzero(trace_of >= 0) != layout.traces:
        return None
    located = i[live], j[live], xy[live]
    return Index(grid, trace_of.reshape(grid.lengths), located, timings[0], is_guess=True)


def _on_full_grid(first: np.ndarray, length: int, traces: np.ndarray) -> np.ndarray:
    """The line numbers of these traces, if all lines go on as the `first` do."""
    line, place = np.divmod(traces, length)
    start = first[:, :1].astype(np.int64)
    return start + line * (first[:, [length]] - start) + place * (first[:, 1:2] - start)


def check_guess(
    layout: Layout,
    pair: fields.Pair,
    records: np.ndarray,
    expected: list[np.ndarray],
    deadness: Deadness,
) -> None:
    """`expected` has the two line numbers of each record, and then the timing of all."""
    is_off = np.zeros(len(records), bool)
    for field, values in zip((*pair, *fields.TIMING), expected):
        is_off |= field.stored(records, layout.order) != values
    if is_off.any() and not is_dead(records[is_off], layout.order, deadness).all():
        raise WrongGuess(f"the headers of {layout.path} are less regular than they seemed")
