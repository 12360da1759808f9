"""From SEG-Y records to samples and headers."""

from typing import NamedTuple

import numpy as np

from ..._core.kernel import kernel
from ..._core.types import Floats, Integers
from ..._core.voxel import NAN, f32
from . import fields
from .layout import TRACE_HEADER_BYTES
from .records import TraceTable
from .samples import FORMATS, IBM, Encoding

_DEAD, _DUMMY, _LARGEST_WEIGHT = 2, 3, 64


class Deadness(NamedTuple):
    """What marks a trace as dead."""

    by_flag: bool
    by_zeros: bool


class Coding(NamedTuple):
    first_sample: int
    width: int
    kind: int
    is_big: bool
    has_big_headers: bool
    deadness: Deadness
    is_weighted: bool
    scale: float
    null: float


def kind_of(code: int) -> int:
    """IBM, IEEE, signed or unsigned, as the kernel numbers them."""
    name = FORMATS[code][1]
    return 0 if code == IBM else 1 if "IEEE" in name else 3 if "unsigned" in name else 2


def is_dead(records: Integers, order: str, deadness: Deadness) -> np.ndarray:
    kind = fields.KIND.of(records, order)
    dead = ((kind == _DEAD) | (kind == _DUMMY)) & bool(deadness.by_flag)
    if deadness.by_zeros:
        samples = records[:, TRACE_HEADER_BYTES:]
        # A look at the middle of a trace spares most of them a full search.
        middle = samples.shape[1] // 2
        doubtful = np.flatnonzero(~samples[:, middle : middle + 8].any(1))
        dead[doubtful] |= ~samples[doubtful].any(1)
    return dead


@kernel
def decode_traces(records: Integers, places: Integers, target: TraceTable, coding: Coding) -> None:
    def without_nulls(x: Floats) -> Floats:
        return np.where((abs(x) < f32(9e29)) & (x != coding.null), x, NAN)

    rows, order = records[0].view(np.uint8), "<>"[coding.has_big_headers]
    encodings = (Encoding(code, "<>"[coding.is_big]) for code in FORMATS)
    encoding = next(e for e in encodings if (e.width, kind_of(e.code)) == coding[1:3])
    wanted = slice(coding.first_sample, coding.first_sample + target.depth)
    x = encoding.decode(rows[:, TRACE_HEADER_BYTES:], wanted).astype(f32)
    weight = fields.WEIGHT.of(rows, order).astype(np.int32)
    weighted = np.flatnonzero(weight * (abs(weight) <= _LARGEST_WEIGHT) * coding.is_weighted)
    x[weighted] = np.ldexp(without_nulls(x[weighted]), -weight[weighted, None])
    x[is_dead(rows, order, coding.deadness)] = NAN
    target.values[places] = without_nulls(x * coding.scale)


@kernel
def keep_headers(records: Integers, places: Integers, target: TraceTable) -> None:
    target.values.view(np.int8)[places] = records[0, :, :TRACE_HEADER_BYTES]
