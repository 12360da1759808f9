"""Writes big-endian SEG-Y, with the headers and the trace order of the input if there was one."""

import struct
import textwrap
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from .._core.boxes import Box, Readable, batches
from .._core.errors import FileError
from .._version import __version__
from .geometry import Geometry
from .segy_layout import FILE_HEADER_BYTES, TEXT_BYTES, TRACE_HEADER_BYTES, runs
from .segy_reader import SIGNATURE, SegyVolume

_CARD, _CARDS, _MOST_OWN_CARDS = 80, 40, 12


def check_geometry(geometry: Geometry, like: SegyVolume | None) -> None:
    """Refuse, before any work, what SEG-Y's fields cannot hold."""
    if len(geometry.samples) > 65535:
        raise FileError(f"SEG-Y holds 65535 samples a trace, not {len(geometry.samples)}; use .npy")
    if like is None or like.is_retimed:
        _delay(geometry)
        if not 1 <= round(1000 * geometry.sample_interval) <= 32767:
            raise FileError(
                f"SEG-Y holds sample intervals from 0.001 to 32.767, not "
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
    with path.open("wb") as file:
        file.write(_text_header(geometry, like, scale, history))
        file.write(_binary_header(geometry, like, 8 if scale else 5))
        for box in batches(volume.shape):
            values = volume.read(box).reshape(-1, volume.shape[2])
            if like and chosen is not None:
                numbers = like.trace_of[like.stored_box(box)[:2]].ravel()
                rows = np.argsort(numbers, kind="stable")[np.count_nonzero(numbers < 0) :]
                values, places = values[rows], np.searchsorted(chosen, numbers[rows])
                headers = _copied_headers(like, numbers[rows], geometry)
            else:
                places, headers = _new_headers(geometry, box, np.isnan(values).all(1))
            values = np.where(np.isfinite(values), values, np.float32(0))
            records = np.empty((len(values), record_bytes), np.uint8)
            records[:, :TRACE_HEADER_BYTES] = headers
            records[:, TRACE_HEADER_BYTES:].view(kind)[:] = (
                np.rint(values / scale) if scale else values
            )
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
    own += ["DEPTH"] * (geometry.unit == "m")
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
    order = (blank[::-1] if like else blank) + [n for n in range(_CARDS)[::-1] if n not in blank]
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
    fields |= {3221: len(geometry.samples), 3225: sample_format, 3501: 0x0100, 3503: 1}
    for byte, value in fields.items():
        struct.pack_into(">H", header, byte - 1 - TEXT_BYTES, value)
    return bytes(header)


def _swapping(positions: Iterable[int], length: int) -> list[int]:
    """The order of bytes that reverses each of the fields starting at these positions."""
    starts = sorted({byte - 1 for byte in positions})
    return [n for a, b in zip(starts, [*starts[1:], length]) for n in range(b - 1, a - 1, -1)]


def _put(headers: np.ndarray, byte: int, kind: str, values: object) -> None:
    headers[:, byte - 1 : byte - 1 + int(kind[1])].view(">" + kind)[:, 0] = values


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
    for byte, value in ((105, 0), (109, delay), (215, scalar)):
        _put(headers, byte, "i2", value)
    _put(headers, 115, "u2", len(geometry.samples))
    if len(geometry.samples) > 1:
        _put(headers, 117, "u2", round(1000 * geometry.sample_interval))


def _copied_headers(like: SegyVolume, numbers: np.ndarray, geometry: Geometry) -> np.ndarray:
    headers = like.headers(numbers)
    if like.layout.order == "<":
        from segyio import tracefield

        # Line numbers are four bytes, even where the standard has other fields.
        starts = set(tracefield.keys.values())
        for byte in like.line_bytes or ():
            starts = starts - {byte + 1, byte + 2, byte + 3} | {byte, byte + 4}
        order = _swapping(starts - {TRACE_HEADER_BYTES + 1}, TRACE_HEADER_BYTES)
        headers = np.ascontiguousarray(headers[:, order])
    if like.is_retimed:
        _put_time_axis(headers, geometry)
    return headers


def _new_headers(
    geometry: Geometry, box: Box, is_dead: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each trace's place in the file, and its header."""
    i, j = np.mgrid[box[:2]].reshape(2, -1)
    places = i * len(geometry.crosslines) + j
    voxels = np.stack([*np.unravel_index(places, geometry.lengths[:2]), 0 * places], 1)
    corners = np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0], [1, 1, 0]]) * geometry.lengths
    scalar = 100 if abs(geometry.to_world(corners)[:, :2]).max() < 2e7 else 1
    headers = np.zeros((len(places), TRACE_HEADER_BYTES), np.uint8)
    xy, lines = scalar * geometry.to_world(voxels).T[:2], geometry.to_lines(voxels).T[:2]
    for byte, values in zip((1, 181, 185, 189, 193), (places + 1, *xy, *lines)):
        _put(headers, byte, "i4", np.rint(values))
    _put(headers, 29, "i2", 1 + is_dead)
    _put(headers, 71, "i2", -scalar if scalar > 1 else 1)
    _put_time_axis(headers, geometry)
    return places, headers
