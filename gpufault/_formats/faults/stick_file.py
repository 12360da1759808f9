"""Splits a file of fault sticks into columns. `picks.py` works out what they mean."""

import codecs
import re
from pathlib import Path
from typing import NamedTuple

from ..._core.errors import FileError
from ..paths import explained

MOST_BYTES = 2**25
_LONGEST_LINE, _MOST_HEADER_LINES, _LEAST_COLUMNS = 2000, 20, 4
_WORD = re.compile(r'"([^"]*)"|([^\s";]+)')
_NUMBER = re.compile(
    r"[-+]?(?:\d{1,30}(?:[.,]\d{0,30})?|[.,]\d{1,30})(?:[eE][-+]?\d{1,2})?", re.ASCII
)
_CHARISMA = re.compile(r"\W?(?:INLINE|CROSSLINE|XLINE)\s?-?(?=[\s,;\"\d])", re.IGNORECASE)
_THOUSANDS = re.compile(
    r"[-+]?\d{1,3}(?:,\d{3}|(?:[\s,']\d{3})+[.,]\d*|(?:[\s,']\d{3}){2,}|\s\d{3})"
)
_GROUP = re.compile(r"\d{3}(?:[.,]\d*)?")


class Row(NamedTuple):
    line: int
    name: tuple[str, ...]
    numbers: tuple[float, ...]
    """Charisma: inline, crossline, x, y, z and stick. Else all the numbers that stand together."""
    is_charisma: bool


def read_rows(path: Path) -> list[Row]:
    with explained("read", path), path.open("rb") as file:
        data = file.read(MOST_BYTES + 1)
    if len(data) > MOST_BYTES:
        raise FileError(f"{path} is larger than the {MOST_BYTES >> 20} MB that sticks may take")
    rows: list[Row] = []
    headers = 0
    for number, raw in enumerate(_decode(data).splitlines(), 1):
        line = raw.strip("\ufeff\x1a \t")
        if not line or line.startswith(("#", "!")):
            continue
        words = _words(line) if len(line) <= _LONGEST_LINE else []
        if _marks_thousands(line, words):
            raise FileError(
                f"line {number} of {path} seems to mark thousands with spaces or commas, which "
                "shifts the columns; export it without them"
            )
        if row := _row(number, line, words):
            rows.append(row)
        elif (
            rows or sum(map(_is_number, words)) > 2 or (headers := headers + 1) > _MOST_HEADER_LINES
        ):
            raise FileError(
                f"line {number} of {path} is neither a Charisma stick (INLINE- inline crossline "
                f'x y z name stick) nor an OpendTect one ("name" x y z stick node): {line[:60]!r}'
            )
    if not rows:
        raise FileError(f"{path} holds no picks")
    return rows


def _decode(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return data.decode("utf-32", "replace")
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", "replace")
    if data[:2].count(0) == 1:
        return data.decode("utf-16-be" if data[0] == 0 else "utf-16-le", "replace")
    # Only names can hold other bytes, and they need only stay distinct.
    return data.decode("utf-8-sig", "surrogateescape")


def _words(line: str) -> list[str]:
    """Without Charisma's first word."""
    if start := _CHARISMA.match(line):
        line = line[start.end() :]
    for text in (line, line.replace(",", " "), line.replace('"', " ")):
        words = [word for pair in _WORD.findall(text) if (word := "".join(pair).strip())]
        if sum(map(_is_number, words)) >= _LEAST_COLUMNS:
            break
    return words


def _is_number(word: str) -> bool:
    return bool(_NUMBER.fullmatch(word))


def _marks_thousands(line: str, words: list[str]) -> bool:
    cells = re.split("[\t;]", line) if words else []
    if any(_THOUSANDS.fullmatch(cell.strip()) for cell in (*words, *cells * (len(cells) > 4))):
        return True
    # In Charisma's columns, the last groups of digits then stand where the name should.
    name = words[5:-1] if _CHARISMA.match(line) else []
    if len(name) < 2 or not _is_number(name[0]):
        return False
    return bool(_GROUP.fullmatch(name[0]) and words[4].lstrip("-").isdecimal()) or _is_number(
        name[1]
    )


def _row(number: int, line: str, words: list[str]) -> Row | None:
    flags = "".join("n" if _is_number(word) else "w" for word in words)

    def values(some: list[str]) -> tuple[float, ...]:
        return tuple(float(word.replace(",", ".")) for word in some)

    if _CHARISMA.match(line) and re.fullmatch("n{5}.*n", flags):
        return Row(number, tuple(words[5:-1]), values([*words[:5], words[-1]]), True)
    if run := re.search(f"n{{{_LEAST_COLUMNS},}}", flags):
        return Row(
            number, tuple(words[: run.start()]), values(words[run.start() : run.end()]), False
        )
    return None
