"""Small runs of the kernels that move samples: between tiles, and to and from SEG-Y records."""

import math

import numpy as np

from .._core import device
from .._core.copies import copy_box, fill
from .._core.types import Volume
from .._formats.geometry import Geometry
from .._formats.segy.decoding import Coding, Deadness, decode_traces, keep_headers, kind_of
from .._formats.segy.encoding import Facts, encode_traces, stamp_headers
from .._formats.segy.headers import facts_of, stamp_for
from .._formats.segy.layout import TRACE_HEADER_BYTES
from .._formats.segy.records import HEADER_WORDS, TraceTable
from .._formats.segy.samples import FORMATS, IBM, IEEE, INTEGER, Encoding

_SHAPE = (2, 3, 37)


def run_transport(amplitude: Volume) -> None:
    values, headers = device.empty(_SHAPE), device.zeros((*_SHAPE[:2], HEADER_WORDS))
    places = device.upload(np.array([4, 0, 5, 2, 1], np.int32))
    random, targets = np.random.default_rng(0), (TraceTable.of(values), TraceTable.of(headers))
    fill(values, value=math.nan)
    for code, is_big in ((code, is_big) for code in FORMATS for is_big in (False, True)):
        width = Encoding(code, ">").width
        stored = random.integers(0x30, 0x48, (1, 5, TRACE_HEADER_BYTES + width * (_SHAPE[2] + 2)))
        stored += 128 * random.integers(2, size=stored.shape)
        # A dead trace, a blank one and a weighted one.
        stored[0, 0, 28:30] = (0, 2)
        stored[0, 1, TRACE_HEADER_BYTES:] = 0
        stored[0, 2, 168:170] = (0, 3)
        records = device.upload(stored.astype(np.int8))
        coding = Coding(
            1, width, kind_of(code), is_big, True, Deadness(True, True), True, 1 + is_big / 2, 50.0
        )
        decode_traces(records, places, targets[0], coding)
        keep_headers(records, places, targets[1])

    copy_box(values, np.s_[0:1, 1:3, 3:12], amplitude, np.s_[0:1, 2:4, 1:10])
    geometry = Geometry.of_shape(_SHAPE)
    of_rows, of_columns = map(device.upload, facts_of(geometry))
    new = stamp_for(geometry, None)
    own = new._replace(recipe=np.arange(TRACE_HEADER_BYTES, dtype=np.int32), x_byte=73, y_byte=77)
    copies = [
        own._replace(code=code, slack=1e9, tidies_time_scalar=True) for code in (IBM, INTEGER, IEEE)
    ]
    for n, stamp in enumerate([new, *copies, own._replace(code=INTEGER, given_scalar=-10.0)]):
        scale = n % 2 * 3.0
        records = device.empty(
            (1, 5, TRACE_HEADER_BYTES + _SHAPE[2] * (1 if scale else 4)), np.int8
        )
        stamp = stamp._replace(recipe=device.upload(stamp.recipe))
        stamp_headers(records, places, targets[1], Facts(of_rows, of_columns, *_SHAPE[:2]), stamp)
        encode_traces(records, places, targets[0], scale=scale, marks_dead=not n)
