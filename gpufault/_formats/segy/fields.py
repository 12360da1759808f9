"""Fields of SEG-Y trace headers: those that could hold line numbers, coordinates and times."""

from typing import NamedTuple

import numpy as np

from ..._core.errors import FileError, option
from ..options import ReadOptions
from .layout import TRACE_HEADER_BYTES, Layout
from .samples import IBM, IEEE, INTEGER, SHORT, Encoding

_LAST = TRACE_HEADER_BYTES - 3  # at which a field of four bytes can start
_USUAL_COORDINATES = ((181, 185), (73, 77), (81, 85))
_NEVER_LINES = (*range(73, 89), *range(157, 169))  # coordinates, and the clock
_LARGEST_LINE, _LARGEST_LINE_STEP = 2**20, 100
_NEAREST_ON_A_MAP = 10**5  # as stored; smaller numbers in an unusual field could be anything
_FARTHEST, _SMALLEST_BIN, _LARGEST_BIN = 1e8, 0.4, 5000.0  # in metres or feet
_ANGLES = {2: ("arcsec", 3600), 3: ("degrees", 1)}  # by byte 89; and how many make a degree
_LARGEST_WHOLE_INTERVAL = 50  # microseconds; no survey is sampled so finely


class Field(NamedTuple):
    byte: int
    code: int = INTEGER

    @property
    def bytes(self) -> range:
        return range(self.byte, self.byte + (2 if self.code == SHORT else 4))

    def stored(self, headers: np.ndarray, order: str) -> np.ndarray:
        own = headers[:, self.byte - 1 : self.bytes.stop - 1]
        return Encoding(self.code, order).decode(own)[:, 0]

    def of(self, headers: np.ndarray, order: str) -> np.ndarray:
        with np.errstate(invalid="ignore"):
            return self.stored(headers, order).astype(np.float64)


Pair = tuple[Field, Field]
KIND, SCALAR, UNITS, LAG, DELAY, COUNT, INTERVAL, WEIGHT, TIME_SCALAR = (
    Field(byte, SHORT) for byte in (29, 71, 89, 105, 109, 115, 117, 169, 215)
)
TIMING = DELAY, LAG, TIME_SCALAR
RECORD, CHANNEL, SHOT, ENSEMBLE, OFFSET = map(Field, (9, 13, 17, 21, 37))
STANDARD_LINES, STANDARD_XY = (Field(189), Field(193)), (Field(181), Field(185))


def scaled(values: np.ndarray, scalar: np.ndarray | float) -> np.ndarray:
    """A negative scalar divides, a positive one multiplies, and 0 means 1."""
    return values * np.maximum(scalar, 1) / np.maximum(-scalar, 1)


class Coordinates(NamedTuple):
    pair: Pair | None
    scalar: int | None = None
    """In place of each trace's own."""
    unit: str | None = None
    """If they are angles."""
    could_be_lines: bool = False
    """They are small numbers in small steps."""

    def of(self, headers: np.ndarray, order: str) -> np.ndarray:
        if self.pair is None:
            return np.zeros((len(headers), 2))
        scalar = SCALAR.of(headers, order) if self.scalar is None else self.scalar
        return np.stack([scaled(field.of(headers, order), scalar) for field in self.pair], 1)

    @property
    def are_floats(self) -> bool:
        return self.pair is not None and self.pair[0].code != INTEGER


NO_COORDINATES = Coordinates(None)


def bytes_of(pair: Pair | None) -> list[int]:
    return [field.byte for field in pair or ()]


def coordinate_candidates(
    headers: np.ndarray, order: str, options: ReadOptions, named: list[tuple[int, int]]
) -> list[Coordinates]:
    """The named and the usual ones that vary. Any that step like line numbers come last."""
    asked = [(options.x_byte, options.y_byte)] if options.x_byte and options.y_byte else []
    usual = [
        places for places in dict.fromkeys([*named, *_USUAL_COORDINATES]) if max(places) <= _LAST
    ]
    found = (_coordinates_at(places, headers, order, options) for places in asked or usual)
    return sorted(filter(None, found), key=lambda candidate: candidate.could_be_lines)


