"""Arrays that are put aside in a temporary file, and read back by parts."""

import shutil
import tempfile
import threading
import weakref
from dataclasses import dataclass
from pathlib import Path
from typing import IO

import numpy as np

from .._core.arena import Arena, Lease
from .._core.boxes import Box, shape_of
from .._formats.paths import explained

_SPARE_BYTES = 2**30  # of the disk, which are left for the outputs


class SpillFile:
    """Any thread may use it. It goes when it is closed, or with the last of its arrays.

    Places in it are used again, which costs the system far less than new ones.
    """

    def __init__(self, folder: Path) -> None:
        self._folder, self._lock, self._places = folder, threading.Lock(), Arena(0, 2**62)
        self._file: IO[bytes] | None = None

    def close(self) -> None:
        if self._file:
            self._file.close()

    def has_room(self, size: int) -> bool:
        with explained("write", self._folder):
            return shutil.disk_usage(self._folder).free > size + _SPARE_BYTES

    def put(self, values: np.ndarray) -> "Spilled":
        values = np.ascontiguousarray(values, np.float32)
        with self._lock, explained("write", self._folder):
            if not self._file:
                self._file = tempfile.TemporaryFile(dir=self._folder)  # noqa: SIM115
                weakref.finalize(self, self._file.close)
            self._file.seek(start := self._places.take(values.nbytes, False) or 0)
            self._file.write(values.data)
            self._file.flush()
            return Spilled(self, self._places.lease(start, values.nbytes), values.shape)

    def read_lines(self, values: np.ndarray, start: int, step: int) -> None:
        assert self._file
        with self._lock, explained("read", self._folder):
            for n, line in enumerate(values):
                self._file.seek(start + n * step)
                self._file.readinto(line)  # type: ignore[attr-defined]


@dataclass(frozen=True)
class Spilled:
    file: SpillFile
    lease: Lease
    shape: tuple[int, ...]
    nbytes = 0
    """Of the memory."""

    def read_into(self, values: np.ndarray, box: Box) -> None:
        """The whole traces of the box."""
        _, columns, depth = self.shape
        start = self.lease.place[0] + 4 * depth * (box[0].start * columns + box[1].start)
        self.file.read_lines(values, start, 4 * depth * columns)

    def __getitem__(self, box: Box) -> np.ndarray:
        self.read_into(values := np.empty((*shape_of(box)[:2], self.shape[2]), np.float32), box)
        return values[..., box[2]]
