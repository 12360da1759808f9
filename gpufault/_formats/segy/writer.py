"""Writes big-endian SEG-Y, with the headers and the trace order of the input if there was one."""

import re
import struct
import textwrap
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ..._core.boxes import Box, Readable, batches
from ..._core.errors import FileError
from ..._core.threads import one_ahead
from ..._version import __version__
from ..geometry import Geometry
from .fields import (
    COUNT,
    DELAY,
    INTERVAL,
    KIND,
    LAG,
    SCALAR,
    STANDARD_LINES,
    STANDARD_XY,
    TIME_SCALAR,
    UNITS,
    WEIGHT,
    Field,
    scaled,
)
from .layout import FILE_HEADER_BYTES, TEXT_BYTES, TRACE_HEADER_BYTES, runs
from .reader import FEET, SIGNATURE, SegyVolume

_CARD, _CARDS, _MOST_OWN_CARDS = 80, 40, 12
_CLOSING_CARDS = {38: "SEG Y REV1", 39: "END TEXTUAL HEADER"}


def check_geometry(geometry: Geometry, like: SegyVolume | None) -> None:
    """Refuse, before any work, what SEG-Y's fields cannot hold."""
    if len(geometry.samples) > 65535:
        raise FileError(f"SEG-Y holds 65535 samples a trace, not {len(geometry.samples)}; use .npy")
    _delay(geometry)
    stored = 1000 * geometry.sample_interval
    if not 1 <= round(stored) <= 65535 or (
        like and abs(stored - round(stored)) > 1e-3 and not like.is_retimed
    ):
        raise FileError(
            "SEG-Y revision 1 holds sample intervals from 0.001 to 65.535 in thousandths, not "
            f"{geometry.sample_interval:g}; use .zarr"
        )


def write_segy(
    path: Path,
    volume: Readable,
    geometry: Geometry,
    like: SegyVolume | None,
    bits: int,
    history: str,
) -> None:
    scale = _eight_bit_scale(volume) if bits == 8 else None
    kind = np.dtype("i1" if scale else ">f4")
    record_bytes = TRACE_HEADER_BYTES + volume.shape[2] * kind.itemsize
    chosen = like.chosen_traces() if like else None

    def encode(box: Box) -> tuple[np.ndarray, np.ndarray]:
        """The traces' places in the file, and their bytes."""
        values = volume.read(box).reshape(-1, volume.shape[2])
        if like and chosen is not None:
            numbers = like.trace_of[like.stored_box(box)[:2]].ravel()
            rows = np.argsort(numbers, kind="stable")[np.count_nonzero(numbers < 0) :]
            values, places = values[rows], np.searchsorted(chosen, numbers[rows])
            i, j = np.mgrid[like.stored_box(box)[:2]].reshape(2, -1)[:, rows]
            headers = _copied_headers(like, numbers[rows], np.stack([i, j, 0 * i], 1))
        else:
            places, headers = _new_headers(geometry, box, np.isnan(values).all(1))
        if not (is_finite := np.isfinite(values)).all():
            values = np.where(is_finite, values, np.float32(0))
        records = np.empty((len(values), record_bytes), np.uint8)
        records[:, :TRACE_HEADER_BYTES] = headers
        records[:, TRACE_HEADER_BYTES:].view(kind)[:] = np.rint(values / scale) if scale else values
        return places, records

    with path.open("wb") as file:
        file.write(_text_header(geometry, like, scale, history))
        file.write(_binary_header(geometry, like, 8 if scale else 5))
        for places, records in one_ahead(encode, list(batches(volume.shape))):
            for first, end in runs(places):
                file.seek(FILE_HEADER_BYTES + int(places[first]) * record_bytes)
                file.write(records[first:end].data)


def _eight_bit_scale(volume: Readable) -> float:
    parts = (abs(volume.read(box)) for box in batches(volume.shape))
    largest = max(float(part.max(initial=0, where=np.isfinite(part))) for part in parts)
    return float(f"{(largest or 127) / 127:.8e}")


