"""Brings a box of a volume to the active backend."""

import math
from typing import Protocol, runtime_checkable

from . import device
from .boxes import Box, Readable, shape_of
from .types import Volume


@runtime_checkable
class Fetching(Protocol):
    """A source that brings its own samples to the active backend."""

    def fetch(self, box: Box, values: Volume, headers: Volume | None = None) -> None: ...


def fetch(
    source: Readable | Fetching, box: Box, values: Volume, headers: Volume | None = None
) -> None:
    """Fills arrays on the active backend, with no more than a batch on the host."""
    if isinstance(source, Fetching):
        return source.fetch(box, values, headers)
    backend, (first, stop) = device.active(), (box[0].start, box[0].stop)
    grain = getattr(source, "grain", (1, 1))[0]  # so that each chunk is decoded once
    lines = max(backend.batch_size // (4 * math.prod(shape_of(box)[1:])) // grain, 1) * grain
    for start in range(first - first % lines, stop, lines):
        rows = slice(max(start, first), min(start + lines, stop))
        target = values[rows.start - first : rows.stop - first]
        backend.upload_into(target, source.read((rows, *box[1:])))


def on_backend(source: Readable, box: Box) -> Volume:
    """It may share the source's memory."""
    if not isinstance(source, Fetching):
        return device.upload(source.read(box))
    source.fetch(box, values := device.empty(shape_of(box)))
    return values
