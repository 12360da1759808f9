"""Arrays that are put aside in a temporary file, and read back by parts."""

import shutil
import tempfile
import threading
import weakref
from dataclasses import dataclass
from pathlib import Path
from typing import IO

import numpy as np

from .._core.boxes import Box
from .._formats.paths import explained

_SPARE_BYTES = 2**30  # of the disk, which are left for the outputs


class SpillFile:
    """It only grows, and goes when the last of its arrays does. Any thread may use it."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._lock = folder, threading.Lock()
        self._file: IO[bytes] | None = None

    def has_room(self, size: int) -> bool:
        with explained("write", self._folder):
            return shutil.disk_usage(self._folder).free > size + _SPARE_BYTES

    def put(self, values: np.ndarray) -> "Spilled":
        with self._lock, explained("write", self._folder):
            if not self._file:
                self._file = tempfile.TemporaryFile(dir=self._folder)  # noqa: SIM115
                weakref.finalize(self, self._file.close)
            start = self._file.seek(0, 2)
            self._file.write(np.ascontiguousarray(values, np.float32).data)
        return Spilled(self, start, values.shape)

    def read_into(self, values: np.ndarray, start: int) -> None:
        assert self._file
        with self._lock, explained("read", self._folder):
            self._file.seek(start)
            self._file.readinto(values)  # type: ignore[attr-defined]


@dataclass(frozen=True)
class Spilled:
    file: SpillFile
    start: int
    shape: tuple[int, ...]
    nbytes = 0
    """Of the memory."""

    def __getitem__(self, box: Box) -> np.ndarray:
        rows, (_, columns, depth) = box[0], self.shape
        values = np.empty((rows.stop - rows.start, columns, depth), np.float32)
        self.file.read_into(values, self.start + 4 * rows.start * columns * depth)
        return values[:, *box[1:]]
