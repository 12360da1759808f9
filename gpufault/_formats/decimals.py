"""Rows of numbers as text, by kernels/formats/decimals.cpp where that is compiled."""

import ctypes
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from .._backends.cpu import call, load_library
from .._core.errors import BackendError

_MOST_DIGITS, _LARGEST, _ROOM = 15, 2.0**52, 24


def rows_as_text(numbers: np.ndarray, digits: Sequence[int], texts: Sequence[str]) -> str:
    """Each column has so many decimals. The texts come before, between and after the columns."""
    numbers, most = np.ascontiguousarray(numbers, np.float64), max(digits, default=0)
    if not numbers.shape[1] == len(digits) == len(texts) - 1:
        raise ValueError("each column needs its digits, and a text to either side")
    if most <= _MOST_DIGITS and abs(numbers).max(initial=0) < _LARGEST / 10**most:
        with suppress(BackendError):
            return _compiled(numbers, digits, texts)
    return _in_python(numbers, digits, texts)


def _compiled(numbers: np.ndarray, digits: Sequence[int], texts: Sequence[str]) -> str:
    write = load_library("baseline").gpufault_write_rows
    write.restype = ctypes.c_int64
    encoded = [text.encode() for text in texts]
    starts = np.cumsum([0, *map(len, encoded)], dtype=np.int64)
    room = np.empty(len(numbers) * (int(starts[-1]) + _ROOM * len(digits)), np.uint8)
    table = numbers, ctypes.c_int64(len(numbers)), len(digits), np.array(digits, np.int64)
    length = call(write, *table, b"".join(encoded), starts, room)
    return str(room[:length].data, "utf-8")


def _in_python(numbers: np.ndarray, digits: Sequence[int], texts: Sequence[str]) -> str:
    *before, last = (text.replace("%", "%%") for text in texts)
    layout = "".join(f"{text}%.{n}f" for text, n in zip(before, digits)) + last
    return layout * len(numbers) % tuple(numbers.ravel().tolist())
