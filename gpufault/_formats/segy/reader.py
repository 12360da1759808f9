"""A SEG-Y file as a volume."""

import logging
import math
import re
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ..._backends import host_backend
from ..._core import device
from ..._core.boxes import Box, shape_of, whole
from ..._core.copies import fill
from ..._core.errors import FileError, option, warn_of
from ..._core.types import Volume
from ..geometry import Geometry
from ..history import History
from ..options import ReadOptions, StoredVolume
from ..paths import explained
from ..replacing import SIGNATURE
from . import fields
from .choice import Choice, Chooser
from .decoding import Coding, Deadness, decode_traces, keep_headers, kind_of
from .grid import LINE_OPTIONS
from .guess import Guess, check_guess, glance, guess_index
from .index import Index, first_headers, first_live_headers, make_index
from .layout import (
    FILE_HEADER_BYTES,
    TEXT_BYTES,
    TRACE_HEADER_BYTES,
    Layout,
    bytes_at,
    decode_text,
    find_layout,
)
from .records import HEADER_WORDS, Batches, TraceTable
from .samples import FORMATS
from .text import named_bytes

FEET = 2  # at byte 3255
WHOLE_UNITS = "INTERVAL IN WHOLE UNITS"
_COMPARED_BYTES = 2**23  # of the first traces, whose samples may tell a line from a cube
_log = logging.getLogger("gpufault")


class SegyVolume(StoredVolume):
    def __init__(self, path: Path, options: ReadOptions, guess: Guess = Guess.NEVER) -> None:
        notes: list[str] = []
        with path.open("rb", buffering=0) as file:
            self.layout = layout = find_layout(path, file, options, notes)
            self.text = decode_text(layout.head[:TEXT_BYTES])
            # In our own results a trace of zeros is an answer, not a gap, and none is weighted.
            self._is_ours = f"{SIGNATURE} VERSION" in self.text
            choice, first, deadness, index = self._indexed(file, options, guess, notes)
        self.choice = choice
        self._index, self.trace_of, self.is_guessed = index, index.trace_of, index.is_guess
        # A path across a survey keeps that survey's line numbers.
        has_lines = any(field.of(first, layout.order).any() for field in fields.STANDARD_LINES)
        self.is_path = has_lines and not (choice.pair or choice.by_coordinates)

        declared = (1 if f"{SIGNATURE} {WHOLE_UNITS}" in self.text else 1000) * self._is_ours
        interval, self.steps_a_unit = (
            (options.sample_interval, 1000)
            if options.sample_interval
            else fields.sample_interval(layout, first, declared, notes)
        )
        self.ignores_flags = not deadness.by_flag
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

        scale = re.search(rf"{SIGNATURE} SCALE (\d\.\d+e[+-]\d+)", self.text)
        with np.errstate(over="ignore"):
            null = float(np.float32(math.nan if options.null is None else options.null))
        self._coding = Coding(
            first_sample=0,
            width=layout.encoding.width,
            kind=kind_of(layout.encoding.code),
            is_big=layout.encoding.order == ">",
            has_big_headers=layout.order == ">",
            deadness=deadness,
            is_weighted=not (self._is_ours or choice.takes(fields.WEIGHT)),
            scale=float(scale[1]) if scale and layout.encoding.code == 8 else 1.0,
            null=null,
        )
        self._headers: np.ndarray | None = None
        self.notes, self.history = notes, _history_in(self.text)
        self.details = {
            "format": f"SEG-Y, {FORMATS[layout.encoding.code][1]} (code {layout.encoding.code})",
            "byte_order": "big" if layout.encoding.order == ">" else "little",
            "traces_in_file": layout.traces,
            "line_number_bytes": fields.bytes_of(choice.pair) or None,
            "line_numbers_because": choice.why,
            "coordinate_bytes": fields.bytes_of(choice.xy.pair) or None,
        }
        _log.info("%s: line numbers from %s: %s", path, choice.where, choice.why)

    def _indexed(
        self, file: BinaryIO, options: ReadOptions, guess: Guess, notes: list[str]
    ) -> tuple[Choice, np.ndarray, Deadness, Index]:
        # Our fields are the standard's, whatever the text that we copied says.
        layout, text = self.layout, "" if self._is_ours else self.text
        if guess is Guess.AT_A_GLANCE:
            choose = partial(_choose, layout, file, text=text, options=options)
            if found := glance(layout, file, Deadness(True, not self._is_ours), choose, notes):
                return found
        deadness, first = _live_headers(layout, file, not self._is_ours, notes)
        choice, index = _choose(layout, file, first, notes, text, options), None
        if guess is not Guess.NEVER:
            index = guess_index(layout, file, choice, first, deadness)
        index = index or make_index(layout, file, choice, first, deadness, notes)
        return choice, first, deadness, index

    def scan(self) -> None:
        if not self.is_guessed:
            return
        with self.unchanged(), explained("read", self.path):
            true = SegyVolume(self.path, self.options)
        axes = ((g.inlines, g.crosslines, g.samples) for g in (self.whole, true.whole))
        if not all(map(np.array_equal, *axes)) or true._coding[:-1] != self._coding[:-1]:
            raise FileError(
                f"the headers of {self.path} are less regular than they seemed, so its shape is "
                f"not the one that was given; open it with {option('scan', True)}"
            )
        warn_of("; ".join(note for note in true.notes if note not in self.notes))
        self._index, self.trace_of, self.choice = true._index, true.trace_of, true.choice
        self.is_guessed = False

    @property
    def is_retimed(self) -> bool:
        is_told = (self.options.sample_interval, self.options.first_sample) != (None, None)
        return is_told or len(self.geometry.samples) < len(self.whole.samples)

    def numbers(self, box: Box) -> np.ndarray:
        """The file's trace for each of the box's, or -1."""
        return self.trace_of[self.stored_box(box)[:2]].reshape(shape_of(box)[:2])

    def read(self, box: Box) -> np.ndarray:
        with host_backend().active():
            self.fetch(box, values := np.empty(shape_of(box), np.float32))
        return values

    def fetch(self, box: Box, values: Volume, headers: Volume | None = None) -> None:
        """Fills arrays on the active backend, to which the records travel as they are."""
        layout, stored, index = self.layout, self.stored_box(box), self._index
        numbers = index.trace_of[stored[:2]].reshape(shape_of(box)[:2])  # a scan may swap it
        traces = Batches(numbers, layout.record_bytes)
        if len(traces.places) < math.prod(values.shape[:2]):
            fill(values, value=math.nan)
        if not traces.parts:
            return
        coding = self._coding._replace(first_sample=stored[2].start)

        def read(part: slice, buffer: np.ndarray) -> np.ndarray:
            records = layout.read_records(file, traces.numbers[part], buffer)
            if index.is_guess and self.choice.pair:
                i = traces.places[part] // np.int32(width := shape_of(stored)[1])
                where = i, traces.places[part] - i * width
                lines = [index.grid.axis(n)[stored[n]].take(where[n]) for n in (0, 1)]
                expected = [*lines, *index.timings[0].astype(np.int16)]
                check_guess(layout, self.choice.pair, records, expected, coding.deadness)
            return records.view(np.int8)[None]

        places, fills = device.upload(traces.places), (partial(read, part) for part in traces.parts)
        with self.unchanged(), explained("read", self.path), self.path.open("rb", 0) as file:
            for records, part in zip(device.active().uploads(fills, traces.size), traces.parts):
                decode_traces(records, places[part], TraceTable.of(values), coding)
                if headers is not None:
                    keep_headers(records, places[part], TraceTable.of(headers))

    def headers(self, box: Box) -> np.ndarray:
        """On the host, as `fetch` gives them."""
        if self._headers is not None:
            return np.ascontiguousarray(self._headers[box[:2]])
        rows, columns, _ = shape_of(box)
        one, headers = (np.zeros((rows, columns, n), np.float32) for n in (1, HEADER_WORDS))
        with host_backend().active():
            self.fetch((*box[:2], slice(0, 1)), one, headers)
        return headers

    def read_with_headers(self) -> np.ndarray:
        """The headers are kept, so that a result can be written like a file that is gone."""
        values = np.empty(self.shape, np.float32)
        self._headers = np.zeros((*self.shape[:2], HEADER_WORDS), np.float32)
        with host_backend().active():
            self.fetch(whole(self.shape), values, self._headers)
        return values

    def chosen_traces(self) -> np.ndarray:
        numbers = self.trace_of[self.part[:2]]
        return np.sort(numbers[numbers >= 0])

    @property
    def leaves_out_traces(self) -> bool:
        return int(np.count_nonzero(self.trace_of[self.part[:2]] >= 0)) < self.layout.traces


