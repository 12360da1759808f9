"""The text of a file, the cells of a line, and the number in a cell."""

import codecs
import math
import re
import unicodedata

WORD = re.compile(r'"((?:[^"]|""(?=[^\s;,]))*)"|([^\s";|]+)')
NUMBER = re.compile(
    r"[-+]?(?:\d{1,40}(?:[.,]\d{0,30})?|[.,]\d{1,30})(?:[eE][-+]?\d{1,3})?", re.ASCII
)
GROUPED = re.compile(
    r"[-+]?\d{1,3}(?:(?:[\s,'\u2019]\d{3})+\.\d*|(?:[\s.'\u2019]\d{3})+,\d*"
    r"|(?:[\s,.'\u2019]\d{3}){2,}|[\s'\u2019]\d{3})"
)
"""A number whose marks for thousands can be nothing else."""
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
    """With plain line ends, spaces, digits and minus signs."""
    text = decoded_exactly(data).replace("\u2212", "-")
    return re.sub(r"\r\n?", "\n", text if text.isascii() else unicodedata.normalize("NFKC", text))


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
