"""How SEG-Y stores numbers, and which way a file's samples really are stored."""

from dataclasses import dataclass

import numpy as np

from ..options import ReadOptions

IBM, INTEGER, SHORT, IEEE = 1, 2, 3, 5
FORMATS = {
    1: ("u4", "IBM float"),
    2: ("i4", "32-bit integer"),
    3: ("i2", "16-bit integer"),
    5: ("f4", "IEEE float"),
    6: ("f8", "IEEE double"),
    7: ("V3", "24-bit integer"),
    8: ("i1", "8-bit integer"),
    9: ("i8", "64-bit integer"),
    10: ("u4", "32-bit unsigned"),
    11: ("u2", "16-bit unsigned"),
    12: ("u8", "64-bit unsigned"),
    15: ("V3", "24-bit unsigned"),
    16: ("u1", "8-bit unsigned"),
}
_ENOUGH_VALUES = 500  # distinct ones, for their digits to tell anything

with np.errstate(over="ignore"):  # by the sign and the exponent, for a mantissa of 24 bits
    _IBM_SCALES = np.outer([1, -1], 16.0 ** np.arange(-70, 58)).astype(np.float32).ravel()
_IBM_SCALES = np.nan_to_num(_IBM_SCALES)


@dataclass(frozen=True)
class Encoding:
    code: int
    order: str

    def __str__(self) -> str:
        end = "big" if self.order == ">" else "little"
        return f"{end}-endian {FORMATS[self.code][1]} (code {self.code})"

    @property
    def width(self) -> int:
        return int(FORMATS[self.code][0][1])

    def decode(self, rows: np.ndarray, columns: slice = slice(None)) -> np.ndarray:
        """Numbers from rows of bytes."""
        kind = FORMATS[self.code][0]
        if kind == "V3":
            digits = rows.reshape(len(rows), -1, 3)[:, columns].astype(np.int32)
            values = digits @ np.array([65536, 256, 1][:: 1 if self.order == ">" else -1])
            return values - (values >= 2**23) * 2**24 if self.code == 7 else values
        values = rows.view(self.order + kind)[:, columns]
        if self.code == IBM:
            values = values.astype(np.uint32)
            with np.errstate(over="ignore"):
                return (values & 0xFFFFFF).astype(np.float32) * _IBM_SCALES[values >> 24]
        return values


def likeliest(declared: Encoding, rows: np.ndarray, options: ReadOptions) -> Encoding:
    """The declared one, unless it makes nonsense of these traces and another does not."""
    is_open = options.sample_format is None and declared.code in (IBM, IEEE, INTEGER)
    codes = [declared.code, *([IEEE, IBM, INTEGER] if is_open else [])]
    orders = [declared.order, *([] if options.byte_order else "><")]
    candidates = (Encoding(code, order) for code in codes for order in orders)
    with np.errstate(all="ignore"):
        return next(
            (one for one in candidates if _makes_sense(one, rows, one != declared)), declared
        )


def _makes_sense(encoding: Encoding, rows: np.ndarray, needs_proof: bool) -> bool:
    values = encoding.decode(rows).astype(np.float64)
    if encoding.code not in (IBM, IEEE, 6):
        return _are_whole_amplitudes(encoding, rows, values, needs_proof)
    # Counting each value once keeps a null, however frequent, from deciding.
    bits, first = np.unique(rows.view(f"{encoding.order}u{encoding.width}"), return_index=True)
    sizes = abs(values.ravel()[first])
    if np.count_nonzero(~((sizes > 1e-24) & (sizes < 1e20))) > max(0.25 * len(bits), 8):
        # Amplitudes in tiny or huge units keep to a few decades, which wrong bytes do not.
        low, high = np.quantile(np.nan_to_num(sizes, nan=0), [0.25, 0.75])
        return bool(not needs_proof and 1e-37 < low <= high < 1e8 * low)
    if encoding.width == 8 or len(bits) < _ENOUGH_VALUES or len(np.unique(bits >> 24 & 0x7F)) < 4:
        return True
    # An IBM mantissa never starts with a hexadecimal 0. In IEEE, one in 16 has that pattern.
    unnormalised = np.mean((bits >> 20 & 0xF == 0) & (bits & 0xFFFFFF != 0))
    if encoding.code == IBM:
        return bool(unnormalised < 0.01 or unnormalised > 0.3)
    return bool(unnormalised > 0 or len(bits) < 4 * _ENOUGH_VALUES)


def _are_whole_amplitudes(
    encoding: Encoding, rows: np.ndarray, values: np.ndarray, needs_proof: bool
) -> bool:
    """Floats read as integers are all huge, and swapped bytes are white noise."""
    if len(np.unique(values)) < _ENOUGH_VALUES or encoding.width == 1:
        return not needs_proof
    if encoding.code == INTEGER and np.quantile(abs(values[values != 0]), 0.02) > 2**29:
        return False
    swapped = Encoding(encoding.code, "<" if encoding.order == ">" else ">").decode(rows)
    ours, other = _smoothness(values), _smoothness(swapped.astype(np.float64))
    return ours > 0.3 if needs_proof else not (other > 0.4 and other > ours + 0.3)


def _smoothness(traces: np.ndarray) -> float:
    """The correlation of each sample with the next."""
    return float(1 - np.square(np.diff(traces)).mean() / (2 * traces.var()))
