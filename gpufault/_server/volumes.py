"""Any slice of a volume, at full resolution."""

import math
import shutil
import tempfile
import threading
from pathlib import Path
from typing import IO

import numpy as np

from .._core.boxes import Readable, boxes_of, is_computed, shape_of
from .._formats.paths import explained
from .._page.sections import Section
from .activities import progress, waiting_for

_BATCH_VOXELS = 2**22
_TRACES_READ, _TRACES_COMPUTED = 8, 96  # of a drawn line, at once; margins make small boxes dear


class Slices:
    """A file holds whole traces, so time slices come from a copy that is made at the first."""

    def __init__(self, volume: Readable, scratch: Path | None) -> None:
        self._volume, self._scratch = volume, scratch
        self._copy: IO[bytes] | None = None
        self._copied, self._copying = 0, threading.Lock()

    def read(self, section: Section) -> np.ndarray:
        """(trace, sample), or (inline, crossline) for a time slice."""
        ni, nj, nk = self._volume.shape
        if section.axis == 2:
            return self._time_slice(section.index).reshape(section.geometry.lengths[:2])
        traces = np.rint(section.traces).astype(int)
        if section.geometry.lengths[1] == 1:  # a lone crossline is stored as an inline
            traces = traces[:, ::-1]
        values = np.full((len(traces), nk), np.nan, np.float32)
        inside = np.flatnonzero(((traces >= 0) & (traces < (ni, nj))).all(1))
        size = _TRACES_COMPUTED if is_computed(self._volume) else _TRACES_READ
        size = size if section.axis is None else len(traces)
        for first in range(0, len(inside), size):
            some = traces[rows := inside[first : first + size]]
            low, high = some.min(0).tolist(), (some.max(0) + 1).tolist()
            values[rows] = self._volume.read((*map(slice, low, high), slice(0, nk)))[
                *(some - low).T
            ]
            progress("reading", (first + size) / len(inside))
        return values

    def close(self) -> None:
        if self._copy:
            self._copy.close()

    def _time_slice(self, index: int) -> np.ndarray:
        ni, nj, nk = shape = self._volume.shape
        boxes = list(boxes_of(shape, max(_BATCH_VOXELS // (nj * nk), 1), nj))
        if is_computed(self._volume):
            boxes = list(boxes_of(shape, 2 * _TRACES_COMPUTED, 2 * _TRACES_COMPUTED))
        values, folder = np.empty((ni, nj), np.float32), self._scratch or tempfile.gettempdir()
        with waiting_for(self._copying), explained("write", Path(folder)):
            has_room = shutil.disk_usage(folder).free > 2 * 4 * math.prod(shape)
            if not self._copy and len(boxes) > 1 and has_room:
                self._copy = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115
            start = 0
            for number, box in enumerate(boxes):
                progress("reading every trace", number / len(boxes))
                rows, columns, _ = shape_of(box)
                if not self._copy:
                    values[box[:2]] = self._volume.read((*box[:2], slice(index, index + 1)))[..., 0]
                    continue
                if number == self._copied:
                    self._copy.seek(start)
                    self._copy.write(
                        np.ascontiguousarray(np.moveaxis(self._volume.read(box), 2, 0)).data
                    )
                    self._copied += 1
                self._copy.seek(start + (size := 4 * rows * columns) * index)
                values[box[:2]] = np.frombuffer(self._copy.read(size), np.float32).reshape(rows, -1)
                start += size * nk
        return values
