"""A large, sorted file's index from a few of its headers, which spares a run one read of it.

Traces between two that lie in step on one line are taken to lie in step too. Every header is
checked against that when its trace is read, so a wrong guess costs time and never a result.
"""

from typing import BinaryIO

import numpy as np

from ..._core.errors import FileError
from ..geometry import spread_over
from . import fields
from .choice import Choice
from .decoding import Deadness, is_dead
from .grid import Grid
from .index import Index, lines_of, scan
from .layout import Layout

_FEWEST_TRACES = 60_000  # a smaller file is scanned in a moment
_PROBES = 2000  # all over the file, for its coordinates and its times
_MOST_PROBED = 0.1  # of the traces; a scan reads as quickly
_LEAST_FILL = 0.05  # of the grid


class WrongGuess(FileError):
    """The file must be opened again, with a scan of all its headers."""


def guess_index(
    layout: Layout, file: BinaryIO, choice: Choice, first: np.ndarray, deadness: Deadness
) -> Index | None:
    if (
        choice.pair is None
        or any(map(choice.takes, fields.TIMING))
        or layout.traces < _FEWEST_TRACES
        or len(first) < 2
    ):
        return None
    moves = np.diff(lines_of(first, layout.order, choice.pair).astype(np.int64))
    step = np.quantile(moves, 0.5, axis=1, method="lower")[:, None]
    # Most surveys have lines of one length, whose ends are then known at once.
    turns = np.flatnonzero((moves != step).any(0)) + 1
    starts = np.arange(0, layout.traces, turns[0] if len(turns) else layout.traces)
    ends = [starts, starts[1:] - 1] if not (turns % turns[:1]).any() else []
    new = np.unique(np.hstack([0, layout.traces - 1, spread_over(layout.traces, _PROBES), *ends]))
    probed, found = new[:0], []
    while len(new):
        probed = np.concatenate([probed, new])
        if np.count_nonzero(step) != 1 or len(probed) > _MOST_PROBED * layout.traces:
            return None
        found.append(scan(layout, file, choice, new, deadness))
        order = np.argsort(probed)
        known, lines = probed[order], np.hstack([part[0] for part in found])[:, order]
        is_break = (np.diff(lines.astype(np.int64)) != np.diff(known) * step).any(0)
        new = ((known[1:] + known[:-1]) // 2)[is_break & (np.diff(known) > 1)]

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