def _history_in(text: str) -> History | None:
    if not (version := re.search(rf"{SIGNATURE} VERSION (\S+)", text)):
        return None
    return History.of_words(" ".join(re.findall(rf"{SIGNATURE} > (.{{64}})", text)), version[1])


def _live_headers(
    layout: Layout, file: BinaryIO, is_foreign: bool, notes: list[str]
) -> tuple[Deadness, np.ndarray]:
    usual, unflagged = Deadness(True, is_foreign), Deadness(False, True)
    if (headers := first_live_headers(layout, file, usual)) is not None:
        return usual, headers
    if (headers := first_live_headers(layout, file, unflagged)) is not None:
        notes.append(
            "every trace is flagged dead at byte 29, but they have samples, which were used"
        )
        return unflagged, headers
    return usual, first_headers(layout, file)


def _choose(
    layout: Layout,
    file: BinaryIO,
    first: np.ndarray,
    notes: list[str],
    text: str,
    options: ReadOptions,
) -> Choice:
    def samples() -> tuple[np.ndarray, np.ndarray]:
        count = min(layout.traces, _COMPARED_BYTES // layout.record_bytes + 1)
        records = layout.read_records(file, np.arange(count))
        values = layout.encoding.decode(records[:, TRACE_HEADER_BYTES:]).astype(np.float64)
        return records, np.where(abs(values) < 9e29, values, 0)

    stanzas = bytes_at(
        file, FILE_HEADER_BYTES, min(layout.start - FILE_HEADER_BYTES, 10 * TEXT_BYTES)
    )
    moved = FileError(
        f"{layout.path} moves its header fields with a revision 2 layout stanza, which gpufault "
        f"does not read; give {LINE_OPTIONS}"
    )
    has_stanza = "seg:layout" in decode_text(stanzas).lower()
    try:
        choice = Chooser(layout, first, samples, named_bytes(text), options).choose()
    except FileError as error:
        raise moved if has_stanza else error from None
    if has_stanza and choice.note:
        raise moved
    notes.extend(filter(None, [choice.note]))
    return replace(choice, xy=fields.with_sound_scalar(choice.xy, first, layout.order, notes))
