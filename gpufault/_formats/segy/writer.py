"""Writes big-endian SEG-Y, with the headers and the trace order of the input if there was one."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..._core import device
from ..._core.boxes import Box, Readable, batches, shape_of
from ..._core.types import Integers, Volume
from ..geometry import Geometry
from ..history import History
from ..record_file import RecordFile
from .encoding import Facts, encode_traces, stamp_headers
from .headers import binary_header, facts_of, stamp_for, text_header
from .layout import TRACE_HEADER_BYTES
from .reader import SegyVolume
from .records import HEADER_WORDS, Batches, TraceTable


class SegyFile(RecordFile):
    """Samples are floats, or bytes in steps of `scale`."""

    def __init__(
        self,
        path: Path,
        geometry: Geometry,
        like: SegyVolume | None,
        history: History,
        scale: float = 0,
    ) -> None:
        head = text_header(geometry, like, scale, history)
        head += binary_header(geometry, like, 8 if scale else 5)
        kind = np.dtype("i1" if scale else ">f4")
        super().__init__(path, geometry, head, kind, TRACE_HEADER_BYTES)
        self._like, self._scale = like, scale
        self._stamp, self._facts = stamp_for(geometry, like), facts_of(geometry)
        self._chosen = like.chosen_traces() if like and like.leaves_out_traces else None

    def count_records(self) -> int:
        if self._like is None:
            return super().count_records()
        return self._like.layout.traces if self._chosen is None else len(self._chosen)

    def numbers(self, box: Box) -> Integers:
        if self._like is None:
            return super().numbers(box)
        numbers = self._like.numbers(box)
        if self._chosen is None:
            return numbers
        return np.where(numbers < 0, -1, np.searchsorted(self._chosen, numbers))

    def headers_for(self, box: Box) -> Volume | None:
        return self._like.headers(box) if self._like else None

    def records(
        self, box: Box, values: Volume, headers: Volume | None
    ) -> Iterator[tuple[Integers, Integers]]:
        traces = Batches(self.numbers(box), self.record_bytes)
        if not traces.parts:
            return
        places, source = device.upload(traces.places), TraceTable.of(values)
        own = TraceTable.of(device.zeros((1, 1, HEADER_WORDS)) if headers is None else headers)
        of_rows, of_columns = (device.upload(table[at]) for table, at in zip(self._facts, box))
        facts = Facts(of_rows, of_columns, *shape_of(box)[:2])
        stamp = self._stamp._replace(recipe=device.upload(self._stamp.recipe))
        buffer = device.empty((traces.size,), np.int8)

        def encoded(part: slice) -> Integers:
            shape = (1, len(traces.places[part]), self.record_bytes)
            records, which = buffer[: shape[1] * shape[2]].reshape(shape), places[part]
            stamp_headers(records, which, own, facts, stamp)
            encode_traces(records, which, source, scale=self._scale, marks_dead=headers is None)
            return records

        arriving = device.active().downloads(map(encoded, traces.parts), traces.size)
        for records, part in zip(arriving, traces.parts):
            yield traces.numbers[part], records[0]


def eight_bit_scale(volume: Readable) -> float:
    parts = (abs(volume.read(box)) for box in batches(volume.shape))
    largest = max(float(part.max(initial=0, where=np.isfinite(part))) for part in parts)
    return float(f"{(largest or 127) / 127:.8e}")
