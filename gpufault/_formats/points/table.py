"""A text file as rows of numbers and names. `columns.py` works out what the numbers mean."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..._core.errors import FileError
from ..paths import explained
from .cells import decoded, value_of
from .titled import titled_rows
from .untitled import untitled_rows

MOST_BYTES = 2**25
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


def read_table(path: Path, what: str) -> Table:
    """`what` the points are, such as "picks", for messages."""
    with explained("read", path), path.open("rb") as file:
        data = file.read(MOST_BYTES + 1)
    if len(data) > MOST_BYTES:
        raise FileError(f"{path} is larger than the {MOST_BYTES >> 20} MB that {what} may take")
    text = decoded(data)
    rows = titled_rows(text) or untitled_rows(text, path)
    if not rows.numbers:
        raise FileError(f"{path} holds no {what}")
    values = np.array([[value_of(cell) for cell in row] for row in rows.numbers], np.float64)
    values[np.isin(values, _NULLS) | ~(abs(values) < 1e29)] = np.nan
    return Table(
        path, values, rows.names, np.array(rows.lines), np.array(rows.follows_gap), rows.titles
    )