def _text_header(
    geometry: Geometry, like: SegyVolume | None, scale: float | None, history: str
) -> bytes:
    """Our lines take the last blank cards of the input's header, or else its last cards."""
    own = [f"VERSION {__version__}"]
    own += [f"DEPTH IN {geometry.unit}"] * geometry.is_depth
    own += [f"SCALE {scale:.8e} (value = sample x scale)"] if scale else []
    own += [] if like else ["INLINE 189, CROSSLINE 193, X 181, Y 185"]
    # A user's text is quoted, so that it can never read as one of the lines above.
    plain = history.encode("ascii", "backslashreplace").decode().replace(SIGNATURE, "gpufault")
    plain = "".join(c if c.isprintable() else " " for c in plain)
    own += [f"> {line}" for line in textwrap.wrap(plain, 64)]
    own = own[:_MOST_OWN_CARDS]

    text = like.text if like else "".join(f"C{n + 1:2}".ljust(_CARD) for n in range(_CARDS))
    cards = ["" if SIGNATURE in card else card for card in _cards_of(text)]
    blank = [n for n, card in enumerate(cards) if not card[4:].strip(" \0\r\n")]
    for n, closing in _CLOSING_CARDS.items():
        if n in blank or re.search(r"SEG.?Y.?REV", cards[n]):
            cards[n] = f"C{n + 1} {closing}"
    order = (blank[::-1] if like else blank) + [n for n in range(_CARDS)[::-1] if n not in blank]
    order = [n for n in order if n not in _CLOSING_CARDS]
    for n, line in zip(sorted(order[: len(own)]), own):
        cards[n] = f"C{n + 1:2} {SIGNATURE} {line}"
    return "".join(card.ljust(_CARD)[:_CARD] for card in cards).encode("cp037", "replace")


def _cards_of(text: str) -> list[str]:
    return [text[n : n + _CARD] for n in range(0, TEXT_BYTES, _CARD)]


def _binary_header(geometry: Geometry, like: SegyVolume | None, sample_format: int) -> bytes:
    header = bytearray(FILE_HEADER_BYTES - TEXT_BYTES)
    fields = {3217: round(1000 * geometry.sample_interval), 3229: 4}
    if like:
        known = np.frombuffer(like.layout.head[TEXT_BYTES : TEXT_BYTES + 60], np.uint8)
        if like.layout.order == "<":
            known = known[_swapping([1, 5, 9, *range(13, 61, 2)], 60)]
        header[:60] = known.tobytes()
        # One sample has no interval of its own.
        fields = {3217: fields[3217]} if len(geometry.samples) > 1 else {}
    if "ft" in (geometry.xy_unit, geometry.unit) or not like:
        fields[3255] = FEET if geometry.xy_unit == "ft" else 1
    fields |= {3221: len(geometry.samples), 3225: sample_format, 3501: 0x0100, 3503: 1}
    for byte, value in fields.items():
        struct.pack_into(">H", header, byte - 1 - TEXT_BYTES, value)
    return bytes(header)


def _swapping(positions: Iterable[int], length: int) -> list[int]:
    """The order of bytes that reverses each of the fields starting at these positions."""
    starts = sorted({byte - 1 for byte in positions})
    return [n for a, b in zip(starts, [*starts[1:], length]) for n in range(b - 1, a - 1, -1)]


def _put(headers: np.ndarray, field: Field, values: ArrayLike) -> None:
    stored = headers[:, field.byte - 1 : field.bytes.stop - 1].view(f">i{len(field.bytes)}")
    stored[:, 0] = np.rint(np.clip(values, -(2**31), 2**31 - 1)).astype(np.int64)


def _delay(geometry: Geometry) -> tuple[int, int]:
    """The start time as a number and its scalar."""
    start = float(geometry.samples[0])
    for scalar in (1, -10, -100, -1000, 10, 100):
        stored = start * -scalar if scalar < 0 else start / scalar
        if abs(stored - round(stored)) < 1e-6 and abs(stored) <= 32767:
            return round(stored), scalar
    raise FileError(f"SEG-Y cannot hold the start time {start:g}; use .zarr")


