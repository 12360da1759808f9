"""The text of a file, the cells of a line, and the number in a cell."""

import codecs
import math
import re
import unicodedata
from collections.abc import Sequence

WORD = re.compile(r'"((?:[^"]|""(?=[^\s;,]))*)"|([^\s";|]+)')
NUMBER = re.compile(
    r"[-+]?(?:\d{1,40}(?:[.,]\d{0,30})?|[.,]\d{1,30})(?:[eE][-+]?\d{1,3})?", re.ASCII
)
GROUPED = re.compile(
    r"[-+]?\d{1,3}(?:(?:[\s,'\u2019]\d{3})+\.\d*|(?:[\s.'\u2019]\d{3})+,\d*"
    r"|(?:[\s,.'\u2019]\d{3}){2,}|[\s'\u2019]\d{3})"
)
"""A number whose marks for thousands can be nothing else."""
_PLAIN, _GAP = r"[-+]?\d{1,12}(?:\.\d{0,20})?", r"[ \t,]{1,60}+"
KINGDOM_ROW = (
    rf"(?P<line>[^\s,][^\n,\t]{{0,80}}?){_GAP}{_PLAIN}{_GAP}(?P<x>{_PLAIN}){_GAP}(?P<y>{_PLAIN}){_GAP}"
    rf"(?P<z>{_PLAIN}){_GAP}(?P<name>(?!{_PLAIN}{_GAP}{_PLAIN}{_GAP}\d)[^\s,][^\n,\t]{{0,200}}?){_GAP}(?P<stick>\d{{1,6}}){_GAP}"
    r"(?P=line)[ \t]*$"
)
_WIDE = "\uff10-\uff19"
_WIDE_NUMBER = re.compile(
    rf"(?<![^\s,;|\uff0c])[-\d.\uff0b-\uff0e]*[{_WIDE}][-\d.\uff0b-\uff0e]*+(?![^\s,;|])"
)
_UNKNOWN = re.compile(r"[-+]?(?:nan|inf(?:inity)?)|#?n/?a|null|none|undef(?:ined)?|\?", re.I)


def decoded_exactly(data: bytes) -> str:
    """In whichever usual encoding it has."""
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        text = data.decode("utf-32", "replace")
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = data.decode("utf-16", "replace")
    elif data[:2].count(0) == 1:
        text = data.decode("utf-16-be" if data[0] == 0 else "utf-16-le", "replace")
    else:
        try:
            text = data.decode("utf-8")
        except UnicodeDecodeError:
            text = data.decode("cp1252", "replace")
    return re.sub("[\ufeff\x1a\0]", "", text)


def decoded(data: bytes) -> str:
    """With plain line ends and plain numbers. Names stay as they were written."""

    def plain(number: re.Match[str]) -> str:
        is_in_name = len(number[0]) < 3 and not are_all_wide
        return number[0] if is_in_name else unicodedata.normalize("NFKC", number[0])

    if not (text := decoded_exactly(data)).isascii():
        are_all_wide = not re.search("[0-9]", text)
        text = _WIDE_NUMBER.sub(
            plain, re.sub(r"(?<!\w)\u2212(?=[\d.])|(?<=\d[eE])\u2212", "-", text)
        )
        text = re.sub(r"(?<=\d)\uff0c(?=[-\d\s])", ",", text)
    return re.sub(r"\r\n?", "\n", text) if "\r" in text else text


def ends_mid_number(cells: Sequence[str], text: str) -> bool:
    """Whether the text stops in the last of these cells, which is shorter than the others."""
    if len(cells) < 8 or text[-1:].isspace() or not text.endswith(cells[-1]):
        return False
    *before, last = (re.sub(r"\d", "9", cell.lstrip("-+")) for cell in cells[1:][-200:])
    ends = [re.sub(r"^9+(?=[.,])", "", shape) for shape in (*before, last)]
    if re.search("[.,]", last):  # whole numbers before the point may differ in length
        *before, last = ends
    is_part = all(shape.startswith(last) or re.search("[.,]", shape) for shape in before[-3:])
    return is_part and last not in before and any(shape.startswith(last) for shape in before)


def ends_mid_row(rows: Sequence[Sequence[str]], text: str) -> bool:
    """Whether the text stops in a number of a row that has a point, but lacks the other cells."""
    if len(rows) < 8 or text[-1:].isspace() or not is_number(rows[-1][-1]):
        return False
    *before, last = rows[-7:]
    has_names = not any(is_number(row[-1]) for row in before)
    kinds = list(map(is_number, last))
    is_like_them = kinds == list(map(is_number, before[-1][: len(last)]))  # and no row of totals
    return has_names and is_like_them and sum(kinds) >= 3 and len(last) < min(map(len, before))


def is_number(cell: str) -> bool:
    """Or a word that stands for an unknown one."""
    return bool(NUMBER.fullmatch(cell) or _UNKNOWN.fullmatch(cell))


def value_of(cell: str) -> float:
    return float(cell.replace(",", ".")) if NUMBER.fullmatch(cell) else math.nan


def ungrouped(cells: list[list[str]]) -> list[list[str]]:
    """Without marks for thousands. Those that are beyond doubt tell what 1,234 or 1.234 means."""
    marked = [cell for row in cells for cell in row if GROUPED.fullmatch(cell)]
    marks = {found[0] for cell in marked if (found := re.search(r"\D(?=\d{3}(?:\D|$))", cell[1:]))}
    if not marks:
        return cells
    group = f"[{re.escape(''.join(marks))}]"
    number = re.compile(rf"[-+]?\d{{1,3}}(?:{group}\d{{3}})+(?:[.,]\d*)?")
    return [[re.sub(group, "", c) if number.fullmatch(c) else c for c in row] for row in cells]
