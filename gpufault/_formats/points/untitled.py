"""A table with no titles, as interpretation tools write it: numbers and names, line by line."""

import csv
import re
from collections import Counter
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

from ..._core.errors import FileError
from .cells import GROUPED, WORD, is_number
from .naming import Label
from .stated import Stated, of_domain, of_unit
from .titled import Rows

CHARISMA_TITLES = ["inline", "crossline", "x", "y", "z", "stick"]
_LONGEST_LINE, _MOST_HEADER_LINES, _LEAST_NUMBERS = 2000, 100, 3
_CHARISMA = re.compile(r"\W?(?:INLINE|CROSSLINE|XLINE)\s?-?(?=[\s,;|\"\d])(?!\s*:)", re.IGNORECASE)
_SEPARATOR = re.compile(r"[\s,;|\"=_-]*|(?:[\s,;]*999(?:\.0*)?){3,}[\s,;]*")
_SPLIT_COORDINATES = re.compile(r"(?<![\w.,])\d{1,3} \d{3}[.,]\d+ +\d{1,3} \d{3} \d{3}[.,]\d")
_QUOTED_NAME = re.compile(r'"([^"]*)"\s+(?=[-+\d][^"]*$)')
_GROUP = re.compile(r"\d{3}(?:[.,]\d*)?")
_DOMAIN_AND_UNIT = re.compile(
    r"(?:^| )(TIME|DEPTH|TWT|TVD|TVDSS) (\S+)(?: \S+)?$"
)  # as Landmark's rows end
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
        names = Label("name", [" ".join(line.cells[5:-1]) for line in lines])
        return Rows(numbers, [names], *places, CHARISMA_TITLES)
    if all(quoted := [_QUOTED_NAME.match(line.text) for line in lines]):  # it may be a number
        rests = [_cells(line.text[found.end() :]) for line, found in zip(lines, quoted) if found]
        if len({*map(len, rests)}) == 1 and all(all(map(is_number, rest)) for rest in rests):
            return Rows(rests, [Label("name", [found[1] for found in quoted if found])], *places)
    used = {n for line in lines for n, cell in enumerate(line.cells) if is_number(cell)}
    columns = [
        [n for n, cell in enumerate(line.cells) if is_number(cell) or (not cell and n in used)]
        for line in lines
    ]
    counts = Counter(map(len, columns))
    width = min(count for count, times in counts.items() if 10 * times >= max(counts.values()))
    numbers, phrases = [], []
    for line, own in zip(lines, columns):
        is_broken = _CHARISMA.match(line.text) and not _is_charisma(line)
        if len(own) < width or is_broken:
            raise _no_point(path, line.number, line.text)
        in_name = [n for n in own if n > 0 and n - 1 not in own][: len(own) - width]
        numbers.append([line.cells[n] for n in own if n not in in_name][:width])
        is_word = [n not in own or n in in_name for n in range(len(line.cells))]
        runs = groupby(zip(line.cells, is_word), lambda pair: pair[1])
        phrases.append([" ".join(c for c, _ in run if c) for are_words, run in runs if are_words])
    labels, stated = _labels(phrases)
    return Rows(numbers, labels, *places, None, stated)


def _labels(phrases: list[list[str]]) -> tuple[list[Label], Stated]:
    """Words that stand together make a column, if all rows have them in as many places."""
    if len({*map(len, phrases)}) > 1:
        phrases = [[" ".join(row)] for row in phrases]
    labels, stated = [Label("", list(column)) for column in zip(*phrases)], Stated()
    for label in labels:
        if (found := _DOMAIN_AND_UNIT.search(label.values[0])) and of_unit(found[2]).domain:
            stated = of_domain(found[1]) | of_unit(found[2])
            label.values[:] = [_DOMAIN_AND_UNIT.sub("", words) for words in label.values]
    return labels, stated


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
        name = _QUOTED_NAME.match(text)
        if _marks_thousands(text[name.end() :] if name else text, cells[bool(name) :]):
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
        f"line {number} of {path} is cut short, or is no point like the others, with a place and "
        f"a z: {text[:60]!r}"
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
