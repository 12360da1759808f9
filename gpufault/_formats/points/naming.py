"""Which column of a table names its faults or horizons."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

_OWNER = r"(?:fault|surface|horizon|object|feature|structure)"
_NAME = re.compile(rf"{_OWNER}(?:name|label)?|name|label")
_NUMBER = re.compile(rf"{_OWNER}(?:id|n[or]|num(?:ber)?|i[n]?de?x|code)")
_OTHER = re.compile(
    r"line|survey|stick|seg|interp|user|author|project|file|domain|unit|colou?r|type|date|comment|remark|quality|status"
)
_LINE = re.compile(r"(?i)(?:in|cross|x|arb\w*?)?[_ -]?(?:line|[ix]l|crl|inl|trace)[_ :#-]*\d+")


class Label(NamedTuple):
    """A column of words, or of numbers that name something."""

    title: str
    values: list[str]


def is_for_names(title: str) -> bool:
    return bool(_NAME.fullmatch(_plain(title)) or _NUMBER.fullmatch(_plain(title)))


def names_in(labels: Sequence[Label], rows: int, starts: np.ndarray | None = None) -> list[str]:
    """Each row's name. `starts` tells which rows begin a stick, as far as numbers show that.

    A title decides. Failing that, the name is what stays the same from stick to stick, is not a
    line's, and tells the most faults apart.
    """
    titled = [
        next((label.values for label in labels if kind.fullmatch(_plain(label.title))), None)
        for kind in (_NAME, _NUMBER)
    ]
    names, numbers = titled
    if names and numbers and len({*zip(names, numbers)}) > len({*names}):
        return [f"{name} {number}".strip() for name, number in zip(names, numbers)]
    if found := names or numbers:
        return found

    def merit(label: Label) -> tuple[bool, int]:
        count, sticks = len({*label.values}), 0 if starts is None else int(starts.sum())
        changes = 1 + sum(a != b for a, b in zip(label.values, label.values[1:]))
        return not 1 < sticks <= changes, count

    others = [
        label
        for label in labels
        if not _OTHER.search(_plain(label.title)) and not all(map(_LINE.fullmatch, {*label.values}))
    ]
    return max(others, key=merit).values if others else [""] * rows


def _plain(title: str) -> str:
    return re.sub(r"[\W_]", "", title.lower())
