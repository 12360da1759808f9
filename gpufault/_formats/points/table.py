"""A text file as rows of numbers and names. `columns.py` works out what the numbers mean."""

import os
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..._core.errors import FileError
from ..paths import explained
from ..remote.places import local
from .cells import decoded, is_number, value_of
from .titled import titled_rows
from .untitled import untitled_rows

MOST_BYTES = 2**25
_SAMPLE_BYTES = 2**16
_NULLS = (-999.25, -999.0, -9999.0, -99999.0, -999999.0, 9999900.0)


@dataclass(frozen=True)
class Table:
    path: Path
    numbers: np.ndarray
    """A row for each point, and a column for each number in it; NaN where one is unknown."""
    names: list[str]
    """The words of each row."""
    lines: np.ndarray
    """Each row's line in the file."""
    follows_gap: np.ndarray
    """Whether an empty row, or one that separates, stands before it."""
    titles: list[str] | None
    """Of the columns, if the file or its format gives them."""

    @classmethod
    def of(cls, path: Path, numbers: np.ndarray, titles: list[str] | None) -> "Table":
        """For points that have no names."""
        count = len(numbers)
        return cls(path, numbers, [""] * count, np.arange(count) + 1, np.zeros(count, bool), titles)


def read_table(path: Path, what: str, most_plain_bytes: int = MOST_BYTES) -> Table:
    """`what` the points are, such as "picks", for messages.

    A file whose rows differ only in their numbers is read far faster, and may be larger.
    """
    with explained("read", path), local(path).open("rb") as file:
        size, data = os.fstat(file.fileno()).st_size, file.read(MOST_BYTES + 1)
    is_tried = _SAMPLE_BYTES < size <= most_plain_bytes and most_plain_bytes > MOST_BYTES
    if is_tried and (table := _plain_table(path, data[:_SAMPLE_BYTES], what)):
        return table
    if len(data) > MOST_BYTES:
        raise FileError(
            f"{path} is larger than the {MOST_BYTES >> 20} MB that {what} may take"
            + (", unless all rows are alike, in UTF-8 with decimal points" if is_tried else "")
        )
    return _table_in(decoded(data), path, what)


def _table_in(text: str, path: Path, what: str) -> Table:
    rows = titled_rows(text) or untitled_rows(text, path)
    if not rows.numbers:
        raise FileError(f"{path} holds no {what}")
    values = np.array([[value_of(cell) for cell in row] for row in rows.numbers], np.float64)
    places = np.array(rows.lines), np.array(rows.follows_gap)
    return Table(path, _without_nulls(values), rows.names, *places, rows.titles)


def _without_nulls(values: np.ndarray) -> np.ndarray:
    values[np.isin(values, _NULLS) | ~(abs(values) < 1e29)] = np.nan
    return values


def _plain_table(path: Path, start: bytes, what: str) -> Table | None:
    """NumPy reads it all, if it makes of the first rows what our own reader does."""
    text = decoded(start).rpartition("\n")[0]
    with suppress(FileError, ValueError, OSError):
        sample = _table_in(text, path, what)
        first = text.split("\n")[sample.lines[0] - 1]
        mark = next((mark for mark in ";,|" if mark in first), None)
        cells = [cell.strip() for cell in first.split(mark)]
        kinds = [(f"f{n}", "f8" if is_number(cell) else "S24") for n, cell in enumerate(cells)]
        rows = np.loadtxt(
            local(path),
            kinds,
            delimiter=mark,
            skiprows=sample.lines[0] - 1,
            encoding="latin-1",
            ndmin=1,
        )
        values = _without_nulls(np.transpose([rows[name] for name, kind in kinds if kind == "f8"]))
        is_alike = all((rows[name] == rows[name][0]).all() for name, kind in kinds if kind != "f8")
        if is_alike and np.array_equal(values[: len(sample.lines)], sample.numbers, equal_nan=True):
            return Table.of(path, values, sample.titles)
    return None
