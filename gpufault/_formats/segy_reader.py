"""A SEG-Y file as a volume."""

import logging
import re
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import numpy as np

from .._core.boxes import Box, shape_of
from .._core.errors import FileError
from . import segy_grid
from .geometry import Geometry
from .options import ReadOptions, StoredVolume
from .paths import explained
from .segy_layout import FORMATS, TEXT_BYTES, TRACE_HEADER_BYTES, Layout, decode_text, find_layout

SIGNATURE = "GPUFAULT"
"""Starts each line that we add to a text header."""
_CHUNK_BYTES = 2**21
_SAMPLED_TRACES = 50_000
_DEAD = 2
_log = logging.getLogger("gpufault")


def chunks(numbers: np.ndarray, record_bytes: int) -> Iterator[np.ndarray]:
    size = max(_CHUNK_BYTES // record_bytes, 1)
    return (numbers[n : n + size] for n in range(0, len(numbers), size))


class SegyVolume(StoredVolume):
    def __init__(self, path: Path, options: ReadOptions) -> None:
        with path.open("rb") as file:
            self.layout = layout = find_layout(path, file, options)
            choice, xy_bytes, first = _choose_fields(layout, file, options)
            fields = _scan(layout, file, choice, xy_bytes)
        grid = _grid(layout, choice, fields)
        self.line_bytes = choice.pair
        self.trace_of = np.full(grid.lengths, -1, np.int32)
        """Each position's trace in the file, or -1."""
        self.trace_of[*grid.index] = np.arange(layout.traces)

        alive = ~fields["dead"] | fields["dead"].all()
        interval = options.sample_interval or _interval(layout, first)
        start = options.first_sample
        start = _start(path, fields["start"][alive]) if start is None else start
        samples = start + interval * np.arange(layout.sample_count, dtype=np.float64)
        self.text = decode_text(layout.head[:TEXT_BYTES])
        is_depth = options.depth or f"{SIGNATURE} DEPTH" in self.text
        geometry = Geometry(grid.axis(0), grid.axis(1), samples, "m" if is_depth else "ms")
        geometry = geometry.located(grid.index[0][alive], grid.index[1][alive], fields["xy"][alive])
        super().__init__(path, geometry, options)

        self.is_retimed = len(self.geometry.samples) < len(samples) or not (
            options.sample_interval is None and options.first_sample is None
        )
        # In our own results a trace of zeros is an answer, not a gap.
        self._zeros_are_dead = f"{SIGNATURE} VERSION" not in self.text
        scale = re.search(rf"{SIGNATURE} SCALE (\d\.\d+e[+-]\d+)", self.text)
        self._scale = float(scale[1]) if scale and layout.sample_format == 8 else None
        self._headers: np.ndarray | None = None
        self.details = {
            "format": f"SEG-Y, {FORMATS[layout.sample_format][1]} (code {layout.sample_format})",
            "byte_order": "big" if layout.order == ">" else "little",
            "traces_in_file": layout.traces,
            "line_number_bytes": choice.pair and list(choice.pair),
            "line_numbers_because": choice.why,
            "coordinate_bytes": list(xy_bytes) if fields["xy"].any() else None,
        }
        _log.info("%s: line numbers at bytes %s: %s", path, choice.pair, choice.why)

    def read_stored(self, box: Box) -> np.ndarray:
        numbers = self.trace_of[box[:2]].ravel()
        values = np.empty((numbers.size, shape_of(box)[2]), np.float32)
        values[numbers < 0] = np.nan
        rows = np.flatnonzero(numbers >= 0)
        rows = rows[np.argsort(numbers[rows], kind="stable")]
        with explained("read", self.path), self.path.open("rb") as file, np.errstate(all="ignore"):
            for chunk in chunks(rows, self.layout.record_bytes):
                records = self.layout.read_records(file, numbers[chunk])
                values[chunk] = self.layout.decode(records, box[2])
                is_dead = self.layout.field(records, 29, "i2") == _DEAD
                if self._zeros_are_dead:
                    is_dead |= records[:, TRACE_HEADER_BYTES:].max(1) == 0
                values[chunk[is_dead]] = np.nan
        if self._scale:
            values *= self._scale
        return values

    def headers(self, numbers: np.ndarray) -> np.ndarray:
        """A row of bytes for each of these traces, which must be in ascending order."""
        if self._headers is not None:
            return self._headers[np.searchsorted(self._kept, numbers)]
        headers = np.empty((len(numbers), TRACE_HEADER_BYTES), np.uint8)
        with explained("read", self.path), self.path.open("rb") as file:
            for rows in chunks(np.arange(len(numbers)), self.layout.record_bytes):
                headers[rows] = self.layout.read_records(file, numbers[rows])[
                    :, :TRACE_HEADER_BYTES
                ]
        return headers

    def chosen_traces(self) -> np.ndarray:
        numbers = self.trace_of[self.part[:2]]
        return np.sort(numbers[numbers >= 0])

    def keep_headers(self) -> None:
        """So that a result can be written like this file even after the file is gone."""
        self._kept = self.chosen_traces()
        self._headers = self.headers(self._kept)


def _scaled(values: np.ndarray, scalar: np.ndarray) -> np.ndarray:
    """A negative scalar divides, a positive one multiplies, and 0 means 1."""
    return values * np.maximum(scalar, 1).astype(np.float64) / np.maximum(-scalar, 1)


def _coordinates(layout: Layout, records: np.ndarray, pair: tuple[int, int]) -> np.ndarray:
    scalar = layout.field(records, 71, "i2")
    return np.stack([_scaled(layout.field(records, byte), scalar) for byte in pair], 1)


def _choose_fields(
    layout: Layout, file: BinaryIO, options: ReadOptions
) -> tuple[segy_grid.Choice, tuple[int, int], np.ndarray]:
    """Which fields hold line numbers and coordinates, judged on the first headers; and those."""
    parts = chunks(np.arange(min(layout.traces, _SAMPLED_TRACES)), layout.record_bytes)
    first = np.vstack([layout.read_records(file, p)[:, :TRACE_HEADER_BYTES].copy() for p in parts])
    usual = segy_grid.COORDINATE_PAIRS
    xy_bytes = next(
        (p for p in usual if np.ptp(_coordinates(layout, first, p), axis=0).any()), usual[0]
    )
    if options.inline_byte and options.crossline_byte:
        pair = (options.inline_byte, options.crossline_byte)
        return segy_grid.Choice("they were asked for", pair), xy_bytes, first
    fields = {byte: layout.field(first, byte).astype(np.int64) for byte in range(1, 238, 4)}
    try:
        choice = segy_grid.choose(layout.path, fields, _coordinates(layout, first, xy_bytes))
    except FileError as error:
        if "seg:layout" not in decode_text(layout.head[3600:]).lower():
            raise
        raise FileError(
            f"{layout.path} moves its header fields with a revision 2 layout stanza, which "
            "gpufault "
            "does not read; give --inline-byte and --crossline-byte"
        ) from error
    return choice, xy_bytes, first


def _scan(
    layout: Layout, file: BinaryIO, choice: segy_grid.Choice, xy_bytes: tuple[int, int]
) -> dict[str, np.ndarray]:
    """The few fields that are needed from every trace."""
    parts = []
    for numbers in chunks(np.arange(layout.traces), layout.record_bytes):
        records = layout.read_records(file, numbers)
        delay, lag, scalar = (layout.field(records, byte, "i2") for byte in (109, 105, 215))
        scalar[~np.isin(abs(scalar), (10, 100, 1000, 10000))] = 1  # unassigned in revision 0
        lines = (
            [layout.field(records, b) for b in choice.pair]
            if choice.pair
            else [0 * numbers, numbers]
        )
        parts.append({
            "lines": np.stack(lines, 1),
            "xy": _coordinates(layout, records, xy_bytes),
            "offset": layout.field(records, segy_grid.OFFSET),
            "dead": layout.field(records, 29, "i2") == _DEAD,
            "start": _scaled(np.where(delay == 0, -lag, delay), scalar),
        })  # fmt: skip
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _grid(
    layout: Layout, choice: segy_grid.Choice, fields: dict[str, np.ndarray]
) -> segy_grid.Grid:
    numbers = tuple(fields["lines"].T) if choice.pair else tuple(fields["lines"].T + 1)
    where = "bytes {} and {}".format(*choice.pair) if choice.pair else "the coordinates"
    if choice.by_coordinates:
        if (found := segy_grid.numbers_from_coordinates(fields["xy"])) is None:
            raise FileError(
                f"{layout.path} has no line numbers, and its coordinates leave their grid"
            )
        numbers = found
    grid = segy_grid.Grid(*numbers)
    grid.check(layout.path, where, fields["offset"].astype(np.int64))
    return grid


def _interval(layout: Layout, first: np.ndarray) -> float:
    in_binary = struct.unpack_from(layout.order + "h", layout.head, 3216)[0]
    in_trace = int(np.median(layout.field(first, 117, "i2")))
    claims = {claim for claim in (in_binary, in_trace) if claim > 0}
    if len(claims) != 1:
        raise FileError(
            f"{layout.path} has "
            f"{'conflicting sample intervals' if claims else 'no sample interval'}: "
            f"{in_binary} in the binary header and {in_trace} in the traces; give --sample-interval"
        )
    return claims.pop() / 1000


def _start(path: Path, starts: np.ndarray) -> float:
    if starts.min() < starts.max():
        raise FileError(
            f"the traces of {path} start at different times, from {starts.min():g} to "
            f"{starts.max():g}; shift them to one datum, or give --first-sample to ignore that"
        )
    return float(starts[0]) + 0.0
