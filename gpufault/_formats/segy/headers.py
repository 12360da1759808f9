"""The headers of a SEG-Y file that is written: the input's, if there was one, made true of it."""

import math
import re
import struct
import textwrap
from collections.abc import Iterable

import numpy as np

from ..._core.boxes import grid_shape
from ..._core.errors import FileError
from ..._core.types import Floats
from ..._version import __version__
from ..geometry import Geometry
from ..history import History
from ..replacing import SIGNATURE
from .encoding import CONSTANT, Stamp
from .fields import COUNT, DELAY, INTERVAL, KIND, LAG, TIME_SCALAR, UNITS, WEIGHT, Field, bytes_of
from .layout import FILE_HEADER_BYTES, TEXT_BYTES, TRACE_HEADER_BYTES
from .reader import FEET, WHOLE_UNITS, SegyVolume

_CARD, _CARDS, _MOST_OWN_CARDS = 80, 40, 30
_QUOTED = 64  # characters on a card
_CLOSING_CARDS = {38: "SEG Y REV1", 39: "END TEXTUAL HEADER"}


def check_geometry(geometry: Geometry, like: SegyVolume | None) -> None:
    """Refuse, before any work, what SEG-Y's fields cannot hold."""
    if len(geometry.samples) > 65535:
        raise FileError(f"SEG-Y holds 65535 samples a trace, not {len(geometry.samples)}; use .npy")
    _delay(geometry)
    stored = _interval(geometry, like)
    if not 1 <= round(stored) <= 65535 or (
        like and abs(stored - round(stored)) > 1e-3 and not like.is_retimed
    ):
        raise FileError(
            "SEG-Y revision 1 holds sample intervals from 0.001 to 65.535 in thousandths, not "
            f"{geometry.sample_interval:g}; use .zarr"
        )


def _interval(geometry: Geometry, like: SegyVolume | None) -> float:
    """As the input stored it."""
    return geometry.sample_interval * (like.steps_a_unit if like else 1000)


def text_header(
    geometry: Geometry, like: SegyVolume | None, scale: float | None, history: History
) -> bytes:
    """Our lines take the last blank cards of the input's header, or else its last cards."""
    own = [f"VERSION {__version__}"]
    own += [f"DEPTH IN {geometry.unit}"] if geometry.is_depth else []
    own += [f"SCALE {scale:.8e} (value = sample x scale)"] if scale else []
    own += [WHOLE_UNITS] if like and like.steps_a_unit == 1 else []
    is_moved = not like or (not like.is_path and bytes_of(like.choice.pair) != [189, 193])
    own += ["INLINE 189, CROSSLINE 193, X 181, Y 185"] if is_moved else []
    # A user's text is quoted, so that it can never read as one of the lines above.
    words = " ".join(w[n : n + _QUOTED] for w in history.words for n in range(0, len(w), _QUOTED))
    own += [f"> {line}" for line in textwrap.wrap(words, _QUOTED, break_on_hyphens=False)]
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


def binary_header(geometry: Geometry, like: SegyVolume | None, sample_format: int) -> bytes:
    header = bytearray(FILE_HEADER_BYTES - TEXT_BYTES)
    fields = {3217: round(_interval(geometry, like)), 3229: 4}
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


def _delay(geometry: Geometry) -> tuple[int, int]:
    """The start time as a number and its scalar."""
    start = float(geometry.samples[0])
    for scalar in (1, -10, -100, -1000, 10, 100):
        stored = start * -scalar if scalar < 0 else start / scalar
        if abs(stored - round(stored)) < 1e-6 and abs(stored) <= 32767:
            return round(stored), scalar
    raise FileError(f"SEG-Y cannot hold the start time {start:g}; use .zarr")


def stamp_for(geometry: Geometry, like: SegyVolume | None) -> Stamp:
    """How each trace's header is made, with revision 1's fields filled."""
    delay, scalar = _delay(geometry)
    constants = {DELAY: delay, COUNT: len(geometry.samples), WEIGHT: 0}
    constants |= {TIME_SCALAR: scalar} if scalar != 1 else {}
    if len(geometry.samples) > 1:
        constants[INTERVAL] = round(_interval(geometry, like))
    if like is None:
        recipe = np.full(TRACE_HEADER_BYTES, CONSTANT, np.int32)
        constants[UNITS] = {"arcsec": 2, "degrees": 3}.get(geometry.xy_unit, 1)
        stamp = Stamp(recipe, True, True, False, 0, 0, 0, -1.0, math.nan, _scalar_for(geometry))
    else:
        xy, whole, recipe = like.choice.xy, like.whole, np.arange(TRACE_HEADER_BYTES, dtype="i4")
        if like.layout.order == "<":
            recipe[:] = _header_swapping([*(like.choice.pair or ()), *(xy.pair or ())])
        constants |= {LAG: 0} if like.is_retimed else {}
        constants |= {KIND: 1} if like.ignores_flags else {}
        diagonal = math.dist(*whole.to_world([[0, 0, 0], [1, 1, 0]])[:, :2])
        x_byte, y_byte = bytes_of(xy.pair) or (0, 0)
        stamp = Stamp(
            recipe=recipe,
            counts_traces=False,
            numbers_lines=not like.is_path,
            tidies_time_scalar=scalar == 1,
            x_byte=x_byte,
            y_byte=y_byte,
            code=xy.pair[0].code if xy.pair else 0,
            slack=diagonal if whole.has_coordinates else math.nan,
            given_scalar=math.nan if xy.scalar is None else xy.scalar,
            fitted_scalar=_scalar_for(whole),
        )
    for field, value in constants.items():
        recipe[field.byte - 1 : field.byte + 1] = np.add(divmod(value % 2**16, 256), CONSTANT)
    return stamp


def facts_of(geometry: Geometry) -> tuple[Floats, Floats]:
    """The two tables of `Facts`, for all the rows and columns of the grid."""
    rows, columns, _ = grid_shape(geometry.lengths)

    def of_traces(numbers: np.ndarray) -> Floats:
        voxels = np.stack([*np.unravel_index(numbers, geometry.lengths[:2]), 0 * numbers], 1)
        lines, world = geometry.to_lines(voxels), geometry.to_world(voxels)
        return np.column_stack([numbers + 1, lines[:, :2], world[:, :2]])

    of_rows = of_traces(np.arange(rows) * columns)
    return of_rows - of_rows[0], of_traces(np.arange(columns))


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
