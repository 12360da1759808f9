"""The bytes at which a text header says that the line numbers and the coordinates are."""

import re
from itertools import product
from typing import NamedTuple

from .layout import TRACE_HEADER_BYTES

_CARD = 80
_LABELS = {
    "crossline": r"(?:CROSS|X)[-_ ]?LINES?|XLN?|CRL|TRACES?(?=\s*(?:NUM|NO\b|#))",
    "inline": r"(?:IN|I|SUB)[-_ ]?LINES?|ILN?|INL|LINES?",
    "x": r"(?:(?:CDP|CMP|BIN|UTM)[-_ ]?)?X(?:[-_ ]?COORD[A-Z]*)?|EASTINGS?",
    "y": r"(?:(?:CDP|CMP|BIN|UTM)[-_ ]?)?Y(?:[-_ ]?COORD[A-Z]*)?|NORTHINGS?",
}
_LABEL = re.compile(
    "|".join(f"(?<![A-Z])(?P<{name}>{words})(?![A-Z])" for name, words in _LABELS.items())
)
_PLACE = re.compile(r"(?<![\d.*])(?<!\dD)(\d{1,3})(?:\s*(?:-|TO)\s*(\d{1,3}))?(?![\d.]\d|\d|D)")
_OF_BYTES = re.compile(r"BYTE|\bLOC|\bPOS|OFFSET")
_MOST_PLACES = 4  # for each label; a header that names more is a table of something else


class Named(NamedTuple):
    """Pairs of first bytes. They are only claims, which the traces must bear out."""

    lines: list[tuple[int, int]]
    coordinates: list[tuple[int, int]]


def named_bytes(text: str) -> Named:
    found: dict[str, list[int]] = {name: [] for name in _LABELS}
    cards = text.splitlines() if text.count("\n") > 3 else re.findall(f".{{1,{_CARD}}}", text, re.S)
    is_in_table = False  # of bytes, under a heading that says so
    for card in (re.sub(r"^C\s?\d{1,2}", "", card.upper()) for card in cards):
        labels, speaks_of_bytes = list(_LABEL.finditer(card)), bool(_OF_BYTES.search(card))
        is_in_table = speaks_of_bytes if not labels else is_in_table
        stretches = [
            card[a.end() : b.start() if b else None] for a, b in zip(labels, [*labels[1:], None])
        ]
        places = [_places(part, speaks_of_bytes or is_in_table) for part in stretches]
        if len(labels) == 1:
            places = [_places(card, speaks_of_bytes or is_in_table)]
        elif labels and not any(places[:-1]) and len(places[-1]) == len(labels):
            places = [[place] for place in places[-1]]  # as in "IL/XL BYTES 9/21"
        for label, some in zip(labels, places):
            found[label.lastgroup or ""] += some
    crosslines, inlines, x, y = ([*dict.fromkeys(v)][:_MOST_PLACES] for v in found.values())
    pairs = (
        [(a, b) for a, b in product(*two) if a != b] for two in ((inlines, crosslines), (x, y))
    )
    return Named(*pairs)


def _places(words: str, are_bytes: bool) -> list[int]:
    """Unless they are called bytes, only ranges as wide as a field count."""
    spans = [(int(first), int(last or 0)) for first, last in _PLACE.findall(words)]
    return [
        first
        for first, last in spans
        if first % 2 and first < TRACE_HEADER_BYTES
        if last - first in (1, 3) or (are_bytes and not last)
    ]
