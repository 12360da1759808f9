"""Some chunks of a Dask array, as a source or a store of tiles."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._core import device
from .._core.boxes import Box, as_float32, overlap, shape_of, within
from .._core.copies import copy_box
from .._core.types import Volume


def device_of(chunk: object, backend: str) -> int | None:
    """The GPU that holds a CuPy chunk, if the backend may run there."""
    is_cupy = hasattr(chunk, "__cuda_array_interface__") and backend in ("auto", "cuda")
    return getattr(getattr(chunk, "device", None), "id", None) if is_cupy else None


@dataclass(frozen=True)
class Chunks:
    boxes: Sequence[Box]
    chunks: Sequence[np.ndarray]
    is_on_device: bool

    @classmethod
    def empty(cls, boxes: Sequence[Box], is_on_device: bool) -> "Chunks":
        make = device.empty if is_on_device else np.empty
        return cls(boxes, [make(shape_of(box), np.float32) for box in boxes], is_on_device)

    def fetch(self, box: Box, values: Volume, headers: Volume | None = None) -> None:
        backend = device.active()
        joined = (
            values
            if self.is_on_device or not backend.has_own_memory
            else np.empty(shape_of(box), np.float32)
        )
        for at, chunk in zip(self.boxes, self.chunks):
            if not (part := overlap(at, box)):
                continue
            if self.is_on_device:
                copy_box(joined, within(part, box), backend.adopt(chunk), within(part, at))
            else:
                piece = chunk[within(part, at)]
                is_cupy = hasattr(piece, "__cuda_array_interface__")
                joined[within(part, box)] = as_float32(piece.get() if is_cupy else piece)  # type: ignore[attr-defined]
        if joined is not values:
            backend.upload_into(values, joined)

    def put(self, box: Box, values: Volume, headers: Volume | None = None) -> int:
        values = values if self.is_on_device else device.download(values)
        for at, chunk in zip(self.boxes, self.chunks):
            if not (part := overlap(at, box)):
                continue
            if self.is_on_device:
                copy_box(chunk, within(part, at), values, within(part, box))
            else:
                chunk[within(part, at)] = values[within(part, box)]
        return 0

    def holds(self, box: Box, noted: np.ndarray) -> bool:
        return False