def _put_time_axis(headers: np.ndarray, geometry: Geometry) -> None:
    delay, scalar = _delay(geometry)
    _put(headers, DELAY, delay)
    _put(headers, TIME_SCALAR, 1 * (TIME_SCALAR.of(headers, ">") == 1) if scalar == 1 else scalar)
    _put(headers, COUNT, len(geometry.samples))
    if len(geometry.samples) > 1:
        _put(headers, INTERVAL, 1000 * geometry.sample_interval)


def _copied_headers(like: SegyVolume, numbers: np.ndarray, voxels: np.ndarray) -> np.ndarray:
    """The input's, made true of the samples that now follow, with revision 1's fields filled."""
    headers, choice, whole = like.headers(numbers), like.choice, like.whole
    own_xy = choice.xy.of(headers, like.layout.order)
    if like.layout.order == "<":
        headers = np.ascontiguousarray(
            headers[:, _header_swapping([*(choice.pair or ()), *(choice.xy.pair or ())])]
        )
    _put_time_axis(headers, like.geometry)
    _put(headers, WEIGHT, 0)
    if like.is_retimed:
        _put(headers, LAG, 0)
    # A path across a survey keeps that survey's line numbers.
    if (
        choice.pair
        or choice.by_coordinates
        or not any(f.of(headers, ">").any() for f in STANDARD_LINES)
    ):
        for field, lines in zip(STANDARD_LINES, whole.to_lines(voxels).T):
            _put(headers, field, lines)
    if whole.has_coordinates:
        fitted, step = (
            whole.to_world(voxels)[:, :2],
            np.ptp(whole.to_world([[0, 0, 0], [1, 1, 0]])[:, :2], axis=0),
        )
        is_sound = np.hypot(*(own_xy - fitted).T) <= np.hypot(*step)
        scalars = np.where(is_sound, SCALAR.of(headers, ">"), _scalar_for(whole))
        if choice.xy.scalar is not None:
            scalars[:] = choice.xy.scalar
        _put_coordinates(headers, np.where(is_sound[:, None], own_xy, fitted), scalars)
    return headers


def _header_swapping(own: list[Field]) -> list[int]:
    """The file's `own` fields are whole, even where the standard has others."""
    from segyio import tracefield

    starts = set(tracefield.keys.values())
    for field in own:
        starts = starts - set(field.bytes) | {field.byte, field.bytes.stop}
    return _swapping(starts - {TRACE_HEADER_BYTES + 1}, TRACE_HEADER_BYTES)


def _scalar_for(geometry: Geometry) -> int:
    if geometry.xy_unit == "degrees":
        return -10000
    corners = np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0], [1, 1, 0]]) * geometry.lengths
    return -100 if abs(geometry.to_world(corners)[:, :2]).max() < 2e7 else 1


def _put_coordinates(headers: np.ndarray, xy: np.ndarray, scalars: np.ndarray | int) -> None:
    _put(headers, SCALAR, scalars)
    for field, values in zip(STANDARD_XY, xy.T):
        _put(headers, field, scaled(values, -scalars))


def _new_headers(
    geometry: Geometry, box: Box, is_dead: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each trace's place in the file, and its header."""
    i, j = np.mgrid[box[:2]].reshape(2, -1)
    places = i * len(geometry.crosslines) + j
    voxels = np.stack([*np.unravel_index(places, geometry.lengths[:2]), 0 * places], 1)
    headers = np.zeros((len(places), TRACE_HEADER_BYTES), np.uint8)
    for field, values in zip(
        (Field(1), *STANDARD_LINES), (places + 1, *geometry.to_lines(voxels).T)
    ):
        _put(headers, field, values)
    _put_coordinates(headers, geometry.to_world(voxels)[:, :2], _scalar_for(geometry))
    _put(headers, KIND, 1 + is_dead)
    _put(headers, UNITS, {"arcsec": 2, "degrees": 3}.get(geometry.xy_unit, 1))
    _put_time_axis(headers, geometry)
    return places, headers
