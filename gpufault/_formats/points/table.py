"""A text file as rows of numbers and names. `columns.py` works out what the numbers mean."""

import io
import os
import warnings
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..._core.errors import FileError
from ..paths import explained
from ..remote.places import local
from .cells import WORD, decoded, ends_mid_number, ends_mid_row, is_number, value_of
from .naming import Label
from .nulls import without_nulls
from .stated import Stated, of_header
from .titled import titled_rows
from .untitled import untitled_rows

MOST_BYTES, MOST_PLAIN_BYTES = 2**25, 2**31
_SAMPLE_BYTES = 2**16


@dataclass(frozen=True)
class Table:
    path: Path
    numbers: np.ndarray
    """A row for each point, and a column for each number in it; NaN where one is unknown."""
    labels: list[Label]
    """Its columns of words."""
    lines: np.ndarray
    """Each row's line in the file."""
    follows_gap: np.ndarray
    """Whether an empty row, or one that separates, stands before it."""
    titles: list[str] | None
    """Of the numbers, if the file or its format gives them."""
    stated: Stated

    @classmethod
    def of(
        cls,
        path: Path,
        numbers: np.ndarray,
        titles: list[str] | None,
        stated: Stated,
        line: int = 1,
    ) -> "Table":
        """For points that have no names, from this line on."""
        count = len(numbers)
        return cls(
            path, numbers, [], np.arange(count) + line, np.zeros(count, bool), titles, stated
        )

    def named(self, name: str) -> "Table":
        return replace(self, labels=[Label("name", [name] * len(self.numbers))])

    def only(self, is_kept: np.ndarray) -> "Table":
        """Those rows, with no names."""
        rows = {name: getattr(self, name)[is_kept] for name in ("numbers", "lines", "follows_gap")}
        return replace(self, labels=[], **rows)


def whole_file(path: Path, what: str) -> bytes:
    with explained("read", path), local(path).open("rb") as file:
        _check_size(path, os.fstat(file.fileno()).st_size, what)
        return file.read()


def _check_size(path: Path, size: int, what: str) -> None:
    if size > MOST_PLAIN_BYTES:
        raise FileError(
            f"{path} is larger than the {MOST_PLAIN_BYTES >> 30} GB that {what} may take"
        )


def read_table(path: Path, what: str, most_plain_bytes: int = 0) -> Table:
    """`what` the points are, such as "picks", for messages.

    A file whose rows differ only in their numbers is read far faster, and may be larger.
    """
    with explained("read", path), local(path).open("rb") as file:
        size, data = os.fstat(file.fileno()).st_size, file.read(MOST_BYTES + 1)
        file.seek(max(size - 2**12, 0) & ~3)
        end = decoded(data[:4] + file.read()) if size > 2**12 else decoded(data)
    if is_tried := most_plain_bytes > 0 and size > _SAMPLE_BYTES:
        _check_size(path, size, what)
    words = (WORD.findall(line.replace(",", " ")) for line in end.split("\n"))
    rows = [["".join(pair) for pair in row] for row in words if row]
    if ends_mid_number([row[-1] for row in rows], end) or ends_mid_row(rows, end):
        raise FileError(
            f"{path} seems to be cut short in its last number; if it is whole, end it with a line "
            "break"
        )
    if is_tried and (table := _plain_table(path, data[:_SAMPLE_BYTES], what)):
        return table
    if len(data) > MOST_BYTES:
        raise FileError(
            f"{path} is larger than the {MOST_BYTES >> 20} MB that {what} may take"
            + (", unless all rows are alike, in UTF-8 with decimal points" if is_tried else "")
        )
    return _table_in(decoded(data), path, what)


def numbers_in(text: str) -> np.ndarray | None:
    """Quickly, if it is nothing but rows of numbers."""
    with suppress(ValueError, UserWarning), warnings.catch_warnings(action="error"):
        return np.loadtxt(io.StringIO(text), ndmin=2)
    return None


def _table_in(text: str, path: Path, what: str) -> Table:
    rows = titled_rows(text) or untitled_rows(text, path)
    if not rows.numbers:
        raise FileError(f"{path} holds no {what}: no row has a place and a z")
    values = np.array([[value_of(cell) for cell in row] for row in rows.numbers], np.float64)
    stated = rows.stated | of_header("\n".join(text.split("\n", rows.lines[0] - 1)[:-1]))
    places = np.array(rows.lines), np.array(rows.follows_gap)
    return Table(
        path, without_nulls(values, stated.null), rows.labels, *places, rows.titles, stated
    )


def _plain_table(path: Path, start: bytes, what: str) -> Table | None:
    """NumPy reads it all, if it makes of the first rows what our own reader does."""
    text = decoded(start).rpartition("\n")[0]
    with suppress(FileError, ValueError, OSError):
        sample = _table_in(text, path, what)
        first = text.split("\n")[sample.lines[0] - 1]
        mark = next((mark for mark in ";,|" if mark in first), None)
        cells = [cell.strip() for cell in first.split(mark)]
        kinds = [(f"f{n}", "f8" if is_number(cell) else "S64") for n, cell in enumerate(cells)]
        rows = np.loadtxt(
            local(path),
            kinds,
            delimiter=mark,
            skiprows=sample.lines[0] - 1,
            encoding="latin-1",
            ndmin=1,
        )
        values = np.transpose([rows[name] for name, kind in kinds if kind == "f8"])
        values = without_nulls(values, sample.stated.null)
        is_alike = all((rows[name] == rows[name][0]).all() for name, kind in kinds if kind != "f8")
        if is_alike and np.array_equal(values[: len(sample.lines)], sample.numbers, equal_nan=True):
            labels = [Label(title, [words[0]] * len(values)) for title, words in sample.labels]
            return replace(Table.of(path, values, sample.titles, sample.stated), labels=labels)
    return None
