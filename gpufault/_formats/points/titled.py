"""A table whose columns have titles, as a spreadsheet saves it."""

import csv
import io
import re
from typing import NamedTuple

from .cells import GROUPED, WORD, is_number, ungrouped
from .naming import Label, is_for_names
from .stated import Stated

_MOST_HEADER_LINES, _LEAST_NUMBERS, _JUDGED_ROWS = 100, 3, 20
_TOTAL = re.compile(r"(?:grand |sub)?totals?|sum|mean|average", re.IGNORECASE)


class Rows(NamedTuple):
    """Each list has an entry for each point."""

    numbers: list[list[str]]
    labels: list[Label]
    lines: list[int]
    follows_gap: list[bool]
    titles: list[str] | None = None
    """Of the numbers."""
    stated: Stated = Stated()


def titled_rows(text: str) -> Rows | None:
    """None unless a line near the top has a title for each cell of the lines below."""
    lines = text.split("\n", _MOST_HEADER_LINES + _JUDGED_ROWS)[: _MOST_HEADER_LINES + _JUDGED_ROWS]
    for number, line in enumerate(lines[:_MOST_HEADER_LINES]):
        if len(line) > 2000 or len(re.findall(r"[^\W\d]+", line)) < _LEAST_NUMBERS:
            continue
        for mark in ("\t", ";", ",", "|", " "):
            titles = _records(line.lstrip("#!/ "), mark)[0][1]
            below = [
                cells for _, cells in _records("\n".join(lines[number + 1 :][:_JUDGED_ROWS]), mark)
            ]
            if _are_titles(titles, [cells for cells in below if _is_point(cells)], mark):
                records = _records(text.split("\n", number + 1)[-1], mark)
                return _under(titles, [(number + 1 + at, cells) for at, cells in records], mark)
    return None


def _records(text: str, mark: str) -> list[tuple[int, list[str]]]:
    """Each with the line on which it ends."""
    if mark == " ":
        rows = (WORD.findall(re.sub(r" +(?=[(\[])", "", line)) for line in text.split("\n"))
        return [(n, ["".join(pair) for pair in row]) for n, row in enumerate(rows, 1)]
    reader = csv.reader(io.StringIO(text), delimiter=mark, skipinitialspace=True)
    try:
        return [(reader.line_num, [c.strip().strip(' "') for c in row]) for row in reader] or [
            (1, [])
        ]
    except csv.Error:
        return [(1, [])]


def _is_point(cells: list[str]) -> bool:
    return sum(bool(is_number(c) or GROUPED.fullmatch(c)) for c in cells) >= _LEAST_NUMBERS - 1


def _fits(cells: list[str], width: int, mark: str) -> bool:
    """A spreadsheet may leave out the last empty cells, or add some."""
    return len(cells) == width or (mark != " " and not any(cells[width:]))


def _are_titles(titles: list[str], points: list[list[str]], mark: str) -> bool:
    words = [title for title in titles if title]
    if len(words) < _LEAST_NUMBERS or any(
        is_number(word) or GROUPED.fullmatch(word) for word in words
    ):
        return False
    is_known = re.search(r"(?<![a-z])(?:x|east|in_?line|il)", " ".join(words).lower())
    full = [
        cells for cells in points if len(cells) >= len(words) and _fits(cells, len(titles), mark)
    ]
    return bool(is_known and points and 2 * len(full) > len(points))


def _under(titles: list[str], records: list[tuple[int, list[str]]], mark: str) -> Rows | None:
    kept, lines, gaps, follows_gap = [], [], [], False
    for line, cells in records:
        first = next(filter(None, cells), "")
        if not _is_point(cells) or first.startswith(("#", "!")) or _TOTAL.fullmatch(first):
            follows_gap = True
        elif not _fits(cells, len(titles), mark):
            return None
        else:
            kept.append((cells + [""] * len(titles))[: len(titles)])
            lines.append(line)
            gaps.append(follows_gap)
            follows_gap = False
    columns = list(zip(*ungrouped(kept)))
    are_numbers = [
        not is_for_names(title) and 2 * sum(map(is_number, column)) > sum(map(bool, column))
        for title, column in zip(titles, columns)
    ]
    words = zip(titles, zip(*kept), are_numbers)
    labels = [Label(title, list(cells)) for title, cells, is_kept in words if not is_kept]
    numbers = list(map(list, zip(*(c for c, is_kept in zip(columns, are_numbers) if is_kept))))
    titles = [title for title, is_kept in zip(titles, are_numbers) if is_kept]
    return Rows(numbers, labels, lines, gaps, titles) if len(titles) >= _LEAST_NUMBERS else None
