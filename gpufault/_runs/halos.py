"""The edges of a tile that the next row of tiles will need."""

import weakref
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TypeAlias

import numpy as np

from .._core import device
from .._core.boxes import Box, shape_of, whole
from .._core.types import Volume
from .spill import Spilled, SpillFile

Held: TypeAlias = Callable[[Box], tuple[Volume, Box]]
"""For a part of an edge, gives an array on the backend and where that part lies in it."""


def in_place(edge: Volume) -> Held:
    return lambda part: (edge, part)


class HaloCache:
    """Keeps each on the backend while there is room, else on the host, else in a file."""

    def __init__(self, room: float = 0, host_room: float = 0, folder: Path | None = None) -> None:
        self._left = {"backend": room, "host": host_room}
        self._folder = folder
        self._file: SpillFile | None = None

    def close(self) -> None:
        if self._file:
            self._file.close()

    def has_room(self, size: int) -> bool:
        return size <= self._left["backend"]

    def keep(self, edge: Volume) -> Held:
        """For as long as the result is kept."""
        if self.has_room(edge.nbytes):
            return self._charged("backend", edge.nbytes, in_place(edge))
        if edge.nbytes > self._left["host"] and self._folder:
            self._file = self._file or SpillFile(self._folder)
            return partial(_loaded, self._file.put(device.download(edge)))
        values = device.fetched(edge)
        return self._charged("host", edge.nbytes, lambda part: _uploaded(values[part]))

    def _charged(self, place: str, size: int, held: Held) -> Held:
        def refund() -> None:
            self._left[place] += size

        self._left[place] -= size
        weakref.finalize(held, refund).atexit = False
        return held


def _loaded(edge: Spilled, part: Box) -> tuple[Volume, Box]:
    make = np.empty if device.active().has_own_memory else device.empty
    edge.read_into(values := make(shape_of(part), np.float32), part)
    return _uploaded(values)


def _uploaded(values: np.ndarray) -> tuple[Volume, Box]:
    if not device.active().has_own_memory:
        return np.ascontiguousarray(values), whole(values.shape)
    target = device.empty(values.shape)
    device.active().upload_into(target, values)
    return target, whole(values.shape)
