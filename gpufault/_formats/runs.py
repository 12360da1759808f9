"""Moves records between memory and their places in a file, a run of neighbours at a time."""

import ctypes
import os
from typing import BinaryIO

import numpy as np

from .._backends.cpu import call, load_library
from .._core.errors import BackendError
from .._core.types import Integers
from .remote.ranges import RangedFile


def move_records(
    file: BinaryIO, start: int, numbers: Integers, records: np.ndarray, *, writes: bool = False
) -> None:
    """Row n is record numbers[n]. The file must be unbuffered. Raises EOFError or OSError."""
    if not len(numbers):
        return
    if len(records) != len(numbers) or not records.flags.c_contiguous:
        raise ValueError("the records must be contiguous, with a row for each number")
    size, numbers = records.nbytes // len(numbers), numbers.astype(np.int64)
    if isinstance(file, RangedFile):
        return file.read_rows(start + numbers * size, records.view(np.uint8).reshape(-1, size))
    try:
        move = load_library("baseline").gpufault_move_records
    except (BackendError, AttributeError):
        return _move_in_python(file, start, numbers, records.reshape(-1).view(np.uint8), writes)
    first, count, length = map(ctypes.c_int64, (start, len(numbers), size))
    if error := call(move, file.fileno(), writes, first, numbers, count, records, length):
        raise EOFError if error < 0 else OSError(error, os.strerror(error))


def _move_in_python(
    file: BinaryIO, start: int, numbers: Integers, flat: np.ndarray, writes: bool
) -> None:
    size, move = len(flat) // len(numbers), getattr(file, "write" if writes else "readinto")
    ends = [*(np.flatnonzero(np.diff(numbers) != 1) + 1).tolist(), len(numbers)]
    for first, end in zip([0, *ends], ends):
        file.seek(start + int(numbers[first]) * size)
        left = flat.data[first * size : end * size]
        while left:
            if not (count := move(left)):
                raise EOFError
            left = left[count:]
