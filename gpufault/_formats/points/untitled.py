"""A table with no titles, as interpretation tools write it: numbers and names, line by line."""

import csv
import re
from collections import Counter
from pathlib import Path
from typing import NamedTuple

from ..._core.errors import FileError
from .cells import GROUPED, WORD, is_number
from .titled import Rows

CHARISMA_TITLES = ["inline", "crossline", "x", "y", "z", "stick"]
_LONGEST_LINE, _MOST_HEADER_LINES, _LEAST_NUMBERS = 2000, 100, 3
_CHARISMA = re.compile(r"\W?(?:INLINE|CROSSLINE|XLINE)\s?-?(?=[\s,;|\"\d])(?!\s*:)", re.IGNORECASE)
_SEPARATOR = re.compile(r"[\s,;|\"=_-]*|(?:[\s,;]*999(?:\.0*)?){3,}[\s,;]*")
_SPLIT_COORDINATES = re.compile(r"(?<![\w.,])\d{1,3} \d{3}[.,]\d+ +\d{1,3} \d{3} \d{3}[.,]\d")
_QUOTED_NAME = re.compile(r'"([^"]*)"\s+(?=[-+\d][^"]*$)')
_GROUP = re.compile(r"\d{3}(?:[.,]\d*)?")
_COMMENTS = ("#", "!", "//", "```")


class _Line(NamedTuple):
    number: int
    text: str
    cells: list[str]
    follows_gap: bool


def untitled_rows(text: str, path: Path) -> Rows:
    """A row with more numbers than most has the others in its name, as in "Fault 2"."""
    lines = _points(text.split("\n"), path)
    places = [line.number for line in lines], [line.follows_gap for line in lines]
    if all(map(_is_charisma, lines)):
        numbers = [[*line.cells[:5], line.cells[-1]] for line in lines]
        return Rows(
            numbers, [" ".join(line.cells[5:-1]) for line in lines], *places, CHARISMA_TITLES
        )
    if all(quoted := [_QUOTED_NAME.match(line.text) for line in lines]):  # it may be a number
        rests = [_cells(line.text[found.end() :]) for line, found in zip(lines, quoted) if found]
        if len({*map(len, rests)}) == 1 and all(all(map(is_number, rest)) for rest in rests):
            return Rows(rests, [found[1] for found in quoted if found], *places)
    used = {n for line in lines for n, cell in enumerate(line.cells) if is_number(cell)}
    columns = [
        [n for n, cell in enumerate(line.cells) if is_number(cell) or (not cell and n in used)]
        for line in lines
    ]
    counts = Counter(map(len, columns))
    width = min(count for count, times in counts.items() if 10 * times >= max(counts.values()))
    numbers, names = [], []
    for line, own in zip(lines, columns):
        is_broken = _CHARISMA.match(line.text) and not _is_charisma(line)
        if len(own) < width or is_broken:
            raise _no_point(path, line.number, line.text)
        in_name = [n for n in own if n > 0 and n - 1 not in own][: len(own) - width]
        numbers.append([line.cells[n] for n in own if n not in in_name][:width])
        names.append(
            " ".join(c for n, c in enumerate(line.cells) if c and (n not in own or n in in_name))
        )
    return Rows(numbers, names, *places)


def _points(texts: list[str], path: Path) -> list[_Line]:
    """Lines of words may stand above the points, and below them after an empty line."""
    points: list[_Line] = []
    above: list[str] = []
    follows_gap, footer = False, None
    for number, text in enumerate(map(str.strip, texts), 1):
        is_comment = text.lstrip('"').startswith(_COMMENTS) and not _QUOTED_NAME.match(text)
        if _SEPARATOR.fullmatch(text) or is_comment or text in above:
            follows_gap = True
            continue
        cells = _cells(text) if len(text) <= _LONGEST_LINE else []
        if _marks_thousands(text, cells):
            raise FileError(
                f"line {number} of {path} seems to mark thousands with spaces or commas, which "
                "shifts the columns; export it without them"
            )
        is_point = _is_point(cells)
        is_title = not (_CHARISMA.match(text) and re.search(r"\d{3}", text))
        if is_point and not footer:
            points.append(_Line(number, text, cells, follows_gap))
            follows_gap = False
        elif not points and is_title and len(above) < _MOST_HEADER_LINES:
            above.append(text)
        elif points and is_title and not is_point and (follows_gap or footer):
            footer = footer or (number, text)
        else:
            raise _no_point(path, *(footer or (number, text)))
    return points


def _no_point(path: Path, number: int, text: str) -> FileError:
    return FileError(
        f"line {number} of {path} is no point, such as Charisma's (INLINE- inline crossline x y z "
        f'name stick) or OpendTect\'s ("name" x y z stick node): {text[:60]!r}'
    )


def _cells(line: str) -> list[str]:
    """Without Charisma's first word. An empty cell stays, if one mark separates them all."""
    if start := _CHARISMA.match(line):
        line = line[start.end() :].lstrip('"').lstrip(" \t,;|")
    for text in (line, re.sub(r',(?=(?:[^"]*"[^"]*")*[^"]*$)', " ", line), line.replace('"', " ")):
        words = [word for pair in WORD.findall(text) if (word := "".join(pair).strip())]
        if _is_point(words):
            break
    for mark in ";|," if not start else "":
        if 2 * mark in line or line.startswith(mark):
            cells = [cell.strip() for cell in next(csv.reader([line], delimiter=mark))]
            if sum(map(bool, cells)) == len(words):
                return cells
    return words


def _is_point(cells: list[str]) -> bool:
    """A title may hold a date, but its numbers do not stand together."""
    kinds = "".join("n" if is_number(cell) else "w" if cell else "_" for cell in cells)
    numbers, words = kinds.count("n"), kinds.count("w")
    is_mostly_numbers = numbers + min(kinds.count("_"), 1) >= max(_LEAST_NUMBERS, 2 * words)
    return "n" * _LEAST_NUMBERS in kinds or is_mostly_numbers


def _is_charisma(line: _Line) -> bool:
    cells = line.cells
    is_whole = len(cells) >= 6 and all(map(is_number, (*cells[:5], cells[-1])))
    return is_whole and bool(_CHARISMA.match(line.text))


def _marks_thousands(line: str, words: list[str]) -> bool:
    cells = re.split("[\t;]", line) if words else []
    if any(GROUPED.fullmatch(cell.strip()) for cell in (*words, *cells * (len(cells) > 2))):
        return True
    has_points = any(re.fullmatch(r"[-+]?\d+\.\d+", word) for word in words)
    if has_points and any(re.fullmatch(r"[-+]?\d{1,3},\d{3}", word) for word in words):
        return True
    # In Charisma's columns, the last groups of digits then stand where the name should.
    name = words[5:-1] if _CHARISMA.match(line) else []
    if len(name) < 2 or not is_number(name[0]):
        return bool(_SPLIT_COORDINATES.search(line))
    is_split = bool(_GROUP.fullmatch(name[0]) and words[4].lstrip("-").isdecimal())
    return is_split or is_number(name[1])
