"""A SEG-Y file as a volume."""

import logging
import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ..._core.boxes import Box, shape_of
from ..._core.errors import FileError
from ..._core.host import thread_count
from ..._core.threads import in_parallel
from ..geometry import Geometry
from ..options import ReadOptions, StoredVolume
from ..paths import explained
from . import fields
from .choice import Choice, Chooser
from .grid import LINE_OPTIONS
from .index import first_live_headers, is_dead, make_index
from .layout import (
    FILE_HEADER_BYTES,
    TEXT_BYTES,
    TRACE_HEADER_BYTES,
    Layout,
    bytes_at,
    decode_text,
    find_layout,
)
from .samples import FORMATS

SIGNATURE = "GPUFAULT"
"""Starts each line that we add to a text header."""
FEET = 2  # at byte 3255
_LARGEST_WEIGHT = 64  # a larger power of two is junk
_MOST_READERS = 2  # each holds a chunk, which no memory limit counts
_log = logging.getLogger("gpufault")


class SegyVolume(StoredVolume):
    def __init__(self, path: Path, options: ReadOptions) -> None:
        notes: list[str] = []
        with path.open("rb") as file:
            self.layout = layout = find_layout(path, file, options, notes)
            self.text = decode_text(layout.head[:TEXT_BYTES])
            # In our own results a trace of zeros is an answer, not a gap, and none is weighted.
            self._is_ours = f"{SIGNATURE} VERSION" in self.text
            first = first_live_headers(layout, file, not self._is_ours)
            self.choice = choice = _choose(layout, file, first, options, notes)
            index = make_index(layout, file, choice, first, not self._is_ours, notes)
        self.trace_of = index.trace_of

        interval = options.sample_interval or fields.sample_interval(
            layout, first, self._is_ours, notes
        )
        start = options.first_sample
        start = (
            fields.start_time(layout, index.timings, interval, notes) if start is None else start
        )
        samples = start + interval * np.arange(layout.sample_count, dtype=np.float64)
        length = "ft" if layout.binary(3255) == FEET else "m"
        depth = re.search(rf"{SIGNATURE} DEPTH(?: IN (ft|m)\b)?", self.text)
        unit = (depth and depth[1]) or (length if depth or options.depth else "ms")
        axes = index.grid.axis(0), index.grid.axis(1), samples
        geometry = Geometry(*axes, unit, xy_unit=choice.xy.unit or length)
        super().__init__(path, geometry.located(*index.located, notes), options)

        self.is_retimed = len(self.geometry.samples) < len(samples) or not (
            options.sample_interval is None and options.first_sample is None
        )
        scale = re.search(rf"{SIGNATURE} SCALE (\d\.\d+e[+-]\d+)", self.text)
        self._scale = float(scale[1]) if scale and layout.encoding.code == 8 else None
        self._headers: np.ndarray | None = None
        self.notes = notes
        self.details = {
            "format": f"SEG-Y, {FORMATS[layout.encoding.code][1]} (code {layout.encoding.code})",
            "byte_order": "big" if layout.encoding.order == ">" else "little",
            "traces_in_file": layout.traces,
            "line_number_bytes": fields.bytes_of(choice.pair) or None,
            "line_numbers_because": choice.why,
            "coordinate_bytes": fields.bytes_of(choice.xy.pair) or None,
        }
        _log.info("%s: line numbers from %s: %s", path, choice.where, choice.why)

    def read_stored(self, box: Box) -> np.ndarray:
        layout, numbers = self.layout, self.trace_of[box[:2]].ravel()
        values = np.empty((numbers.size, shape_of(box)[2]), np.float32)
        values[numbers < 0] = np.nan
        rows = np.flatnonzero(numbers >= 0)
        rows = rows[np.argsort(numbers[rows], kind="stable")]

        @np.errstate(all="ignore")
        def decode(chunk: np.ndarray, records: np.ndarray) -> None:
            values[chunk] = layout.encoding.decode(records[:, TRACE_HEADER_BYTES:], box[2])
            weight = fields.WEIGHT.of(records, layout.order)
            weight[abs(weight) > _LARGEST_WEIGHT] = 0
            if weight.any() and not self._is_ours:
                part = self.without_nulls(values[chunk])
                values[chunk] = np.ldexp(part, -weight.astype(np.int32)[:, None])
            values[chunk[is_dead(layout, records, not self._is_ours)]] = np.nan

        self._read_chunks(numbers, rows, decode)
        if self._scale:
            values *= self._scale
        return values

    def headers(self, numbers: np.ndarray) -> np.ndarray:
        """A row of bytes for each of these traces, which must be in ascending order."""
        if self._headers is not None:
            return self._headers[np.searchsorted(self._kept, numbers)]
        headers = np.empty((len(numbers), TRACE_HEADER_BYTES), np.uint8)

        def keep(chunk: np.ndarray, records: np.ndarray) -> None:
            headers[chunk] = records[:, :TRACE_HEADER_BYTES]

        self._read_chunks(numbers, np.arange(len(numbers)), keep)
        return headers

    def _read_chunks(self, numbers: np.ndarray, rows: np.ndarray, use: Callable) -> None:
        """Calls use(some of the rows, the records of their traces), on a few threads."""

        def read(chunk: np.ndarray) -> None:
            with explained("read", self.path), self.path.open("rb") as file:
                use(chunk, self.layout.read_records(file, numbers[chunk]))

        in_parallel(read, list(self.layout.chunks(rows)), min(thread_count(), _MOST_READERS))

    def chosen_traces(self) -> np.ndarray:
        numbers = self.trace_of[self.part[:2]]
        return np.sort(numbers[numbers >= 0])

    def keep_headers(self) -> None:
        """So that a result can be written like this file even after the file is gone."""
        self._kept = self.chosen_traces()
        self._headers = self.headers(self._kept)


def _choose(
    layout: Layout, file: BinaryIO, first: np.ndarray, options: ReadOptions, notes: list[str]
) -> Choice:
    stanzas = bytes_at(
        file, FILE_HEADER_BYTES, min(layout.start - FILE_HEADER_BYTES, 10 * TEXT_BYTES)
    )
    moved = FileError(
        f"{layout.path} moves its header fields with a revision 2 layout stanza, which gpufault "
        f"does not read; give {LINE_OPTIONS}"
    )
    has_stanza = "seg:layout" in decode_text(stanzas).lower()
    try:
        choice = Chooser(layout, first, options).choose()
    except FileError as error:
        raise moved if has_stanza else error from None
    if has_stanza and choice.note:
        raise moved
    notes.extend(filter(None, [choice.note]))
    return replace(choice, xy=fields.with_sound_scalar(choice.xy, first, layout.order, notes))
