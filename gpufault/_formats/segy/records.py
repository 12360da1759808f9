"""SEG-Y records in batches, as kernels/formats/segy/records.cuh takes them."""

from typing import NamedTuple

import numpy as np

from ..._core import device
from ..._core.types import Floats, Integers, Volume
from ..record_file import in_file_order
from .layout import TRACE_HEADER_BYTES

HEADER_WORDS = TRACE_HEADER_BYTES // 4
"""Headers travel as a volume with traces of this length, whose bits are their bytes."""


class TraceTable(NamedTuple):
    values: Floats
    traces: int
    depth: int

    @classmethod
    def of(cls, volume: Volume) -> "TraceTable":
        rows, columns, depth = volume.shape
        return cls(volume.reshape((rows * columns, depth)), rows * columns, depth)


class Batches:
    """The traces of a box that a file has, in the file's order, a few MB at a time."""

    def __init__(self, numbers: Integers, record_bytes: int) -> None:
        """`numbers` has the file's trace for each of the box's, or -1."""
        order, count = in_file_order(numbers), max(device.active().batch_size // record_bytes, 1)
        self.places, self.numbers = order.astype(np.int32), numbers.ravel()[order]
        self.parts = [slice(first, first + count) for first in range(0, len(order), count)]
        self.size = min(count, len(order)) * record_bytes
