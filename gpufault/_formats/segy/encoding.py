"""From samples and headers to SEG-Y records."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..._core.kernel import kernel
from ..._core.types import Floats, Integers
from .fields import KIND, SCALAR, STANDARD_LINES, STANDARD_XY, TIME_SCALAR, Field, scaled
from .layout import TRACE_HEADER_BYTES
from .records import TraceTable

CONSTANT = 256
"""In a recipe, what marks a byte as given and not as the place of one."""


class Facts(NamedTuple):
    """Columns: the trace's number, its inline, its crossline, x and y."""

    of_rows: Floats
    of_columns: Floats
    rows: int
    columns: int


class Stamp(NamedTuple):
    recipe: Integers
    counts_traces: bool
    numbers_lines: bool
    tidies_time_scalar: bool
    x_byte: int
    y_byte: int
    code: int
    slack: float
    given_scalar: float
    fitted_scalar: float


def _put(headers: Integers, field: Field, values: ArrayLike) -> None:
    stored = headers[:, field.byte - 1 : field.bytes.stop - 1].view(f">i{len(field.bytes)}")
    stored[:, 0] = np.rint(np.clip(values, -(2**31), 2**31 - 1)).astype(np.int64)


@kernel
def stamp_headers(
    records: Integers, places: Integers, own: TraceTable, facts: Facts, stamp: Stamp
) -> None:
    known = facts.of_rows[places // facts.columns] + facts.of_columns[places % facts.columns]
    headers, is_copied = records[0, :, :TRACE_HEADER_BYTES].view(np.uint8), stamp.recipe < CONSTANT
    theirs = own.values.view(np.uint8)[np.minimum(places, own.traces - 1)]
    headers[:] = np.where(is_copied, theirs[:, stamp.recipe * is_copied], stamp.recipe.astype("u1"))
    is_given = not np.isnan(stamp.given_scalar)
    scalar = np.full(len(places), stamp.given_scalar) if is_given else SCALAR.of(headers, ">")
    xy = np.zeros((2, len(places)))
    if stamp.x_byte:
        pair = (Field(byte, stamp.code) for byte in (stamp.x_byte, stamp.y_byte))
        xy[:] = [scaled(field.of(headers, ">"), scalar) for field in pair]

    if stamp.tidies_time_scalar:
        _put(headers, TIME_SCALAR, 1 * (TIME_SCALAR.of(headers, ">") == 1))
    if stamp.counts_traces:
        _put(headers, Field(1), known[:, 0])
    for field, lines in zip(STANDARD_LINES, known.T[1:3]) if stamp.numbers_lines else ():
        _put(headers, field, lines)
    if not np.isnan(stamp.slack):
        is_sound = np.sqrt(np.square(xy - known.T[3:]).sum(0)) <= stamp.slack
        stored = np.where(is_sound | is_given, scalar, stamp.fitted_scalar)
        _put(headers, SCALAR, stored)
        for field, values in zip(STANDARD_XY, np.where(is_sound, xy, known.T[3:])):
            _put(headers, field, scaled(values, -stored))


@kernel
def encode_traces(
    records: Integers, places: Integers, source: TraceTable, *, scale: float, marks_dead: bool
) -> None:
    x = source.values[places]
    finite, samples = np.where(np.isfinite(x), x, 0), records[0, :, TRACE_HEADER_BYTES:]
    samples.view("i1" if scale else ">f4")[:] = np.rint(finite / scale) if scale else finite
    if marks_dead:
        _put(records[0], KIND, 1 + np.isnan(x).all(1))