def other_coordinates(
    headers: np.ndarray, order: str, options: ReadOptions, known: list[Coordinates]
) -> list[Coordinates]:
    """Any other two neighbouring fields with numbers as large as a map's."""
    words, tried = headers.view(np.uint32), [bytes_of(candidate.pair) for candidate in known]
    is_large = (
        np.median(abs(words[:: len(words) // 200 + 1].view(order + "i4") * 1.0), 0)
        >= _NEAREST_ON_A_MAP
    )
    firsts = 4 * np.flatnonzero(is_large[:-1] & is_large[1:] & (not options.x_byte)) + 1
    places = [
        (int(b), int(b) + 4)
        for b in firsts
        if b > 4 and not 85 < b < 181 and [b, b + 4] not in tried
    ]
    return list(filter(None, (_coordinates_at(pair, headers, order, options) for pair in places)))


def _coordinates_at(
    places: tuple[int, int], headers: np.ndarray, order: str, options: ReadOptions
) -> Coordinates | None:
    raw = np.stack([Field(byte).of(headers, order) for byte in places], 1)
    if not np.ptp(raw, axis=0).any():
        return None
    # As integers, floats of a map's size all lie in one narrow range.
    leading = np.median(raw % 2**31, 0) // 2**24
    is_float = leading.min() >= 0x44 and leading.max() < 0x4C
    code = INTEGER if not is_float else IBM if leading.max() < 0x47 else IEEE
    pair = Field(places[0], code), Field(places[1], code)
    steps_like_lines = _step(raw) <= 4 or not raw.any(0).all()
    is_small = not options.x_byte and steps_like_lines and np.median(abs(raw)) < _NEAREST_ON_A_MAP
    candidate = Coordinates(pair, options.coordinate_scalar, could_be_lines=bool(is_small))
    return _with_unit(candidate, headers, order)


def _step(xy: np.ndarray) -> float:
    steps = np.hypot(*np.diff(xy, axis=0).T)
    return float(np.quantile(steps[steps > 0], 0.2)) if (steps > 0).any() else 0.0


def _with_unit(candidate: Coordinates, headers: np.ndarray, order: str) -> Coordinates:
    name, per_degree = _ANGLES.get(int(np.median(UNITS.of(headers, order))), (None, 0))
    is_on_the_globe = (
        np.median(abs(candidate.of(headers, order)), 0) <= np.multiply([360, 90], per_degree)
    ).all()
    return candidate._replace(unit=name if is_on_the_globe else None)


def with_sound_scalar(
    found: Coordinates, headers: np.ndarray, order: str, notes: list[str]
) -> Coordinates:
    """A scalar that puts the survey off the map is turned round, if that puts it back."""

    def absurdity(candidate: Coordinates) -> str:
        xy = candidate.of(headers, order)
        size, step = np.median(abs(xy)), _step(xy)
        is_sound = size < _FARTHEST and _SMALLEST_BIN <= step <= _LARGEST_BIN
        return "" if is_sound else f"coordinates near {size:.3g} with traces {step:.3g} apart"

    if found.are_floats:
        where = "bytes {} and {}".format(*bytes_of(found.pair))
        options = f"{option('x_byte')}, {option('y_byte')}"
        notes.append(f"the coordinates at {where} were read as floats ({options})")
    if found.unit:
        notes.append(f"the coordinates are in {found.unit}, which give no true angles or areas")
    elif found.pair and found.scalar is None and (what := absurdity(found)):
        scalar = int(np.median(SCALAR.of(headers, order)))
        turned = found._replace(scalar=1 if found.are_floats else -scalar)
        is_tiny = (
            _SMALLEST_BIN / 10 < _step(found.of(headers, order)) < _SMALLEST_BIN
        )  # may be true
        is_mended = not absurdity(turned) and not is_tiny
        outcome, options = f"{turned.scalar} was used", option("coordinate_scalar")
        if not is_mended:  # they may be no coordinates at all
            outcome, options = "check it", f"{options}, {option('x_byte')}, {option('y_byte')}"
        notes.append(f"the scalar {scalar} gives {what}; {outcome} ({options})")
        return turned if is_mended else found
    return found


def line_field_at(byte: int, headers: np.ndarray, order: str) -> Field:
    """In the first form that gives line numbers."""
    if byte > _LAST:
        return Field(byte, SHORT)
    forms = [Field(byte, code) for code in (INTEGER, IEEE, IBM)]
    half, rest = (Field(place, SHORT).of(headers, order) for place in (byte, byte + 2))
    forms += [Field(byte, SHORT)] if np.ptp(half) or not rest.any() else []
    return next((f for f in forms if could_number_lines(f.of(headers, order))), forms[0])


def line_candidates(headers: np.ndarray, order: str) -> list[Field]:
    """Every field that takes a few evenly stepped values. No two share a byte that varies."""
    is_varying = np.ptp(headers, axis=0) > 0
    taken, found = set(_NEVER_LINES), []
    floats = [(code, first, 4) for first in (1, 3) for code in (IEEE, IBM)]
    for code, first, stride in (*floats, (INTEGER, 1, 4), (SHORT, 1, 2), (INTEGER, 3, 4)):
        for field in (
            Field(b, code) for b in range(first, TRACE_HEADER_BYTES - stride + 2, stride)
        ):
            varying = {byte for byte in field.bytes if is_varying[byte - 1]}
            if varying and not varying & taken:
                values = field.of(headers, order)
                if could_number_lines(values) and 1 < len(np.unique(values)) <= len(values) / 2:
                    found.append(field)
                    taken |= varying
    # The lower half of a standard field with a few wild values is not a field of its own.
    halves = [
        Field(f.byte + 2, SHORT)
        for f in STANDARD_LINES
        if is_varying[f.byte - 1 : f.byte + 1].any() and Field(f.byte, SHORT) not in found
    ]
    return sorted(set(found) - set(halves))


def could_number_lines(values: np.ndarray) -> bool:
    distinct = np.unique(values)
    if not (abs(distinct) < _LARGEST_LINE).all() or (distinct % 1).any():
        return False
    if len(distinct) == 1:
        return bool(distinct[0])
    step = np.gcd.reduce(np.diff(distinct).astype(np.int64))
    return bool(step <= _LARGEST_LINE_STEP and np.ptp(distinct) < 50 * step * len(distinct))


def sample_interval(
    layout: Layout, headers: np.ndarray, declared: int | None, notes: list[str]
) -> tuple[float, int]:
    """In ms or in the unit of depth, and how many of the stored steps make one of those."""
    if 0 < (extended := layout.binary(3273, "d")) < 1e9:
        return extended / 1000, 1000
    stored = layout.binary(3217), int(np.median(INTERVAL.of(headers, layout.order)))
    # A negative number that is round is junk; one that is not stands for more than 32,767.
    claims = {n for n in stored if n > 0} or {
        n + 2**16 for n in stored if n % 50 and (n + 2**16) % 10 == 0
    }
    if len(claims) != 1:
        problem = "conflicting sample intervals" if claims else "no sample interval"
        raise FileError(
            f"{layout.path} has {problem}: {stored[0]} in the binary header and {stored[1]} in the "
            f"traces; give {option('sample_interval')}"
        )
    if (claim := claims.pop()) > _LARGEST_WHOLE_INTERVAL or declared:
        return claim / (declared or 1000), declared or 1000
    notes.append(
        f"the sample interval is stored as {claim}, and was taken in whole units, not thousandths "
        f"({option('sample_interval')}, {option('depth')})"
    )
    return float(claim), 1


def start_time(layout: Layout, timings: np.ndarray, interval: float, notes: list[str]) -> float:
    """From the distinct rows of delay, lag and time scalar among the live traces."""
    delay, lag, scalar = timings.T
    scalar = np.where(np.isin(abs(scalar), (10, 100, 1000, 10000)), scalar, 1)
    # Revision 0 has no scalar, so that only a delay off the sample grid suggests one.
    is_needed = not np.ptp(scalar) and scalar[0] < 0 and (delay % interval).all()
    if not layout.revision and not is_needed:
        scalar = np.ones_like(scalar)
    # Petrel puts the start, negated, in the lag. A lag that varies is something else.
    is_lag = not delay.any() and not np.ptp(lag) and lag[0] != 0
    if is_lag and lag[0] > 0:
        notes.append(
            f"the lag at byte 105 puts the first sample at {-lag[0]:g} ({option('first_sample')})"
        )
    starts = scaled(-lag if is_lag else delay, scalar)
    if starts.min() < starts.max():
        raise FileError(
            f"the traces of {layout.path} start at different times, from {starts.min():g} to "
            f"{starts.max():g}; shift them to one datum, or give {option('first_sample')}"
        )
    return float(starts[0]) + 0.0
