"""A file with a record of one length for each trace, which can be filled in any order."""

import ctypes
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import numpy as np

from .._backends import host_backend
from .._core import device
from .._core.boxes import Box, Readable, batches, grid_shape, origin_of, shape_of, shifted
from .._core.types import Integers, Volume
from .geometry import Geometry
from .paths import explained
from .runs import move_records


class RecordFile:
    """As it stands, the records are bare samples in C order."""

    def __init__(
        self, path: Path, geometry: Geometry, head: bytes, kind: np.dtype, header_bytes: int = 0
    ) -> None:
        self.path, self.shape, self._head = path, grid_shape(geometry.lengths), head
        self.name = path
        """What errors call it, where `path` is a temporary one."""
        self.is_checked = False
        self._kind, self._header_bytes = kind, header_bytes
        self.record_bytes = header_bytes + self.shape[2] * kind.itemsize

    def create(self) -> None:
        """Traces that the file already has are left as they are."""
        with explained("write", self.name):
            self.path.touch()
            with self.path.open("r+b") as file:
                file.write(self._head)
                size = len(self._head) + self.count_records() * self.record_bytes
                file.truncate(min(size, file.seek(0, os.SEEK_END)))
                _claim(file, size)

    def count_records(self) -> int:
        return self.shape[0] * self.shape[1]

    def numbers(self, box: Box) -> Integers:
        """The record of each of the box's traces, or -1."""
        i, j = (np.arange(part.start, part.stop) for part in box[:2])
        return np.add.outer(i * self.shape[1], j)

    def headers_for(self, box: Box) -> Volume | None:
        return None

    def records(
        self, box: Box, values: Volume, headers: Volume | None
    ) -> Iterator[tuple[Integers, np.ndarray]]:
        """Batches of ascending numbers, with their records on the host."""
        numbers, backend = self.numbers(box).ravel(), device.active()
        count = min(max(backend.batch_size // self.record_bytes, 1), len(numbers))
        rows, firsts = values.reshape((len(numbers), -1)), range(0, len(numbers), count)
        parts = (rows[n : n + count] for n in firsts)
        for samples, n in zip(backend.downloads(parts, count * self.record_bytes), firsts):
            yield numbers[n : n + count], samples.astype(self._kind, copy=False)

    def put(self, box: Box, values: Volume, headers: Volume | None = None) -> int:
        """From whole traces on the active backend. Gives their checksum, if it `is_checked`."""
        total = 0
        with explained("write", self.name), self.path.open("r+b", buffering=0) as file:
            for numbers, records in self.records(box, values, headers):
                total += _checksum(records) if self.is_checked else 0
                move_records(file, len(self._head), numbers, records, writes=True)
        return total % 2**32

    def write(self, volume: Readable) -> None:
        """All of it, from the host."""
        self.create()
        with host_backend().active():
            for box in batches(self.shape):
                self.put(box, volume.read(box), self.headers_for(box))

    def holds(self, box: Box, checksum: np.ndarray) -> bool:
        """A power cut can leave a file of the right size with zeros in it."""
        try:
            return bool(sum(_checksum(part) for *_, part in self._stored(box)) % 2**32 == checksum)
        except (FileNotFoundError, EOFError):
            return False

    def read(self, box: Box) -> np.ndarray:
        values = np.zeros(shape_of(box), np.float32)
        for part, places, records in self._stored(box):
            i, j = np.unravel_index(places, shape_of(part))
            values[part][i, j] = records[:, self._header_bytes :].view(self._kind)[:, box[2]]
        return values

    def _stored(self, box: Box) -> Iterator[tuple[Box, Integers, Integers]]:
        """Parts of the box, each with the places of its traces and their records."""
        with self.path.open("rb", buffering=0) as file:
            for part in batches((*shape_of(box)[:2], self.shape[2])):
                moved = shifted(part, origin_of(box))
                places = in_file_order(numbers := self.numbers(moved).ravel())
                records = np.empty((len(places), self.record_bytes), np.uint8)
                move_records(file, len(self._head), numbers[places], records)
                yield part[:2], places, records


def _claim(file: BinaryIO, size: int) -> None:
    """Scattered writes cost less in room that is already claimed. It is no matter if that fails.

    posix_fallocate would write every block on a file system that lacks the call.
    """
    if sys.platform == "linux" and (claim := getattr(ctypes.CDLL(None), "fallocate", None)):
        claim(file.fileno(), 0, ctypes.c_int64(0), ctypes.c_int64(size))


def in_file_order(numbers: Integers) -> Integers:
    """The flat places of those that are not negative, by rising number."""
    return np.argsort(numbers, None, kind="stable")[np.count_nonzero(numbers < 0) :]


def _checksum(records: np.ndarray) -> int:
    """A sum of words, which is as quick as memory, and the same however traces are batched."""
    words = records.reshape(-1).view(np.uint8)[: records.nbytes // 4 * 4].view(np.uint32)
    return int(words.sum(dtype=np.uint32))
